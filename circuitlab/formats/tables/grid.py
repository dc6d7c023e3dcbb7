"""Every cell of a sheet, as a number or as the code of a word."""

import math
import re
from enum import IntEnum

import attrs

from ...base.arrays import Column, Floats

# The codes of numbers say how they were spelt. Those of words count up from 1.
POINT, COMMA, COMMA_OR_THOUSANDS = -1, -2, -3
looks_numeric = re.compile(
    r"[-+]?(?:[0-9]++(?:[.,' ][0-9]{3}(?![0-9]))*(?:[.,][0-9]*+)?|[.,][0-9]++)(?:[eE][-+]?[0-9]+)?"
).fullmatch


class Kind(IntEnum):
    BLANK = 0
    NUMBER = 1
    STAMP = 2  # a time of day, a duration or a date
    MISSING = 3
    FLAG = 4  # what an instrument or a spreadsheet writes in place of a number
    TEXT = 5


def number_text(value: float) -> str:
    return f"{value:.0f}" if value.is_integer() and abs(value) < 1e16 else repr(value)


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
