"""Rows of data under their names."""

from collections import Counter
from functools import cached_property

import attrs
import numpy as np

from ...base.arrays import Column, Floats
from ...base.errors import CircuitLabError, quoted
from .grid import COMMA, COMMA_OR_THOUSANDS, POINT, Grid, Kind, looks_numeric, number_text


@attrs.frozen(eq=False)
class Block:
    """A column without a name has "". `labels` are further rows of the header.

    `strays` are the lines and texts of rows among or right under the data that are no data.
    """

    path: str
    title: str
    header_line: int  # 0 if there is no header
    names: list[str]
    units: list[str]
    labels: dict[str, list[str]]
    body: Grid
    strays: list[tuple[int, str]] = attrs.Factory(list)
    notes: list[str] = attrs.Factory(list)
    fault: CircuitLabError | None = None  # raised only if this block is the one that is wanted

    def __len__(self) -> int:
        return len(self.body.values)

    def name(self, column: int) -> str:
        return self.names[column] or f"column {column + 1}"

    def error(self, row: int | None, fault: str) -> CircuitLabError:
        line = self.header_line if row is None else self.body.lines[row]
        return CircuitLabError(f"{self.path}{f', line {line}' * bool(line)}: {fault}")

    @cached_property
    def tally(self) -> Column:
        """How many cells of each Kind (rows) each column has."""
        return np.array(
            [np.bincount(column, minlength=len(Kind)) for column in self.body.kinds.T]
        ).T

    def is_numeric(self, column: int) -> bool:
        """Unless its words outnumber its numbers. An empty column counts."""
        return bool(
            self.tally[[Kind.TEXT, Kind.STAMP], column].sum() <= self.tally[Kind.NUMBER, column]
        )

    def is_stamped(self, column: int) -> bool:
        return bool(
            self.tally[Kind.STAMP, column] > self.tally[[Kind.TEXT, Kind.NUMBER], column].sum()
        )

    def is_empty(self, column: int) -> bool:
        return bool(self.tally[Kind.BLANK, column] == len(self))

    def not_numbers(self, column: int, *kinds: Kind) -> Column:
        """The rows in which a column has words of these kinds."""
        if not self.tally[list(kinds), column].any():
            return np.empty(0, int)
        return np.flatnonzero(np.isin(self.body.kinds[:, column], kinds))

    def not_a_number(self, row: int, column: int) -> CircuitLabError:
        cell = quoted(self.body.text(row, column))
        return self.error(row, f"{cell} under {self.name(column)!r} is not a plain number.")

    def numbers(self, column: int, *refused: Kind) -> Floats:
        for row in self.not_numbers(column, *refused):
            raise self.not_a_number(row, column)
        return self.body.values[:, column]

    def groups(self, column: int) -> tuple[Column, list[str]]:
        """For each row the number of its text, and the texts. Empty cells have ""."""
        codes, values = self.body.codes[:, column], self.body.values[:, column]
        found, number = np.zeros(len(self), np.int32), self.body.kinds[:, column] == Kind.NUMBER
        texts = list[str]()
        for own, source in ((number, values), (~number, codes)):
            if own.any():
                chosen = source if own.all() else source[own]
                distinct = np.unique(chosen)
                found[own] = distinct.searchsorted(chosen) + len(texts)
                texts += [
                    number_text(x) if source is values else self.body.words[x]
                    for x in distinct.tolist()
                ]
        return found, texts

    def require_names(self, columns: list[int], advice: str = "") -> None:
        for column in columns:
            if not self.names[column]:
                raise self.error(None, f"column {column + 1} has no name.")
        for name, count in Counter(self.names[each] for each in columns).items():
            if count > 1:
                raise self.error(None, f"the column {name!r} is given twice. {advice}".strip())

    def require_whole_rows(self, *, ragged_end: bool) -> None:
        """A short row among whole ones may have lost any of its cells."""
        counts, width = self.body.counts, len(self.names)
        wrong = counts < (
            np.minimum(np.maximum.accumulate(counts[::-1])[::-1], width) if ragged_end else width
        )
        for row in np.flatnonzero(wrong).tolist():
            raise self.wrong_count(row)

    def wrong_count(self, row: int) -> CircuitLabError:
        return self.error(
            row,
            f"{self.body.counts[row]} cell(s), but the header on line {self.header_line} has "
            f"{len(self.names)}. Write a gap as an empty cell, and remove any other text.",
        )

    def require_plain_numbers(self, *, commas_are_decimal: bool) -> None:
        codes, words = self.body.codes, self.body.words
        if (commas := codes <= COMMA).any():
            unsure = not commas_are_decimal and (codes[commas] == COMMA_OR_THOUSANDS).all()
            if unsure or (codes == POINT).any():
                row, column = np.argwhere(commas)[0]
                cell = self.body.text(row, column)
                if codes[row, column] == COMMA_OR_THOUSANDS:
                    cell = f"{float(cell):.3f}"
                raise self.error(
                    row,
                    f"the comma in {cell.replace('.', ',')!r} may mark decimals or thousands. "
                    "Save the file with one kind of decimal mark, and no thousands separators.",
                )
        for column in np.flatnonzero(self.tally[Kind.TEXT]).tolist():
            for row in self.not_numbers(column, Kind.TEXT)[:1000]:
                if looks_numeric(words[codes[row, column]].strip("()%- ")) and self._measures(
                    column
                ):
                    raise self.not_a_number(row, column)

    def _measures(self, column: int) -> bool:
        """Labels such as `10%` repeat."""
        return self.is_numeric(column) or 2 * len(np.unique(self.body.codes[:, column])) > len(self)
