"""The strips under the map."""

import numpy as np
from matplotlib.axes import Axes

from bandclust.core.arrays import Array, Floats, Ints
from bandclust.core.regions import Interval
from bandclust.io.figures.geometry import COLUMNS
from bandclust.io.figures.style import BLUE, GREY, RED, literal
from bandclust.io.figures.track_files import Track

_LABEL_CHARACTERS_ACROSS = 130
_MOST_LANES, _MOST_NAMED = 8, 100
_LANE = 3.0  # a bar is 1 high, and its name takes the rest
_GENOME_WIDE = 7.3  # p = 5e-8


def _columns(start: Array, end: Array, window: Interval) -> tuple[Array, Array]:
    """The pixel columns of each interval: at least one, so that a narrow peak shows."""
    scale = COLUMNS / (window[1] - window[0])
    first = np.floor((start - window[0]) * scale).clip(0, COLUMNS - 1).astype(np.int64)
    return first, np.maximum(
        np.ceil((end - window[0]) * scale).clip(0, COLUMNS).astype(np.int64), first + 1
    )


def _extremes(track: Track, values: Floats, window: Interval) -> tuple[Floats, Floats]:
    first, last = _columns(track.start, track.end, window)
    lengths = last - first
    columns = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - last, lengths)
    low, high = np.zeros((2, COLUMNS))
    np.fmin.at(low, columns, np.repeat(values, lengths))
    np.fmax.at(high, columns, np.repeat(values, lengths))
    return low, high


def _lanes(track: Track, window: Interval, with_labels: bool) -> Ints:
    """Each feature goes into the first lane that is free, with room for its name if asked."""
    character, lanes, free_from = (
        (window[1] - window[0]) / _LABEL_CHARACTERS_ACROSS,
        [],
        list[float](),
    )
    for start, end, label in zip(
        np.maximum(track.start, window[0]), track.end, track.labels, strict=True
    ):
        lane = next(
            (i for i, free in enumerate(free_from) if free <= start),
            min(len(free_from), _MOST_LANES - 1),
        )
        free_from += [0.0] * (lane == len(free_from))
        free_from[lane] = max(
            free_from[lane], end, start + character * (len(label) + 2) * with_labels
        )
        lanes.append(lane)
    return np.array(lanes, np.int64)


def _stack(track: Track, window: Interval) -> Ints:
    """Only genes are spread out for their names; others stack only where they overlap."""
    are_genes = any(strand in ("+", "-") for strand in track.strands)
    return _lanes(track, window, are_genes and len(track.start) <= _MOST_NAMED)


def _label_features(axes: Axes, track: Track, floor: float, window: Interval) -> None:
    """From left to right, leaving out any name that would run into the one before."""
    character, free_from = (window[1] - window[0]) / _LABEL_CHARACTERS_ACROSS, float(window[0])
    for start, label, strand in zip(
        np.maximum(track.start, window[0]), track.labels, track.strands, strict=True
    ):
        text = {"+": f"{label}\u2192", "-": f"\u2190{label}"}.get(strand, label)
        end = start + character * (len(text) + 1)
        if label not in ("", ".") and start >= free_from and end <= window[1] + 8 * character:
            axes.text(start, floor - 0.15, literal(text), fontsize=7, va="top")
            free_from = end


def _draw_features(axes: Axes, track: Track, window: Interval) -> None:
    lanes, edges = _stack(track, window), np.linspace(*window, COLUMNS + 1)
    for lane in range(lanes.max(initial=0) + 1):
        own, floor = track.take(lanes == lane), -_LANE * lane
        is_covered = _extremes(own, np.ones(len(own.start)), window)[1] > 0
        axes.stairs(
            floor + is_covered,
            edges,
            baseline=floor,
            fill=True,
            color="black",
            linewidth=0,
            gid="features",
        )
        if (own.start[1:] <= own.end[:-1]).any():  # or those that touch would be one bar
            second = own.take(slice(1, None, 2))
            is_covered = _extremes(second, np.ones(len(second.start)), window)[1] > 0
            axes.stairs(
                floor + is_covered, edges, baseline=floor, fill=True, color="#999999", linewidth=0
            )
        _label_features(axes, own, floor, window)
    axes.set(yticks=[], ylim=(floor - (_LANE - 1.2) * bool(axes.texts), 1))
    axes.spines["left"].set_visible(False)


def _draw_association(axes: Axes, track: Track, scores: Floats, window: Interval) -> None:
    axes.plot(
        track.end,
        scores,
        ".",
        color=BLUE,
        markersize=3,
        gid="associations",
        rasterized=len(scores) > 5000,
    )
    top = scores.max(initial=1)
    if top > _GENOME_WIDE / 2:
        axes.axhline(_GENOME_WIDE, color=GREY, linestyle="--", linewidth=0.6)
    if len(scores) and (label := track.labels[lead := int(scores.argmax())]) not in ("", "."):
        is_left = track.end[lead] < sum(window) / 2
        axes.annotate(
            literal(label[:40]),
            (track.end[lead], top),
            (4 if is_left else -4, 0),
            textcoords="offset points",
            fontsize=7,
            ha="left" if is_left else "right",
            va="center",
        )
    axes.set_ylim(0, 1.12 * max(top, _GENOME_WIDE * (top > _GENOME_WIDE / 2)))


def track_height(track: Track, window: Interval) -> float:
    """In inches."""
    if track.values is None:
        return 0.3 + 0.22 * int(_stack(track, window).max(initial=0))
    return 1.2 if track.is_association else 0.6


def draw_track(axes: Axes, track: Track, window: Interval) -> None:
    name = track.name if len(track.name) <= 20 else track.name[:19] + "\u2026"
    if track.values is None:
        _draw_features(axes, track, window)
    elif track.is_association:
        _draw_association(axes, track, track.values, window)
        name += "\n\u2212log\u2081\u2080 p"
    else:
        (low, high), edges = (
            _extremes(track, track.values, window),
            np.linspace(*window, COLUMNS + 1),
        )
        axes.stairs(high, edges, fill=True, color=RED if low.any() else BLUE, gid="above")
        axes.stairs(low, edges, fill=True, color=BLUE, gid="below")
    if track.values is not None:
        axes.locator_params(axis="y", nbins=3)
    axes.set_ylabel(literal(name), rotation=0, ha="right", va="center", fontsize=8)
