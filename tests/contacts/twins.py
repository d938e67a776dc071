"""Slow, dense versions of the formulas in docs/method.md."""

import itertools

import numpy as np

from tests.twins import balanced, kept_bins


def _by_distance(values, apart, n_distances, statistic=np.mean):
    own = (values[apart == d] for d in range(1, n_distances))
    return np.array([0, *(statistic(pixels) if len(pixels) else 0 for pixels in own)])


def _noise(logs, bins, distance, variance):
    at = {own: i for i, own in enumerate(bins)}
    steps = [
        logs[at[a], at[a + distance]] - logs[at[a + 1], at[a + distance + 1]]
        for a in bins
        if {a + 1, a + distance, a + distance + 1} <= at.keys()
    ]
    return max(np.mean(np.square(steps)) / 2 if steps else variance, 0.005**2)


def _chance_spread(variance):
    return max(
        2 * np.sqrt(sum((size - d) * variance[d] for d in range(size))) / size
        for size in range(1, len(variance) + 1)
    )


def observed_over_expected(counts, weights, band):
    """The similarity and the floor."""
    values, bins = balanced(counts, weights), np.flatnonzero(kept_bins(counts, weights))
    apart = np.abs(bins - bins[:, None])
    n = (apart.max() if band >= len(bins) - 1 else band) + 1
    near = np.where(apart < n, apart, 0)
    upper = np.triu(near)
    expected = _by_distance(values, upper, n)
    logs = np.log1p(values / np.where(expected > 0, expected, np.inf)[near])

    window = np.exp(-0.5 * (np.arange(-255, 256) / 64) ** 2)
    around = np.exp(-0.5 * (apart / 64) ** 2) / window.sum()
    means, group = _by_distance(logs, upper, n)[near], (2 * np.log2(near.clip(1))).astype(int)
    for own in (group == g for g in np.unique(group)):
        due, seen = (around @ (matrix * own).sum(axis=1) + 1 for matrix in (means, logs))
        logs = np.where(own, logs * np.sqrt(np.outer(due / seen, due / seen)), logs)

    variance = _by_distance(logs, upper, n, np.var)
    noise = np.array([_noise(logs, bins, d, variance[d]) for d in range(n)])
    weight = np.sqrt(np.minimum(expected, expected[min(3, n - 1)] or np.inf))
    if weight.any():
        noisy = weight * np.sqrt(noise)
        allowed = 2 * np.median(noisy[weight > 0][:20])
        weight *= (allowed / np.maximum(noisy, allowed)) ** 2
        signal = np.cumsum((weight > 0) * (np.maximum(variance, 0.005**2) / noise - 1))
        if signal.max() > 10:
            weight /= 1 + (np.arange(n) / max(20, np.argmax(signal > 10))) ** 2
        weight /= weight.max()
    floor = max(2.5 * _chance_spread(weight**2 * variance), 2.8 * _chance_spread(weight**2 * noise))
    return weight[near] * (logs - _by_distance(logs, upper, n)[near]), floor


def score(matrix, edges, floor):
    return sum(matrix[a:b, a:b].sum() / (b - a) - floor for a, b in itertools.pairwise(edges))


def best_score(matrix, floor):
    best = [0.0]
    for end in range(1, len(matrix) + 1):
        best.append(max(best[start] + score(matrix, [start, end], floor) for start in range(end)))
    return best[-1]


def strength(counts, weights, boundary, window):
    """Of the boundary with so many kept bins on its left."""
    kept = kept_bins(counts, weights)
    bins, raw = np.flatnonzero(kept), counts[np.ix_(kept, kept)]
    scale, apart = weights[kept] / np.median(weights[kept]), bins - bins[:, None]
    means = _by_distance(raw * np.outer(scale, scale), apart, 2 * window)
    expected = means.take(apart, mode="clip") / np.outer(scale, scale)
    side = np.zeros(len(bins))
    side[max(boundary - window, 0) : boundary], side[boundary : boundary + window] = -1, 1
    counted = (apart >= 2) & (apart < 2 * window)
    within, across = (counted & (np.outer(side, side) == sign) for sign in (1, -1))
    ratios = [(raw[own].sum() + 0.5) / (expected[own].sum() + 0.5) for own in (within, across)]
    return np.log(ratios[0] / ratios[1])
