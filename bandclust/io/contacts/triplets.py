"""Contacts as three columns of text: bin, bin, count."""

import math
import warnings
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bandclust.core.arrays import Array, Floats, Ints, first_true, offsets_of
from bandclust.core.contacts.stream import Bins
from bandclust.core.defaults import UNNAMED_CHROM
from bandclust.core.errors import InputError, UsageError, log
from bandclust.core.limits import MAX_POSITION
from bandclust.core.rows import Entries
from bandclust.core.symmetry import fold
from bandclust.io.contacts.protocol import Weights, pick_resolution
from bandclust.io.text.intervals import read_intervals
from bandclust.io.text.lines import open_text, read_rows, reading, sniff
from bandclust.io.text.number_cells import DecimalMarks, to_float, to_integer

_MAX_HEADING_LINES = 5
_SPARSEST_GRID = 1000


def _data_rows(path: Path) -> Iterator[tuple[int, list[str], tuple[float, float, float]]]:
    has_data, n_headings = False, 0
    for number, cells in read_rows(path):
        first, second = (to_integer(cell) for cell in [*cells, ""][:2])
        count = to_float(cells[2]) if len(cells) == 3 else None
        if first is not None and second is not None and count is not None:
            has_data = True
            yield number, cells, (first, second, count)
        elif (ends_like_data := None not in (second, count)) or not cells[0].startswith("#"):
            n_headings += 1
            looks_like_data = to_float(cells[0]) is not None or ends_like_data
            if has_data or n_headings > _MAX_HEADING_LINES or looks_like_data:
                cure = " For a dense matrix, use `bandclust matrix`." if len(cells) > 3 else ""
                raise InputError(
                    f"{path}, line {number}: expected three numbers (bin, bin, count), but found "
                    f"{len(cells)} cells: {' '.join(cells[:4])[:80]}.{cure}"
                )


def _read_numbers(path: Path) -> Floats:
    """NumPy reads a clean file. Any other is read line by line, to tidy it or name the fault."""
    first = next(_data_rows(path), None)
    if first is None:
        raise InputError(f"{path} has no line of three numbers (bin, bin, count).")
    with reading(path), open_text(path) as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            table = np.loadtxt(
                file, delimiter=sniff(path).delimiter, skiprows=first[0] - 1, comments=None, ndmin=2
            )
            ids = table[:, :2]
            if table.shape[1] == 3 and (np.abs(ids) < MAX_POSITION).all() and (ids % 1 == 0).all():
                return table
        except ValueError:
            pass
    marks, rows = DecimalMarks(path), []
    for number, cells, values in _data_rows(path):
        marks.see(number, cells[2:])
        rows.append(values)
    marks.check()
    return np.array(rows, np.float64)


def _read_bin_table(path: Path) -> tuple[dict[str, Bins], Ints, bool]:
    """The bins, each one's id in that order, and whether the table gave the ids."""
    by_chrom, labels = defaultdict(list), []
    for row, (_, chrom, start, end, rest) in enumerate(read_intervals(path)):
        by_chrom[chrom].append((start, end, row))
        labels.append(to_integer(rest[0]) if rest else None)
    has_ids = None not in labels and len(set(labels)) == len(labels)
    tables = {chrom: np.array(sorted(rows)).T.copy() for chrom, rows in by_chrom.items()}
    for chrom, (start, end, _) in tables.items():
        if (i := first_true((end <= start) | (np.append(start[1:], end[-1]) < end))) is not None:
            raise InputError(
                f"{path}: the bin {chrom} {start[i]} {end[i]} is empty or overlaps the next."
            )
    steps = np.unique(np.concatenate([np.diff(start) for start, _, _ in tables.values()]))
    size = int(steps[0]) if len(steps) == 1 else None
    rows = np.concatenate([table[2] for table in tables.values()])
    bins = {chrom: Bins(chrom, start, end, size) for chrom, (start, end, _) in tables.items()}
    return bins, np.array(labels)[rows] if has_ids else rows, has_ids


