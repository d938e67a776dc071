"""Covariates to regress out of the genotypes, such as principal components of ancestry."""

import functools
import hashlib
from dataclasses import dataclass

import numpy as np

from bandclust.core import _native
from bandclust.core.arrays import Array, Floats, Ints
from bandclust.core.threads import Work, run_in_order

_BASIS_STEP = 12  # as in native/covariates.h
_MIN_SINGULAR_VALUE = 1e-7  # of the largest; a smaller one means that a column repeats others
_CALLS_AT_ONCE = 2**20


@dataclass(frozen=True, eq=False)
class Covariates:
    """`values` is samples x columns, with groups as columns of 0 and 1."""

    names: list[str]
    values: Floats

    def select(self, samples: Ints) -> "Covariates":
        return Covariates(self.names, self.values[samples])

    @functools.cached_property
    def _orthonormal(self) -> Floats:
        """Columns that span the centred covariates."""
        from threadpoolctl import threadpool_limits

        varying = self.values[:, np.ptp(self.values, axis=0) > 0]
        if not varying.shape[1]:
            return varying
        centred = varying - varying.mean(axis=0)
        centred /= np.abs(centred).max(axis=0)
        with threadpool_limits(1):  # or the last digits would depend on the threads
            columns, sizes, _ = np.linalg.svd(centred, full_matrices=False)
        return columns[:, sizes > _MIN_SINGULAR_VALUE * sizes[0]]

    @property
    def rank(self) -> int:
        return int(self._orthonormal.shape[1])

    @functools.cached_property
    def _basis(self) -> Floats:
        n_samples = len(self.values)
        basis = np.zeros((n_samples, -(-(self.rank + 1) // _BASIS_STEP) * _BASIS_STEP))
        basis[:, 0], basis[:, 1 : self.rank + 1] = n_samples**-0.5, self._orthonormal
        return basis

    def describe(self) -> dict[str, object]:
        """What a result records: enough to tell other covariates from these, but no values."""
        digest = hashlib.sha256(np.ascontiguousarray(self.values).data).hexdigest()
        return {"columns": self.names, "rank": self.rank, "sha256": digest}

    def loadings(self, data: Array, counts: Array | None, work: Work) -> Floats:
        """See native/covariates.h: a column a variant, of planes with their counts or dosages."""
        basis, n_columns = self._basis, self.rank + 1
        loadings = np.empty((n_columns, len(data)))
        step = max(1, _CALLS_AT_ONCE // len(basis))

        def regress(start: int) -> None:
            rows = slice(start, start + step)
            own, own_counts = (
                np.ascontiguousarray(data[rows]),
                None if counts is None else counts[rows],
            )
            found = np.empty((len(own), n_columns))
            _native.covariate_loadings(
                own, own_counts, len(own), len(basis), basis, n_columns, found
            )
            loadings[:, rows] = found.T

        jobs = [functools.partial(regress, start) for start in range(0, len(data), step)]
        list(run_in_order(jobs, min(work.threads, len(jobs))))
        return loadings
