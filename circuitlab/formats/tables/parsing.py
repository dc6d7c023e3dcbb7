"""Filling a grid from text, a piece at a time, so that no more than a piece is held as cells."""

import io
import math
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import count

import numpy as np

from ...base import limits
from ...base.arrays import Column
from ...base.errors import CircuitLabError
from .grid import COMMA, COMMA_OR_THOUSANDS, POINT, Grid, Kind
from .stamps import is_stamp

_MAY_BE_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}").fullmatch
_MISSING = {"na", "n/a", "#n/a", "nan", "null", "none", "-", "--"}
_IS_FLAG = re.compile(
    r"(?i)ove?r(?:flo?w)?|under(?:flow)?|sat(?:urated)?|#sat|invalid|err(?:or)?|[-+]?inf(?:inity)?"
    r"|[*?#]{3,}|#[a-z/0]+[!?]|range\?"
).fullmatch
_SPELT_ROWS = 200


def _kind_of(word: str) -> Kind:
    if word.lower() in _MISSING:
        return Kind.MISSING
    return Kind.FLAG if _IS_FLAG(word) else Kind.STAMP if is_stamp(word) else Kind.TEXT


class GridBuilder:
    def __init__(self, most_rows: int) -> None:
        self._words, self._kinds = {"": 0}, [Kind.BLANK]
        self._values, self._codes = np.empty((most_rows, 0)), np.empty((most_rows, 0), np.int32)
        self._lines, self._counts = np.zeros((2, most_rows), np.int32)
        self._rows, self._spelt = 0, list[list[str]]()
        self._wordy = set[int]()  # the columns that were not all plain numbers, last time

    def add_rows(self, rows: list[list[str]], lines: Sequence[int]) -> None:
        if not self._rows:
            self._spelt = rows[:_SPELT_ROWS]
        lengths = list(map(len, rows))
        at, self._wordy = self._make_room(lines, lengths, width := max(lengths)), set()
        if min(lengths) < width:
            rows = [row + [""] * (width - len(row)) for row in rows]
        for i, cells in enumerate(zip(*rows, strict=True)):
            joined = "".join(cells)
            with suppress(ValueError):
                if "_" not in joined and np.isfinite(values := np.array(cells, float)).all():
                    self._values[at, i] = values
                    self._codes[at, i] = [POINT * ("." in cell) for cell in cells]
                    continue
            numbers = {cell: number for number, cell in enumerate(dict.fromkeys(cells))}
            self._put(at, i, list(numbers), list(map(numbers.__getitem__, cells)))
            self._wordy.add(i)

    def add_regular(self, piece: str, delimiter: str, line: int) -> bool:
        """Through numpy's parser, several times as fast, if the rows are like the last ones."""
        if not self._rows or delimiter in " \0" or ' "' in piece or piece.isspace():
            return False
        wordy = {i: defaultdict[str, int](count().__next__) for i in self._wordy}
        converters: dict[int | str, Callable[[str], int]] = {
            i: numbers.__getitem__ for i, numbers in wordy.items()
        }
        try:
            values = np.loadtxt(
                io.StringIO(piece), float, None, delimiter, converters, ndmin=2, quotechar='"'
            )
        except ValueError:
            return False
        rows, width = values.shape
        if rows != piece.count("\n", 0, -1) + 1 or not np.isfinite(values).all():
            return False
        at = self._make_room(np.arange(line, line + rows), width, width)
        self._values[at, :width] = values
        self._codes[at, :width] = POINT * (values % 1 > 0 if wordy else "." in piece)
        for i, numbers in wordy.items():
            self._put(at, i, list(numbers), values[:, i].astype(int))
        self._wordy = {
            i
            for i in wordy
            if not np.isfinite(self._values[at, i]).all() or (self._codes[at, i] < POINT).any()
        }
        return True

    def grid(self) -> Grid:
        done, of_word = slice(self._rows), np.array(self._kinds, np.int8)
        values, codes = self._values[done], self._codes[done]
        kinds = np.isfinite(values).view(np.int8)
        for column, own in zip(kinds.T, codes.T, strict=True):
            if own.max(initial=0) > 0:
                column += of_word[own.clip(0)]
        lines, counts = self._lines[done], self._counts[done]
        return Grid(values, codes, kinds, list(self._words), lines, counts, self._spelt)

    def _make_room(
        self, lines: Sequence[int] | Column, counts: list[int] | int, width: int
    ) -> slice:
        at, (most, had) = slice(self._rows, self._rows + len(lines)), self._values.shape
        self._rows, self._lines[at], self._counts[at] = at.stop, lines, counts
        if most * width > limits.OUTPUT_VALUES:
            raise CircuitLabError(f"{most:,} rows of {width:,} cells are too many for a table.")
        if width > had:
            values = np.full((most, width), np.nan, order="F")
            codes = np.zeros((most, width), np.int32, "F")
            values[:, :had], codes[:, :had] = self._values, self._codes
            self._values, self._codes = values, codes
        return at

    def _put(self, at: slice, column: int, distinct: list[str], places: list[int] | Column) -> None:
        self._values[at, column], self._codes[at, column] = np.array(
            list(map(self._cell, distinct))
        )[places].T

    def _cell(self, text: str) -> tuple[float, int]:
        text = text.strip()
        if (code := self._words.get(text)) is not None:
            return math.nan, code
        with suppress(ValueError):
            if (
                math.isfinite(value := float(text.replace(",", ".").replace("．", ".")))
                and "_" not in text
            ):
                if "," in text:
                    return value, COMMA_OR_THOUSANDS if _MAY_BE_THOUSANDS(text) else COMMA
                return value, POINT * ("." in text)
        self._kinds.append(_kind_of(text))
        return math.nan, self._words.setdefault(text, len(self._words))
