"""Allele shares that are not hard diploid calls: imputed dosages and other ploidies.

Shares are whole numbers out of FULL. Matrix products of whole numbers are exact, so r2 does not
depend on the BLAS or its threads.
"""

from dataclasses import dataclass

import numpy as np

from bandclust.core.arrays import Array, Floats, Index, Ints, Mask, offsets_of
from bandclust.core.band import row_widths
from bandclust.core.genotypes.covariates import Covariates
from bandclust.core.genotypes.planes import LD_UNIT, Planes
from bandclust.core.threads import Work

FULL = 60_000  # exact for dosages of four decimals, and for ploidies 1 to 6, 8, 10 and 12
NO_CALL = 65_535
_SHARE_OF_CALL = np.array([0, NO_CALL, FULL // 2, FULL], np.uint16)
_TILE_ROWS, _TILE_COLUMNS, _TILE_SAMPLES = 256, 1536, 2048


def encode_shares(shares: Array) -> Array:
    """From shares in [0, 1], with NaN for missing."""
    scaled = np.rint(np.clip(shares.astype(np.float64), 0, 1) * FULL)
    return np.where(np.isnan(scaled), NO_CALL, scaled).astype(np.uint16)


def encode_calls(calls: Array) -> Array:
    return _SHARE_OF_CALL.take(calls)


@dataclass(frozen=True, eq=False)
class Dosages:
    """Variants x samples, with the same interface as Planes."""

    data: Array
    n_samples: int

    @staticmethod
    def row_bytes(n_samples: int) -> int:
        return 2 * n_samples

    @classmethod
    def of(cls, genotypes: "Planes | Dosages") -> "Dosages":
        if isinstance(genotypes, Dosages):
            return genotypes
        return cls(encode_calls(genotypes.calls()), genotypes.n_samples)

    def take(self, variants: Index) -> "Dosages":
        return Dosages(self.data[variants], self.n_samples)

    def select(self, samples: Ints) -> "Dosages":
        return Dosages(self.data.take(samples, axis=1), len(samples))

    def summarise(self) -> tuple[Floats, Floats, Mask]:
        is_called = self.data != NO_CALL
        called = is_called.sum(axis=1)
        shares = self.data * is_called
        total = shares.sum(axis=1, dtype=np.int64)
        maf = np.minimum(total, FULL * called - total) / np.maximum(FULL * called, 1)
        varies = self.data.min(axis=1) < shares.max(axis=1)
        return (self.n_samples - called) / self.n_samples, maf, varies

    def counted_share(self) -> Floats:
        is_called = self.data != NO_CALL
        total = self.data.sum(axis=1, dtype=np.int64, where=is_called)
        share: Floats = total / np.maximum(FULL * is_called.sum(axis=1), 1)
        return share

    def ld_rows(
        self, reach: Ints, n_rows: int, stat: str, work: Work, covariates: Covariates | None = None
    ) -> tuple[Ints, int]:
        from threadpoolctl import threadpool_limits

        assert stat in ("r2", "r")
        loadings = covariates.loadings(self.data, None, work) if covariates else None
        offsets = offsets_of(row_widths(reach))
        values, undefined = np.empty(offsets[n_rows], np.int64), 0
        with threadpool_limits(work.threads):
            for top in range(0, n_rows, _TILE_ROWS):
                work.report(top / n_rows)
                rows = np.arange(top, min(top + _TILE_ROWS, n_rows))[:, None]
                for left in range(top + 1, reach[rows[-1, 0]], _TILE_COLUMNS):
                    columns = np.arange(left, min(left + _TILE_COLUMNS, reach[rows[-1, 0]]))
                    x, y = slice(top, top + len(rows)), slice(left, left + len(columns))
                    sides = None if loadings is None else (loadings[:, x], loadings[:, y])
                    ld, is_defined = _ld(self.data[x], self.data[y], stat, sides)
                    inside = (columns > rows) & (columns < reach[rows])
                    places = (offsets[rows] + columns - rows - 1)[inside]
                    values[places] = np.rint(ld[inside] / LD_UNIT)
                    undefined += int(np.count_nonzero(inside & ~is_defined))
        return values, undefined


def _moments(x: Array, y: Array) -> list[Array]:
    """n, sums, sums of squares and of products, over the samples called at both variants."""
    x_called, y_called = x != NO_CALL, y != NO_CALL
    x, y = (x - FULL / 2) * x_called, (y - FULL / 2) * y_called
    if x_called.all() and y_called.all():
        x_sums = [x.sum(axis=1)[:, None], (x * x).sum(axis=1)[:, None]]
        return [np.array(float(x.shape[1])), *x_sums, y.sum(axis=1), (y * y).sum(axis=1), x @ y.T]
    in_x, in_y = x_called.astype(np.float64), y_called.T.astype(np.float64)
    return [in_x @ in_y, x @ in_y, (x * x) @ in_y, in_x @ y.T, in_x @ (y * y).T, x @ y.T]


def _ld(
    x: Array, y: Array, stat: str, loadings: tuple[Floats, Floats] | None
) -> tuple[Array, Array]:
    totals = [np.array(0.0)] * 6
    for start in range(0, x.shape[1], _TILE_SAMPLES):
        samples = slice(start, start + _TILE_SAMPLES)
        parts = _moments(x[:, samples], y[:, samples])
        totals = [total + part for total, part in zip(totals, parts, strict=True)]
    n, x_sum, x_squares, y_sum, y_squares, products = totals
    spreads = (n * x_squares - x_sum * x_sum) * (n * y_squares - y_sum * y_sum)
    is_defined = spreads > 0
    covariance, spreads = n * products - x_sum * y_sum, np.where(is_defined, spreads, np.inf)
    if stat == "r2" and loadings is None:
        return np.minimum(np.square(covariance) / spreads, 1), is_defined
    r = covariance / np.sqrt(spreads)
    if loadings is not None:
        of_x, of_y = loadings
        scale = np.outer(of_x[0], of_y[0])
        is_defined = is_defined & (scale > 0)
        # einsum does not call the BLAS, whose sums of fractions would depend on its threads.
        r = (r * scale - np.einsum("ci,cj->ij", of_x[1:], of_y[1:])).clip(-1, 1) * is_defined
    return r if stat == "r" else r * r, is_defined
