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
    forms = "How far apart two loci may be for their similarity to count: a number of loci, a "
    forms += (
        "distance (500kb), full (no limit)" + " or auto (widen until the result settles)" * auto
    )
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
        help="Two boundaries count as the same if they are this close, in loci or as a distance.",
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
            help=f"Resample {what} N times, and give each boundary the share of those runs that "
            "find it.",
        ),
        click.option(
            "--seed",
            metavar="S",
            default=0,
            show_default=True,
            help="The seed of the random draws of --bootstrap.",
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
prefix_option = output_option(
    "PREFIX", "The start of every output file's name, such as results/blocks. Folders are created."
)
json_option = click.option(
    "--json",
    "as_json",
    is_flag=True,
    help="Print JSON in place of text, for other programs to read.",
)
REGION_HELP = (
    "Take only this chromosome (chr2) or part of one (chr2:20Mb-26Mb; 1-based, both ends included)."
)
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
    help="The size of the bins: picks a map in a file that has several, or gives it for a file "
    "that does not say.",
)
bins_option = click.option(
    "--bins",
    metavar="BED",
    type=click.Path(),
    help="The positions of the bins, for a map in three columns or a dense matrix that lacks them "
    "(HiC-Pro's abs.bed).",
)
track_option = click.option(
    "--track",
    "tracks",
    metavar="FILE",
    multiple=True,
    type=click.Path(),
    help="Also draw genes (GFF3, GTF), p-values (PLINK, REGENIE, or chromosome, position and p), a "
    "BED or a bedGraph. May be repeated.",
)
heights_option = choice(
    "--heights",
    defaults.HEIGHTS,
    "How the height of a merge is measured. linkage: the variance that it adds. corrected: raised "
    "so that no merge is lower than an earlier one. total: the variance within all clusters so "
    "far. within: the variance within the new cluster. average: within, divided by its loci.",
)
allow_empty_option = _flag(
    "--allow-empty", "If no usable loci are left, write empty files and warn, in place of an error."
)

stat_option = choice(
    "--stat",
    defaults.STATS,
    "How LD is measured. r2: squared correlation of allele counts, as in PLINK. r2-ml: r2 of "
    "haplotypes estimated from unphased calls. r2-phased: r2 of phased haplotypes. dprime: D'.",
)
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
        help="Use only the samples listed in this file: one on each line, a PLINK keep file, or a "
        "sample sheet.",
    ),
    covariates_option(
        "Correct LD for ancestry or batch, given as PLINK's .eigenvec or as a table of samples "
        "with numbers or group names."
    ),
    regions_option,
    choice(
        "--field",
        defaults.FIELDS,
        "Read genotype calls (GT) or imputed dosages (DS). auto takes dosages only if the file has "
        "no calls.",
    ),
    click.option(
        "--ploidy",
        metavar="N",
        type=int,
        help="The ploidy, which is the largest value that a VCF's DS can have.  [default: that of "
        "GT, or else 2]",
    ),
    click.option(
        "--min-depth",
        metavar="N",
        type=int,
        help="Treat calls with fewer reads (DP) than this as missing. For VCF and BCF.",
    ),
    click.option(
        "--pass-only", is_flag=True, help="Drop variants whose FILTER is neither PASS nor empty."
    ),
    _flag("--sort", "Sort a VCF in memory. Only a pipe needs this: a file is sorted if need be."),
)

transform_option = choice(
    "--transform",
    defaults.TRANSFORMS,
    "What is clustered. oe: contacts over those expected at their distance; use this for TADs. "
    "log: ln(1 + count), the published method. none: the values as they are.",
)
map_options = _stack(
    resolution_option,
    click.option(
        "--balance",
        metavar="auto|none|ice|COLUMN",
        default="auto",
        show_default=True,
        help="How to correct for the uneven coverage of bins: by a column of weights in the file, "
        "by weights computed here (ice), or not at all. auto takes the file's weights; --transform "
        "oe and `diff` compute them where needed.",
    ),
    bins_option,
    chrom_option("The name of the chromosome, for a map whose file does not give it."),
    click.option(
        "--first-bin",
        type=click.IntRange(0, 1),
        metavar="0|1",
        help="The number that a map in three columns gives to its first bin. HiC-Pro's iced maps "
        "can count from "
        "0.",
    ),
)

