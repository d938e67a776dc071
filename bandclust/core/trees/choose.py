"""The published rules for the number of segments. Each takes the linkages, in step order."""

import math
from dataclasses import dataclass

import numpy as np

from bandclust.core import _native
from bandclust.core.arrays import Floats, Ints, runs_of

_MIN_MODELS = 10
_EXACT_MODELS = 1000
_SAMPLED_SUFFIXES = 300
_PLATEAU_SHARE = 0.15


def stick_lengths(heights: Floats) -> Floats:
    """What the k-th height from the top would be if their sum were broken at random."""
    m = len(heights)
    lengths: Floats = heights.sum() / m * (1 / np.arange(m, 0, -1)).cumsum()[::-1]
    return lengths


def broken_stick(heights: Floats, k_max: int) -> int:
    below = (np.abs(heights[::-1]) <= stick_lengths(heights))[: k_max - 1]
    return int(below.argmax()) + 1 if np.count_nonzero(below) else k_max


def default_k_max(n_loci: int) -> int:
    return round(min(max(100, n_loci / math.log(n_loci)), n_loci / 2))


@dataclass(frozen=True, eq=False)
class Models:
    """The cuts into K = 1..k_max segments, and which is best under each penalty."""

    contrast: Floats
    shape: Floats
    path_k: Ints  # falling: the best K as the penalty constant grows from 0
    path_constant: Floats  # rising: where each of those gives way to the next

    @classmethod
    def of(cls, heights: Floats, k_max: int) -> "Models":
        """k_max is at most half the loci, so that the shape rises with K."""
        n_steps, k = len(heights), np.arange(1, k_max)
        contrast = np.cumsum(heights)[::-1][:k_max].copy()
        shape = np.concatenate([[0], np.cumsum(np.log((n_steps + 1 - k) / k))])
        path = _lower_hull(shape[: contrast.argmin() + 1].tolist(), contrast.tolist())[::-1]
        constants = -np.diff(contrast[path]) / np.diff(shape[path])
        return cls(contrast, shape, path + 1, constants)

    def best_k(self, constant: Floats | float) -> Ints:
        """The K that minimises contrast + constant * shape."""
        best = np.array(
            self.path_k[np.searchsorted(self.path_constant, constant, "right")], ndmin=1
        )
        for i in np.flatnonzero(np.atleast_1d(constant) < 0):
            best[i] = (self.contrast + np.atleast_1d(constant)[i] * self.shape).argmin() + 1
        return best


def _lower_hull(x: list[float], y: list[float]) -> Ints:
    hull, slopes = [0], [-math.inf]
    for i in range(1, len(x)):
        if x[i] <= x[hull[-1]]:
            continue
        while (slope := (y[i] - y[hull[-1]]) / (x[i] - x[hull[-1]])) <= slopes[-1]:
            hull.pop()
            slopes.pop()
        hull.append(i)
        slopes.append(slope)
    return np.array(hull)


def jump_constant(models: Models) -> float | None:
    """The penalty constant of the largest drop in K, the last if several tie."""
    drops = -np.diff(models.path_k)
    return (
        float(models.path_constant[len(drops) - 1 - drops[::-1].argmax()]) if len(drops) else None
    )


def dimension_jump(models: Models) -> int:
    return int(models.best_k(2 * (jump_constant(models) or 0.0))[0])


@dataclass(frozen=True, eq=False)
class SlopeFit:
    """For each suffix of the models: where it starts, its slope, and the K that it picks."""

    first_k: Ints
    slope: Floats
    picked_k: Ints
    plateau: tuple[int, int] | None  # the suffixes of the run that decides

    @property
    def k(self) -> int | None:
        return int(self.picked_k[self.plateau[0]]) if self.plateau else None


def slope_heuristic(models: Models, exact_models: int = _EXACT_MODELS) -> SlopeFit:
    """Past `exact_models`, evenly spaced suffixes are fitted on evenly spaced points."""
    n_models = len(models.shape)
    starts = np.arange(n_models - 1)
    if n_models > exact_models:
        starts = ((np.arange(_SAMPLED_SUFFIXES) + 0.5) / _SAMPLED_SUFFIXES * len(starts)).astype(
            int
        )
    slopes, scratch = np.empty(len(starts)), np.empty(2 * min(n_models, exact_models))
    gain = models.contrast[-1] - models.contrast
    for i, start in enumerate(starts):
        points: slice | Ints = slice(start, None)
        if n_models - start > exact_models:
            points = np.linspace(start, n_models - 1, exact_models).round().astype(np.int64)
        slopes[i] = _native.robust_slope(models.shape[points], gain[points], scratch)
    picked = models.best_k(2 * slopes)
    plateaus = [(a, b) for a, b in runs_of(picked) if b - a >= _PLATEAU_SHARE * len(starts)]
    return SlopeFit(starts + 1, slopes, picked, plateaus[-1] if plateaus else None)


def usable_models(heights: Floats, k_max: int | None) -> Models | None:
    """None where the slope heuristic and the dimension jump have too little to go on."""
    n_loci = len(heights) + 1
    if n_loci < 2 or heights.min() == heights.max():
        return None
    n_models = min(k_max or default_k_max(n_loci), round(n_loci / 2))
    return Models.of(heights, n_models) if n_models >= _MIN_MODELS else None


def choose_k(heights: Floats, method: str, k_max: int | None) -> tuple[int, str, str]:
    """K, the rule that gave it, and why if that is not the rule asked for."""
    n_loci, note = len(heights) + 1, ""
    if n_loci < 3:
        return 1, method, "too few loci for a rule: one segment"
    if not np.count_nonzero(heights != heights[0]):
        return 1, method, "all heights are equal: one segment"
    if method != "broken-stick":
        if models := usable_models(heights, k_max):
            if method == "slope" and (k := slope_heuristic(models).k):
                return k, method, ""
            return (
                dimension_jump(models),
                "jump",
                "" if method == "jump" else "slope found no plateau",
            )
        note = f"{method} needs {_MIN_MODELS} models ({2 * _MIN_MODELS} loci)"
    limit = min(k_max or n_loci, n_loci)
    k = broken_stick(heights, limit)
    if k == limit:
        note = "; ".join(filter(None, [note, "no height is below the stick: k_max"]))
    return k, "broken-stick", note
