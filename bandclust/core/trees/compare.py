"""How alike two trees, and their cuts, are over the loci that they share."""

import math
from dataclasses import dataclass

import numpy as np

from bandclust.core import _native
from bandclust.core.arrays import Floats, Ints, Mask
from bandclust.core.errors import InputError
from bandclust.core.loci import Loci
from bandclust.core.trees.cut import Cut, cut_tree
from bandclust.core.trees.tree import Tree
from bandclust.core.units import Length, parse_tolerance


@dataclass(frozen=True, eq=False)
class Comparison:
    """A measure is NaN where it is undefined. `only_a` and `only_b` hold boundary positions."""

    chrom: str
    n_loci_a: int
    n_loci_b: int
    n_shared: int
    first_difference: float
    baker_gamma: float
    cophenetic: float
    adjusted_rand: float
    nmi: float
    n_boundaries_a: int
    n_boundaries_b: int
    matched_a: int
    matched_b: int
    boundary_f1: float
    only_a: Ints
    only_b: Ints


def first_difference(order_a: Ints, order_b: Ints) -> float:
    """The share of the steps before two trees first close different boundaries."""
    differs = order_a != order_b
    return float(differs.argmax() / len(differs)) if differs.any() else 1.0


def has_neighbour(places: Ints, others: Ints, tolerance: int) -> Mask:
    """Which places have one of the sorted `others` within the tolerance."""
    return np.searchsorted(others, places + tolerance, "right") > np.searchsorted(
        others, places - tolerance
    )


def boundary_positions(loci: Loci, boundaries: Ints) -> Ints:
    return (loci.end[boundaries - 1] + loci.start[boundaries]) // 2


def boundary_places(loci: Loci, boundaries: Ints, tolerance: Length) -> Ints:
    """Boundaries in the tolerance's unit."""
    return boundary_positions(loci, boundaries) if tolerance.is_distance else boundaries


def shared_loci(a: Loci, b: Loci) -> tuple[Ints, Ints]:
    """Pairs loci by coordinates, and those at one position by id, or else in order."""
    low, high = np.searchsorted(b.start, a.start), np.searchsorted(b.start, a.start, "right")
    repeats = np.searchsorted(a.start, a.start, "right") - np.searchsorted(a.start, a.start)
    partner = np.where((high - low == 1) & (repeats == 1), low, -1)
    for i in np.flatnonzero((high > low) & (partner < 0)).tolist():
        first = partner[i - 1] + 1 if i and low[i] <= partner[i - 1] else low[i]
        named_alike = (j for j in range(first, high[i]) if b.id[j] == a.id[i])
        partner[i] = next(named_alike, -1)
    in_a = np.flatnonzero(partner >= 0)
    in_b = partner[in_a]
    alike = (a.end[in_a] == b.end[in_b]) & (np.diff(np.maximum.accumulate(in_b), prepend=-1) > 0)
    return in_a[alike], in_b[alike]


def shared_rows(a: Loci, b: Loci) -> tuple[Ints, Ints]:
    """Pairs the rows of two matrices by name, unless names repeat or none is shared."""
    of_a, of_b = ({name: row for row, name in enumerate(loci.id)} for loci in (a, b))
    pairs = [(row, of_b[name]) for name, row in of_a.items() if name in of_b]
    if len(of_a) < len(a) or len(of_b) < len(b) or not pairs:
        return shared_loci(a, b)
    in_a, in_b = np.array(pairs).T
    if (np.diff(in_b) < 0).any():
        raise InputError("the two matrices have their rows in different orders.")
    return in_a, in_b


