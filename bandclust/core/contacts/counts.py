"""Hi-C counts as a similarity."""

import dataclasses
import functools
from dataclasses import dataclass

import numpy as np

from bandclust.core import _native
from bandclust.core.arrays import Floats, Ints
from bandclust.core.contacts.oe import Residuals
from bandclust.core.errors import InputError
from bandclust.core.rows import Rows, row_chunks
from bandclust.core.similarity import Clustering
from bandclust.core.threads import Work, run_in_order


@dataclass(frozen=True, eq=False)
class Contacts:
    counts: Rows
    bins: Ints  # each locus's place among all bins of the chromosome
    scale: Floats | None  # weights over their median
    transform: str
    whole_counts: bool
    is_replicate: bool = False
    # Noise floors by the band they were drawn in, so that --band auto draws each only once.
    _floors: dict[int, float] = dataclasses.field(default_factory=dict)

    def _transformed(self, counts: Rows, work: Work) -> Rows:
        """Applies the weights to `counts` in place, and under `log` the logarithm too."""
        scale, values = self.scale, counts.values
        diagonal = counts.diagonal * (1 if scale is None else scale * scale)

        def convert(rows: slice, cells: slice) -> None:
            if scale is not None and counts.columns is not None:
                values[cells] *= counts.by_pixel(scale, rows) * scale[counts.columns[cells]]
            if self.transform == "log":
                _native.log_one_plus(values[cells])

        chunks = row_chunks(counts.row_start)
        jobs = (functools.partial(convert, *chunk) for chunk in chunks)
        list(run_in_order(jobs, min(work.threads, len(chunks))))
        if self.transform == "log":
            _native.log_one_plus(diagonal)
        return dataclasses.replace(counts, diagonal=diagonal)

    def cluster(self, reach: Ints, work: Work, consume: bool = False) -> Clustering:
        rows = self._transformed(self.counts if consume else self.counts.copy_within(reach), work)
        if self.transform != "oe":
            return rows.cluster(reach, work, consume=True)
        residuals = Residuals.of(rows, self.bins, reach)
        if not self.is_replicate and residuals.null_band not in self._floors:
            self._floors[residuals.null_band] = residuals.noise_floor(work)
        clustering = residuals.rows.cluster(reach, work, consume=True)
        return dataclasses.replace(clustering, noise_floor=self._floors.get(residuals.null_band))

    def cost(self, n_pairs: int) -> float:
        return self.counts.cost(n_pairs) * (50 if self.transform == "oe" else 2)

    def resample(self, random: np.random.Generator, work: Work) -> "Contacts":
        """Draws contacts with replacement: each pixel is Poisson around its count."""
        if (
            not self.whole_counts
            or min(self.counts.values.min(initial=0), self.counts.diagonal.min()) < 0
        ):
            raise InputError(
                f"--bootstrap resamples contacts, but {work.label} has no whole counts."
            )
        diagonal, values = (
            random.poisson(mean).astype(np.float64)
            for mean in (self.counts.diagonal, self.counts.values)
        )
        counts = dataclasses.replace(self.counts, diagonal=diagonal, values=values)
        return dataclasses.replace(self, counts=counts, is_replicate=True)

    def values(self, reach: Ints, work: Work) -> Rows:
        """The similarity that `cluster` would use."""
        rows = self._transformed(self.counts.copy_within(reach), work)
        return Residuals.of(rows, self.bins, reach).rows if self.transform == "oe" else rows

    def directionality(self, n_bins: int) -> Floats:
        """Dixon's index of each locus: how far its contacts within `n_bins` lean downstream."""
        scale = np.ones(len(self.bins)) if self.scale is None else self.scale
        upstream, downstream = np.zeros((2, len(scale)))
        for locus, place in enumerate(self.bins):
            columns, counts = self.counts.row(locus)
            near = self.bins[columns] <= place + n_bins
            balanced = counts[near] * scale[columns[near]] * scale[locus]
            downstream[locus] = balanced.sum()
            upstream[columns[near]] += balanced
        lean, total = downstream - upstream, downstream + upstream
        index: Floats = lean * np.abs(lean) / np.where(total > 0, total, 1)
        return index
