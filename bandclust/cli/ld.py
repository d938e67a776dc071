import dataclasses
import functools
from pathlib import Path
from typing import TYPE_CHECKING

import click

from bandclust.cli import options
from bandclust.cli.help import Command
from bandclust.cli.run import build_and_write
from bandclust.core import defaults

if TYPE_CHECKING:
    from bandclust.api.public import Outputs
    from bandclust.core.genotypes.settings import LdSettings


@click.command(cls=Command, epilog=options.RUN_FILES)
@options.inputs_argument
@options.prefix_option
@options.band_option(defaults.LD_BAND)
@options.stat_option
@options.genotype_options
@options.bootstrap_options("people", defaults.LD_TOLERANCE)
@options.cut_options
@options.file_options()
@options.allow_empty_option
@options.common_options
@options.gathered("settings", "core.genotypes.settings:LdSettings")
def ld(
    sources: tuple[str, ...],
    output: str,
    settings: "LdSettings",
    outputs: "Outputs",
    allow_empty: bool,
    threads: int | None,
) -> None:
    """Find tight LD blocks: runs of variants in LD with each other.

    INPUT is a VCF or BCF (- for standard input), a PLINK 1 or PLINK 2 fileset (any of its files,
    or their prefix), a BGEN, HapMap text, or a PLINK table of LD pairs (.ld, .vcor). Several files
    of genotypes, such as chr*.vcf.gz, are read as one.

    \b
    Example:
      bandclust ld cohort.vcf.gz -o results/blocks --maf 0.05 --band 500kb
    """
    from bandclust.api.genotypes import genotype_trees
    from bandclust.api.run import sorting_if_needed
    from bandclust.io.genotypes.open import is_pair_table

    def run(sort: bool) -> None:
        build = functools.partial(genotype_trees, sources, dataclasses.replace(settings, sort=sort))
        inputs = [*sources, *settings.files()]
        build_and_write(build, inputs, output, settings.cut, outputs, threads, allow_empty)

    filters = {
        "maf": settings.maf == defaults.MAF,
        "max_missing": settings.max_missing == defaults.MAX_MISSING,
    }
    if is_pair_table(Path(sources[0])):  # other values are refused, but the API cannot see these
        options.warn_if_given([name for name in filters if filters[name]], "on a table of pairs")
    sorting_if_needed(run, settings.sort)
