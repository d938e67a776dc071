"""What a figure shows of a chromosome, reduced to what its pixels can hold."""

from dataclasses import dataclass

import numpy as np

from bandclust.core.arrays import Floats, Ints, offsets_of
from bandclust.core.band import row_widths
from bandclust.core.genotypes.split import Split
from bandclust.core.loci import Loci
from bandclust.core.regions import Interval
from bandclust.core.similarity import Drawable
from bandclust.core.threads import Work
from bandclust.core.trees.cut import Segments
from bandclust.core.trees.tree import Tree

COLUMNS = 1600
_GAP_SPACINGS = 50


def loci_in(loci: Loci, window: Interval) -> slice:
    return slice(
        int(np.searchsorted(loci.end, window[0], "right")),
        int(np.searchsorted(loci.start, window[1])),
    )


def locus_cells(tree: Tree | Split) -> tuple[Floats, Floats]:
    """Where each locus is drawn. Variants reach to their neighbours, but not across a gap."""
    start, end = tree.loci.start.astype(np.float64), tree.loci.end.astype(np.float64)
    if tree.parameters.get("command") not in ("ld", "split") or tree.n_loci < 2:
        return start, end
    spacing = np.diff(start)
    # Where markers come in clusters, the median would make a gap of nearly everything.
    usual = max(float(np.median(spacing)), float(spacing.mean()) / 5, 1.0)
    margin = np.where(spacing > _GAP_SPACINGS * usual, usual, spacing) / 2
    return start + 0.5 - np.append(0.5, margin), start + 0.5 + np.append(margin, 0.5)


def rotated_map(
    tree: Tree | Split, source: Drawable, offset: int, window: Interval, depth: float, work: Work
) -> Floats:
    """Rows by distance from 0 to `depth`, columns by midpoint; NaN in gaps and outside the band.

    `source` holds the tree's loci from `offset` on. Each column samples one locus.
    """
    left, right = locus_cells(tree)
    inside, step = loci_in(tree.loci, window), (window[1] - window[0]) / COLUMNS
    points = window[0] + (np.arange(COLUMNS) + 0.5) * step
    locus = (np.searchsorted(left, points, "right") - 1).clip(inside.start, inside.stop - 1)
    is_covered = (points >= left[locus]) & (points < right[locus])
    sampled, index = np.unique(locus, return_inverse=True)
    reach = np.searchsorted(sampled, tree.reach()[sampled])
    values = np.append(source.pairs(sampled - offset, reach, work), np.nan)

    apart = np.arange(max(int(depth / step), 1))[:, None]
    a, b = np.arange(COLUMNS) - apart // 2, np.arange(COLUMNS) + (apart + 1) // 2
    in_window = (a >= 0) & (b < COLUMNS)
    a, b = a.clip(0, COLUMNS - 1), b.clip(0, COLUMNS - 1)
    i, j = index[a], index[b]
    is_shown = in_window & is_covered[a] & is_covered[b] & (j < reach[i])
    cells = np.where(is_shown & (j > i), offsets_of(row_widths(reach))[i] + j - i - 1, -1)
    return np.where(is_shown & (j == i), source.self_similarity(sampled - offset)[i], values[cells])


def orderly_heights(tree: Tree) -> Floats:
    """For drawing an `oe` tree, whose linkages fall and go below 0 as a rule.

    No merge lies below its parts or below 0, and the noise floor parts the merges within segments
    from those across them.
    """
    merges, floor = tree.merges, tree.noise_floor or 0.0
    heights = np.maximum(merges.height, 0)
    if tree.noise_floor_k is not None and floor:
        n_within = tree.n_loci - tree.noise_floor_k
        heights[:n_within] = np.minimum(heights[:n_within], 0.9 * floor)
        heights[n_within:] = np.maximum(heights[n_within:], 1.1 * floor)
    highest = [0.0, *heights.tolist()]
    for step, (left, right) in enumerate(
        zip(merges.left.tolist(), merges.right.tolist(), strict=True), 1
    ):
        highest[step] = max(highest[step], highest[max(left, 0)], highest[max(right, 0)])
    return np.array(highest[1:])


@dataclass(frozen=True, eq=False)
class Branches:
    """The visible merges. `x` and `y` are the four corners of each one's bracket."""

    step: Ints
    x: Floats
    y: Floats
    segment: Ints  # -1 above the cut


def visible_branches(tree: Tree, heights: Floats, segments: Segments, window: Interval) -> Branches:
    """A cluster within a pixel is one line, and brackets on the same pixels are drawn once."""
    merges, (start, end) = tree.merges, tree.extents()
    pixel = (window[1] - window[0]) / COLUMNS
    is_drawn = (end - start >= pixel) | (tree.n_loci <= COLUMNS)
    steps = np.flatnonzero(is_drawn & (end > window[0]) & (start < window[1]))
    x, y = np.empty((2, len(steps), 4))
    y[:, 1] = y[:, 2] = heights[steps]
    for child, foot, shoulder in ((merges.left[steps], 0, 1), (merges.right[steps], 3, 2)):
        leaf, node = np.maximum(-child, 1) - 1, np.maximum(child, 1) - 1
        span = np.where(
            child < 0, tree.loci.start[leaf] + tree.loci.end[leaf], start[node] + end[node]
        )
        x[:, foot] = x[:, shoulder] = span / 2
        y[:, foot] = np.where((child > 0) & is_drawn[node], heights[node], 0)
    if len(steps) > 4 * COLUMNS:
        level = np.ptp(y) / (COLUMNS / 4) or 1
        pixels = np.rint([x[:, 0] / pixel, x[:, 3] / pixel, y[:, 1] / level]).astype(np.int64)
        distinct = np.sort(
            np.unique((pixels[0] * 2**21 + pixels[1]) * 2**11 + pixels[2], return_index=True)[1]
        )
        steps, x, y = steps[distinct], x[distinct], y[distinct]
    first = merges.first_locus(steps)
    segment = np.searchsorted(segments.edges, first, "right") - 1
    is_cut = first + merges.size[steps] > segments.edges[segment + 1]
    return Branches(steps, x, y, np.where(is_cut, -1, segment))


def envelope(values: Floats) -> Ints:
    """The indices of the least and the greatest value in each pixel column."""
    per_column = len(values) // COLUMNS
    if per_column < 4:
        return np.arange(len(values))
    n_whole = len(values) // per_column * per_column
    columns, starts = values[:n_whole].reshape(-1, per_column), np.arange(0, n_whole, per_column)
    extremes = [
        starts + columns.argmin(1),
        starts + columns.argmax(1),
        np.arange(n_whole, len(values)),
    ]
    return np.unique(np.concatenate(extremes))
