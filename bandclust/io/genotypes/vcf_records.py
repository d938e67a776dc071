"""The records of a VCF or BCF: all or by region, and never a part of them without an error."""

import contextlib
import itertools
import json
import os
import re
import select
import subprocess
import sys
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cyvcf2

from bandclust.core.errors import InputError, log
from bandclust.core.limits import MAX_LINE_LENGTH
from bandclust.core.regions import WHOLE, Regions
from bandclust.io.detect import is_stream
from bandclust.io.text.lines import encoding_of, is_bgzf, open_binary, open_text, reading

_HTSLIB_ERRORS_ONLY = 1
_INDEX_AGE_SLACK = 2  # seconds: copies and checkouts write files in any order
_UNTIDY = re.compile(rb"\n\s*\n|\n(?!##)[^\n]*[ \t]\r?\n")  # blank lines, or space after a record
_PEEKED_RECORDS = 100


class Records:
    """Iterate once, through `within`."""

    _feed: "subprocess.Popen[bytes] | None" = None

    def __init__(self, path: Path, is_bcf: bool) -> None:
        if hasattr(cyvcf2.cyvcf2, "set_htslib_log_level"):  # from 0.33, which needs NumPy 2
            cyvcf2.cyvcf2.set_htslib_log_level(_HTSLIB_ERRORS_ONLY)
        self.path, self.is_bcf, self.is_bgzf = path, is_bcf, False
        self.name = "standard input" if str(path) == "-" else str(path)
        self.used_index = False
        self._peeked: list[Any] = []
        if is_stream(path):
            self._open_feed("stream", *([] if str(path) == "-" else [str(path)]))
            return
        with reading(path), open_binary(path) as content, path.open("rb") as raw:
            start, raw_start = content.read(2**16), raw.read(16)
            self.is_bgzf = is_bgzf(raw_start)
            end = b"\n"
            if raw_start.startswith(b"##"):
                raw.seek(max(raw.seek(0, os.SEEK_END) - len(start), 0))
                end = raw.read()
        if not end.endswith((b"\n", b"\r", b" ")):
            log.warning(f"the last line of {path} has no end: check that the file is whole")
        is_tidy = (
            start.startswith(b"##")
            and b"\n" in start
            and not any(map(_UNTIDY.search, (start, end)))
        )
        if is_bcf or is_tidy:
            self._open(str(path.absolute()))  # htslib would read `s3:name` as a URL
        else:
            self._open_feed("recode", str(path), encoding_of(start))
        if not is_bcf:
            self._declare_first_contig()

    def _declare_first_contig(self) -> None:
        """cyvcf2 crashes on malformed calls in the first record of an undeclared contig."""
        with reading(self.path), open_text(self.path) as file:
            lines = iter(lambda: file.readline(MAX_LINE_LENGTH), "")
            chrom = next((line for line in lines if line[0] not in "#\n"), "").partition("\t")[0]
        if re.fullmatch(r"\w[\w.|-]*", chrom, re.ASCII):
            self.vcf.add_to_header(f"##contig=<ID={chrom}>")

    def _open(self, source: str | int) -> None:
        try:
            self.vcf = cyvcf2.VCF(source)
        except Exception:  # cyvcf2 raises nothing narrower
            self._close_feed(expect_end=False)
            raise InputError(
                f"{self.name} has no valid VCF header: it needs ##fileformat first, then a "
                "tab-separated #CHROM line in which no sample is named twice."
            ) from None

    def _open_feed(self, *arguments: str, request: object = None) -> None:
        self._feed = subprocess.Popen(
            [sys.executable, str(Path(__file__).with_name("vcf_feed.py")), *arguments],
            stdin=None if request is None else subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            close_fds=False,  # a process substitution is an inherited descriptor
        )
        assert self._feed.stdout
        if self._feed.stdin:
            with self._feed.stdin as stdin:
                stdin.write(json.dumps(request).encode())
        select.select([self._feed.stdout], [], [])  # a wait that a signal can end
        self._open(self._feed.stdout.fileno())

    def _close_feed(self, expect_end: bool) -> None:
        feed, self._feed = self._feed, None
        if feed is None:
            return
        with feed:
            try:
                failed = feed.wait(None if expect_end else 0.2)
            except subprocess.TimeoutExpired:
                feed.kill()
                return
            if failed > 0 or (failed and expect_end):
                assert feed.stderr
                cause = feed.stderr.read().decode(errors="replace").strip().rpartition("\n")[2]
                raise InputError(f"{self.name} is cut short or damaged ({cause}).")

    def stop(self) -> None:
        if feed := self._feed:
            feed.kill()
            feed.wait()

    __del__ = stop

    def index(self) -> Path | None:
        candidates = (Path(f"{self.path}{suffix}") for suffix in (".csi", ".tbi"))
        found = [path for path in candidates if path.is_file()] if self.is_bgzf else []
        if not found or self._feed or (self.is_bcf and self.path.suffix != ".bcf"):
            return None  # cyvcf2 tells the kind of index by the file's name
        index = found[0] if self.is_bcf else max(found, key=lambda path: path.stat().st_mtime)
        if index.stat().st_mtime + _INDEX_AGE_SLACK < self.path.stat().st_mtime:
            raise InputError(
                f"the index {index} is older than its data, so it may miss records. "
                f"Rebuild it with `bcftools index -f {self.path}`, or delete it."
            )
        return index

    def indexed_contigs(self, index: Path) -> list[str]:
        import pysam

        pysam.set_verbosity(0)
        try:
            if self.is_bcf:
                return list(self.vcf.seqnames)
            with pysam.TabixFile(str(self.path.absolute()), index=str(index.absolute())) as file:
                return list(file.contigs)
        except (OSError, ValueError):
            raise InputError(
                f"{index} is damaged. Rebuild it: `bcftools index -f {self.path}`."
            ) from None

    def declared_contigs(self) -> dict[str, int | None]:
        """With their lengths."""
        lines = (
            line.info(extra=True)
            for line in self.vcf.header_iter()
            if line["HeaderType"] == "CONTIG"
        )
        lengths = {line["ID"]: line.get(b"length", b"") for line in lines}
        return {name: int(length) if length.isdigit() else None for name, length in lengths.items()}

    def count(self) -> dict[str, int]:
        """Records by chromosome: from the index if it has the counts, or else by reading them."""
        if self.index():
            import pysam.bcftools

            with contextlib.suppress(pysam.utils.SamtoolsError):
                table = str(pysam.bcftools.index("--stats", str(self.path.absolute())))
                if rows := [line.split("\t") for line in table.splitlines()]:
                    return {row[0]: int(row[2]) for row in rows}
        return Counter(record.CHROM for record in self.within(Regions(), 1))

    def starts_with_field(self, field: str) -> bool:
        for record in self._checked(itertools.islice(self.vcf, _PEEKED_RECORDS)):
            self._peeked.append(record)
            if field in record.FORMAT:
                return True
        return False

    def within(self, regions: Regions, threads: int) -> Iterator[Any]:
        """Without an index, records outside the regions come too."""
        records: Iterator[Any] = itertools.chain(self._peeked, self.vcf)
        if regions and (index := self.index()):
            self.used_index = True
            contigs = self.indexed_contigs(index)
            regions.resolve(self.name, dict.fromkeys([*contigs, *self.declared_contigs()]))
            wanted = [
                (
                    f"{{{chrom}}}:{start + 1}-{end}" if (start, end) != WHOLE else f"{{{chrom}}}",
                    chrom,
                    start,
                )
                for chrom in contigs
                for start, end in regions.intervals(chrom)
            ]
            if self.is_bcf:
                records = self._query(wanted)
            else:
                paths = str(self.path.absolute()), str(index.absolute())
                self._open_feed("regions", *paths, request=wanted)
                records = self.vcf
        elif self.is_bgzf and not self._feed and not self._peeked and threads > 1:
            self.vcf.set_threads(threads - 1)
        yield from self._checked(records)
        self._close_feed(expect_end=True)

    def _checked(self, records: Iterator[Any]) -> Iterator[Any]:
        record = None
        try:
            for parsed in records:
                # On an undeclared contig, cyvcf2 hands over what it failed to parse, half empty.
                if parsed.end > parsed.start:
                    yield (record := parsed)
                elif parsed.CHROM.strip():
                    raise ValueError
        except Exception:
            self._close_feed(expect_end=False)
            place = (
                "at its first record" if record is None else f"after {record.CHROM}:{record.POS}"
            )
            raise InputError(
                f"{self.name} is cut short, damaged or malformed {place}. Copy it again, or mend "
                "that record."
            ) from None

    def _query(self, wanted: list[tuple[str, str, int]]) -> Iterator[Any]:
        warnings.filterwarnings("ignore", "no intervals found")
        for region, _, start in wanted:
            for record in self.vcf(region):
                if not start or start < record.POS:
                    yield record
            next(self.vcf, None)  # a query takes a read error for its end; a plain read does not
