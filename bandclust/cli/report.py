from typing import TYPE_CHECKING

import click

from bandclust.cli import options
from bandclust.cli.console import ProgressDisplay
from bandclust.cli.help import Command

if TYPE_CHECKING:
    from bandclust.api.report import ReportSettings


@click.command(cls=Command)
@options.tree_argument
@options.output_option("PAGE.html", "The page to write.")
@click.option(
    "--input",
    "inputs",
    metavar="INPUT",
    multiple=True,
    type=click.Path(),
    help="The run's input, from which the LD or the contacts are drawn. Repeat it for several "
    "files of genotypes.",
)
@options.bins_option
@options.covariates_option("The covariates of the run, if it had any and --input is given.")
@options.track_option
@options.cut_options
@options.common_options
@options.gathered("settings", "api.report:ReportSettings")
def report(tree: str, output: str, settings: "ReportSettings", threads: int | None) -> None:
    """Write a web page on which to explore a run.

    TREE is the PREFIX of a run of ld, hic, matrix, cut or split. The page is one file that needs
    no network, so it can be sent to a colleague. It opens with the run's own cut, which you can
    move there.

    \b
    Example:
      bandclust report results/blocks --input cohort.vcf.gz --track genes.gff3 -o blocks.html

    Writes PAGE.html.
    """
    from bandclust.api.report import build_report
    from bandclust.api.run import make_work

    build_report(tree, output, settings, make_work(threads, ProgressDisplay()))
