"""Whether the clusters of a tree join loci that are linked, or loci that are alike by chance."""

import functools
from dataclasses import dataclass

import numpy as np

from bandclust.core.arrays import Array, Floats, Ints
from bandclust.core.band import pairs_within
from bandclust.core.genotypes.noise import chance_r2, clear_r2
from bandclust.core.trees.tree import Tree

MIN_LINKED_R2 = 0.05
_LOOSE_SHARE = 1 / 3  # of a segment's pairs. Two unlinked halves give it a half.
# Shares of the loci that lie in loose segments:
AT_NOISE_LEVEL = 2 / 3  # past this, the default cut leaves the broken stick
MOSTLY_LOOSE = 1 / 2  # past this, any cut is warned of


def default_min_between(tree: Tree) -> float:
    """Rounded, so that it can be typed as `--min-between`."""
    return round(max(MIN_LINKED_R2, clear_r2(tree.parameters)), 3)


@dataclass(frozen=True, eq=False)
class Links:
    tree: Tree

    def _beyond_children(self, of_cluster: Array) -> Array:
        """For each step, its cluster's total less those of its two children."""
        padded = np.append(0, of_cluster)  # a single locus has no pairs
        left, right = (
            np.maximum(side, 0) for side in (self.tree.merges.left, self.tree.merges.right)
        )
        rest: Array = of_cluster - padded[left] - padded[right]
        return rest

    @functools.cached_property
    def _pairs_and_means(self) -> tuple[Ints, Floats]:
        merges = self.tree.merges
        first = merges.first_locus()
        inside = pairs_within(self.tree.reach(), first, first + merges.size)
        n_pairs = self._beyond_children(inside)
        sums = self._beyond_children(np.nan_to_num(merges.mean_similarity) * inside)
        return n_pairs, np.where(n_pairs > 0, sums / np.maximum(n_pairs, 1), 0)

    @property
    def between(self) -> Floats:
        """For each step, the mean similarity of the band's pairs between its children, or 0."""
        return self._pairs_and_means[1]

    def share_in_loose_segments(self, edges: Ints) -> float:
        """The share of the loci whose segment is largely made of unlinked parts.

        The bar is lower than `default_min_between`: means of many pairs are steady in any cohort.
        It is 0 for a tree that is not of LD, whose similarity has no known level of chance.
        """
        tree, merges = self.tree, self.tree.merges
        if tree.parameters.get("command") != "ld" or tree.n_loci < 2:
            return 0.0
        n_pairs, between = self._pairs_and_means
        undone = np.zeros(len(merges), np.bool_)
        undone[merges.step_at[edges[1:-1] - 1]] = True
        is_linked = between >= MIN_LINKED_R2 + chance_r2(tree.parameters)
        unlinked = merges.outside(is_linked & ~undone) & ~undone
        segment = np.searchsorted(edges, merges.boundary[unlinked]) - 1
        n_unlinked = np.bincount(segment, n_pairs[unlinked], len(edges) - 1)
        is_loose = n_unlinked > _LOOSE_SHARE * pairs_within(tree.reach(), edges[:-1], edges[1:])
        return float(np.diff(edges)[is_loose].sum() / tree.n_loci)
