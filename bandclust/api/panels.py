"""LD reference panels: `bandclust panel`."""

import dataclasses
from collections.abc import Sequence

from bandclust.api.run import make_work, sorting_if_needed
from bandclust.api.summary import Review, Summary
from bandclust.core import defaults
from bandclust.core.genotypes.panel import panel_blocks
from bandclust.core.genotypes.settings import PanelSettings
from bandclust.core.regions import Regions
from bandclust.core.threads import Progress, Work
from bandclust.io.detect import PathLike, Paths, local_path, local_paths
from bandclust.io.genotypes.block_table import BlockTable
from bandclust.io.genotypes.cohort import Cohort
from bandclust.io.results.panel_files import PanelWriter, panel_folder


def _build(path: Paths, folder: PathLike, settings: PanelSettings, work: Work) -> Summary:
    review = Review()
    files = panel_folder(folder, [*local_paths(path), settings.blocks, *settings.files()])
    with files:
        table, cohort = (
            BlockTable(local_path(settings.blocks)),
            Cohort(local_paths(path), settings, work.threads),
        )
        writer = PanelWriter(files, settings.format)
        for variants in cohort.chromosomes(alleles=True):
            chrom, n_blocks, undefined_pairs = variants.chrom, 0, 0
            for block in panel_blocks(
                variants, table.of(chrom), writer.matrices.filter_for(chrom), work
            ):
                writer.add(block)
                n_blocks, undefined_pairs = n_blocks + 1, undefined_pairs + block.undefined_pairs
                del block  # or two matrices would be held at once
            _, excluded = variants.loci()
            writer.add_excluded(chrom, excluded)
            review.count(chrom, variants.n_kept, excluded, n_blocks, undefined_pairs)
        review.conclude(allow_empty=False, filters_ran=True)
        reading = {key: value for key, value in cohort.parameters().items() if key != "band"}
        writer.finish({"command": "panel", **reading})
        review.summary.files = files.commit()
    return review.summary


def build_panel(path: Paths, folder: PathLike, settings: PanelSettings, work: Work) -> Summary:
    return sorting_if_needed(
        lambda sort: _build(path, folder, dataclasses.replace(settings, sort=sort), work),
        settings.sort,
    )


def write_panel(
    path: Paths,
    blocks: PathLike,
    folder: PathLike,
    *,
    format: str = "npz",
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
) -> Summary:
    """Writes into `folder` the signed correlations within each block of the BED `blocks`.

    The other arguments are the options of `bandclust panel`.
    """
    settings = PanelSettings(
        blocks=blocks,
        format=format,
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
    return build_panel(path, folder, settings, make_work(threads, progress))
