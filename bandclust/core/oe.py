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
from bandclust.core.arrays import Floats, Ints, offsets_of
from bandclust.core.band import Band, row_widths
from bandclust.core.rows import Rows, row_chunks
from bandclust.core.units import Length
from bandclust.core.work import Work, run_in_order

MERGES_PER_CHANCE_MERGE = 10_000
_NULL_LOCI = 100_000
_NULL_LOCI_PER_LOCUS = 50
_NULL_PIECES = 10
_NULL_PIXELS = 20_000_000
_POOLED_PIXELS = 2_000_000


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

    def _pools(self) -> list[Floats]:
        """The stored values at each distance; of a large map, a random sample of them."""
        rows = self.rows
        assert rows.columns is not None and rows.bins is not None
        cells = (
            np.arange(len(rows.values))
            if len(rows.values) <= _POOLED_PIXELS
            else np.sort(np.random.default_rng(0).integers(len(rows.values), size=_POOLED_PIXELS))
        )
        apart = (
            rows.bins[rows.columns[cells]]
            - rows.bins[np.searchsorted(rows.row_start, cells, "right") - 1]
        )
        order = np.argsort(apart, kind="stable")
        edges = np.searchsorted(apart[order], np.arange(1, len(self.fill) + 1))
        return np.split(rows.values[cells[order]], edges)[:-1]

    def _shuffled(self, pools: list[Floats], n_loci: int, seed: int) -> Rows:
        """A map in which each diagonal is drawn at random from the same diagonal of this one."""
        import scipy.sparse

        random, decay = np.random.default_rng(seed), np.zeros(len(pools))
        places, values = [], []
        for distance, pool in enumerate(pools):
            n_pairs = max(n_loci - distance, 0)
            n_pixels = random.binomial(n_pairs, self.fill[distance]) if len(pool) else 0
            places.append(
                random.choice(n_pairs, n_pixels, replace=False, shuffle=False)
                if n_pixels < n_pairs
                else np.arange(n_pairs)
            )
            values.append(random.choice(pool, n_pixels))
            decay[distance] = values[-1].sum() / max(n_pairs, 1)
        by_distance = (
            np.concatenate(values),
            np.concatenate(places),
            offsets_of(np.array([len(v) for v in values])),
        )
        band = scipy.sparse.csc_matrix(by_distance, shape=(n_loci, len(pools))).tocsr()
        loci = np.arange(n_loci)
        columns = (band.indices + np.repeat(loci, np.diff(band.indptr))).astype(np.int32)
        return Rows(np.zeros(n_loci), band.indptr.astype(np.int64), columns, band.data, loci, decay)

    def noise_floor(self, work: Work) -> float:
        """The height that one merge in MERGES_PER_CHANCE_MERGE passes once the map is shuffled."""
        n_loci = len(self.rows.diagonal)
        if n_loci < 2 or not self.fill.any():
            return 0.0
        pools = self._pools()
        wanted = min(_NULL_LOCI, _NULL_LOCI_PER_LOCUS * n_loci, _NULL_PIXELS / self.fill.sum())
        n_pieces = max(1, min(_NULL_PIECES, int(wanted / max(n_loci / 5, 4 * len(pools), 1000))))
        piece = max(int(wanted / n_pieces), 2)

        def heights(seed: int) -> Floats:
            reach = Band(Length(len(pools) - 1)).reach(np.arange(piece))
            return (
                self._shuffled(pools, piece, seed).cluster(reach, work.alone(), True).merges.height
            )

        jobs = (functools.partial(heights, seed) for seed in range(n_pieces))
        chance = np.sort(np.concatenate(list(run_in_order(jobs, min(work.threads, n_pieces)))))
        return float(chance[-max(1, round(len(chance) / MERGES_PER_CHANCE_MERGE))])
