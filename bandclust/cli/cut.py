from typing import TYPE_CHECKING

import click

from bandclust.cli import options
from bandclust.cli.console import show_summary
from bandclust.cli.help import Command

if TYPE_CHECKING:
    from bandclust.api.public import Cut, Outputs


@click.command(cls=Command)
@click.argument("trees", metavar="TREE...", nargs=-1, required=True, type=click.Path())
@options.prefix_option
@options.cut_options
@options.file_options()
@click.option(
    "--gather",
    is_flag=True,
    help="Also store the trees, or the parts of a split, under PREFIX as one run would have.",
)
@options.allow_empty_option
@options.common_options
def cut(
    trees: tuple[str, ...],
    output: str,
    cut: "Cut",
    outputs: "Outputs",
    gather: bool,
    allow_empty: bool,
    threads: int | None,
) -> None:
    """Cut an earlier run's trees in another way, without its input.

    Each TREE is the PREFIX of an earlier run, or the path of its merges file.

    \b
    Example:
      bandclust cut results/blocks -o results/strong --min-similarity 0.3

    \b
    Writes:
      PREFIX.segments.bed, .segments.tsv   the segments
      PREFIX.choices.tsv                   how each chromosome was cut
    """
    from bandclust.api.results import cut_stored_trees

    summary = cut_stored_trees(
        trees, output, cut, outputs, gather=gather, allow_empty=allow_empty, threads=threads
    )
    show_summary(summary, f"{output}.segments.*")
