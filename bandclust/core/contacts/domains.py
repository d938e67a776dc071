"""The tree of an `oe` map: within its best segments first, and across them after."""

import dataclasses

import numpy as np

from bandclust.core import _native
from bandclust.core.arrays import Array, Ints, Mask
from bandclust.core.contacts.oe import Residuals
from bandclust.core.loci import Loci
from bandclust.core.similarity import Clustering
from bandclust.core.threads import Work

_LONGEST_SEGMENT = 1000  # bounds the time. A boundary that this forces fails to insulate.
_COMPARED_LOCI = 30
_LEAST_CONTRAST = 2
_WIDE_GAP_BP, _WIDE_GAP_BINS = 500_000, 2
_BETWEEN_SEGMENTS, _ACROSS_GAP = 1, 2  # stages of boundaries; see native/ward.h


def follows_wide_gap(loci: Loci, bins: Ints) -> Mask:
    """The loci after a centromere, an assembly gap or the end of a region."""
    is_wide = (loci.start[1:] - loci.end[:-1] >= _WIDE_GAP_BP) & (np.diff(bins) > _WIDE_GAP_BINS)
    return np.append(False, is_wide)[: len(bins)]


def _contrast(residuals: Residuals, start: int, boundary: int, end: int) -> float:
    """By how many standard deviations the pairs across a boundary are poorer than those beside it.

    Pairs are compared at equal distances. Each distance has one more pair within, at its mean.
    """
    pixels = residuals.pixels
    start, end = max(start, boundary - _COMPARED_LOCI), min(end, boundary + _COMPARED_LOCI)
    n_distances = min(pixels.n_distances, int(pixels.bins[end - 1] - pixels.bins[start]) + 1)
    sums = np.zeros((4, n_distances))
    _native.side_sums((*pixels.native[:-1], n_distances), start, boundary, end, sums)
    n_within, within, n_across, across = sums
    assert pixels.rows.decay is not None
    n_within, within = n_within + 1, within + pixels.rows.decay[:n_distances]
    n_pairs = n_within + n_across
    variance = (n_within * n_across / n_pairs * residuals.variance[:n_distances]).sum()
    excess = ((n_across * within - n_within * across) / n_pairs).sum()
    return float(excess / np.sqrt(variance)) if variance else 0.0


def _drop_those_that_do_not_insulate(residuals: Residuals, stage: Array) -> None:
    """Weakest first. Far pairs weigh little, so the score would also cut up a wide, even domain."""
    edges = [0, *np.flatnonzero(stage).tolist(), len(stage)]

    def contrast(i: int) -> float:
        is_in_doubt = 0 < i < len(edges) - 1 and stage[edges[i]] == _BETWEEN_SEGMENTS
        return _contrast(residuals, *edges[i - 1 : i + 2]) if is_in_doubt else np.inf

    contrasts = np.array([contrast(i) for i in range(len(edges))])
    while contrasts[weakest := int(contrasts.argmin())] < _LEAST_CONTRAST:
        stage[edges.pop(weakest)] = 0
        contrasts = np.delete(contrasts, weakest)
        contrasts[weakest - 1 : weakest + 1] = contrast(weakest - 1), contrast(weakest)


def _best_stages(residuals: Residuals, after_gap: Mask, work: Work) -> Array:
    """For each locus, the stage of the boundary on its left: 0 unless it starts a segment."""
    pixels, stage = residuals.pixels, np.where(after_gap, _ACROSS_GAP, 0).astype(np.int8)
    assert pixels.rows.decay is not None
    if residuals.floor:
        _native.best_segments(
            pixels.native, pixels.rows.decay, residuals.floor, _LONGEST_SEGMENT, stage, work.report
        )
    return stage


def cluster_domains(residuals: Residuals, after_gap: Mask, reach: Ints, work: Work) -> Clustering:
    """Consumes the residuals."""
    stage = _best_stages(residuals, after_gap, work)
    _drop_those_that_do_not_insulate(residuals, stage)
    clustering = residuals.pixels.rows.cluster(reach, work, consume=True, stage=stage)
    k = int(np.count_nonzero(stage)) + 1
    return dataclasses.replace(clustering, noise_floor=residuals.floor, noise_floor_k=k)
