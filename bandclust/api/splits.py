"""Near-independent blocks: `bandclust split`."""

from collections.abc import Iterator, Sequence

from bandclust.api.run import as_list, make_work
from bandclust.core import defaults
from bandclust.core.band import Band
from bandclust.core.genotypes.block_limits import BlockLimits
from bandclust.core.genotypes.noise import clear_r2
from bandclust.core.genotypes.settings import SplitSettings
from bandclust.core.genotypes.split import Split, split_chromosomes
from bandclust.core.regions import Regions
from bandclust.core.threads import Progress, Work
from bandclust.io.detect import PathLike, Paths, local_paths
from bandclust.io.genotypes.cohort import Cohort


def genotype_splits(path: Paths, settings: SplitSettings, work: Work) -> Iterator[Split]:
    cohort, limits = Cohort(local_paths(path), settings, work.threads), settings.limits
    reading = cohort.parameters()
    min_r2 = clear_r2(reading) if settings.min_r2 is None else float(settings.min_r2)
    parameters = {
        "command": "split",
        **reading,
        "max_size": str(limits.max_size),
        "min_size": limits.min_size and str(limits.min_size),
        "k": limits.k and int(limits.k),
        "min_r2": min_r2,
        "tile": settings.tile,
    }
    return split_chromosomes(cohort.chromosomes(), settings, min_r2, parameters, work)


def stream_genotype_splits(
    path: Paths,
    *,
    max_size: int | str = defaults.SPLIT_MAX_SIZE,
    min_size: int | str | None = None,
    k: int | None = None,
    min_r2: float | None = None,
    tile: bool = False,
    band: int | str = defaults.LD_BAND,
    stat: str = "r2",
    maf: float = defaults.MAF,
    max_missing: float = defaults.MAX_MISSING,
    samples: PathLike | Sequence[str] | None = None,
    covariates: PathLike | None = None,
    regions: str | Sequence[str] = (),
    field: str = "auto",
    ploidy: int | None = None,
    pass_only: bool = False,
    min_depth: int | None = None,
    sort: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Iterator[Split]:
    """Yields each chromosome's split into the blocks that lose the least r2 between them.

    The arguments are the options of `bandclust split`. `path` is one file or several.
    `samples` is a file or a list of names.
    """
    settings = SplitSettings(
        limits=BlockLimits.parse(max_size, min_size, k),
        min_r2=min_r2,
        tile=tile,
        band=Band.parse(band),
        stat=stat,
        maf=maf,
        max_missing=max_missing,
        samples=samples,
        covariates=covariates,
        regions=Regions(regions),
        field=field,
        ploidy=ploidy,
        pass_only=pass_only,
        min_depth=min_depth,
        sort=sort,
    )
    return genotype_splits(path, settings, make_work(threads, progress))


split_genotypes = as_list(stream_genotype_splits, "split_genotypes", Split)
