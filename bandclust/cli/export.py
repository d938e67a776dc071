import click

from bandclust.cli import options
from bandclust.cli.console import emit
from bandclust.cli.help import Command
from bandclust.core import defaults


@click.command(cls=Command)
@options.tree_argument
@click.option(
    "--format",
    type=click.Choice(defaults.EXPORT_FORMATS),
    required=True,
    help="The format to write.",
)
@options.output_option("FILE", "The file to write; - for standard output.")
@options.heights_option
@options.chrom_option("Only this chromosome. scipy and hclust hold one tree.")
@options.common_options
def export(
    tree: str, format: str, output: str, heights: str, chrom: str | None, threads: int | None
) -> None:
    """Write a tree for R, SciPy or a tree viewer.

    \b
    Example:
      bandclust export results/blocks --chrom chr1 --format hclust -o chr1.R

    \b
    Writes FILE, which loads with:
      hclust   tree <- dget("chr1.R")
      scipy    numpy.loadtxt(FILE, ndmin=2), or numpy.load(FILE) if it ends in .npy
      newick   any Newick reader; one line a chromosome
    """
    from bandclust.api import public as api
    from bandclust.api.stored import export_chunks
    from bandclust.io.results.tree_files import TREE

    trees = api.read_trees(tree, threads=threads)
    if output == "-":
        emit(export_chunks(trees, format, heights, chrom))
    else:
        api.export_trees(
            trees, output, format, heights=heights, chrom=chrom, inputs=TREE.paths_of(tree)
        )
