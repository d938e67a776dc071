"""Strict tab-separated tables, to and from whole columns at once."""

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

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


def _stacked(parts: Sequence[Any], lengths: Sequence[int]) -> Column:
    if isinstance(parts[0], str):
        return Texts.of(parts).take(np.repeat(np.arange(len(parts)), lengths))
    return Texts.concatenate(parts) if isinstance(parts[0], Texts) else np.concatenate(parts)


class RowBuffer:
    """Formats the rows of many small chromosomes together, which is far cheaper than one by one."""

    def __init__(self, write: Callable[[Iterable[bytes]], None], threads: int) -> None:
        self._write, self._threads, self._n_rows = write, threads, 0
        self._parts: list[Sequence[Column]] = []
        self._lengths: list[int] = []

    def add(self, columns: Sequence[Column], n_rows: int) -> None:
        is_alike = self._parts and list(map(type, columns)) == list(map(type, self._parts[0]))
        if not is_alike or self._n_rows + n_rows > _ROWS_AT_ONCE:
            self.flush()
        self._parts.append(columns)
        self._lengths.append(n_rows)
        self._n_rows += n_rows
        if self._n_rows > _ROWS_AT_ONCE:
            self.flush()

    def flush(self) -> None:
        parts, lengths, n_rows = self._parts, self._lengths, self._n_rows
        self._parts, self._lengths, self._n_rows = [], [], 0
        if len(parts) > 1:
            parts = [[_stacked(column, lengths) for column in zip(*parts, strict=True)]]
        if parts:
            self._write(format_rows(parts[0], n_rows, self._threads))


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
