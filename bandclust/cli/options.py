"""Each option that several commands share, defined once."""

import dataclasses
import functools
import pkgutil
import re
from collections.abc import Callable, Sequence
from typing import Any

import click

from bandclust.cli.console import set_verbosity
from bandclust.core import defaults
from bandclust.core.errors import log
from bandclust.core.version import VERSION

Command = Callable[..., None]
Decorator = Callable[[Command], Command]

RUN_FILES = """\b
Writes:
  PREFIX.segments.bed, .segments.tsv   the segments
  PREFIX.choices.tsv                   how each chromosome was cut
  PREFIX.loci.tsv, .merges.tsv,
    .excluded.tsv, .tree.json          the tree, for the other commands"""


class Numbers(click.ParamType):  # type: ignore[type-arg,unused-ignore]
    """One number, or several separated by commas."""

    name = "numbers"

    def __init__(self, kind: type[int] | type[float]) -> None:
        self.kind = kind

    def convert(self, value: Any, param: Any, ctx: Any) -> list[float]:
        if re.search(r",0\d|^0,\d+$", value):
            self.fail(f"commas separate levels: write {value!r} with none inside a number")
        try:
            return [self.kind(part) for part in value.split(",")]
        except ValueError:
            noun = "whole number" if self.kind is int else "number"
            self.fail(f"{value!r} is not a {noun}, or several with commas between")