def _first_id(path: Path, table: Path, used: Array, n_bins: int) -> int:
    if used.min() > 0 and used.max() < n_bins:
        log.warning(
            f"{path} is taken to number its bins from 0, though from 1 would fit too. "
            "If it is from "
            f"1, add each bin's number to {table} as a fourth column."
        )
    return int(used.min() > 0 and used.max() >= n_bins)


def _bins_from_loci(
    path: Path, used: Ints, chrom: str, resolution: int | None
) -> tuple[Bins, Ints]:
    """Loci are positions if they step by more than 1, and otherwise bin numbers."""
    listed = np.unique(used)
    if listed[0] < 0:
        raise InputError(f"{path} has the locus {listed[0]}, but loci cannot be negative.")
    step = math.gcd(*np.diff(listed).tolist()) or 1
    if (
        step == 1
        and resolution
        and len(listed) > 2
        and np.median(np.diff(listed)) >= resolution > 1
    ):
        raise InputError(
            f"the loci of {path} look like positions, but not all are on a grid of "
            f"{resolution:,} bp. Give --bins."
        )
    is_grid = (listed[-1] - listed[0]) // step < _SPARSEST_GRID * len(listed)
    ids = np.arange(listed[0], listed[-1] + 1, step) if is_grid else listed
    if step > 1:
        return Bins(chrom, ids, ids + step, step), ids
    log.warning(
        f"{path} is read as one chromosome, with locus i as bin i from 0. "
        "For HiC-Pro output or several chromosomes, give --bins."
    )
    return Bins(chrom, ids * (resolution or 1), (ids + 1) * (resolution or 1), resolution), ids


class TripletMap:
    format = "triplets"

    def __init__(
        self, path: Path, resolution: int | None, table: Path | None, chrom: str | None
    ) -> None:
        self.weight_columns: list[str] = []
        if table and chrom:
            raise UsageError("--chrom names the chromosome of triplets that come without --bins")
        numbers = _read_numbers(path)
        used = numbers[:, :2].astype(np.int64)
        if table:
            self.bins, ids, has_ids = _read_bin_table(table)
            ids = ids if has_ids else ids + _first_id(path, table, used, len(ids))
        else:
            bins, ids = _bins_from_loci(path, used, chrom or UNNAMED_CHROM, resolution)
            self.bins = {bins.chrom: bins}
        pick_resolution(path, [next(iter(self.bins.values())).size], resolution)

        order = np.argsort(ids)
        places = order[np.searchsorted(ids[order], used).clip(max=len(ids) - 1)]
        if (unknown := used[ids[places] != used]).size:
            raise InputError(
                f"{path} has the bin {unknown[0]}, which is not in {table}. Are they a pair?"
            )
        edges = offsets_of(np.array([len(bins.start) for bins in self.bins.values()]))
        self._first_bin = dict(zip(self.bins, edges.tolist(), strict=False))
        chroms = np.searchsorted(edges, places, "right")
        entries = Entries(places[:, 0], places[:, 1], numbers[:, 2]).take(
            chroms[:, 0] == chroms[:, 1]
        )
        try:
            self._upper = fold(
                entries, "once or both ways", lambda i, j: f"the pixel {ids[i]} {ids[j]}"
            )
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def weights(self, column: str) -> Weights:
        raise KeyError(column)

    def _cells(self, chrom: str) -> slice:
        first = self._first_bin[chrom]
        return slice(
            *np.searchsorted(self._upper.row, [first, first + len(self.bins[chrom].start)])
        )

    def count_pixels(self, chrom: str) -> int:
        return len(self._upper.row[self._cells(chrom)])

    def pixels(self, chrom: str, threads: int) -> Iterator[Entries]:
        own, first = self._upper.take(self._cells(chrom)), self._first_bin[chrom]
        yield Entries(own.row - first, own.column - first, own.value)
