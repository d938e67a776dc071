from typing import TYPE_CHECKING

import click

from bandclust.cli import options
from bandclust.core import defaults

if TYPE_CHECKING:
    from bandclust.api.figures import PlotSettings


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
@options.covariates_option("Those of the run, if it had any and --input is given.")
@click.option("--region", metavar="R", help=options.REGION_HELP)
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
@options.gathered("settings", "api.figures:PlotSettings")
def plot(
    trees: tuple[str, ...], output: str, settings: "PlotSettings", threads: int | None
) -> None:
    """Draw the similarity, the tree and the cut.

    TREE may also be the PREFIX of a split. A second one is mirrored below the first. Without
    --region, the first chromosome is drawn.

    \b
    Example:
      bandclust plot results/tads --input map.cool --region chr2:20Mb-26Mb -o tads.png

    Writes FIGURE.
    """
    from bandclust.api.figures import figure_format, plot_runs, save_figure
    from bandclust.api.run import make_work
    from bandclust.api.stored_runs import files_of

    figure_format(output)
    stored = [path for tree in trees for path in files_of(tree)]
    figure = plot_runs(trees, settings, make_work(threads))
    save_figure(figure, output, inputs=[*settings.inputs, *settings.tracks, *stored])
