"""The settings of the commands that read contact maps."""

import os
from dataclasses import dataclass, field

from bandclust.core import defaults
from bandclust.core.band import Band
from bandclust.core.build import Bootstrap
from bandclust.core.errors import UsageError, require_choice
from bandclust.core.regions import Regions
from bandclust.core.trees.cut import Cut, require_noise_floor


@dataclass(frozen=True, kw_only=True)
class ContactSettings:
    """Which map to read, and how to weigh it. With no `band`, the resolution decides it."""

    band: Band | None = None
    resolution: int | None = None
    balance: str = "auto"
    transform: str = "log"
    chrom: str | None = None
    bins: str | os.PathLike[str] | None = None
    first_bin: int | None = None
    regions: Regions = field(default_factory=Regions)

    def __post_init__(self) -> None:
        require_choice("--transform", self.transform, defaults.TRANSFORMS)
        if self.first_bin not in (None, 0, 1):
            raise UsageError("--first-bin takes 0 or 1")


@dataclass(frozen=True, kw_only=True)
class HicSettings(ContactSettings):
    bootstrap: Bootstrap = field(default_factory=Bootstrap)
    cut: Cut = field(default_factory=Cut)

    def __post_init__(self) -> None:
        super().__post_init__()
        require_noise_floor(self.cut, self.transform == "oe")
