from typing import Any

import click

from bandclust.cli import options
from bandclust.cli.console import show_summary


@click.command()
@click.argument("trees", metavar="TREE...", nargs=-1, required=True, type=click.Path())
@options.prefix_option
@options.cut_options
@options.file_options
@click.option(
    "--gather", is_flag=True, help="Also store the trees under PREFIX, as one run would have."
)
@options.common_options
def cut(trees: tuple[str, ...], output: str, **given: Any) -> None:
    """Cut stored trees again, without the input.

    Each TREE is the PREFIX of an earlier run, or the path of its merges file.

    \b
    Example:
      bandclust cut results/blocks -o results/strong --min-similarity 0.3

    \b
    Writes:
      PREFIX.segments.bed, .segments.tsv   the segments
      PREFIX.choices.tsv                   how each chromosome was cut
    """
    from bandclust import api

    show_summary(api.cut_stored_trees(trees, output, **given), output)