@dataclass(frozen=True, eq=False)
class _Restricted:
    """A tree over some of its loci, by the gaps between them."""

    step: Ints
    height: Floats
    n_pairs: Floats  # the pairs of loci that each gap's step joins
    boundaries: Ints

    @classmethod
    def of(cls, tree: Tree, loci: Ints, cut: Cut) -> "_Restricted":
        merges = tree.merges
        step = np.maximum.reduceat(merges.step_at[: loci[-1]], loci[:-1])
        first = merges.first_locus(step)
        gap = np.arange(1, len(loci))
        n_left = gap - np.searchsorted(loci, first)
        n_right = np.searchsorted(loci, first + merges.size[step]) - gap
        boundaries = np.flatnonzero(np.diff(cut_tree(tree, cut).labels[loci])) + 1
        return cls(step, tree.heights(cut.heights)[step], n_left * n_right * 1.0, boundaries)

    def ranks(self) -> Floats:
        """The mean rank, among all pairs, of the pairs joined at each gap."""
        order = np.argsort(self.step)
        ranks = np.empty(len(order))
        ranks[order] = np.cumsum(self.n_pairs[order]) - self.n_pairs[order] / 2
        return ranks

    def standardise(self, values: Floats) -> Floats:
        if values.min() == values.max():
            return np.full(len(values), np.nan)
        centred = values - np.average(values, weights=self.n_pairs)
        scaled: Floats = centred / np.sqrt(np.sum(self.n_pairs * centred**2))
        return scaled


def _correlation(a: _Restricted, values_a: Floats, b: _Restricted, values_b: Floats) -> float:
    r = _native.join_products(a.step, a.standardise(values_a), b.step, b.standardise(values_b))
    return float(np.clip(r, -1, 1))


def _partition_agreement(a: Ints, b: Ints, n_loci: int) -> tuple[float, float]:
    """The adjusted Rand index, and mutual information over the mean of the entropies."""
    if np.array_equal(a, b):
        return 1.0, 1.0
    sizes = [np.diff(edges, prepend=0, append=n_loci) for edges in (a, b, np.union1d(a, b))]
    in_a, in_b, in_both = (float(np.sum(size * (size - 1) // 2)) for size in sizes)
    by_chance = in_a * in_b / math.comb(n_loci, 2)
    h_a, h_b, h_both = (float(-np.sum(size / n_loci * np.log(size / n_loci))) for size in sizes)
    rand = (in_both - by_chance) / ((in_a + in_b) / 2 - by_chance)
    return rand, max(h_a + h_b - h_both, 0) / ((h_a + h_b) / 2)


def compare_trees(a: Tree, b: Tree, cut: Cut | None = None, tolerance: int | str = 1) -> Comparison:
    """Compares two trees of one chromosome. `tolerance` is in shared loci, or a distance."""
    cut, within = cut or Cut(), parse_tolerance(tolerance)
    are_matrices = a.parameters.get("command") == b.parameters.get("command") == "matrix"
    in_a, in_b = (shared_rows if are_matrices else shared_loci)(a.loci, b.loci)
    counts = a.chrom, a.n_loci, b.n_loci, len(in_a)
    if len(in_a) < 2:
        nan, nothing = math.nan, np.empty(0, np.int64)
        return Comparison(*counts, nan, nan, nan, nan, nan, 0, 0, 0, 0, nan, nothing, nothing)
    x, y = _Restricted.of(a, in_a, cut), _Restricted.of(b, in_b, cut)
    loci = a.loci.take(in_a)
    at_x, at_y = (boundary_places(loci, side.boundaries, within) for side in (x, y))
    found_x, found_y = (
        has_neighbour(at_x, at_y, within.value),
        has_neighbour(at_y, at_x, within.value),
    )
    share_x, share_y = (found.mean() if len(found) else 1.0 for found in (found_x, found_y))
    return Comparison(
        *counts,
        first_difference(np.argsort(x.step), np.argsort(y.step)),
        _correlation(x, x.ranks(), y, y.ranks()),
        _correlation(x, x.height, y, y.height),
        *_partition_agreement(x.boundaries, y.boundaries, len(in_a)),
        len(at_x),
        len(at_y),
        int(found_x.sum()),
        int(found_y.sum()),
        float(2 * share_x * share_y / (share_x + share_y)) if share_x + share_y else 0.0,
        boundary_positions(loci, x.boundaries[~found_x]),
        boundary_positions(loci, y.boundaries[~found_y]),
    )
