"""A tree from any matrix: `bandclust matrix`."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bandclust.api.run import checked_cut, make_work
from bandclust.core.band import Band
from bandclust.core.build import Plan, build_tree
from bandclust.core.defaults import KINDS, UNNAMED_CHROM
from bandclust.core.errors import InputError, UsageError, require_choice
from bandclust.core.limits import MAX_LOCI, check_limit
from bandclust.core.loci import NONE_EXCLUDED, Loci, Texts, check_names
from bandclust.core.matrices.matrix import as_matrix, band_of_matrix, check_shape
from bandclust.core.similarity import Chromosome
from bandclust.core.symmetry import name_by_number
from bandclust.core.threads import Progress, Work
from bandclust.core.trees.cut import Cut
from bandclust.core.trees.tree import Tree
from bandclust.io.detect import local_path
from bandclust.io.matrices.open import read_matrix

_FIRST_AUTO_BAND = 25


def _chromosome(
    matrix: Any, ids: Sequence[str] | None, options: Mapping[str, Any], work: Work
) -> Chromosome:
    band, kind = Band.parse(options["band"]), options["kind"]
    check_shape(matrix, kind)
    n_rows = matrix.shape[0]
    check_limit("the matrix", "rows", n_rows, MAX_LOCI)
    work.require_memory(0, n_rows, "split the matrix")
    if ids is not None and len(ids) != n_rows:
        raise UsageError(f"there are {len(ids):,} ids for {n_rows:,} rows")
    start = np.arange(n_rows)
    texts = Texts.composed(start + 1) if ids is None else Texts.of(check_names(map(str, ids)))

    def cell(row: int, column: int) -> str:
        names = (
            ""
            if ids is None
            else f" ({ids[row]})"
            if kind == "features"
            else f" ({ids[row]}, {ids[column]})"
        )
        return name_by_number(row, column) + names

    similarity = band_of_matrix(matrix, kind, band.reach(start), cell, work)
    return Chromosome(
        options["chrom"], Loci(start, start + 1, texts), NONE_EXCLUDED, similarity, band
    )


def read_matrix_chromosome(
    matrix: Any, ids: Sequence[str] | None, options: Mapping[str, Any], work: Work
) -> Chromosome:
    work = work.on(options["chrom"])
    if not isinstance(matrix, str | os.PathLike):
        if ids is None and hasattr(matrix, "columns"):  # a pandas DataFrame
            ids = list(matrix.index)
        return _chromosome(as_matrix(matrix), ids, options, work)
    values, names = read_matrix(
        local_path(matrix), options["kind"], options["row_names"], options["column_names"], work
    )
    try:
        return _chromosome(values, names if ids is None else ids, options, work)
    except InputError as error:
        raise InputError(f"{matrix}: {error}") from None


def cluster_matrix(
    matrix: Any,
    *,
    kind: str = "similarity",
    band: int | str = "full",
    ids: Sequence[str] | None = None,
    chrom: str = UNNAMED_CHROM,
    row_names: bool | None = None,
    column_names: bool | None = None,
    cut: Cut | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Tree:
    """Clusters the rows of a NumPy array, a SciPy sparse matrix, or a file that holds one.

    The other arguments are the options of `bandclust matrix`. `ids` names the rows, and `cut`
    matters only to `band="auto"`. The matrix is not changed.
    """
    require_choice("--kind", kind, KINDS)
    if Band.parse(band).base_pairs is not None:
        raise UsageError("a matrix has no positions, so --band takes a count of rows, full or auto")
    check_names([chrom])
    cut = checked_cut(cut)
    parameters = {
        "command": "matrix",
        "band": str(Band.parse(band)),
        "kind": kind,
        "chrom": chrom,
        "row_names": row_names,
        "column_names": column_names,
    }
    work = make_work(threads, progress)
    chromosome = read_matrix_chromosome(matrix, ids, parameters, work)
    return build_tree(chromosome, Plan(parameters, cut, _FIRST_AUTO_BAND), work)
