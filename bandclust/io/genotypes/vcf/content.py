"""The content of a file or a pipe, in pieces, and never a part of it without an error."""

import codecs
import functools
import io
import itertools
import struct
from collections.abc import Iterable, Iterator
from typing import IO

from zlib_ng import gzip_ng, zlib_ng

from bandclust.core.threads import run_in_order
from bandclust.io.text.lines import BGZF_END, encoding_of, is_bgzf

PIECE_BYTES = 2**22  # inflated
_BLOCK_HEADER, _BLOCK_BYTES = 18, 2**16
_READ_BYTES = 2**18
_GZIP = 16 + zlib_ng.MAX_WBITS
Pieces = list[bytes]  # joined only once, by their user


def raw_reads(file: IO[bytes], limit: int | None = None) -> Iterator[bytes]:
    while limit != 0 and (data := file.read(min(_READ_BYTES, limit or _READ_BYTES))):
        limit = limit and limit - len(data)
        yield data


def _bgzf_batches(
    reads: Iterable[bytes], is_whole: bool, largest: int
) -> Iterator[list[memoryview]]:
    """The first batches are small, for those who want only the header."""
    batch: list[memoryview] = []
    rest, last, n_inflated, wanted = b"", memoryview(b""), 0, _BLOCK_BYTES
    for data in reads:
        view, at = memoryview(rest + data), 0
        while at + _BLOCK_HEADER <= len(view):
            if not is_bgzf(bytes(view[at : at + _BLOCK_HEADER])):
                raise EOFError("a BGZF block has no header")
            end = at + max(struct.unpack_from("<H", view, at + 16)[0] + 1, _BLOCK_HEADER)
            if end > len(view):
                break
            batch.append(last := view[at:end])
            at, n_inflated = end, n_inflated + int.from_bytes(last[-4:], "little")
            if n_inflated >= wanted:
                yield batch
                batch, n_inflated, wanted = [], 0, min(4 * wanted, largest)
        rest = bytes(view[at:])
    if is_whole and (rest or last != BGZF_END):
        raise EOFError("the BGZF end marker is missing")
    yield batch


def _inflate(blocks: list[memoryview]) -> Pieces:
    """In one call, since a thread that takes the GIL back after each block mostly waits for it."""
    size = sum(min(int.from_bytes(block[-4:], "little"), _BLOCK_BYTES) for block in blocks)
    try:
        with gzip_ng.open(io.BytesIO(b"".join(blocks)), "rb") as file:
            data: bytes = file.read(size + 1)
    except zlib_ng.error as error:
        raise EOFError(error) from None
    if len(data) != size:
        raise EOFError("a BGZF block has the wrong size")
    return [data] if blocks else []


def bgzf_content(reads: Iterable[bytes], threads: int, is_whole: bool = True) -> Iterator[Pieces]:
    largest = PIECE_BYTES * (2 if threads <= 4 else 1)  # each thread holds about three
    jobs = (functools.partial(_inflate, batch) for batch in _bgzf_batches(reads, is_whole, largest))
    return run_in_order(jobs, threads)


def _gzip_content(reads: Iterable[bytes]) -> Iterator[Pieces]:
    stream = zlib_ng.decompressobj(_GZIP)
    try:
        for data in reads:
            while data:
                if stream.eof and not (data := data.lstrip(b"\0")):
                    break
                stream = zlib_ng.decompressobj(_GZIP) if stream.eof else stream
                yield [stream.decompress(data, PIECE_BYTES)]
                data = stream.unused_data if stream.eof else stream.unconsumed_tail
        yield [stream.flush()]
    except zlib_ng.error as error:
        raise EOFError(error) from None
    if not stream.eof:
        raise EOFError("the gzip stream has no end")


def _plain_content(reads: Iterator[bytes]) -> Iterator[Pieces]:
    count = 1
    while pieces := list(itertools.islice(reads, count)):
        yield pieces
        count = max(1, min(4 * count, PIECE_BYTES // _READ_BYTES))


def _recoded(content: Iterable[Pieces], encoding: str) -> Iterator[Pieces]:
    decoder = codecs.getincrementaldecoder(encoding)("surrogateescape")
    for pieces in content:
        yield [
            decoder.decode(b"".join(pieces)).replace("\r", "\n").encode(errors="surrogateescape")
        ]
    decoder.decode(b"", final=True)


def needs_recoding(start: bytes) -> bool:
    """Text that is not in UTF-8, or whose lines end in a bare carriage return."""
    first_line = start.partition(b"\n")[0]
    is_odd = encoding_of(start) not in ("utf-8", "utf-8-sig") or b"\r#" in first_line
    return is_odd and not start.startswith(b"BCF")


def content_of(file: IO[bytes], threads: int) -> Iterator[Pieces]:
    """Inflated, and if it is text, in UTF-8."""
    reads = raw_reads(file)
    if not (start := next(reads, b"")):
        raise EOFError("it is empty")
    reads = itertools.chain([start], reads)
    if is_bgzf(start):
        content = bgzf_content(reads, threads)
    else:
        content = _gzip_content(reads) if start.startswith(b"\x1f\x8b") else _plain_content(reads)
    first = next(filter(any, content), [])
    content, text = itertools.chain([first], content), b"".join(first)
    yield from _recoded(content, encoding_of(text)) if needs_recoding(text) else content
