"""Dense matrices as text, with or without names for their rows and columns."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bandclust.core.arrays import Floats
from bandclust.core.errors import InputError, log
from bandclust.core.limits import MAX_DENSE_ROWS, check_limit
from bandclust.core.threads import Work
from bandclust.io.text.number_cells import DecimalMarks, to_float

_MAX_HEADING_LINES = 10


@dataclass(frozen=True, eq=False)
class _Line:
    number: int
    first: str
    values: Floats  # NaN for text too
    texts: dict[int, str]  # by column
    cells: list[str]  # kept only near the top, where they may be headings

    @property
    def is_heading(self) -> bool:
        n_numbers = int(np.isfinite(self.values[1:]).sum())
        return len({*self.texts.values()} - {self.first}) > n_numbers or len(self.texts) == len(
            self.values
        )


def _parse(number: int, cells: list[str], marks: DecimalMarks, keep_cells: bool) -> _Line:
    rest = "".join(cells[1:])
    numbers = ["nan" if cell == "NA" else cell for cell in cells[1:]] if "NA" in rest else cells[1:]
    try:
        parsed = [to_float(cells[0]), *map(to_float if "_" in rest else float, numbers)]
    except ValueError:
        parsed = list(map(to_float, cells))
    texts = (
        {i: cells[i] for i, value in enumerate(parsed) if value is None} if None in parsed else {}
    )
    if not texts.keys() - {0}:
        marks.see(number, cells[0 in texts :] if "," in rest else [*cells[0 in texts : 1], rest])
    return _Line(number, cells[0], np.array(parsed, np.float64), texts, cells * keep_cells)


def _read_lines(
    path: Path, rows: Iterable[tuple[int, list[str]]], kind: str, work: Work
) -> list[_Line]:
    marks, n_cells = DecimalMarks(path), 0
    lines: list[_Line] = []
    for number, cells in rows:
        if cells[0].startswith("#") and len(cells) == 1:
            continue
        n_cells += len(cells)
        if kind != "features":
            check_limit(path, "columns", len(cells) - 1, MAX_DENSE_ROWS)
            check_limit(path, "rows", len(lines) - _MAX_HEADING_LINES, MAX_DENSE_ROWS)
        expected_cells = n_cells if kind == "features" else max(n_cells, len(cells) ** 2)
        work.require_memory(16 * expected_cells, len(lines), "save the matrix as .npy")
        lines.append(_parse(number, cells, marks, len(lines) <= _MAX_HEADING_LINES))
    marks.check()
    return lines


def _is_numbering(values: Floats) -> bool:
    return bool(
        np.isfinite(values).all() and (np.diff(values) > 0).all() and (values % 1 == 0).all()
    )


def _is_header_of_numbers(top: _Line, rest: list[_Line], kind: str) -> bool:
    """Whether a first line of numbers names the columns, judged by the shape of the table."""
    width, row_names = max(len(line.values) for line in rest), [line.first for line in rest]
    rows_have_text = 0 in rest[0].texts
    has_corner = 0 in top.texts or not top.first
    if len(top.values) == width - 1 and not has_corner:  # R leaves out the corner
        is_like_names = top.cells == row_names or (kind == "features" and _is_numbering(top.values))
        return rows_have_text or (is_like_names and len(rest[0].values) == width)
    if has_corner and rows_have_text:
        return not top.first or top.cells[1:] == row_names
    if has_corner:  # unless the rest counts up, this is a first cell that is damaged or blank
        is_title = 0 in top.texts and len(top.values) < width - 1
        return is_title or (
            _is_numbering(top.values[1:])
            and all(row_names)
            and width > 2
            and np.isfinite(rest[0].values[1:2]).all().item()
        )
    if kind == "features":
        return width > 2 and top.cells == list(map(str, range(width)))
    return len(rest) == width == len(top.values) and _is_numbering(top.values)


def _split_header(
    path: Path, lines: list[_Line], kind: str, has_header: bool | None
) -> tuple[list[str] | None, list[_Line]]:
    """Takes off any titles, and the names of the columns."""
    n_headings = 0
    while n_headings < min(len(lines) - 1, _MAX_HEADING_LINES) and lines[n_headings].is_heading:
        n_headings += 1
    top, *rest = body = lines[n_headings:]
    width = max(len(line.values) for line in body)
    if n_headings and len(header := lines[n_headings - 1].cells) >= max(width - 1, 2):
        return header, body
    if has_header is None and rest:
        has_header = _is_header_of_numbers(top, rest, kind)
        is_certain = kind != "features" or not top.first or len(top.values) < width
        numbers = [line.values[0 in line.texts :] for line in body[:4]]
        if (
            not is_certain
            and len(numbers[0]) > 1
            and _is_numbering(numbers[0])
            and not all(map(_is_numbering, numbers))
        ):
            taken = "names of columns" if has_header else "data"
            log.warning(
                f"{path}, line {top.number} could be data or names of columns, and is taken for "
                f"{taken}. Say which with --column-names or --no-column-names."
            )
    if has_header and rest:
        return top.cells if len(top.cells) >= width - 1 else None, rest
    return None, body


def _has_row_names(header: list[str] | None, body: list[_Line], kind: str) -> bool:
    width = max(len(line.values) for line in body)
    if 2 * sum(0 in line.texts for line in body) > len(body):
        return True
    if header and (not header[0] or len(header) == width - 1):
        return True
    if kind == "features" or width != len(body) + 1:
        return False
    first = np.array([line.values[0] for line in body])
    return _is_numbering(first) or bool(header and header[1:] == [line.first for line in body])


def _unpadded_triangle(rows: list[Floats], kind: str) -> Floats | None:
    n, lengths = len(rows), [len(row) for row in rows]
    falling = lengths == list(range(n, 0, -1))
    if n < 2 or not (falling or lengths == list(range(1, n + 1))):
        return None
    lacks_diagonal = kind == "dissimilarity" and any(row[0 if falling else -1] for row in rows)
    matrix = np.full((n + lacks_diagonal, n + lacks_diagonal), np.nan)
    for i, row in enumerate(rows):
        if falling:
            matrix[i, i + lacks_diagonal :] = row
        else:
            matrix[i + lacks_diagonal, : i + 1] = row
    return matrix


def _lay_out(rows: list[Floats], kind: str) -> Floats:
    if kind != "features" and (triangle := _unpadded_triangle(rows, kind)) is not None:
        return triangle
    shape = len(rows), max(map(len, rows))
    # With its diagonal left blank, a triangle lacks the line or the column at its tip.
    is_lower = shape[0] == shape[1] + 1 and not len(rows[0])
    is_upper = shape[1] == shape[0] + 1 and all(np.isnan(row[:1]).all() for row in rows)
    if kind == "dissimilarity" and (is_lower or is_upper):
        shape = max(shape), max(shape)
    matrix = np.full(shape, math.nan)
    for out, row in zip(matrix, rows, strict=False):
        out[: len(row)] = row
    return matrix


def read_dense_text(
    path: Path,
    rows: Iterable[tuple[int, list[str]]],
    kind: str,
    row_names: bool | None,
    column_names: bool | None,
    work: Work,
) -> tuple[Floats, list[str] | None]:
    if not (lines := _read_lines(path, rows, kind, work)):
        raise InputError(f"{path} holds no numbers.")
    header, body = _split_header(path, lines, kind, column_names)
    named = _has_row_names(header, body, kind) if row_names is None else row_names
    for line in body:
        for column, text in line.texts.items():
            if column or not named:
                raise InputError(
                    f"{path}, line {line.number}, cell {column + 1}: {text[:40]!r} is not a number."
                )
    matrix = _lay_out([line.values[named:] for line in body], kind)

    names = [line.first for line in body] if named and len(body) == len(matrix) else None
    if kind != "features" and header and len(header) >= len(matrix) == matrix.shape[1]:
        columns = header[-len(matrix) :]
        if names and names != columns and sorted(names) == sorted(columns):
            raise InputError(
                f"{path} has its rows and columns in different orders. Put them in one."
            )
        names = names or columns
    if names and names[-1].lower().strip(":") in ("total", "totals", "sum", "mean", "average"):
        log.warning(
            f"{path}: the last row, {names[-1]}, is clustered like any other. Remove it if it "
            "is a summary."
        )
    log.info(
        f"{path}: {matrix.shape[0]:,} x {matrix.shape[1]:,} values, "
        f"{'with' if named else 'without'} row names, {'with' if header else 'without'} "
        "column names"
    )
    return matrix, names
