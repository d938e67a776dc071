"""A program that passes a VCF or BCF to its standard output, and says on exit if it was whole.

cyvcf2 cannot tell a stream cut between BGZF blocks from a whole one, and its region queries pass
over damaged records. It holds the GIL while it waits for a header, so a thread could not feed it.
This file runs by its path, and imports nothing of the package.

    vcf_feed.py stream [PATH]
    vcf_feed.py recode PATH ENCODING
    vcf_feed.py regions PATH INDEX   (with [[region, chrom, start], ...] as JSON on standard input)
"""

import gzip
import io
import json
import signal
import sys
from collections.abc import Callable
from pathlib import Path
from typing import IO

_CHUNK_BYTES = 2**16
_BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")


def _stream(out: IO[bytes], path: str | None = None) -> None:
    with Path(path).open("rb") if path else sys.stdin.buffer as source:
        start = end = source.read(_CHUNK_BYTES)
        out.write(start)
        while chunk := source.read(_CHUNK_BYTES):
            out.write(chunk)
            end = end[-len(_BGZF_END) :] + chunk
    if not start:
        raise EOFError("it is empty")
    if start[:4] == _BGZF_END[:4] and start[12:14] == b"BC" and not end.endswith(_BGZF_END):
        raise EOFError("the BGZF end marker is missing")
    if start.startswith(b"##") and not end.endswith(b"\n"):
        raise EOFError("its last line has no end")


def _recode(out: IO[bytes], path: str, encoding: str) -> None:
    with Path(path).open("rb") as file:
        content = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
        for line in filter(str.strip, io.TextIOWrapper(content, encoding)):
            out.write(line.strip("\n\t ").encode() + b"\n")


def _regions(out: IO[bytes], path: str, index: str) -> None:
    import pysam

    wanted = json.load(sys.stdin)
    with gzip.open(path) as file:
        for line in file:
            if not line.startswith(b"#"):
                break
            out.write(line)
    pysam.set_verbosity(0)
    with pysam.TabixFile(path, index=index, encoding="utf-8") as indexed:
        for region, chrom, start in wanted:
            for record in indexed.fetch(region=region):
                found, position, _ = record.split("\t", 2)
                if found != chrom:
                    raise ValueError("its index does not match it")
                if not start or int(position) > start:  # not a deletion that only reaches in
                    out.write(record.encode() + b"\n")


_MODES: dict[str, Callable[..., None]] = {"stream": _stream, "recode": _recode, "regions": _regions}

if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    try:
        with open(1, "wb", _CHUNK_BYTES) as stdout:
            _MODES[sys.argv[1]](stdout, *sys.argv[2:])
    except (OSError, EOFError, ValueError) as error:
        sys.exit(str(error) or type(error).__name__)
