"""Strict tab-separated tables, to and from whole columns at once."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bandclust.core import _native
from bandclust.core.arrays import Array
from bandclust.core.loci import Texts
from bandclust.core.threads import run_in_order

Column = str | Array | Texts  # a string stands in every row
_ROWS_AT_ONCE = 2**14


def _quote(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if '"' in text else text


def _quoted(texts: Texts) -> Texts:
    """A bare double quote would make pandas and R swallow the lines after it."""
    if not len(texts) or texts.buffer.find(b'"', texts.spans.min(), texts.spans.max()) < 0:
        return texts
    return Texts.of(map(_quote, texts))


def unquoted(texts: Texts) -> Texts:
    if b'"' not in texts.buffer:
        return texts
    return Texts.of(text[1:-1].replace('""', '"') if '"' in text else text for text in texts)


def _native_column(piece: Column, rows: slice) -> tuple[str, Array | None, bytes]:
    if isinstance(piece, str):
        return "c", None, piece.encode(errors="surrogateescape")
    if isinstance(piece, Texts):
        return "s", np.ascontiguousarray(piece.spans[rows]), piece.buffer
    if piece.dtype.kind == "f":
        return "f", np.ascontiguousarray(piece[rows], np.float64), b""
    return "i", np.ascontiguousarray(piece[rows], np.int64), b""


def format_rows(
    columns: Sequence[Column], n_rows: int, threads: int = 1, quote: bool = True
) -> Iterator[bytes]:
    """The lines of a table, in chunks. Floats read back exactly, and NaN is NA."""
    pieces: list[Column] = []
    for column in columns:
        if quote and isinstance(column, str):
            column = _quote(column)
        pieces += [_quoted(column) if quote and isinstance(column, Texts) else column, "\t"]
    pieces[-1] = "\n"

    def chunk(start: int) -> bytes:
        rows = slice(start, min(start + _ROWS_AT_ONCE, n_rows))
        return _native.write_table([_native_column(p, rows) for p in pieces], rows.stop - start)

    jobs = (functools.partial(chunk, start) for start in range(0, n_rows, _ROWS_AT_ONCE))
    return run_in_order(jobs, threads if n_rows > _ROWS_AT_ONCE else 1)


def format_values(values: Sequence[object]) -> bytes:
    """One line of a table."""
    cells = ("NA" if value != value else _quote(str(value)) for value in values)
    return ("\t".join(cells) + "\n").encode(errors="surrogateescape")


@dataclass(frozen=True, eq=False)
class Parsed:
    text: bytes
    cells: list[Array]

    def texts(self, column: int) -> Texts:
        return Texts(self.text, self.cells[column])


def parse_rows(text: bytes, kinds: str, start: int = 0) -> Parsed | None:
    """One letter a column, as in native/table.h. None unless every line fits."""
    n_rows = _native.count_lines(text) - text.count(b"\n", 0, start)
    shapes = {"s": (n_rows, 2), "-": (0,)}
    cells = [
        np.empty(shapes.get(k, (n_rows,)), np.float64 if k == "f" else np.int64) for k in kinds
    ]
    n_read = _native.read_table(
        text, start, [(k, c, b"") for k, c in zip(kinds, cells, strict=True)], n_rows
    )
    return Parsed(text, cells) if n_read == n_rows and text[-1:] in (b"", b"\n") else None
