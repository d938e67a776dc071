from typing import TYPE_CHECKING

import click

from bandclust.cli import options
from bandclust.cli.console import emit, emit_json
from bandclust.cli.help import Command

if TYPE_CHECKING:
    from bandclust.api.public import Cut
    from bandclust.core.units import Length


@click.command(cls=Command)
@click.argument("trees", metavar="TREE TREE", nargs=2, type=click.Path())
@options.output_option("BED", "Also write the boundaries that only one tree has.", required=False)
@options.tolerance_option(1)
@options.rule_options
@options.json_option
@options.common_options
def compare(
    trees: tuple[str, str],
    output: str | None,
    tolerance: "Length",
    cut: "Cut",
    as_json: bool,
    threads: int | None,
) -> None:
    """Measure how alike two trees and their cuts are.

    Both are cut by the same options, and compared over the loci that they share.

    \b
    Example:
      bandclust compare results/control results/treated -o results/changed.bed

    Writes a table to standard output, one row a chromosome, and the BED that -o names.
    """
    from bandclust.api import public as api
    from bandclust.io.results.tree_files import TREE
    from bandclust.io.text.tables import format_values

    a, b = (api.read_trees(tree, threads=threads) for tree in trees)
    comparisons = api.compare_genomes(a, b, cut, str(tolerance))
    if output:
        inputs = [path for tree in trees for path in TREE.paths_of(tree)]
        api.write_unshared_boundaries(comparisons, output, inputs=inputs)
    if as_json:
        emit_json({"chromosomes": comparisons})
        return
    columns = [name for name in vars(comparisons[0]) if not name.startswith("only_")]
    rows = ([getattr(comparison, name) for name in columns] for comparison in comparisons)
    rounded = (
        [round(cell, 6) if isinstance(cell, float) else cell for cell in row] for row in rows
    )
    emit([format_values(columns), *map(format_values, rounded)])
