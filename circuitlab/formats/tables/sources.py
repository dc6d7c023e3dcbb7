"""Grids from delimited text and from workbooks."""

import csv
import datetime
import io
import re
from collections.abc import Iterator
from itertools import accumulate, chain, islice
from typing import Any

from ...base.errors import CircuitLabError
from ...base.files import PathLike
from ...model.expression import plain_spelling
from .grid import Chunk, Grid, grid_of

_CELLS_A_CHUNK = 30_000
_CHARACTERS_A_PIECE = 2**17


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def delimiters(text: str) -> list[str]:
    """Those that most lines hold, the least ambiguous first; then none at all."""
    middle = text[len(text) // 3 :][:200_000] if len(text) > 600_000 else text
    lines = [line for line in plain_spelling(middle).split("\n") if re.search("[0-9]", line)]

    def is_held(delimiter: str) -> bool:
        holding = [line for line in lines if delimiter in line.strip(" ")]
        # Many short lines of settings may go with a few long ones of data.
        by_length = delimiter != " " and 2 * sum(map(len, holding)) > sum(map(len, lines))
        return 2 * len(holding) > len(lines) or (by_length and len(holding) > 1)

    return [*filter(is_held, ";\t|, "), "\0"]


def _pieces(text: str) -> Iterator[io.StringIO]:
    start = 0
    while start < len(text):
        end = text.find("\n", start + _CHARACTERS_A_PIECE) + 1 or len(text)
        yield io.StringIO(plain_spelling(text[start:end]))
        start = end


def _chunks(text: str, delimiter: str, path: PathLike) -> Iterator[Chunk]:
    lines = chain.from_iterable(_pieces(text))
    reader, size, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 200, 1
    try:
        while rows := list(islice(reader, size)):
            numbers = range(line, reader.line_num + 1)
            if len(numbers) == len(rows):
                yield rows, numbers
            else:  # quoted cells hold line breaks
                starts = list(accumulate((1 + "".join(r).count("\n") for r in rows), initial=line))
                if "\n" in "".join(rows[-1][-1:]) and text.count('"') % 2:
                    raise CircuitLabError(f"{path}, line {starts[-2]}: a quote is never closed.")
                yield rows, starts[:-1]
            size, line = max(_CELLS_A_CHUNK // max(len(rows[-1]), 3), 100), reader.line_num + 1
    except csv.Error as error:
        raise CircuitLabError(f"{path}, line {reader.line_num}: {error}.") from None


def grid_of_text(text: str, delimiter: str, path: PathLike) -> Grid:
    return grid_of(_chunks(text, delimiter, path), text.count("\n") + 1)


def _as_text(value: Any) -> str:
    if isinstance(value, datetime.datetime) and value.year <= 1900:  # a duration, shown as a date
        value -= datetime.datetime(1899, 12, 31)
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(value).removesuffix(".0") if isinstance(value, float) else plain_spelling(str(value))


def _sheet_chunks(cells: list[list[Any]]) -> Iterator[Chunk]:
    for first in range(0, len(cells), 500):
        rows = [list(map(_as_text, row)) for row in cells[first : first + 500]]
        yield rows, range(first + 1, first + 1 + len(rows))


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
            yield name, grid_of(_sheet_chunks(cells), len(cells))
    except python_calamine.CalamineError as error:
        raise CircuitLabError(
            f"Cannot read {path} as a workbook: {error}. Save it as CSV."
        ) from None
