"""BED and bedGraph tracks."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bandclust.core.arrays import Array, Floats
from bandclust.core.errors import log
from bandclust.core.regions import Interval, Regions
from bandclust.io.text.intervals import read_intervals
from bandclust.io.text.number_cells import to_float


@dataclass(frozen=True, eq=False)
class Track:
    name: str
    start: Array
    end: Array
    values: Floats | None = None
    labels: tuple[str, ...] = ()


def read_track(path: Path, chrom: str, window: Interval) -> Track:
    """It is a bedGraph if every line has four columns and the last is a number."""
    chroms, rows, is_graph = {}, [], True
    for _, name, start, end, rest in read_intervals(path):
        chroms[name] = True
        is_graph = is_graph and len(rest) == 1 and to_float(rest[0]) is not None
        if name == chrom and end >= window[0] and start < window[1]:
            rows.append((start, end, rest[0] if rest else ""))
    Regions([chrom]).resolve(path, chroms, complete=False)
    if not rows:
        log.warning(f"{path} has nothing in the region shown")
    rows.sort()
    starts, ends = np.array([row[:2] for row in rows], np.int64).reshape(-1, 2).T
    name, fourth = Path(path.name.removesuffix(".gz")).stem, tuple(row[2] for row in rows)
    values = np.array([to_float(cell) for cell in fourth], np.float64) if is_graph else None
    if values is not None and not np.isnan(values).all():
        return Track(name, starts, ends, values)
    return Track(name, starts, ends, None, fourth)
