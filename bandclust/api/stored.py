"""Comparing and exporting stored trees."""

import os
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from bandclust.core.defaults import EXPORT_FORMATS
from bandclust.core.errors import InputError, UsageError, listing, log, require_choice
from bandclust.core.loci import Texts
from bandclust.core.regions import Regions
from bandclust.core.trees.compare import Comparison, compare_trees
from bandclust.core.trees.cut import Cut
from bandclust.core.trees.diagnose import crossover_depths
from bandclust.core.trees.tree import Tree
from bandclust.io.detect import PathLike
from bandclust.io.results import exports
from bandclust.io.results.output_set import write_file
from bandclust.io.text.tables import format_rows


def compare_genomes(
    a: Sequence[Tree], b: Sequence[Tree], cut: Cut | None = None, tolerance: int | str = 1
) -> list[Comparison]:
    """`compare_trees` on each chromosome that two runs share."""
    of_a, of_b = ({tree.chrom: tree for tree in trees if tree.n_loci} for trees in (a, b))
    results = [
        compare_trees(of_a[chrom], of_b[chrom], cut, tolerance) for chrom in of_a if chrom in of_b
    ]
    if not results:
        raise InputError(
            f"the trees share no chromosome: one has {listing(of_a)}; the other, {listing(of_b)}."
        )
    if all(result.n_shared < 2 for result in results):
        raise InputError(
            "the trees share no two loci. Do they have one assembly and one resolution?"
        )
    if unpaired := sorted(of_a.keys() ^ of_b.keys()):
        log.warning(f"only one of the trees has {listing(unpaired)}")
    return results


def write_unshared_boundaries(
    comparisons: Iterable[Comparison], path: PathLike, *, inputs: Iterable[PathLike] = ()
) -> None:
    """Writes a BED of the boundaries that only one tree has, named only_a_N or only_b_N."""

    def lines() -> Iterator[bytes]:
        counts = {"a": 0, "b": 0}
        for comparison in comparisons:
            sides, names = {"a": comparison.only_a, "b": comparison.only_b}, []
            for side, found in sides.items():
                names.append(
                    Texts.composed(f"only_{side}_", counts[side] + np.arange(1, len(found) + 1))
                )
                counts[side] += len(found)
            positions = np.concatenate(list(sides.values()))
            order = np.argsort(positions, kind="stable")
            place = positions[order], positions[order] + 1
            yield from format_rows(
                [comparison.chrom, *place, Texts.concatenate(names).take(order)],
                len(order),
                quote=False,
            )

    write_file(path, lines(), inputs)


def export_chunks(
    trees: Tree | Sequence[Tree], format: str, heights: str, chrom: str | None, binary: bool = False
) -> Iterator[bytes]:
    require_choice("--format", format, EXPORT_FORMATS)
    trees = [trees] if isinstance(trees, Tree) else trees
    if chrom is not None:
        Regions([chrom]).resolve("the tree", [tree.chrom for tree in trees])
    chosen = [tree for tree in trees if tree.n_loci > 1 and chrom in (None, tree.chrom)]
    if not chosen:
        raise InputError(f"there is no merge to export{f' on {chrom}' if chrom else ''}.")
    if format != "newick" and len(chosen) > 1:
        names = listing(tree.chrom for tree in chosen)
        raise UsageError(f"--format {format} holds one tree. Give --chrom with one of: {names}")
    if any((crossover_depths(t, t.heights(heights)) > 0).any() for t in chosen):
        log.warning(
            f"some {heights} heights fall below their children's; --heights corrected never do"
        )
    for tree in chosen:
        if format == "scipy":
            matrix = exports.linkage_matrix(tree, heights)
            if matrix[:, 2].min() < 0:
                log.warning("some heights are negative, which SciPy refuses")
            yield from exports.scipy_npy(matrix) if binary else exports.scipy_text(matrix)
        else:
            yield from (exports.newick if format == "newick" else exports.hclust)(
                tree, tree.heights(heights)
            )


def export_trees(
    trees: Tree | Sequence[Tree],
    path: PathLike,
    format: str,
    *,
    heights: str = "linkage",
    chrom: str | None = None,
    inputs: Iterable[PathLike] = (),
) -> None:
    """Writes trees as `newick`, `scipy` (text, or .npy by the name) or `hclust`."""
    write_file(
        path, export_chunks(trees, format, heights, chrom, os.fspath(path).endswith(".npy")), inputs
    )
