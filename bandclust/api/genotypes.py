"""Trees from genotypes: `bandclust ld`."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from bandclust.api.run import as_list, make_work
from bandclust.core import defaults
from bandclust.core.band import Band
from bandclust.core.build import Bootstrap, Plan, build_trees
from bandclust.core.errors import UsageError, log
from bandclust.core.genotypes.settings import GenotypeSettings, LdSettings
from bandclust.core.genotypes.stream import collect_variants
from bandclust.core.regions import Regions
from bandclust.core.similarity import Chromosome
from bandclust.core.threads import Progress, Work
from bandclust.core.trees.cut import Cut
from bandclust.core.trees.tree import Tree
from bandclust.io.detect import PathLike, Paths, local_paths
from bandclust.io.genotypes.cohort import Cohort
from bandclust.io.genotypes.open import is_pair_table

_FIRST_AUTO_BAND = 125


def read_genotypes(
    paths: list[Path], settings: GenotypeSettings, keep_genotypes: bool, work: Work
) -> tuple[dict[str, object], Iterator[Chromosome]]:
    """The parameters that a tree records, and the chromosomes."""
    if len(paths) == 1 and is_pair_table(paths[0]):
        from bandclust.io.genotypes.pair_tables import read_ld_pairs

        if settings.ploidy:
            log.warning("--ploidy has no effect on a table of pairs")
        recorded = {"band": str(settings.band), "stat": settings.stat, "field": "pairs"}
        return {"command": "ld", **recorded}, read_ld_pairs(paths[0], settings, work)
    cohort = Cohort(paths, settings, work.threads)
    return {"command": "ld", **cohort.parameters()}, (
        collect_variants(variants, keep_genotypes, work.on(f"{variants.chrom}, reading"))
        for variants in cohort.chromosomes()
    )


def genotype_trees(path: Paths, settings: LdSettings, work: Work) -> Iterator[Tree]:
    paths, resamples = local_paths(path), settings.bootstrap.replicates > 0
    if is_pair_table(paths[0]) and (settings.needs_genotypes or resamples):
        raise UsageError(
            f"{paths[0]} holds no genotypes to filter, adjust or resample. Filter in PLINK."
        )
    parameters, chromosomes = read_genotypes(paths, settings, resamples, work)
    plan = Plan(
        parameters,
        settings.cut,
        _FIRST_AUTO_BAND,
        settings.regions,
        settings.bootstrap,
        same_draws_everywhere=True,
    )
    return build_trees(chromosomes, plan, work)


def stream_genotype_trees(
    path: Paths,
    *,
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
    bootstrap: int = 0,
    seed: int = 0,
    tolerance: int | str = defaults.LD_TOLERANCE,
    cut: Cut | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Iterator[Tree]:
    """Clusters variants by LD, yielding each chromosome's tree as soon as it is built.

    The arguments are the options of `bandclust ld`. `path` is one file or several. `samples` is a
    file or a list of names. `cut` matters only to `band="auto"` and `bootstrap`.
    `progress` gets a label and a fraction.
    """
    settings = LdSettings(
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
        bootstrap=Bootstrap.parse(bootstrap, seed, tolerance),
        cut=cut or Cut(),
    )
    return genotype_trees(path, settings, make_work(threads, progress))


cluster_genotypes = as_list(stream_genotype_trees, "cluster_genotypes", Tree)
