"""Two conditions mirrored over a region, and the strengths of all their boundaries."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from bandclust.core.arrays import Floats, Mask
from bandclust.core.contacts.differences import Differences
from bandclust.core.regions import Interval
from bandclust.io.figures import style
from bandclust.io.figures.track_files import Track
from bandclust.io.figures.tracks import draw_track, track_height

_RANKED_SHOWN = 10


def _groups(found: Differences) -> list[tuple[str, str, str, Mask]]:
    """The label, colour, marker and members of each kind of boundary."""
    marked, up = found.changed, found.statistic > 0
    names = "gained: stronger in b", "lost: weaker in b"
    if found.is_exploratory:
        marked = np.isin(np.arange(len(found)), np.argsort(found.p_value)[:_RANKED_SHOWN])
        names = "top ranks, stronger in b", "top ranks, weaker in b"
    return [
        ("others" if found.is_exploratory else "no change found", style.GREY, ".", ~marked),
        (names[0], style.GREEN, "^", marked & up),
        (names[1], style.BLUE, "v", marked & ~up),
    ]


def _draw_strengths(axes: Axes, found: Differences, shown: Mask) -> None:
    """Bars for the means, upward for a and downward for b, and a dot for each replicate."""
    at, n_a = (found.start + found.end) / 2, len(found.parameters["a"])
    for _, colour, marker, members in _groups(found):
        own = members & shown
        low, high = -found.strength_b[own], found.strength_a[own]
        axes.vlines(
            at[own], low, high, colour, linewidth=1 if marker == "." else 3, gid=f"bars {marker}"
        )
    if not found.parameters["remove_global"]:
        signs = np.where(np.arange(found.strengths.shape[1]) < n_a, 1, -1)
        axes.plot(at[shown], found.strengths[shown] * signs, ".", color="black", markersize=2.5)
    axes.axhline(0, color="black", linewidth=0.5)
    extent = 1.15 * np.abs(found.strengths[shown]).max(initial=0.1)
    axes.set_ylim(-extent, extent)
    axes.yaxis.set_major_formatter(lambda value, _: f"{abs(value):g}")
    style.dress(axes, y_label="strength\nb \u2190  \u2192 a")


def _draw_maps(
    rows: Sequence[Axes], images: Sequence[Floats], window: Interval, depth: float
) -> None:
    scale = style.log_scale(np.concatenate([image.ravel() for image in images]))
    size, unit = style.distance_unit(depth)
    for axes, image, side in zip(rows, images, "ab", strict=True):
        drawn = style.draw_rotated(
            axes, image, window, depth, style.CONTACT_COLOURS, LogNorm(*scale, clip=True)
        )
        axes.yaxis.set_major_formatter(lambda value, _: f"{value / size:g}")
        style.dress(axes, y_label=f"{side}: distance ({unit})")
    rows[1].invert_yaxis()
    style.add_colour_bar(rows[0], drawn, "balanced contacts / their mean")


def _draw_scatter(axes: Axes, found: Differences) -> None:
    for label, colour, marker, own in _groups(found):
        points = found.strength_a[own], found.strength_b[own]
        axes.plot(
            *points,
            marker,
            color=colour,
            markersize=4,
            label=f"{label} ({own.sum():,})",
            gid=f"points {marker}",
            rasterized=len(found) > 5000,
        )
    both = np.append(found.strength_a, found.strength_b)
    limits = min(both.min(), 0) - 0.05, both.max() + 0.05
    axes.axline((0, 0), slope=1, color="black", linewidth=0.5)
    axes.set(xlim=limits, ylim=limits, aspect="equal")
    style.dress(axes, "strength in a", "strength in b", f"All {len(found):,} boundaries")
    axes.legend(fontsize=8, frameon=False, loc="upper left", bbox_to_anchor=(1.02, 1))


def draw_changes(
    found: Differences,
    chrom: str,
    window: Interval,
    images: Sequence[Floats],
    depth: float,
    tracks: Sequence[Track],
) -> Figure:
    heights = [*([1.9, 1.1, 1.9] if images else [1.8]), *(track_height(t, window) for t in tracks)]
    verdict = f"{found.changed.sum():,} of {len(found):,} boundaries change"
    verdict += f" at q < {found.parameters['fdr']:g}"
    title = f"{chrom}:{window[0] + 1:,}-{window[1]:,}. "
    title += "Exploratory: one map a side" if found.is_exploratory else f"In the genome, {verdict}"
    figure = style.new_figure(sum(heights) + 4.4, title)
    top, bottom = figure.subfigures(2, height_ratios=[sum(heights) + 0.6, 3.4], squeeze=False)[:, 0]
    rows = list(top.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0])
    shown = (np.array(found.chrom) == chrom) & (found.end > window[0]) & (found.start < window[1])
    _draw_strengths(rows[1 if images else 0], found, shown)
    if images:
        _draw_maps([rows[0], rows[2]], images, window, depth)
        for _, colour, _, members in _groups(found)[1:]:
            for axes in (rows[0], rows[2]):
                axes.vlines(found.start[members & shown], 0, depth, colour, ":", linewidth=1)
    for axes, track in zip(rows[len(rows) - len(tracks) :], tracks, strict=True):
        style.dress(axes)
        draw_track(axes, track, window)
    style.finish_rows(rows, window, chrom, style.distance_unit(window[1]))
    _draw_scatter(bottom.subplots(), found)
    return figure
