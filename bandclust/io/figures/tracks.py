"""The strips under the map."""

import numpy as np
from matplotlib.axes import Axes

from bandclust.core.arrays import Array, Floats
from bandclust.core.regions import Interval
from bandclust.io.figures.geometry import COLUMNS
from bandclust.io.figures.style import BLUE, RED, literal
from bandclust.io.figures.track_files import Track

_LABEL_CHARACTERS_ACROSS = 130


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


def _label_features(axes: Axes, track: Track, window: Interval) -> None:
    """From left to right, leaving out any name that would run into the one before."""
    character, free_from = (window[1] - window[0]) / _LABEL_CHARACTERS_ACROSS, float(window[0])
    for start, label in zip(np.maximum(track.start, window[0]), track.labels, strict=False):
        end = start + character * (len(label) + 1)
        if label not in ("", ".") and start >= free_from and end <= window[1]:
            axes.text(start, -0.15, literal(label), fontsize=7, va="top")
            free_from = end
    if axes.texts:
        axes.set_ylim(-1.2, 1)


def track_height(track: Track, window: Interval) -> float:
    """In inches."""
    return 0.3 if track.values is None else 0.6


def draw_track(axes: Axes, track: Track, window: Interval) -> None:
    edges = np.linspace(*window, COLUMNS + 1)
    if track.values is None:
        is_covered = _extremes(track, np.ones(len(track.start)), window)[1] > 0
        axes.stairs(is_covered, edges, fill=True, color="black", linewidth=0, gid="features")
        axes.set(yticks=[], ylim=(0, 1))
        _label_features(axes, track, window)
        axes.spines["left"].set_visible(False)
    else:
        low, high = _extremes(track, track.values, window)
        axes.stairs(high, edges, fill=True, color=RED if low.any() else BLUE, gid="above")
        axes.stairs(low, edges, fill=True, color=BLUE, gid="below")
        axes.locator_params(axis="y", nbins=3)
    name = track.name if len(track.name) <= 20 else track.name[:19] + "\u2026"
    axes.set_ylabel(literal(name), rotation=0, ha="right", va="center", fontsize=8)
