import functools
from typing import TYPE_CHECKING

import click

from bandclust.cli import options
from bandclust.cli.help import Command
from bandclust.cli.run import build_and_write
from bandclust.core import defaults

if TYPE_CHECKING:
    from bandclust.api.public import Outputs
    from bandclust.core.contacts.settings import HicSettings

_BOUNDARIES = "\n  PREFIX.boundaries.tsv                each boundary's strength"


@click.command(cls=Command, epilog=options.RUN_FILES + _BOUNDARIES)
@options.input_argument
@options.prefix_option
@options.band_option(None, "200 bins or 5Mb, whichever is more")
@options.transform_option
@options.map_options
@options.regions_option
@options.bootstrap_options("contacts", defaults.HIC_TOLERANCE)
@options.cut_options
@options.file_options(tables=False)
@options.allow_empty_option
@options.common_options
@options.gathered("settings", "core.contacts.settings:HicSettings")
def hic(
    source: str,
    output: str,
    settings: "HicSettings",
    outputs: "Outputs",
    allow_empty: bool,
    threads: int | None,
) -> None:
    """Find domains (TADs) in a Hi-C map.

    INPUT is a cooler (.cool, .mcool, .scool, or FILE::GROUP), a Juicer .hic, a dense matrix
    (text or .npy), or text of three columns (bin, bin, count) or seven (cooler dump --join).

    \b
    Example:
      bandclust hic map.mcool --resolution 25kb --transform oe -o results/tads
    """
    from bandclust.api.contacts import contact_trees

    build = functools.partial(contact_trees, source, settings)
    inputs = [source, *filter(None, [settings.bins])]
    build_and_write(build, inputs, output, settings.cut, outputs, threads, allow_empty)
