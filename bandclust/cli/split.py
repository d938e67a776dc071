import dataclasses
from typing import TYPE_CHECKING

import click

from bandclust.cli import options
from bandclust.cli.console import ProgressDisplay, show_summary
from bandclust.cli.help import Command
from bandclust.core import defaults

if TYPE_CHECKING:
    from collections.abc import Iterator

    from bandclust.api.public import Outputs, Split, Summary
    from bandclust.core.genotypes.settings import SplitSettings


@click.command(cls=Command)
@options.inputs_argument
@options.prefix_option
@options.gathered(
    "limits",
    "core.genotypes.block_limits:BlockLimits",
    click.option(
        "--max-size",
        metavar="N|3Mb",
        default=defaults.SPLIT_MAX_SIZE,
        show_default=True,
        callback=options.parsed_by("core.units:Length.parse", "--max-size"),
        help="The largest block, in variants or as a distance.",
    ),
    click.option(
        "--min-size",
        metavar="N|100kb",
        callback=options.parsed_by("core.units:Length.parse", "--min-size"),
        help=f"The smallest block.  [default: {defaults.SPLIT_MIN_SIZE} variants, where possible]",
    ),
    click.option(
        "-k",
        metavar="N",
        type=int,
        help="Split each chromosome into exactly this many blocks.  [default: the number that "
        "loses the least r2]",
    ),
)
@click.option(
    "--min-r2",
    metavar="R",
    type=float,
    help="Ignore pairs with a lower r2, as noise.  [default: 10 / the number of samples]",
)
@options.tile_option
@options.band_option(defaults.LD_BAND, auto=False)
@options.stat_option
@options.genotype_options
@options.file_options(of_tree=False)
@options.allow_empty_option
@options.common_options
@options.gathered("settings", "core.genotypes.settings:SplitSettings")
def split(
    sources: tuple[str, ...],
    output: str,
    settings: "SplitSettings",
    outputs: "Outputs",
    allow_empty: bool,
    threads: int | None,
) -> None:
    """Find near-independent LD blocks, with the least r2 between them.

    Such blocks suit polygenic scores, fine-mapping and local heritability.
    INPUT is one or several files of genotypes, in any format that `ld` reads. With another
    --stat, r2 stands for that measure.

    \b
    Example:
      bandclust split cohort.vcf.gz -o results/regions --max-size 2Mb --table lava

    \b
    Writes:
      PREFIX.segments.bed, .segments.tsv   the blocks
      PREFIX.choices.tsv                   the r2 that each chromosome loses
      PREFIX.loci.tsv, .excluded.tsv,
        .split.json                        the split, for `plot`
    """
    from bandclust.api.results import write_splits
    from bandclust.api.run import make_work, sorting_if_needed
    from bandclust.api.splits import genotype_splits

    def splits(sort: bool) -> "Iterator[Split]":
        """Nothing is read until the output folder has proved writable."""
        work = make_work(threads, ProgressDisplay())
        yield from genotype_splits(sources, dataclasses.replace(settings, sort=sort), work)

    def run(sort: bool) -> "Summary":
        inputs = [*sources, *settings.files()]
        return write_splits(
            splits(sort), output, outputs, inputs=inputs, allow_empty=allow_empty, threads=threads
        )

    show_summary(sorting_if_needed(run, settings.sort), f"{output}.segments.*")
