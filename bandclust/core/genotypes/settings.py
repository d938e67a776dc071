"""The settings of the commands that read genotypes."""

import dataclasses
import os
from collections.abc import Sequence
from dataclasses import dataclass

from bandclust.core import defaults
from bandclust.core.band import Band
from bandclust.core.build import Bootstrap
from bandclust.core.errors import UsageError, require_choice
from bandclust.core.genotypes.block_limits import BlockLimits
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
    min_depth: int | None = None
    sort: bool = False
    samples: str | os.PathLike[str] | Sequence[str] | None = None
    covariates: str | os.PathLike[str] | None = None
    regions: Regions = dataclasses.field(default_factory=Regions)

    def __post_init__(self) -> None:
        require_choice("--stat", self.stat, defaults.STATS)
        require_choice("--field", self.field, defaults.FIELDS)
        if not (0 <= self.maf <= 0.5 and 0 <= self.max_missing <= 1):
            raise UsageError("--maf must be from 0 to 0.5, and --max-missing from 0 to 1")
        if self.ploidy is not None and self.ploidy < 1:
            raise UsageError("--ploidy must be at least 1")
        if self.min_depth is not None and not 0 <= self.min_depth < 10**9:
            raise UsageError("--min-depth takes a whole number from 0")
        if self.covariates is not None and self.stat not in ("r2", "r2-phased"):
            raise UsageError("--covariates goes with --stat r2 or r2-phased")

    def files(self) -> list[str | os.PathLike[str]]:
        """The inputs among the settings, which no output may overwrite."""
        return [
            name for name in (self.samples, self.covariates) if isinstance(name, str | os.PathLike)
        ]

    @property
    def needs_genotypes(self) -> bool:
        """Whether a table of LD pairs could not serve."""
        unfiltered = (defaults.MAF, defaults.MAX_MISSING), (0, 1)
        is_filtered = (self.maf, self.max_missing) not in unfiltered
        has_samples = bool(self.samples) or self.covariates is not None
        reads_calls = self.pass_only or self.field != "auto" or self.min_depth is not None
        return is_filtered or has_samples or reads_calls


@dataclass(frozen=True, kw_only=True)
class LdSettings(GenotypeSettings):
    bootstrap: Bootstrap = dataclasses.field(default_factory=Bootstrap)
    cut: Cut = dataclasses.field(default_factory=Cut)

    def __post_init__(self) -> None:
        super().__post_init__()
        require_noise_floor(self.cut, False)


@dataclass(frozen=True, kw_only=True)
class SplitSettings(GenotypeSettings):
    """With no `min_r2`, it follows from the number of samples."""

    limits: BlockLimits
    min_r2: float | None = None
    tile: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.band.auto:
            raise UsageError("--band auto needs a tree. Give a count of loci, a distance or full.")
        if self.min_r2 is not None and not 0 <= self.min_r2 <= 1:
            raise UsageError("--min-r2 must be from 0 to 1")


@dataclass(frozen=True, kw_only=True)
class PanelSettings(GenotypeSettings):
    """A panel has every pair within a block, so the band plays no part."""

    blocks: str | os.PathLike[str]
    format: str = "npz"

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("--stat", self.stat, defaults.PANEL_STATS)
        require_choice("--format", self.format, defaults.PANEL_FORMATS)
