"""The settings of the commands that read genotypes."""

import dataclasses
import os
from collections.abc import Sequence
from dataclasses import dataclass

from bandclust.core import defaults
from bandclust.core.band import Band
from bandclust.core.build import Bootstrap
from bandclust.core.errors import UsageError, require_choice
from bandclust.core.regions import Regions
from bandclust.core.trees.cut import Cut, require_noise_floor


@dataclass(frozen=True, kw_only=True)
class GenotypeSettings:
    """Which genotypes to read, and which LD between them. `samples` is a file or the names."""

    band: Band = dataclasses.field(default_factory=lambda: Band.parse(defaults.LD_BAND))
    stat: str = "r2"
    field: str = "auto"
    ploidy: int | None = None
    maf: float = defaults.MAF
    max_missing: float = defaults.MAX_MISSING
    pass_only: bool = False
    samples: str | os.PathLike[str] | Sequence[str] | None = None
    regions: Regions = dataclasses.field(default_factory=Regions)

    def __post_init__(self) -> None:
        require_choice("--stat", self.stat, defaults.STATS)
        require_choice("--field", self.field, defaults.FIELDS)
        if not (0 <= self.maf <= 0.5 and 0 <= self.max_missing <= 1):
            raise UsageError("--maf must be from 0 to 0.5, and --max-missing from 0 to 1")
        if self.ploidy is not None and self.ploidy < 1:
            raise UsageError("--ploidy must be at least 1")

    @property
    def needs_genotypes(self) -> bool:
        """Whether a table of LD pairs could not serve."""
        unfiltered = (defaults.MAF, defaults.MAX_MISSING), (0, 1)
        is_filtered = (self.maf, self.max_missing) not in unfiltered
        return is_filtered or bool(self.samples) or self.pass_only or self.field != "auto"


@dataclass(frozen=True, kw_only=True)
class LdSettings(GenotypeSettings):
    bootstrap: Bootstrap = dataclasses.field(default_factory=Bootstrap)
    cut: Cut = dataclasses.field(default_factory=Cut)

    def __post_init__(self) -> None:
        super().__post_init__()
        require_noise_floor(self.cut, False)
