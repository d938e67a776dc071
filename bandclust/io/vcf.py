"""Genotypes and dosages from VCF and BCF, through cyvcf2."""

import itertools
import operator
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from bandclust.core import _native
from bandclust.core.alleles import (
    PADDING,
    allele_shares,
    are_diploid,
    called_shares,
    diploid_calls,
    dosage_shares,
    haplotype_calls,
    ploidies,
    unphased_heterozygotes,
)
from bandclust.core.arrays import Array, Floats
from bandclust.core.dosages import Dosages, encode_calls, encode_shares
from bandclust.core.errors import InputError
from bandclust.core.ld import Genotypes
from bandclust.core.ld_stream import VariantBlock
from bandclust.core.limits import MAX_SAMPLES, check_limit
from bandclust.core.loci import KEPT, REASONS, Loci, Texts
from bandclust.core.planes import MISSING, Planes
from bandclust.core.regions import WHOLE
from bandclust.core.work import read_ahead
from bandclust.io.detect import is_stream
from bandclust.io.genotype_file import BLOCK_BYTES, Request, unphased_error
from bandclust.io.samples import Samples
from bandclust.io.text import reading
from bandclust.io.vcf_records import Records

_NOT_PASS, _NO_GENOTYPES = REASONS.index("not_pass"), REASONS.index("no_genotypes")
_DOSAGE_SLACK = 0.01
_MOST_BLOCK_ROWS = 4096


