"""Grids from delimited text and from workbooks."""

import csv
import datetime
import io
import re
from collections.abc import Iterator
from itertools import accumulate
from typing import Any

from ...base.errors import CircuitLabError
from ...base.files import PathLike
from ...model.expression import plain_spelling
from .grid import Grid
from .parsing import GridBuilder

_LINES_A_CELL = 100
_CHARACTERS_A_PIECE = 2**17


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def delimiters(text: str) -> list[str]:
    """Those that most lines hold, the least ambiguous first; then none at all."""
    start = len(text) // 3 if len(text) > 600_000 else 0
    lines = plain_spelling(text[start : start + 600_000]).split("\n")
    lines = [line for line in lines[:: 1 + len(lines) // 1000] if re.search("[0-9]", line)]

    def is_held(delimiter: str) -> bool:
        holding = [line for line in lines if delimiter in line.strip(" ")]
        # Many short lines of settings may go with a few long ones of data.
        by_length = delimiter != " " and 2 * sum(map(len, holding)) > sum(map(len, lines))
        return 2 * len(holding) > len(lines) or (by_length and len(holding) > 1)

    return [*filter(is_held, ";\t|, "), "\0"]


def _pieces(text: str) -> Iterator[str]:
    """Whole lines, and not cut inside a quoted cell."""
    start = 0
    while start < len(text):
        end = later = text.find("\n", start + _CHARACTERS_A_PIECE) + 1 or len(text)
        quotes = text.count('"', start, end)
        for _ in range(_LINES_A_CELL):
            if quotes % 2 == 0:
                end = later
                break
            after = text.find("\n", later) + 1 or len(text)
            quotes, later = quotes + text.count('"', later, after), after
        yield plain_spelling(text[start:end])
        start = end


def grid_of_text(text: str, delimiter: str, path: PathLike) -> Grid:
    builder, line = GridBuilder(text.count("\n") + 1), 1
    for piece in _pieces(text):
        if not builder.add_regular(piece, delimiter, line):
            reader = csv.reader(io.StringIO(piece), delimiter=delimiter, skipinitialspace=True)
            try:
                rows = list(reader)
            except csv.Error as error:
                raise CircuitLabError(
                    f"{path}, line {line - 1 + reader.line_num}: {error}."
                ) from None
            lines = list(
                accumulate((1 + "".join(row).count("\n") for row in rows[:-1]), initial=line)
            )
            if rows and "\n" in "".join(rows[-1][-1:]) and piece.count('"') % 2:
                raise CircuitLabError(f"{path}, line {lines[-1]}: a quote is never closed.")
            builder.add_rows(rows or [[]], lines)
        line += piece.count("\n")
    return builder.grid()


def _as_text(value: Any) -> str:
    if isinstance(value, datetime.datetime) and value.year <= 1900:  # a duration, shown as a date
        value -= datetime.datetime(1899, 12, 31)
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(value).removesuffix(".0") if isinstance(value, float) else plain_spelling(str(value))


def _grid_of_sheet(cells: list[list[Any]]) -> Grid:
    builder = GridBuilder(len(cells))
    for first in range(0, len(cells), 500):
        rows = [list(map(_as_text, row)) for row in cells[first : first + 500]]
        builder.add_rows(rows, range(first + 1, first + 1 + len(rows)))
    return builder.grid()


def grids_of_workbook(data: bytes, path: PathLike) -> Iterator[tuple[str, Grid]]:
    try:
        import python_calamine
    except ImportError:
        raise CircuitLabError(
            f"{path} is a workbook, which needs circuitlab's 'excel' extra: "
            "pip install python-calamine"
        ) from None
    try:
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        for name in book.sheet_names:
            cells = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            yield name, _grid_of_sheet(cells)
    except python_calamine.CalamineError as error:
        raise CircuitLabError(
            f"Cannot read {path} as a workbook: {error}. Save it as CSV."
        ) from None
