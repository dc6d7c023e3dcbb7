"""A table made ready to cut into cells: time runs down it, and its clock is known."""

import re
from collections.abc import Iterable, Sequence

import attrs
import numpy as np

from ..base.errors import CircuitLabError, quoted
from ..formats.tables.block import Block
from ..formats.tables.grid import Kind
from .clock import Clock, clock_of, column_named
from .roles import usual_intensities
from .splitting import listed
from .turning import turned_if_need_be

Names = str | Iterable[str] | None
_IS_SUMMARY = re.compile(
    r"(?i)(?:total|sum|mean|average|avg|median|sd|sem|stde?v?|min|max):?"
).fullmatch


def way_of(cell: Names) -> str | None:
    """Whether the user has said that each row, or each column, is a cell."""
    return cell if isinstance(cell, str) and cell in ("rows", "columns") else None


def _first_rows(block: Block, rows: int) -> Block:
    return attrs.evolve(block, body=block.body.part(np.arange(rows), len(block.names)))


def _without_summary(block: Block) -> Block:
    """Among rows that start with a name, a closing row of means looks like one more cell."""
    rows, text = len(block), block.body.text
    while rows > 2 and _IS_SUMMARY(text(rows - 1, 0)) and text(rows - 1, 0) != text(rows - 2, 0):
        rows -= 1
    if rows == len(block) or _IS_SUMMARY(text(rows - 1, 0)):
        return block
    block.notes.append(
        f"Line {block.body.lines[rows]} ({text(rows, 0)!r}) and what follows are no data."
    )
    return _first_rows(block, rows)


def _rows_before_padding(block: Block, clock: Clock) -> int:
    """A run that was stopped is padded with empty rows at time 0."""
    rows, others = len(block), [i for i in range(len(block.names)) if i not in clock.spent]
    while rows > 1 and clock.times[rows - 1] == 0 and not block.body.kinds[rows - 1, others].any():
        rows -= 1
    return rows if rows < len(block) - 1 or clock.times[0] < clock.times[rows - 1] else len(block)


@attrs.frozen(eq=False)
class Source:
    """`notes` collects what was assumed or passed over."""

    block: Block
    clock: Clock
    turned: bool
    notes: list[str]

    @classmethod
    def of(cls, block: Block, time: str | None, cell: Names, step: float | str | None) -> "Source":
        block, way = _without_summary(block), way_of(cell)
        if time is not None and time in map(block.name, range(len(block.names))):
            way = way or ("columns" if block.is_numeric(column_named(block, time)) else None)
        if (turned := turned_if_need_be(block, way, keyed=cell is not None)) is None:
            block.require_whole_rows(ragged_end=True)
        else:
            block = turned
        clock = clock_of(block, time, step)
        if (rows := _rows_before_padding(block, clock)) < len(block):
            block, clock = _first_rows(block, rows), attrs.evolve(clock, times=clock.times[:rows])
        if turned is not None:
            clock = attrs.evolve(clock, said=f"{clock.said}, along the rows")
        return cls(block, clock, turned is not None, [*block.notes, *clock.notes])

    def columns_named(self, names: Names) -> list[int]:
        if isinstance(names, str):
            names = [names] if names in self.block.names else [n.strip() for n in names.split(",")]
        if not isinstance(names, Iterable) or not (given := list(names)):
            raise CircuitLabError(
                f"Expected the name of a column or a list of them, not {quoted(names)}."
            )
        return list(dict.fromkeys(column_named(self.block, name) for name in given))

    def measures(self, *others: int) -> list[int]:
        """The columns of numbers, but for clocks and spacers."""
        block, spent = self.block, {*self.clock.spent, *others}
        return [
            i
            for i, name in enumerate(block.names)
            if i not in spent and block.is_numeric(i) and (name or not block.is_empty(i))
        ]

    def said(self, columns: Sequence[int]) -> str:
        return listed([self.block.name(i) for i in columns])

    def require_some(self, columns: list[int]) -> list[int]:
        if not any(self.block.tally[Kind.NUMBER, i] for i in columns):
            raise CircuitLabError(
                f"{self.block.path}: a trace needs a column of times and one or more of signals."
            )
        return columns

    def without(self, columns: list[int], dropped: list[int]) -> list[int]:
        if dropped:
            self.notes.append(f"Not taken as signals: {self.said(dropped)}. Choose with signals=.")
        unwanted = set(dropped)
        return [i for i in columns if i not in unwanted]

    def usual_signals(self, columns: list[int]) -> list[int]:
        """The mean intensities, if the table is one of many measures."""
        means = set(usual_intensities([self.block.names[i] for i in columns]))
        return self.without(
            columns, [i for i in columns if means and self.block.names[i] not in means]
        )
