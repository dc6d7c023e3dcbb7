"""Which columns of a long table tell its cells apart."""

from collections.abc import Sequence

import attrs
import numpy as np

from ..base.arrays import Column, Floats
from ..formats.tables.block import Block
from ..formats.tables.grid import Kind
from .clock import Clock
from .roles import key_rank, names_a_channel, names_a_place

_FEW_REPEATS = 0.02  # of the rows: a slip
MOST_REPEATS = 0.3  # tracks that split


def _ranks(values: Column) -> Column:
    """The place of each among the distinct values."""
    return np.unique(values).searchsorted(values).astype(np.int32)


def joined(groups: Sequence[Column], rows: int) -> Column:
    """One number for each combination."""
    if not groups:
        return np.zeros(rows, np.int32)
    combined = groups[0]
    for each in groups[1:]:
        combined = _ranks(combined.astype(np.int64) * (int(each.max()) + 1) + each)
    return combined


def first_repeat(times: Floats) -> int | None:
    """A row that has the time of an earlier one."""
    order = np.argsort(times, kind="stable")
    return next(iter(order[1:][np.diff(times[order]) == 0].tolist()), None)


@attrs.define(eq=False)
class Keys:
    block: Block
    clock: Clock
    _groups: dict[int, Column] = attrs.Factory(dict)
    _moments: Column = attrs.field(init=False)

    def __attrs_post_init__(self) -> None:
        self._moments = _ranks(self.clock.times)

    def groups(self, column: int) -> Column:
        if column not in self._groups:
            self._groups[column] = self.block.groups(column)[0]
        return self._groups[column]

    def cells(self, columns: Sequence[int]) -> Column:
        return joined([self.groups(each) for each in columns], len(self.block))

    def repeats(self, columns: Sequence[int]) -> float:
        """The share of the rows that have a cell and a time which another has too."""
        pairs = self.cells(columns).astype(np.int64)
        pairs *= int(self._moments.max()) + 1
        pairs += self._moments
        known = np.isfinite(self.clock.times)
        for column in columns[:1]:  # spots that belong to no track
            known &= ~np.isin(self.block.body.kinds[:, column], (Kind.BLANK, Kind.MISSING))
        pairs = pairs if known.all() else pairs[known]
        pairs.sort()
        return np.count_nonzero(pairs[1:] == pairs[:-1]) / len(self.block)

    def is_key(self, column: int) -> bool:
        """Whether its values could name cells: words, or numbers that come in runs or in turn."""
        block, values = self.block, self.block.body.values[:, column]
        sample = values[:: 1 + len(values) // 2000]
        if (sample % 1 > 0).any() and 3 * len(np.unique(sample)) > len(sample):
            return False
        if (count := int(self.groups(column).max()) + 1) > len(block) / 2:
            return False
        runs = _runs(self.groups(column))
        in_turn = bool((values[count:] == values[:-count]).all())
        return not block.is_numeric(column) or runs <= max(1.5 * count, len(block) / 10) or in_turn

    def _rank(self, column: int, *, repeated: bool) -> int | None:
        """Lower for a likelier key. Unless times are `repeated`, only a plain name makes one."""
        name = self.block.names[column]
        rank = key_rank(name)
        if not repeated:
            one_of_many = any(map(str.isdigit, name)) or self.block.names.count(name) > 1
            if rank not in (0, 2) or one_of_many:
                return None
        named = (rank is not None or names_a_channel(name)) and (repeated or "id" in name.lower())
        if not (named or self.is_key(column)):
            return None
        if not 1 < self.groups(column).max() + 1 <= len(self.block) / 2:
            return None
        return rank if rank is not None else 3 if named or not self.block.is_numeric(column) else 4

    def choose(self) -> list[int]:
        """The fewest and likeliest columns that leave one row a time."""
        block, left = self.block, self.repeats([])
        columns = (i for i in range(len(block.names)) if i not in self.clock.spent)
        rated = [(self._rank(i, repeated=left > _FEW_REPEATS), i) for i in columns]
        ranked = sorted((rank, i) for rank, i in rated if rank is not None)
        chosen = [i for rank, i in ranked[:1] if rank == 0]
        left, allowed = (self.repeats(chosen), MOST_REPEATS) if chosen else (left, _FEW_REPEATS)
        for rank, column in ranked[len(chosen) :]:
            wanted = left > (_FEW_REPEATS if rank > 2 else 0)
            if wanted and (fewer := self.repeats([*chosen, column])) < left:
                chosen, left = [*chosen, column], fewer
        if left > allowed:
            row = first_repeat(self.clock.times) or 0
            raise block.error(
                row,
                f"the time {self.clock.times[row]:g} comes again, and no columns tell the cells "
                "apart. Name them with cell= or --cell, or the clock with time= or --time-column.",
            )
        for column in chosen[:0:-1]:
            if self.repeats(others := [i for i in chosen if i != column]) <= left:
                chosen = others
        # Cells of one number in two places are two cells, even if they never share a time.
        for _, column in ranked if chosen else ():
            is_place = names_a_place(block.names[column]) and self.is_key(column)
            if is_place and self.cells([*chosen, column]).max() > self.cells(chosen).max():
                chosen.append(column)
        return sorted(chosen)


def _runs(values: Column) -> int:
    return int(np.count_nonzero(values[1:] != values[:-1])) + 1
