from typing import TYPE_CHECKING

import click

from bandclust.cli import options
from bandclust.cli.help import Command
from bandclust.cli.run import build_and_write
from bandclust.core import defaults

if TYPE_CHECKING:
    from bandclust.api.public import Outputs, Tree
    from bandclust.core.matrices.settings import MatrixSettings
    from bandclust.core.threads import Work


@click.command(cls=Command, epilog=options.RUN_FILES)
@options.input_argument
@options.prefix_option
@options.band_option("full")
@options.choice(
    "--kind",
    defaults.KINDS,
    "What the matrix holds: similarities or distances between the rows, or measurements of each "
    "row (features), which are compared by Euclidean distance as in CONISS.",
)
@click.option(
    "--row-names/--no-row-names",
    default=None,
    help="Whether the first column of text holds names.  [default: from the file]",
)
@click.option(
    "--column-names/--no-column-names",
    default=None,
    help="Whether a first line of numbers holds names.  [default: from the file]",
)
@options.chrom_option("What the results call the chromosome.", defaults.UNNAMED_CHROM)
@options.cut_options
@options.file_options(tables=False)
@options.common_options
@options.gathered("settings", "core.matrices.settings:MatrixSettings")
def matrix(
    source: str, output: str, settings: "MatrixSettings", outputs: "Outputs", threads: int | None
) -> None:
    """Cluster the ordered rows of any matrix.

    INPUT is dense text, .npy, SciPy .npz or Matrix Market. One triangle is enough.

    \b
    Example:
      bandclust matrix pollen.csv --kind features -o results/zones
    """
    from bandclust.api.matrices import matrix_tree

    def build(work: "Work") -> list["Tree"]:
        return [matrix_tree(source, None, settings, work)]

    build_and_write(build, [source], output, settings.cut, outputs, threads)
