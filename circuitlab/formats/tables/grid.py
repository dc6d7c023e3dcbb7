"""Every cell of a sheet, as a number or as the code of a word."""

import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from enum import IntEnum

import attrs
import numpy as np

from ...base import limits
from ...base.arrays import Column, Floats
from ...base.errors import CircuitLabError
from .stamps import is_stamp

# The codes of numbers say how they were spelt. Those of words count up from 1.
POINT, COMMA, COMMA_OR_THOUSANDS = -1, -2, -3
looks_numeric = re.compile(
    r"[-+]?(?:[0-9]++(?:[.,' ][0-9]{3}(?![0-9]))*(?:[.,][0-9]*+)?|[.,][0-9]++)(?:[eE][-+]?[0-9]+)?"
).fullmatch
_MAY_BE_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}").fullmatch
_MISSING = {"na", "n/a", "#n/a", "nan", "null", "none", "-", "--"}
_IS_FLAG = re.compile(
    r"(?i)ove?r(?:flo?w)?|under(?:flow)?|sat(?:urated)?|#sat|invalid|err(?:or)?|[-+]?inf(?:inity)?"
    r"|[*?#]{3,}|#[a-z/0]+[!?]|range\?"
).fullmatch
_SPELT_ROWS = 200
Chunk = tuple[list[list[str]], Sequence[int]]  # rows, and the line of each


class Kind(IntEnum):
    BLANK = 0
    NUMBER = 1
    STAMP = 2  # a time of day, a duration or a date
    MISSING = 3
    FLAG = 4  # what an instrument or a spreadsheet writes in place of a number
    TEXT = 5


def number_text(value: float) -> str:
    return f"{value:.0f}" if value.is_integer() and abs(value) < 1e16 else repr(value)


def kind_of(word: str) -> Kind:
    if word.lower() in _MISSING:
        return Kind.MISSING
    return Kind.FLAG if _IS_FLAG(word) else Kind.STAMP if is_stamp(word) else Kind.TEXT


@attrs.frozen(eq=False)
class Grid:
    """`values` has NaN where there is no number. `counts` are the cells written in each row."""

    values: Floats
    codes: Column
    kinds: Column
    words: list[str]
    lines: Column
    counts: Column
    spelt: list[list[str]] = attrs.Factory(list)  # the first rows, since `01` may be a name

    def text(self, row: int, column: int) -> str:
        code, value = self.codes[row, column], float(self.values[row, column])
        if code > 0 or math.isnan(value):
            return self.words[max(code, 0)]
        return number_text(value)

    def texts(self, row: int) -> list[str]:
        width = self.values.shape[1]
        if row < len(self.spelt):
            return [cell.strip() for cell in self.spelt[row]] + [""] * (
                width - len(self.spelt[row])
            )
        return [self.text(row, column) for column in range(width)]

    def part(self, rows: Column, width: int) -> "Grid":
        at = slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] == len(rows) - 1 else rows
        cells = (each[at, :width] for each in (self.values, self.codes, self.kinds))
        return Grid(
            next(cells), next(cells), next(cells), self.words, self.lines[at], self.counts[at]
        )


class _Parser:
    def __init__(self) -> None:
        self.codes, self.kinds = {"": 0}, [Kind.BLANK]

    def cell(self, text: str) -> tuple[float, int]:
        text = text.strip()
        if (code := self.codes.get(text)) is not None:
            return math.nan, code
        with suppress(ValueError):
            if math.isfinite(value := float(text.replace(",", "."))) and "_" not in text:
                if "," in text:
                    return value, COMMA_OR_THOUSANDS if _MAY_BE_THOUSANDS(text) else COMMA
                return value, POINT * ("." in text)
        self.kinds.append(kind_of(text))
        return math.nan, self.codes.setdefault(text, len(self.codes))

    def column(self, cells: Sequence[str]) -> tuple[Column, Column | int]:
        """Plain numbers, which most columns are, go through numpy."""
        joined = "".join(cells)
        with suppress(ValueError):
            if "_" not in joined and np.isfinite(values := np.array(cells, float)).all():
                points = joined.count(".")
                if points in (0, len(cells)):
                    return values, POINT * bool(points)
                return values, POINT * np.array(["." in cell for cell in cells])
        numbers = {cell: i for i, cell in enumerate(dict.fromkeys(cells))}
        parsed = np.array(list(map(self.cell, numbers)))[list(map(numbers.__getitem__, cells))]
        return parsed[:, 0], parsed[:, 1]


def grid_of(chunks: Iterable[Chunk], most_rows: int) -> Grid:
    parser, spelt, done = _Parser(), list[list[str]](), 0
    values, codes = np.empty((most_rows, 0), order="F"), np.empty((most_rows, 0), np.int32, "F")
    lines, counts = np.zeros((2, most_rows), np.int32)
    for rows, numbers in chunks:
        at, lengths = slice(done, done := done + len(rows)), list(map(len, rows))
        lines[at], counts[at], width = numbers, lengths, max(lengths)
        spelt += rows[: _SPELT_ROWS - len(spelt)] if at.start == len(spelt) == 0 else []
        if most_rows * width > limits.OUTPUT_VALUES:
            raise CircuitLabError(
                f"{most_rows:,} rows of {width:,} cells are too many for a table."
            )
        if (more := width - values.shape[1]) > 0:
            values = np.pad(values, [(0, 0), (0, more)], constant_values=np.nan)
            codes = np.pad(codes, [(0, 0), (0, more)])
        if min(lengths) < width:
            rows = [row + [""] * (width - len(row)) for row in rows]
        for i, cells in enumerate(zip(*rows, strict=True)):
            values[at, i], codes[at, i] = parser.column(cells)
    values, codes, of_word = values[:done], codes[:done], np.array(parser.kinds, np.int8)
    kinds = np.isfinite(values).view(np.int8)
    for column, own in zip(kinds.T, codes.T, strict=True):
        column += of_word.take(own, mode="clip")
    return Grid(values, codes, kinds, list(parser.codes), lines[:done], counts[:done], spelt)
