"""Genotypes and dosages from VCF and BCF, through cyvcf2."""

import itertools
import operator
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from bandclust.core.arrays import Array, Floats
from bandclust.core.errors import InputError
from bandclust.core.genotypes.dosages import Dosages, encode_calls, encode_shares
from bandclust.core.genotypes.filters import AlleleNames, VariantBlock
from bandclust.core.genotypes.ld import Genotypes
from bandclust.core.genotypes.planes import MISSING, Planes
from bandclust.core.limits import MAX_SAMPLES, check_limit
from bandclust.core.loci import KEPT, REASONS, Loci, Texts
from bandclust.core.regions import WHOLE
from bandclust.core.threads import read_ahead
from bandclust.io.detect import is_stream
from bandclust.io.genotypes.protocol import BLOCK_BYTES, Request
from bandclust.io.genotypes.samples import Samples
from bandclust.io.genotypes.vcf_calls import Decoder
from bandclust.io.genotypes.vcf_records import Records
from bandclust.io.text.lines import reading

_NOT_PASS, _NO_GENOTYPES = REASONS.index("not_pass"), REASONS.index("no_genotypes")
_MAX_BLOCK_ROWS = 4096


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
        """A header may declare GT although no record has it, so the first records decide."""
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
        # htslib ignores signals while it waits on a pipe, so a pipe is read on another thread.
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
        capacity = min(max(1, BLOCK_BYTES // width), _MAX_BLOCK_ROWS)
        calls, records = np.empty((capacity, width), np.uint8), self._in_order(chrom, run, request)
        decode = Decoder(self.name, self.samples.names, self._fields.get("DS"), request).method()
        while True:
            positions, ids, refs, alts, shares = [], [], [], [], {}
            reason = np.full(capacity, KEPT, np.int8)
            for row, (position, record) in enumerate(itertools.islice(records, capacity)):
                positions.append(position)
                ids.append(record.ID or ".")
                if request.alleles:
                    refs.append(record.REF)
                    alts.append(",".join(record.ALT) or ".")
                if request.pass_only and record.FILTER is not None:
                    reason[row], calls[row] = _NOT_PASS, MISSING
                elif request.field not in (fields := record.FORMAT) and "GT" not in fields:
                    reason[row], calls[row] = _NO_GENOTYPES, MISSING
                elif (odd := decode(record, calls[row])) is not None:
                    shares[row] = odd
            if not (n_rows := len(positions)):
                return
            loci = Loci.of_variants(np.array(positions), Texts.of(ids))
            alleles = AlleleNames(Texts.of(refs), Texts.of(alts)) if request.alleles else None
            genotypes = _pack(calls[:n_rows], shares, request)
            yield VariantBlock(chrom, loci, genotypes, reason[:n_rows], alleles=alleles)


def _pack(calls: Array, shares: dict[int, Floats], request: Request) -> Genotypes:
    if not shares and request.field == "GT":
        return Planes.from_calls(calls)
    data = encode_calls(calls & 3)
    for row, values in shares.items():
        data[row] = encode_shares(values)
    return Dosages(data, calls.shape[1])