_RULE_OPTIONS = (
    click.option(
        "--method",
        type=click.Choice(defaults.METHODS),
        help="Choose the number of segments from the data. broken-stick: keep boundaries that are "
        "stronger than chance. slope, jump: stop where more segments explain little more; often "
        "fewer. noise-floor: "
        "keep those above a map's noise.  [default: broken-stick; for sparse genotypes "
        "--min-between; for `hic --transform oe` noise-floor]",
    ),
    click.option(
        "-k",
        metavar="N[,N]",
        type=Numbers(int),
        help="Cut each chromosome into this many segments. Several numbers give nested levels.",
    ),
    click.option(
        "--height",
        metavar="H[,H]",
        type=Numbers(float),
        help="Cut the tree at this height. A lower one gives more segments.",
    ),
    click.option(
        "--min-similarity",
        metavar="S[,S]",
        type=Numbers(float),
        help="Take the largest segments whose mean similarity (for LD, mean r2) is at least this.",
    ),
    click.option(
        "--min-between",
        metavar="S[,S]",
        type=Numbers(float),
        help="Join two parts into one segment only if the mean similarity between them is at least "
        "this.",
    ),
    heights_option,
    click.option(
        "--k-max",
        metavar="N",
        type=int,
        help="The most segments that --method may choose on one chromosome.",
    ),
    click.option(
        "--max-size",
        metavar="N|500kb",
        help="Split any segment that is larger than this, in loci or as a distance.",
    ),
    click.option(
        "--max-gap",
        metavar="1Mb",
        help="Split any segment in which two neighbouring loci are further apart than this.",
    ),
)
rule_options = gathered("cut", "core.trees.cut:Cut", *_RULE_OPTIONS)
tile_option = _flag("--tile", "Extend the segments until they touch, midway between their loci.")
cut_options = gathered("cut", "core.trees.cut:Cut", *_RULE_OPTIONS, tile_option)


def file_options(*, of_tree: bool = True, tables: bool = True) -> Decorator:
    """Only a tree has linkages for a bedGraph, and only LD blocks go into other tools' tables."""
    bedgraph = _flag(
        "--bedgraph",
        "Also write PREFIX.boundaries.bedgraph: the height of each boundary in the tree.",
    )
    table = click.option(
        "--table",
        "tables",
        type=click.Choice(defaults.TABLES),
        multiple=True,
        help="Also write PREFIX.NAME.tsv: the segments in the format of that tool. May be "
        "repeated.",
    )
    return gathered(
        "outputs",
        "io.results.segment_files:Outputs",
        _flag("--labels", "Also write PREFIX.labels.tsv: each locus's segment."),
        _flag(
            "--bedpe",
            "Also write PREFIX.segments.bedpe, each segment as a square on a contact map.",
        ),
        _flag(
            "--juicebox", "Also write PREFIX.juicebox.bedpe, with the header that Juicebox needs."
        ),
        *([bedgraph] if of_tree else []),
        _flag("--plink-set", "Also write PREFIX.segments.set, for PLINK's --set."),
        *([table] if tables else []),
        _flag("--plot", "Also draw PREFIX.overview.png: the number and size of the segments."),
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
            help="The number of threads to use.  [default: the CPUs that this job may use, at most "
            "8]",
        ),
        click.option("-q", "--quiet", is_flag=True, help="Show only warnings and errors."),
        click.option(
            "-v",
            "--verbose",
            is_flag=True,
            help="Also show a line for each chromosome, and which CPU instructions are used.",
        ),
        version_option,
    )(with_verbosity)
