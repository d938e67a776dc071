"""Observed over expected: a contact map with the distance decay taken out.

With E the mean count at a distance, a pair's residual is sqrt(E / max E) * ln(1 + count / E), less
the mean of that at the distance. The logarithm is 0 for an empty pixel, so memory follows the
pixels, and the square root weighs each distance by the inverse of its Poisson noise.
"""

import dataclasses
import functools
from dataclasses import dataclass

import numpy as np

from bandclust.core import _native
from bandclust.core.arrays import Floats, Ints
from bandclust.core.band import Band, row_widths
from bandclust.core.rows import Rows, row_chunks
from bandclust.core.threads import Work, run_in_order
from bandclust.core.units import Length

_MERGES_PER_CHANCE_MERGE = 10_000
_NULL_LOCI = 100_000
_NULL_LOCI_PER_LOCUS = 50
_NULL_PIECE = 2000
_NULL_BAND = 200  # chance clusters are far smaller, and more distant pairs weigh little
_NULL_THREADS = 4  # bounds the memory
_POOLED_PIXELS = 500_000


def _pairs_by_distance(bins: Ints, farthest: int) -> Floats:
    present = np.zeros(bins[-1] - bins[0] + 1 + farthest)
    present[bins - bins[0]] = 1
    spectrum = np.fft.rfft(present, 2 ** len(present).bit_length())
    counts: Floats = np.rint(np.fft.irfft(np.abs(spectrum) ** 2)[: farthest + 1])
    return counts


@dataclass(frozen=True, eq=False)
class Residuals:
    rows: Rows
    fill: Floats  # by distance, the share of pairs that have a pixel

    @classmethod
    def of(cls, balanced: Rows, bins: Ints, reach: Ints) -> "Residuals":
        """Overwrites `balanced`. Pairs more bins apart than the band is wide get 0."""
        farthest = int(bins[-1] - bins[0] if reach[0] == len(reach) else row_widths(reach).max())
        n_pairs = np.maximum(_pairs_by_distance(bins, farthest), 1)
        values, chunks = balanced.values, row_chunks(balanced.row_start)

        def distances(rows: slice, cells: slice) -> Ints:
            assert balanced.columns is not None
            apart = bins[balanced.columns[cells]] - balanced.by_pixel(bins, rows)
            return np.where(apart <= farthest, apart, 0)

        def mean_by_distance(totals: Floats) -> Floats:
            return np.append(0.0, totals[1:] / n_pairs[1:])

        totals, n_pixels, sums = np.zeros((3, farthest + 1))
        for rows, cells in chunks:
            apart = distances(rows, cells)
            totals += np.bincount(apart, values[cells], farthest + 1)
            n_pixels += np.bincount(apart, minlength=farthest + 1)
        expected = mean_by_distance(totals)
        weight = np.sqrt(expected / (expected.max() or 1))
        divisor = np.where(expected > 0, expected, 1)
        for rows, cells in chunks:
            apart = distances(rows, cells)
            values[cells] /= divisor[apart]
            _native.log_one_plus(values[cells])
            values[cells] *= weight[apart]
            sums += np.bincount(apart, values[cells], farthest + 1)
        centred = dataclasses.replace(
            balanced, diagonal=np.zeros(len(bins)), bins=bins, decay=mean_by_distance(sums)
        )
        return cls(centred, mean_by_distance(n_pixels))

    @property
    def null_band(self) -> int:
        """The distances that the noise floor depends on."""
        return min(len(self.fill) - 1, _NULL_BAND)

    def _pool(self) -> tuple[Floats, Ints]:
        """A sample of the stored values in order of distance, and where each distance starts."""
        rows, n_distances = self.rows, self.null_band + 1
        assert rows.bins is not None
        n_sampled = int(_POOLED_PIXELS / self.fill[:n_distances].sum())
        distances, values = [], []
        for locus in np.random.default_rng(0).permutation(len(rows.bins))[:n_sampled].tolist():
            columns, stored = rows.row(locus)
            distances.append(rows.bins[columns[:n_distances]] - rows.bins[locus])
            values.append(stored[:n_distances])
        apart = np.concatenate(distances)
        order = np.argsort(apart, kind="stable")
        starts = np.searchsorted(apart[order], np.arange(1, n_distances + 1))
        return np.concatenate(values)[order], starts

    def _shuffled(self, pool: Floats, starts: Ints, n_loci: int, seed: int) -> Rows:
        """A map in which each diagonal is drawn at random from the same diagonal of this one."""
        width, sizes = len(starts) - 1, np.diff(starts)
        # A draw past the stored values of its distance is an empty pixel.
        n_pairs = np.where(sizes > 0, sizes / self.fill[1 : width + 1].clip(1e-12), 1)
        draws = (np.random.default_rng(seed).random((n_loci, width)) * n_pairs).astype(np.int64)
        band = pool.take(starts[:-1] + draws, mode="clip") * (draws < sizes)
        decay, row_start = np.append(0.0, band.mean(axis=0)), np.arange(n_loci + 1) * width
        return Rows(np.zeros(n_loci), row_start, None, band.ravel(), np.arange(n_loci), decay)

    def noise_floor(self, work: Work) -> float:
        """The height that merges of the shuffled map only rarely pass."""
        n_loci = len(self.rows.diagonal)
        if n_loci < 2 or not self.fill[: self.null_band + 1].any():
            return 0.0
        pool, starts = self._pool()
        wanted = min(_NULL_LOCI, _NULL_LOCI_PER_LOCUS * n_loci)
        piece = min(wanted, _NULL_PIECE)
        reach = Band(Length(self.null_band)).reach(np.arange(piece))

        def heights(seed: int) -> Floats:
            shuffled = self._shuffled(pool, starts, piece, seed)
            return shuffled.cluster(reach, work.alone(), consume=True).merges.height

        jobs = [functools.partial(heights, seed) for seed in range(round(wanted / piece))]
        threads = min(work.threads, len(jobs), _NULL_THREADS)
        chance = np.sort(np.concatenate(list(run_in_order(jobs, threads))))
        return float(chance[-max(1, round(len(chance) / _MERGES_PER_CHANCE_MERGE))])
