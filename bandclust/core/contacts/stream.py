"""Reduces the pixels of one chromosome, chunk by chunk, to the counts inside the band."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from bandclust.core.arrays import Array, Floats, GrowingArray, Ints, Mask, offsets_of
from bandclust.core.band import Band, row_widths
from bandclust.core.contacts.counts import Contacts
from bandclust.core.errors import InputError, UsageError
from bandclust.core.loci import Loci, first_reason, split_loci
from bandclust.core.rows import Entries, Rows, row_chunks
from bandclust.core.similarity import Chromosome
from bandclust.core.threads import Work
from bandclust.core.units import Length, format_distance

_DEFAULT_BAND_BINS = 200
_DEFAULT_BAND_BP = 5_000_000
_PIXEL_BYTES = 12  # a column and a value
_MEMORY_CURE = "narrow --band, or take a coarser --resolution or a --region"


@dataclass(frozen=True, eq=False)
class Bins:
    """The bins of one chromosome. `size` is None if they vary."""

    chrom: str
    start: Ints
    end: Ints
    size: int | None


def _bins_within(base_pairs: int, bins: Bins) -> int:
    if bins.size:
        return base_pairs // bins.size
    return int(row_widths(Band(Length(base_pairs, True)).reach(bins.start)).max(initial=1))


def band_in_bins(band: Band | None, bins: Bins) -> Band:
    """Fills in the default, and turns a distance into the most bins that it spans."""
    if band is None:
        return Band(Length(max(_DEFAULT_BAND_BINS, _bins_within(_DEFAULT_BAND_BP, bins))))
    if band.base_pairs is None:
        return band
    narrowest = bins.size or int((bins.end - bins.start)[:-1].min(initial=band.base_pairs + 1))
    if band.base_pairs < narrowest and (bins.size or len(bins.start) > 1):
        raise UsageError(
            f"--band {band} is narrower than one bin of {format_distance(narrowest)}. Widen it."
        )
    return Band(Length(_bins_within(band.base_pairs, bins)))


def bytes_held(bins: Bins, band: Band | None, n_stored: int | None) -> int:
    """What `collect_contacts` and the clustering will hold, of a map with so many pixels."""
    n_pixels = int(row_widths(band_in_bins(band, bins).reach(bins.start)).sum())
    n_copies = 2 if band and band.auto else 1  # each width tried is clustered on a copy
    return n_copies * _PIXEL_BYTES * (n_pixels if n_stored is None else min(n_pixels, n_stored))


def usable_weights(weights: Floats) -> Mask:
    return np.isfinite(weights) & (weights > 0)


def _column_limits(band: Band, bins: Bins, kept: Mask) -> Ints:
    """For each bin, the first bin past its band. Limits only fall as more bins are kept."""
    indices = np.flatnonzero(kept)
    limits = np.zeros(len(kept), np.int64)
    limits[indices] = np.append(indices, len(kept))[band.reach(bins.start[indices])]
    return limits


def _valid_pixels(chunks: Iterable[Entries], bins: Bins, transform: str) -> Iterator[Entries]:
    for chunk in chunks:
        if not len(chunk.value):
            continue
        least = chunk.value.min()
        may_be_negative = transform == "none"
        if not np.isfinite([least, chunk.value.max()]).all() or (least < 0 and not may_be_negative):
            bad = (~np.isfinite(chunk.value) | ((chunk.value < 0) & (not may_be_negative))).argmax()
            cure = "Use --transform none" if np.isfinite(chunk.value[bad]) else "Remove such pixels"
            raise InputError(
                f"the pixel of {bins.chrom} at {bins.start[chunk.row[bad]]} x "
                f"{bins.start[chunk.column[bad]]} is {chunk.value[bad]}, which is no count. {cure}."
            )
        yield chunk if least > 0 else chunk.take(chunk.value != 0)


def _narrow_in_place(rows: Rows, kept: Mask, limits: Ints) -> Rows:
    """Drops what the final band leaves out, and renumbers the bins that are kept."""
    assert rows.columns is not None
    rank = (np.cumsum(kept) - 1).astype(np.int32)
    lengths, size = np.diff(rows.row_start), 0
    for bins, cells in row_chunks(rows.row_start):
        columns, values = rows.columns[cells], rows.values[cells]
        filled = bins.start + np.flatnonzero(lengths[bins])
        if (rows.columns[rows.row_start[filled + 1] - 1] >= limits[filled]).any():
            row = np.repeat(np.arange(bins.start, bins.stop), lengths[bins])
            inside = columns < limits[row]
            lengths[bins] = np.bincount(row[inside] - bins.start, minlength=bins.stop - bins.start)
            columns, values = columns[inside], values[inside]
        out = slice(size, size + len(columns))
        if not kept.all() or out != cells:
            rows.columns[out] = rank[columns]
        if out != cells:
            rows.values[out] = values
        size = out.stop
    row_start = offsets_of(lengths[kept])
    return Rows(rows.diagonal[kept], row_start, rows.columns[:size], rows.values[:size])


def collect_contacts(
    bins: Bins,
    chunks: Iterable[Entries],
    weights: Floats | None,
    wanted: Mask,
    band: Band,
    transform: str,
    work: Work,
) -> Chromosome:
    """`chunks` make up the upper triangle; `weights` multiply; `wanted` is the region."""
    n_bins = len(bins.start)
    has_weight = np.ones(n_bins, np.bool_) if weights is None else usable_weights(weights)
    usable = wanted & has_weight
    has_contact = np.zeros(n_bins, np.bool_)
    diagonal, lengths = np.zeros(n_bins), np.zeros(n_bins, np.int64)
    columns, values = GrowingArray(np.int32), GrowingArray(np.float64)
    whole_counts, limits = True, lengths
    for chunk in _valid_pixels(chunks, bins, transform):
        if not len(chunk.value):
            continue
        rows = np.arange(chunk.row[0], chunk.row[-1] + 1)
        starts = np.searchsorted(chunk.row, np.append(rows, rows[-1] + 1).astype(chunk.row.dtype))
        rows, firsts, sizes = (
            a[starts[1:] > starts[:-1]] for a in (rows, starts[:-1], np.diff(starts))
        )
        has_contact[rows] = has_contact[chunk.column] = True
        on_diagonal = chunk.column[firsts] == rows
        diagonal[rows[on_diagonal]] = chunk.value[firsts[on_diagonal]]

        limits = _column_limits(band, bins, usable & has_contact)
        inside: Array = chunk.column < np.repeat(limits[rows].astype(chunk.column.dtype), sizes)
        inside[firsts[on_diagonal]] = False
        if not usable.all():
            inside &= usable[chunk.column]
        lengths[rows] += np.add.reduceat(inside.view(np.uint8), firsts, dtype=np.int32)
        work.require_memory(_PIXEL_BYTES * (values.n_rows + 4 * len(inside)), n_bins, _MEMORY_CURE)
        columns.append(chunk.column[inside])
        values.append(chunk.value[inside])
        whole_counts &= chunk.value.dtype.kind in "iu" or bool((chunk.value % 1 == 0).all())
        work.report(float(rows[-1] / n_bins))

    kept = usable & has_contact
    counts = Rows(diagonal, offsets_of(lengths), columns.view(), values.view())
    scale = None
    if weights is not None and kept.any():
        scale = weights[kept] / np.median(weights[has_weight & has_contact])
    reason = first_reason(n_bins, no_contacts=~has_contact, no_weight=~has_weight)[wanted]
    loci, excluded = split_loci(
        Loci.of_bins(bins.chrom, bins.start[wanted], bins.end[wanted]), reason
    )
    counts = _narrow_in_place(counts, kept, limits)
    similarity = Contacts(counts, np.flatnonzero(kept), scale, transform, whole_counts)
    return Chromosome(bins.chrom, loci, excluded, similarity, band)


def weights_divide(chunks: Iterable[Entries], weights: Floats) -> bool:
    """Whether dividing by the weights evens out the row sums better than multiplying does."""
    valid = usable_weights(weights)
    factors = np.zeros((2, len(weights)))
    factors[0, valid], factors[1, valid] = weights[valid], 1 / weights[valid]
    sums = np.zeros_like(factors)
    for chunk in chunks:
        for factor, total in zip(factors, sums, strict=True):
            balanced = chunk.value * factor[chunk.row] * factor[chunk.column]
            total += np.bincount(chunk.row, balanced, len(weights))
            total += np.bincount(chunk.column, balanced * (chunk.row != chunk.column), len(weights))
    filled = (sums > 0).all(axis=0)
    if np.count_nonzero(filled) < 2:
        raise InputError("too few bins have weights to tell how they apply. Use --balance none.")
    multiplied, divided = np.log(sums[:, filled]).std(axis=1)
    return bool(divided < multiplied)