def _stack(*decorators: Decorator) -> Decorator:
    def decorate(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def gathered(keyword: str, settings_class: str, *decorators: Decorator) -> Decorator:
    """Hands the command one settings object in place of the options that are its fields.

    The class is named as module:class within bandclust, and imported only when the command runs.
    Where one such object is a field of another, the outer one's decorator stands lower.
    """

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def gather(**values: object) -> None:
            settings = pkgutil.resolve_name(f"bandclust.{settings_class}")
            fields = [field.name for field in dataclasses.fields(settings) if field.name in values]
            built = settings(**{name: values.pop(name) for name in fields})
            command(**values, **{keyword: built})

        return _stack(*decorators)(gather)

    return decorate


def parsed_by(
    parser: str, *more: str
) -> Callable[[click.Context, click.Parameter, object], object]:
    """An option's callback. The parser is named and imported as the class of `gathered` is."""

    def parse(_context: click.Context, _option: click.Parameter, value: object) -> object:
        return None if value is None else pkgutil.resolve_name(f"bandclust.{parser}")(value, *more)

    return parse


def warn_if_given(names: Sequence[str], where: str) -> None:
    """For options that would do nothing. Earlier releases took them, so they are no error."""
    context = click.get_current_context()
    for option in context.command.params:
        source = context.get_parameter_source(option.name or "")
        if option.name in names and source == click.core.ParameterSource.COMMANDLINE:
            log.warning(f"{option.opts[-1]} has no effect {where}")


def _flag(name: str, help: str) -> Decorator:
    return click.option(name, is_flag=True, help=help)


def choice(name: str, values: tuple[str, ...], help: str) -> Decorator:
    return click.option(
        name, type=click.Choice(values), default=values[0], show_default=True, help=help
    )


def band_option(default: object, shown: str | None = None, auto: bool = True) -> Decorator:
    forms = "A count of loci, a distance (500kb)" + (", full or auto" if auto else " or full")
    return click.option(
        "--band",
        metavar="B",
        type=str,
        default=default and str(default),
        callback=parsed_by("core.band:Band.parse"),
        help=f"{forms}.  [default: {shown or default}]",
    )


def tolerance_option(default: int) -> Decorator:
    return click.option(
        "--tolerance",
        metavar="N|50kb",
        default=str(default),
        show_default=True,
        callback=parsed_by("core.units:parse_tolerance"),
        help="Boundaries this close, in loci or as a distance, count as the same.",
    )


def bootstrap_options(what: str, tolerance: int) -> Decorator:
    return gathered(
        "bootstrap",
        "core.build:Bootstrap",
        click.option(
            "--bootstrap",
            "replicates",
            metavar="N",
            default=0,
            help=f"Resample {what} N times, for each boundary's support.",
        ),
        click.option(
            "--seed", metavar="S", default=0, show_default=True, help="Seed for --bootstrap."
        ),
        tolerance_option(tolerance),
    )


def output_option(metavar: str, help: str, required: bool = True) -> Decorator:
    return click.option(
        "-o", "--output", metavar=metavar, type=click.Path(), required=required, help=help
    )


def covariates_option(help: str) -> Decorator:
    return click.option("--covariates", metavar="FILE", type=click.Path(), help=help)


def chrom_option(help: str, default: str | None = None) -> Decorator:
    return click.option("--chrom", metavar="NAME", default=default, help=help)


version_option = click.version_option(VERSION, message="bandclust %(version)s")
input_argument = click.argument(
    "source", metavar="INPUT", type=click.Path(allow_dash=True, readable=False)
)
inputs_argument = click.argument(
    "sources",
    metavar="INPUT...",
    nargs=-1,
    required=True,
    type=click.Path(allow_dash=True, readable=False),
)
tree_argument = click.argument("tree", type=click.Path())
prefix_option = output_option("PREFIX", "Start of every output file's name. Folders are created.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON, for programs.")
REGION_HELP = "chr or chr:start-end, 1-based and inclusive."
regions_option = click.option(
    "--region",
    "regions",
    metavar="R",
    multiple=True,
    callback=parsed_by("core.regions:Regions"),
    help=f"{REGION_HELP} May be repeated.",
)
resolution_option = click.option(
    "--resolution",
    metavar="25kb",
    callback=parsed_by("core.units:parse_resolution"),
    help="Which one, in a file that has several.",
)
bins_option = click.option(
    "--bins", metavar="BED", type=click.Path(), help="The bin table of triplets or of a dense map."
)
heights_option = choice("--heights", defaults.HEIGHTS, "Which height to cut at, export or draw.")
allow_empty_option = _flag(
    "--allow-empty", "With nothing to cluster, warn and write empty results."
)

stat_option = choice("--stat", defaults.STATS, "The measure of LD.")
genotype_options = _stack(
    click.option(
        "--maf",
        metavar="F",
        default=defaults.MAF,
        show_default=True,
        help="Drop variants with a lower minor allele frequency.",
    ),
    click.option(
        "--max-missing",
        metavar="F",
        default=defaults.MAX_MISSING,
        show_default=True,
        help="Drop variants with a higher share of missing calls.",
    ),
    click.option(
        "--samples",
        metavar="FILE",
        type=click.Path(),
        help="Keep these samples: one a line, or a PLINK keep file.",
    ),
    covariates_option(
        "Regress these out first: PLINK's .eigenvec, or a table of samples and numbers or groups."
    ),
    regions_option,
    choice(
        "--field",
        defaults.FIELDS,
        "Hard calls or dosages. auto takes DS only where there is no GT.",
    ),
    click.option(
        "--ploidy",
        metavar="N",
        type=int,
        help="The largest dosage in a VCF.  [default: from GT, or else 2]",
    ),
    click.option(
        "--min-depth",
        metavar="N",
        type=int,
        help="Take calls with a lower DP for missing. For VCF and BCF.",
    ),
    click.option(
        "--pass-only", is_flag=True, help="Drop variants whose FILTER is neither PASS nor empty."
    ),
    _flag("--sort", "Sort a VCF in memory. Only a pipe needs this: a file is sorted if need be."),
)

transform_option = choice(
    "--transform",
    defaults.TRANSFORMS,
    "log is ln(1 + count); oe also takes out the distance decay, and is the one for TADs.",
)
map_options = _stack(
    resolution_option,
    click.option(
        "--balance",
        metavar="auto|none|ice|COLUMN",
        default="auto",
        show_default=True,
        help="Weights that even out coverage: a column of the file, or ice to compute them. auto "
        "takes "
        "the column named weight; under oe also SCALE or KR, and else ice.",
    ),
    bins_option,
    chrom_option("The chromosome of triplets or a dense map that do not name it."),
    click.option(
        "--first-bin",
        type=click.IntRange(0, 1),
        metavar="0|1",
        help="The number that triplets give to the first bin. HiC-Pro's iced maps can count from "
        "0.",
    ),
)

_RULE_OPTIONS = (
    click.option(
        "--method",
        type=click.Choice(defaults.METHODS),
        help="How to choose the number of segments.  [default: broken-stick, or --min-between "
        "where that would join unlinked variants; noise-floor for oe trees]",
    ),
    click.option(
        "-k",
        metavar="N[,N]",
        type=Numbers(int),
        help="Segments a chromosome. Several give nested levels.",
    ),
    click.option(
        "--height",
        metavar="H[,H]",
        type=Numbers(float),
        help="Merge until a step is higher than this.",
    ),
    click.option(
        "--min-similarity",
        metavar="S[,S]",
        type=Numbers(float),
        help="Keep the largest clusters whose mean similarity reaches this.",
    ),
    click.option(
        "--min-between",
        metavar="S[,S]",
        type=Numbers(float),
        help="Split clusters while the mean similarity between their two parts is below this.",
    ),
    heights_option,
    click.option(
        "--k-max", metavar="N", type=int, help="The most segments that --method considers."
    ),
    click.option("--max-size", metavar="N|500kb", help="Split segments until none is larger."),
    click.option(
        "--max-gap", metavar="1Mb", help="Split segments until none spans a wider gap between loci."
    ),
)
rule_options = gathered("cut", "core.trees.cut:Cut", *_RULE_OPTIONS)
tile_option = _flag("--tile", "Stretch segments to meet at the midpoints.")
cut_options = gathered("cut", "core.trees.cut:Cut", *_RULE_OPTIONS, tile_option)


def file_options(*, of_tree: bool = True, tables: bool = True) -> Decorator:
    """Only a tree has linkages for a bedGraph, and only LD blocks go into other tools' tables."""
    bedgraph = _flag(
        "--bedgraph", "Also write PREFIX.boundaries.bedgraph: each boundary's linkage."
    )
    table = click.option(
        "--table",
        "tables",
        type=click.Choice(defaults.TABLES),
        multiple=True,
        help="Also write PREFIX.NAME.tsv: the segments as that tool takes them. Repeatable.",
    )
    return gathered(
        "outputs",
        "io.results.segment_files:Outputs",
        _flag("--labels", "Also write PREFIX.labels.tsv: each locus's segment."),
        _flag("--bedpe", "Also write PREFIX.segments.bedpe, each segment against itself."),
        _flag(
            "--juicebox", "Also write PREFIX.juicebox.bedpe, with the header that Juicebox needs."
        ),
        *([bedgraph] if of_tree else []),
        _flag("--plink-set", "Also write PREFIX.segments.set, for PLINK's --set."),
        *([table] if tables else []),
        _flag("--plot", "Also draw PREFIX.overview.png."),
        _flag("--bgzip", "Compress the tables, and index the BED with tabix."),
    )


def common_options(command: Command) -> Command:
    @functools.wraps(command)
    def with_verbosity(quiet: bool, verbose: bool, **values: object) -> None:
        set_verbosity(quiet, verbose)
        if click.get_current_context().params.get("replicates") == 0:
            warn_if_given(["seed", "tolerance"], "without --bootstrap")
        command(**values)

    return _stack(
        click.option(
            "-t",
            "--threads",
            metavar="N",
            type=click.IntRange(min=1),
            help="Threads in all.  [default: the CPUs allowed, at most 8]",
        ),
        click.option("-q", "--quiet", is_flag=True, help="Show only warnings and errors."),
        click.option(
            "-v", "--verbose", is_flag=True, help="Also show the kernel and each chromosome."
        ),
        version_option,
    )(with_verbosity)
