import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING

import click

from bandclust.cli import options
from bandclust.cli.console import emit_json, emit_lines

if TYPE_CHECKING:
    from bandclust.api.public import Cut, Diagnosis


def _describe(found: "Diagnosis") -> Iterator[str]:
    yield f"{found.chrom}: {found.n_loci:,} loci, band {found.band:,}, shift {found.shift:.4g}"
    if found.n_loci < 2:
        return
    yield "  K by rule: " + ", ".join(f"{method} {k:,}" for method, k in found.k.items())
    yield (
        f"  longer than the band: {found.share_longer_than_band:.0%} of {found.segments:,} "
        f"segments (cut by {found.method})"
    )
    yield f"  {'height':<10} {'reversals':>10}  {'largest':<26} {'crossovers':>10}  largest"
    for kind, check in found.heights.items():
        reversal, crossover = (
            f"{falls[0].fall:.3g} at {falls[0].position:,}" if falls else "-"
            for falls in (check.largest_reversals, check.largest_crossovers)
        )
        yield (
            f"  {kind:<10} {check.reversals:>10,}  {reversal:<26} "
            f"{check.crossovers:>10,}  {crossover}"
        )
    for advice in found.advice or ["Nothing stands out."]:
        yield textwrap.fill(advice, 96, initial_indent="  * ", subsequent_indent="    ")


@click.command()
@options.tree_argument
@options.rule_options
@options.json_option
@options.common_options
def diagnose(tree: str, cut: "Cut", as_json: bool, threads: int | None) -> None:
    """Check a tree for unlinked segments, reversals and too narrow a band.

    \b
    Example:
      bandclust diagnose results/blocks

    Writes a report on each chromosome to standard output.
    """
    from bandclust.api import public as api

    found = [api.diagnose_tree(one, cut) for one in api.read_trees(tree, threads=threads)]
    if as_json:
        emit_json({"chromosomes": found})
    else:
        emit_lines(line for diagnosis in found for line in _describe(diagnosis))
