"""Filters a stream of variants, and keeps whichever is smaller: the genotypes or the band."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from bandclust.core.arrays import Array, GrowingArray
from bandclust.core.band import Band, row_widths
from bandclust.core.errors import InputError
from bandclust.core.genotypes.dosages import Dosages
from bandclust.core.genotypes.ld import GenotypeLd, Genotypes, StoredLd, check_stored_band
from bandclust.core.genotypes.planes import Planes
from bandclust.core.limits import MAX_LOCI, MAX_STORED_BAND, check_limit
from bandclust.core.loci import KEPT, Loci, first_reason, split_loci
from bandclust.core.similarity import Chromosome, Similarity
from bandclust.core.threads import Work

_LEAST_ROWS_TO_STORE = 512
_SHARE_READ_BEFORE_PROJECTING = 0.02
_MEMORY_CURE = "narrow --band, raise --maf, or take less with --region or --samples"


@dataclass(frozen=True, eq=False)
class VariantBlock:
    """Consecutive variants of one chromosome."""

    chrom: str
    loci: Loci
    genotypes: Genotypes
    reason: Array | None = None  # why the reader drops a variant, or KEPT
    fraction: float | None = None  # of the chromosome, read with this block


@dataclass(frozen=True)
class LdSettings:
    stat: str
    maf: float
    max_missing: float
    band: Band
    keep_genotypes: bool = False


class _Window:
    """The kept variants whose rows of the band have not been stored."""

    def __init__(self, like: Genotypes, settings: LdSettings, work: Work) -> None:
        self.settings, self.work = settings, work
        self.stored = GrowingArray(np.int64)
        self.is_streaming = False
        self.undefined_pairs = 0
        self._reset(like, np.empty(0, np.int64))

    def _reset(self, like: Genotypes, starts: Array) -> None:
        self.kind, self.n_samples = type(like), like.n_samples
        self.rows = GrowingArray(like.data.dtype, like.data.shape[1:])
        self.starts = GrowingArray(np.int64)
        self.starts.append(starts)
        self.next_check = len(starts) + _LEAST_ROWS_TO_STORE

    def _replace(self, genotypes: Genotypes, starts: Array) -> None:
        self._reset(genotypes, starts)
        self.rows.append(genotypes.data)

    def genotypes(self) -> Genotypes:
        return self.kind(self.rows.view(), self.n_samples)

    def add(self, genotypes: Genotypes, starts: Array) -> None:
        if isinstance(genotypes, Dosages) and self.kind is Planes:
            self.work.require_memory(12 * self.rows.nbytes, self.rows.n_rows, _MEMORY_CURE)
            self._replace(Dosages.of(self.genotypes()), self.starts.view())
        self.rows.append((Dosages.of(genotypes) if self.kind is Dosages else genotypes).data)
        self.starts.append(starts)
        if self.rows.n_rows >= self.next_check and not self.settings.keep_genotypes:
            self._store_if_smaller()

    def _store_if_smaller(self) -> None:
        reach = self.settings.band.reach(self.starts.view())
        n_whole = int(np.searchsorted(reach, len(reach)))
        self.next_check = len(reach) + max(_LEAST_ROWS_TO_STORE, len(reach) // 2)
        if not n_whole:
            return
        widths = row_widths(reach)[:n_whole]
        is_smaller = 8 * widths.mean() < self.rows.nbytes / len(reach)
        # Dosages are clustered through a stored band in any case.
        if (
            self.is_streaming
            or self.kind is Dosages
            or (is_smaller and widths.max() < MAX_STORED_BAND / 4)
        ):
            self._store(reach, n_whole)

    def _store(self, reach: Array, n_rows: int) -> None:
        check_stored_band(reach, self.work)
        held = self.stored.nbytes + self.rows.nbytes + 16 * int(row_widths(reach)[:n_rows].sum())
        self.work.require_memory(held, len(reach), _MEMORY_CURE)
        genotypes, silent = self.genotypes(), dataclasses.replace(self.work, progress=None)
        values, undefined = genotypes.ld_rows(reach, n_rows, self.settings.stat, silent)
        self.is_streaming = True
        self.stored.append(values)
        self.undefined_pairs += undefined
        self._replace(genotypes.take(slice(n_rows, None)), self.starts.view()[n_rows:])

    def projected_bytes(self, fraction: float) -> float:
        if self.is_streaming:
            return self.stored.nbytes / fraction + self.rows.nbytes
        width = self.settings.band.width
        may_store = width is not None and not self.settings.keep_genotypes
        undecided = may_store and self.rows.n_rows < 20 * _LEAST_ROWS_TO_STORE
        return self.rows.nbytes / (1 if undecided else fraction)

    def finish(self) -> Similarity:
        if not self.is_streaming:
            return GenotypeLd(self.genotypes(), self.settings.stat)
        self._store(self.settings.band.reach(self.starts.view()), self.rows.n_rows)
        return StoredLd(self.stored.view(), self.undefined_pairs)


def _reasons(block: VariantBlock, settings: LdSettings) -> Array:
    missing, maf, varies = block.genotypes.summarise()
    reason = first_reason(
        len(block.loci),
        no_position=block.loci.end == 0,
        missing=missing > settings.max_missing,
        no_variance=~varies,
        maf=maf < settings.maf,
    )
    return reason if block.reason is None else np.where(block.reason == KEPT, reason, block.reason)


def collect_variants(
    chrom: str, blocks: Iterable[VariantBlock], settings: LdSettings, work: Work
) -> Chromosome:
    """`blocks` must not be empty."""
    window, n_kept = None, 0
    all_loci, all_reasons = [], []
    for block in blocks:
        reason = _reasons(block, settings)
        all_loci.append(block.loci)
        all_reasons.append(reason)
        kept = reason == KEPT
        if isinstance(block.genotypes, Dosages) and settings.stat != "r2":
            raise InputError(
                f"--stat {settings.stat} needs haploid or diploid calls, but {chrom} has dosages "
                f"or another ploidy at or after position {block.loci.end[0]}. Use --stat r2."
            )
        window = window or _Window(block.genotypes, settings, work)
        window.add(
            block.genotypes.take(slice(None) if kept.all() else kept), block.loci.start[kept]
        )

        n_kept += int(np.count_nonzero(kept))
        check_limit(chrom, "loci", n_kept, MAX_LOCI)
        fraction = block.fraction or 0
        known = fraction if fraction >= _SHARE_READ_BEFORE_PROJECTING else 1
        work.require_memory(window.projected_bytes(known), n_kept / known, _MEMORY_CURE)
        work.report(block.fraction)
    assert window
    loci, excluded = split_loci(Loci.concatenate(all_loci), np.concatenate(all_reasons))
    return Chromosome(chrom, loci, excluded, window.finish(), settings.band)
