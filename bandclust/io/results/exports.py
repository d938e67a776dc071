"""Trees in the formats of other programs. Nothing recurses: a tree can be a million levels deep."""

import io
from collections.abc import Iterator

import numpy as np

from bandclust.core.arrays import Array, Floats
from bandclust.core.trees.tree import Tree
from bandclust.io.text.tables import format_rows


def leaf_labels(tree: Tree) -> list[str]:
    """The ids, unless some repeat: then each gets its number, so that all can be told apart."""
    ids = list(tree.loci.id)
    return ids if len(set(ids)) == len(ids) else [f"{name}#{i}" for i, name in enumerate(ids, 1)]


def _newick_label(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def newick(tree: Tree, heights: Floats) -> Iterator[bytes]:
    """Leaves are at height 0, and the root is labelled with the chromosome."""
    merges = tree.merges
    leaf_lengths, node_lengths = np.zeros(tree.n_loci), np.zeros(len(merges))
    for child in (merges.left, merges.right):
        is_leaf = child < 0
        leaf_lengths[-child[is_leaf] - 1] = heights[is_leaf]
        node_lengths[child[~is_leaf] - 1] = heights[~is_leaf] - heights[child[~is_leaf] - 1]
    first = merges.first_locus()
    opened = np.bincount(first, minlength=tree.n_loci).tolist()
    parts = [
        ["(" * count, _newick_label(label), f":{length!r}"]
        for count, label, length in zip(
            opened, leaf_labels(tree), leaf_lengths.tolist(), strict=True
        )
    ]
    for last, length in zip((first + merges.size - 1).tolist(), node_lengths.tolist(), strict=True):
        parts[last].append(f"):{length!r}")
    if len(merges):
        parts[-1][-1] = ")" + _newick_label(tree.chrom)
    yield (",".join(map("".join, parts)) + ";\n").encode(errors="surrogateescape")


def linkage_matrix(tree: Tree, heights: str = "linkage") -> Floats:
    """The tree as a SciPy linkage matrix, whose leaves come out in the order of the loci."""
    children = np.column_stack([tree.merges.left, tree.merges.right])
    numbers = np.where(children < 0, -children - 1, children + tree.n_loci - 1)
    return np.column_stack([numbers, tree.heights(heights), tree.merges.size])


def scipy_text(matrix: Floats) -> Iterator[bytes]:
    return format_rows(list(matrix.T), len(matrix))


def scipy_npy(matrix: Floats) -> Iterator[bytes]:
    buffer = io.BytesIO()
    np.save(buffer, matrix, allow_pickle=False)
    yield buffer.getvalue()


def _r_string(text: str) -> str:
    escaped = (c if " " <= c <= "~" and c not in '"\\' else f"\\U{ord(c):08x}" for c in text)
    return '"' + "".join(escaped) + '"'


def _r_numbers(values: Array) -> bytes:
    """Doubles go in hexadecimal, which R reads exactly."""
    texts = (
        map(float.hex, values.tolist()) if values.dtype.kind == "f" else map(str, values.tolist())
    )
    return ("c(" + ",\n".join(texts) + ")").encode()


def hclust(tree: Tree, heights: Floats) -> Iterator[bytes]:
    """An R expression for dget()."""
    yield b"structure(list(merge = matrix(as.integer("
    yield _r_numbers(np.concatenate([tree.merges.left, tree.merges.right]))
    yield b"), ncol = 2L),\nheight = " + _r_numbers(heights)
    labels = ",\n".join(map(_r_string, leaf_labels(tree)))
    yield f",\norder = 1:{tree.n_loci},\nlabels = c({labels}),\n".encode()
    yield b'method = "adjacency-constrained Ward"), class = "hclust")\n'
