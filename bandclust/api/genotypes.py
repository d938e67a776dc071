"""Trees from genotypes: `bandclust ld`."""

import itertools
import operator
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from bandclust.api.run import as_list, checked_cut, make_work
from bandclust.core import defaults
from bandclust.core.band import Band
from bandclust.core.build import Bootstrap, Plan, build_trees
from bandclust.core.errors import UsageError, log, require_choice
from bandclust.core.genotypes.stream import LdSettings, collect_variants
from bandclust.core.regions import Regions
from bandclust.core.similarity import Chromosome
from bandclust.core.threads import Progress, Work
from bandclust.core.trees.cut import Cut
from bandclust.core.trees.tree import Tree
from bandclust.io.detect import PathLike, detect, local_path
from bandclust.io.genotypes.protocol import Request, open_genotypes

_FIRST_AUTO_BAND = 125
_FEW_SAMPLES = 30


def is_pair_table(path: Path) -> bool:
    return path.is_file() and detect(path) == "ld"


def read_genotypes(
    path: Path, options: Mapping[str, Any], regions: Regions, keep_genotypes: bool, work: Work
) -> tuple[dict[str, Any], Iterator[Chromosome]]:
    """The options as they are recorded in a tree, and the chromosomes. Either form is taken."""
    band, stat = Band.parse(options["band"]), options["stat"]
    if is_pair_table(path):
        from bandclust.io.genotypes.pair_tables import read_ld_pairs

        recorded = {"command": "ld", "band": str(band), "stat": stat, "field": "pairs"}
        return recorded, read_ld_pairs(path, stat, regions, band, work)

    file, field = open_genotypes(path), options["field"]
    if field == "auto" and (field := file.default_field()) == "DS":
        log.info(f"{path} has no GT field: reading the dosages in DS")
    if field == "DS" and stat != "r2":
        raise UsageError(
            f"--stat {stat} needs hard calls, but dosages are being read. Use --stat r2."
        )
    chosen = None if options["samples"] is None else file.samples.find(options["samples"], path)
    n_samples = len(file.samples.names if chosen is None else chosen)
    if n_samples < _FEW_SAMPLES:
        log.warning(
            f"with only {n_samples} samples, r2 is mostly noise: unlinked variants average "
            f"{1 / max(n_samples - 1, 1):.2f}"
        )
    recorded = {
        "command": "ld",
        **options,
        "band": str(band),
        "field": field,
        "n_samples": n_samples,
    }
    recorded["samples"] = None if chosen is None else file.samples.describe(chosen)

    request = Request(
        regions,
        chosen,
        field,
        stat == "r2-phased",
        options["pass_only"],
        options["ploidy"],
        work.threads,
    )
    settings = LdSettings(
        stat, options["maf"], options["max_missing"], band, keep_genotypes or band.auto
    )
    return recorded, (
        collect_variants(chrom, blocks, settings, work.on(f"{chrom}, reading"))
        for chrom, blocks in itertools.groupby(file.blocks(request), operator.attrgetter("chrom"))
    )


def stream_genotype_trees(
    path: PathLike,
    *,
    band: int | str = defaults.LD_BAND,
    stat: str = "r2",
    maf: float = defaults.MAF,
    max_missing: float = defaults.MAX_MISSING,
    samples: PathLike | Sequence[str] | None = None,
    regions: str | Sequence[str] = (),
    field: str = "auto",
    ploidy: int | None = None,
    pass_only: bool = False,
    bootstrap: int = 0,
    seed: int = 0,
    tolerance: int | str = defaults.LD_TOLERANCE,
    cut: Cut | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Iterator[Tree]:
    """Clusters variants by LD, yielding each chromosome's tree as soon as it is built.

    The arguments are the options of `bandclust ld`. `samples` is a file or a list of names.
    `cut` matters only to `band="auto"` and `bootstrap`. `progress` gets a label and a fraction.
    """
    require_choice("--stat", stat, defaults.STATS)
    require_choice("--field", field, defaults.FIELDS)
    if not (0 <= maf <= 0.5 and 0 <= max_missing <= 1):
        raise UsageError("--maf must be from 0 to 0.5, and --max-missing from 0 to 1")
    if ploidy is not None and ploidy < 1:
        raise UsageError("--ploidy must be at least 1")
    cut = checked_cut(cut)
    source, work, wanted = local_path(path), make_work(threads, progress), Regions(regions)
    options = {
        "band": band,
        "stat": stat,
        "field": field,
        "ploidy": ploidy,
        "maf": float(maf),
        "max_missing": float(max_missing),
        "pass_only": pass_only,
        "samples": local_path(samples) if isinstance(samples, str | os.PathLike) else samples,
    }
    is_filtered = (maf, max_missing) not in ((defaults.MAF, defaults.MAX_MISSING), (0, 1))
    if is_pair_table(source) and (
        is_filtered or samples or pass_only or bootstrap or field != "auto"
    ):
        raise UsageError(f"{source} holds no genotypes to filter or resample. Filter in PLINK.")
    resampling = Bootstrap.of(bootstrap, seed, tolerance, same_draws_everywhere=True)
    parameters, chromosomes = read_genotypes(source, options, wanted, bootstrap > 0, work)
    plan = Plan(parameters, cut, _FIRST_AUTO_BAND, wanted, resampling)
    return build_trees(chromosomes, plan, work)


cluster_genotypes = as_list(stream_genotype_trees, "cluster_genotypes")
