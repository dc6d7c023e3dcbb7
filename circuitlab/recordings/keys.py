"""Which columns of a long table tell its cells apart."""

from collections.abc import Sequence

import attrs
import numpy as np

from ..base.arrays import Column, Floats
from ..formats.tables.block import Block
from ..formats.tables.grid import Kind
from .clock import Clock
from .roles import key_rank, names_a_channel, names_a_place

_FEW_REPEATS = 0.02  # of the rows: a slip, or a few tracks that split


def ranks(values: Column) -> tuple[Column, int]:
    """The place of each among the distinct values, and how many those are."""
    distinct = np.unique(values)
    return distinct.searchsorted(values).astype(np.int32), len(distinct)


def joined(groups: Sequence[Column], rows: int) -> Column:
    """One number for each combination."""
    if not groups:
        return np.zeros(rows, np.int32)
    combined = groups[0]
    for each in groups[1:]:
        combined = ranks(combined.astype(np.int64) * (int(each.max()) + 1) + each)[0]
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
        self._moments = ranks(self.clock.times)[0]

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

    def _rank(self, column: int) -> int | None:
        block, name = self.block, self.block.names[column]
        values, rank = block.body.values[:, column], key_rank(name)
        sample = values[:: 1 + len(values) // 2000]
        if rank is None and block.is_numeric(column):
            if 3 * len(np.unique(sample)) > len(sample) and (sample % 1 > 0).any():
                return None
        if not 1 < (count := int(self.groups(column).max()) + 1) <= len(block) / 2:
            return None
        if rank is not None or names_a_channel(name) or not block.is_numeric(column):
            return 3 if rank is None else rank
        # Numbers without a telling name could be counts, unless they come in runs or in turn.
        runs = np.count_nonzero(values[1:] != values[:-1]) + 1
        return (
            4
            if runs <= 1.5 * count
            or 10 * runs <= len(block)
            or (values[count:] == values[:-count]).all()
            else None
        )

    def choose(self) -> list[int]:
        """The fewest and likeliest columns that leave one row a time."""
        block, repeated = self.block, self.repeats([])
        columns = [i for i in range(len(block.names)) if i not in self.clock.spent]
        if not repeated:  # cells may have times of their own
            keys = [i for i in columns if key_rank(block.names[i]) in (0, 2)]
            columns = [i for i in keys if not _is_one_of_many(block, i)]
        ranked = sorted((rank, i) for i in columns if (rank := self._rank(i)) is not None)
        chosen = [i for rank, i in ranked[:1] if rank == 0]
        left = self.repeats(chosen) if chosen else repeated
        for rank, column in ranked[len(chosen) :]:
            if not left:
                break
            if (fewer := self.repeats([*chosen, column])) < left and (
                left > _FEW_REPEATS or rank < 3
            ):
                chosen, left = [*chosen, column], fewer
        if left > (0.3 if any(rank == 0 for rank, _ in ranked) else _FEW_REPEATS):
            row = first_repeat(self.clock.times) or 0
            raise block.error(
                row,
                f"the time {self.clock.times[row]:g} comes again, and no columns tell the cells "
                "apart. Name them with cell= or --cell, or the clock with time= or --time-column.",
            )
        for column in chosen[:0:-1]:
            if self.repeats(fewer_columns := [i for i in chosen if i != column]) <= left:
                chosen = fewer_columns
        # Cells of one number in two places are two cells, even if they never share a time.
        for _, column in ranked:
            if chosen and column not in chosen and names_a_place(block.names[column]):
                if self.cells([*chosen, column]).max() > self.cells(chosen).max():
                    chosen.append(column)
        return sorted(chosen)


def _is_one_of_many(block: Block, column: int) -> bool:
    """`cell 1` beside `cell 2` is a cell, and no key."""
    return (
        any(each.isdigit() for each in block.names[column])
        or block.names.count(block.names[column]) > 1
        or (block.is_numeric(column) and (block.body.values[:, column] % 1 > 0).any())
    )
