"""Whether the clusters of a tree join loci that are linked, or loci that are alike by chance."""

import numpy as np

from bandclust.core import _native
from bandclust.core.arrays import Floats, Ints, Mask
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


def similarity_between(tree: Tree) -> Floats:
    """For each step, the mean similarity of the band's pairs between its children, or 0."""
    means: Floats = _links(tree)[2].view(np.float64)
    return means


def _links(tree: Tree) -> Ints:
    """The three rows of `bc_links`, in native/cuts.h."""
    links = np.empty((3, len(tree.merges)), np.int64)
    _native.find_links(tree.merges.arrays, tree.reach(), links)
    return links


def share_in_loose_segments(tree: Tree, undone: Mask) -> float:
    """The share of the loci whose segment is largely made of unlinked parts.

    The bar is lower than `default_min_between`: means of many pairs are steady in any cohort.
    It is 0 for a tree that is not of LD, whose similarity has no known level of chance.
    """
    if tree.parameters.get("command") != "ld" or tree.n_loci < 2:
        return 0.0
    bar = MIN_LINKED_R2 + chance_r2(tree.parameters)
    n_loose = _native.count_loose_loci(tree.merges.arrays, _links(tree), undone, bar, _LOOSE_SHARE)
    return n_loose / tree.n_loci