class VcfFile:
    def __init__(self, path: Path, found: str) -> None:
        self.format = found.upper()
        self.records = Records(path, found == "bcf")
        self.name = self.records.name
        with reading(self.name):
            self.samples = Samples(self.records.vcf.samples)
            header = self.records.vcf.header_iter()
            formats = [line.info() for line in header if line["HeaderType"] == "FORMAT"]
        self._fields = {line["ID"]: line.get("Type") for line in formats}
        check_limit(self.name, "samples", len(self.samples.names), MAX_SAMPLES)
        if not self.samples.names:
            raise InputError(f"nothing to cluster: {self.name} has no samples, so no GT or DS.")

    def default_field(self) -> str:
        """A header can declare GT and its records hold none, so the first of them decide."""
        if "DS" not in self._fields:
            return "GT"
        if "GT" not in self._fields:
            return "DS"
        return "GT" if self.records.starts_with_field("GT") else "DS"

    def chromosome_sizes(self) -> dict[str, tuple[int, int | None]]:
        with reading(self.name):
            lengths, counts = self.records.declared_contigs(), self.records.count()
        return {chrom: (count, lengths.get(chrom)) for chrom, count in counts.items()}

    def blocks(self, request: Request) -> Iterator[VariantBlock]:
        # htslib waits on a silent pipe through any signal, so the main thread must not be the one.
        threads = 2 if is_stream(self.records.path) else 1
        return read_ahead(self._blocks(request), threads, self.records.stop)

    def _blocks(self, request: Request) -> Iterator[VariantBlock]:
        with reading(self.name):
            yield from self._chromosomes(request)

    def _chromosomes(self, request: Request) -> Iterator[VariantBlock]:
        if request.field == "DS" and "DS" not in self._fields:
            raise InputError(f"{self.name} declares no DS field. Drop --field DS.")
        regions, seen, n_records, n_with_field = request.regions, {}, 0, 0
        declared = self.records.declared_contigs()
        regions.resolve(self.name, declared, complete=False)
        records = self.records.within(regions, request.threads)
        for chrom, run in itertools.groupby(records, operator.attrgetter("CHROM")):
            if chrom in seen and regions.intervals(chrom):
                raise self._disorder(f"{chrom}:{next(run).POS}", "other chromosomes")
            seen[chrom] = True
            for block in self._blocks_of(chrom, run, request):
                n_records += len(block.loci)
                n_with_field += int(np.count_nonzero(block.reason != _NO_GENOTYPES))
                yield block
        if not self.records.used_index:
            regions.resolve(self.name, [*seen, *declared])
        if n_records and not n_with_field:
            has_dosages = request.field == "GT" and "DS" in self._fields
            lacks = (
                "no GT field. Use --field DS"
                if has_dosages
                else "no GT or DS field. Call or impute genotypes first"
            )
            raise InputError(f"nothing to cluster: the records of {self.name} have {lacks}.")

    def _disorder(self, record: str, before: str) -> InputError:
        return InputError(
            f"{self.name} is not sorted: {record} comes after {before}. Sort it with "
            f"`bcftools sort -Oz -o sorted.vcf.gz {self.records.path}`."
        )

    def _in_order(
        self, chrom: str, run: Iterator[Any], request: Request
    ) -> Iterator[tuple[int, Any]]:
        intervals, last = request.regions.intervals(chrom), 0
        is_whole = intervals == [WHOLE]
        for record in run if intervals else ():
            position = record.start + 1
            if 0 < position < last and {"GT", "DS"} & set(record.FORMAT):
                raise self._disorder(f"{chrom}:{position}", f"{chrom}:{last}")
            if position > last:
                last = position
            if is_whole or any(start < position <= end for start, end in intervals):
                yield position, record

    def _blocks_of(
        self, chrom: str, run: Iterator[Any], request: Request
    ) -> Iterator[VariantBlock]:
        n_samples = len(self.samples.names if request.samples is None else request.samples)
        width = n_samples * (2 if request.phased else 1)
        capacity = min(max(1, BLOCK_BYTES // width), _MOST_BLOCK_ROWS)
        calls, records = np.empty((capacity, width), np.uint8), self._in_order(chrom, run, request)
        read = (
            self._dosages
            if request.field == "DS"
            else self._haplotypes
            if request.phased
            else self._calls
        )
        while True:
            positions, ids, shares = [], [], {}
            reason = np.full(capacity, KEPT, np.int8)
            for row, (position, record) in enumerate(itertools.islice(records, capacity)):
                positions.append(position)
                ids.append(record.ID or ".")
                if request.pass_only and record.FILTER is not None:
                    reason[row], calls[row] = _NOT_PASS, MISSING
                elif request.field not in (fields := record.FORMAT) and "GT" not in fields:
                    reason[row], calls[row] = _NO_GENOTYPES, MISSING
                elif (odd := read(record, request, calls[row])) is not None:
                    shares[row] = odd
            if not (n_rows := len(positions)):
                return
            loci = Loci.of_variants(np.array(positions), Texts.of(ids))
            yield VariantBlock(chrom, loci, _pack(calls[:n_rows], shares, request), reason[:n_rows])

    @staticmethod
    def _alleles(record: Any, request: Request) -> Array:
        """Samples x (ploidy + 1): the last column is the phase."""
        alleles: Array = record.genotype.array()
        return alleles if request.samples is None else alleles.take(request.samples, axis=0)

    def _calls(self, record: Any, request: Request, calls: Array) -> Floats | None:
        """Fills `calls`, or returns shares if a diploid could not have them."""
        alleles = self._alleles(record, request)
        if alleles.shape[1] == 2:
            alleles = alleles.take([0, 0, 1], axis=1)
        if alleles.shape[1] == 3 and _native.calls_from_alleles(alleles, calls):
            return None
        shares = allele_shares(alleles[:, :-1])
        if not are_diploid(shares):
            return shares
        calls[:] = diploid_calls(shares)
        return None

    def _haplotypes(self, record: Any, request: Request, calls: Array) -> None:
        found = self._alleles(record, request)
        alleles = found[:, :-1]
        if (alleles[:, 2:] != PADDING).any():
            raise InputError(
                f"{self.name}: {record.CHROM}:{record.POS} has a ploidy above 2. Use --stat r2."
            )
        for row in np.flatnonzero(unphased_heterozygotes(alleles[:, :2], found[:, -1]))[:1]:
            sample = self.samples.names[row if request.samples is None else request.samples[row]]
            raise unphased_error(self.name, record.CHROM, record.POS, sample)
        calls[:] = haplotype_calls(alleles[:, :2])

    def _dosages(self, record: Any, request: Request, calls: Array) -> Floats:
        """Where DS is absent, GT stands in: PLINK 2 leaves out dosages that equal the call."""
        dosages = np.full((len(calls), max(len(record.ALT), 1)), np.nan, np.float32)
        if "DS" in record.FORMAT:
            is_numeric = self._fields.get("DS") in ("Float", "Integer")
            if not is_numeric or (dosages := record.format("DS")) is None:
                raise InputError(f"{self.name}: declare DS with Type=Float in the header.")
            if dosages.dtype.kind == "i":
                dosages = np.where(dosages < -(2**30), np.nan, dosages)
            if request.samples is not None:
                dosages = dosages[request.samples]
        ploidy: Array | int = request.ploidy or 2
        if "GT" in record.FORMAT:
            alleles = self._alleles(record, request)[:, :-1]
            ploidy = request.ploidy or ploidies(alleles)
            if (absent := np.isnan(dosages).all(axis=1)).any():
                dosages[absent] = (
                    called_shares(alleles, dosages.shape[1]) * np.reshape(ploidy, (-1, 1))
                )[absent]
        with np.errstate(invalid="ignore"):  # htslib marks missing values with signalling NaNs
            shares = dosage_shares(dosages, ploidy)
        if (np.abs(shares - 0.5) > 0.5 + _DOSAGE_SLACK).any():
            raise InputError(
                f"{self.name}: a dosage at {record.CHROM}:{record.POS} is negative or above the "
                "ploidy. Give the scale of the dosages with --ploidy."
            )
        return shares


def _pack(calls: Array, shares: dict[int, Floats], request: Request) -> Genotypes:
    if not shares and request.field == "GT":
        return Planes.from_calls(calls)
    data = encode_calls(calls & 3)
    for row, values in shares.items():
        data[row] = encode_shares(values)
    return Dosages(data, calls.shape[1])
