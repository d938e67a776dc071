"""Juicer .hic maps, through hictkpy."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from bandclust.core.arrays import offsets_of
from bandclust.core.contacts.stream import Bins
from bandclust.core.limits import MAX_LOCI, check_limit
from bandclust.core.rows import Entries
from bandclust.io.contacts.protocol import Weights, pick_resolution
from bandclust.io.extras import import_extra
from bandclust.io.text.lines import damage_error

_BINS_AT_ONCE = 4096


@contextlib.contextmanager
def _hictkpy(path: Path) -> Iterator[Any]:
    try:
        yield import_extra("hictkpy", "juicer", f"reading {path}")
    except (RuntimeError, ValueError, IndexError, OverflowError) as error:
        cause = str(error).strip().rpartition("\n")[2]
        raise damage_error(path, cause) from None


def juicer_resolutions(path: Path) -> list[int]:
    with _hictkpy(path) as hictkpy:
        return sorted(int(size) for size in hictkpy.MultiResFile(str(path)).resolutions())


class JuicerMap:
    format = "Juicer"

    def __init__(self, path: Path, resolution: int | None) -> None:
        self.path = path
        size = pick_resolution(path, juicer_resolutions(path), resolution) or 1
        with _hictkpy(path) as hictkpy:
            self._file = hictkpy.File(str(path), size)
            self.weight_columns = list(self._file.avail_normalizations())
            lengths = self._file.chromosomes()
        check_limit(path, "bins", sum(lengths.values()) // size, MAX_LOCI)
        self.bins = {}
        for chrom, length in lengths.items():
            start = np.arange(0, length, size)
            self.bins[chrom] = Bins(chrom, start, np.minimum(start + size, length), size)

    def weights(self, column: str) -> Weights:
        with _hictkpy(self.path):
            divisors = np.array(self._file.weights(column, divisive=True), np.float64)
        edges = offsets_of(np.array([len(bins.start) for bins in self.bins.values()]))
        return Weights(dict(zip(self.bins, np.split(divisors, edges[1:-1]), strict=True)), True)

    def count_pixels(self, chrom: str) -> None:
        return None

    def pixels(self, chrom: str, threads: int) -> Iterator[Entries]:
        bins = self.bins[chrom]
        for first in range(0, len(bins.start), _BINS_AT_ONCE):
            ends = bins.end[first : first + _BINS_AT_ONCE][-1], bins.end[-1]
            strip = [f"{chrom}\t{bins.start[first]}\t{end}" for end in ends]
            with _hictkpy(self.path):
                cells = self._file.fetch(*strip, query_type="BED", count_type="float64").to_coo()
            order = np.lexsort((cells.col, cells.row))
            yield Entries(cells.row + first, cells.col + first, cells.data).take(order)
