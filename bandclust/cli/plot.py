from typing import Any

import click

from bandclust.cli import options
from bandclust.core import defaults


@click.command()
@click.argument("trees", metavar="TREE [TREE]", nargs=-1, required=True, type=click.Path())
@options.output_option("FIGURE", "The figure to write: .png, .svg or .pdf.")
@options.choice(
    "--kind",
    defaults.PLOT_KINDS,
    "map: similarity, tree and segments. choice: why this K. heights: by step. "
    "band: the trail of --band auto. overview: all chromosomes.",
)
@click.option(
    "--input",
    "inputs",
    metavar="INPUT",
    multiple=True,
    type=click.Path(),
    help="Draw the similarity from the tree's input. Once for each tree.",
)
@options.bins_option
@options.region_option(multiple=False)
@click.option(
    "--track",
    "tracks",
    metavar="FILE",
    multiple=True,
    type=click.Path(),
    help="A BED or bedGraph to draw underneath. May be repeated.",
)
@options.cut_options
@options.common_options
def plot(trees: tuple[str, ...], output: str, **given: Any) -> None:
    """Draw the similarity, the tree and the cut.

    A second TREE is mirrored below the first. Without --region, the first chromosome is drawn.

    \b
    Example:
      bandclust plot results/tads --input map.cool --region chr2:20Mb-26Mb -o tads.png

    Writes FIGURE.
    """
    from bandclust import api
    from bandclust.api.figures import figure_format
    from bandclust.io.results.tree_files import tree_paths

    figure_format(output)
    sources = [
        *given["inputs"],
        *given["tracks"],
        *(path for tree in trees for path in tree_paths(tree)),
    ]
    api.save_figure(api.plot_trees(*trees, **given), output, inputs=sources)
