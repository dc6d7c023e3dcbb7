"""Deciding what in a file is the clock, the cells and the signals."""

from collections.abc import Iterable, Sequence

import attrs
import numpy as np

from ..base.errors import CircuitLabError, quoted
from ..base.files import as_path
from ..formats.tables.block import Block
from ..formats.tables.grid import Kind
from ..formats.tables.names import names_a_time
from .clock import Clock, clock_of, column_named
from .keys import Keys
from .roles import (
    fiji_measure,
    key_rank,
    look_alike,
    names_a_channel,
    names_a_condition,
    names_geometry,
    usual_intensities,
)
from .splitting import (
    Split,
    bare_names,
    by_column,
    by_rows,
    distinct,
    is_constant_in,
    listed,
    one_cell,
    without_key,
)
from .turning import turned_if_need_be

Names = str | Iterable[str] | None
_WAYS = ("rows", "columns")


def _rows_before_padding(block: Block, clock: Clock) -> int:
    """A run that was stopped is padded with empty rows at time 0."""
    rows, others = len(block), [i for i in range(len(block.names)) if i not in clock.spent]
    while rows > 1 and clock.times[rows - 1] == 0 and not block.body.kinds[rows - 1, others].any():
        rows -= 1
    return rows if rows < len(block) - 1 or clock.times[0] < clock.times[rows - 1] else len(block)


@attrs.frozen(eq=False)
class Source:
    """A table in which time runs down. `notes` collects what was assumed or passed over."""

    block: Block
    clock: Clock
    turned: bool
    notes: list[str]

    @classmethod
    def of(cls, block: Block, time: str | None, cell: Names, step: float | str | None) -> "Source":
        way = cell if isinstance(cell, str) and cell in _WAYS else None
        if (
            way is None
            and time is not None
            and time in map(block.name, range(len(block.names)))
            and block.is_numeric(column_named(block, time))
        ):
            way = "columns"
        turned = turned_if_need_be(block, way, None if cell is None else str(cell))
        if turned is None:
            block.require_whole_rows(ragged_end=True)
        block = block if turned is None else turned
        clock = clock_of(block, time, step)
        if (rows := _rows_before_padding(block, clock)) < len(block):
            block = attrs.evolve(block, body=block.body.part(np.arange(rows), len(block.names)))
            clock = attrs.evolve(clock, times=clock.times[:rows])
        if turned is not None:
            clock = attrs.evolve(
                clock,
                said=clock.said.replace("rows,", "columns,")
                + (", along a row" * (clock.column is not None)),
            )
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


def _as_one_cell(source: Source, columns: list[int]) -> tuple[Split, str, str]:
    block, name = source.block, as_path(source.block.path).name.partition(".")[0] or "cell"
    trace, remark = one_cell(
        block, source.clock, source.require_some(columns), distinct(bare_names(block, columns))
    )
    return (
        Split({name: trace}, {}, {name: remark} if remark else {}),
        "the whole table",
        source.said(columns),
    )


def _wide(
    source: Source, chosen: list[int] | None, signals: Names, sure: bool
) -> tuple[Split, str, str]:
    block, columns = source.block, chosen or source.measures()
    measures = {i: fiji_measure(block.names[i]) or ("", "") for i in columns}
    if of_regions := [
        i for i, (measure, region) in measures.items() if region and measure == signals
    ]:
        columns = of_regions
    elif signals is not None:
        return _as_one_cell(source, source.columns_named(signals))
    elif not chosen:
        columns = source.usual_signals(columns)
        logged = [i for i in columns if names_a_condition(block.names[i])]
        others = [block.names[i] for i in columns if i not in logged]
        if logged and others and len(others) < 3 and not (sure or look_alike(others)):
            raise CircuitLabError(
                f"{block.path}: which of {source.said(columns)} is the signal? "
                "Say with signals= or --signals."
            )
        columns = source.without(columns, logged if others else [])
    own, clocks = [i for i in columns if names_a_time(block.names[i])], [source.clock]
    if (
        source.clock.column is not None
        and own
        and look_alike([block.names[i] for i in (source.clock.column, *own)])
    ):
        clocks += [
            clock_of(
                attrs.evolve(
                    block, names=[n if i == each else "-" for i, n in enumerate(block.names)]
                ),
                block.names[each],
                None,
            )
            for each in own
        ]
        columns = [i for i in columns if i not in own]
        source.notes[:] = [note for note in source.notes if "also be the clock" not in note]
        source.notes.append("Each column has the clock on its left.")
    split = by_column(block, clocks, source.require_some(columns))
    for i in range(len(block.names)):
        if i not in source.clock.spent and not block.is_numeric(i):
            if len(texts := set(block.groups(i)[1]) - {""}) == 1:
                split.labels[block.name(i)] = [*texts] * len(columns)
            else:
                source.notes.append(f"{source.said([i])} holds words, and is passed over.")
    names = [block.name(i) for i in columns]
    if 1 < len(columns) <= 8 and not (sure or chosen or look_alike(names)):
        source.notes.append(f"If these are signals of one cell, give signals={names!r}.")
    return split, f"a {'row' if source.turned else 'column'} each", "one a cell"


def _long(
    source: Source, keys: Keys, chosen: list[int], signals: Names, given: bool
) -> tuple[Split, str, str]:
    block = source.block
    wanted = None if signals is None else source.columns_named(signals)
    channels = [i for i in (wanted or ()) if not block.is_numeric(i) or i in chosen]
    if not channels and (len(chosen) > 1 or given):
        pool = range(len(block.names)) if given else chosen
        channels = [
            i
            for i in pool
            if names_a_channel(block.names[i])
            and (
                not given or (i not in chosen and keys.repeats([*chosen, i]) < keys.repeats(chosen))
            )
        ]
    channel = next(iter(channels), None)
    chosen, wanted = [i for i in chosen if i != channel], [i for i in wanted or () if i != channel]
    used = [*chosen, *channels[:1]]
    if given and keys.repeats(used) > 0.3:
        raise CircuitLabError(
            f"{block.path}: {source.said(chosen)} leaves several rows at one time in a cell. "
            "Add the columns that tell them apart to cell=, as a list."
        )
    cells, spent = keys.cells(chosen), {*used, *source.clock.spent, *wanted}
    labels = [
        i
        for i, name in enumerate(block.names)
        if name
        and i not in spent
        and not block.is_empty(i)
        and is_constant_in(cells, block.body.values[:, i])
        and is_constant_in(cells, block.body.codes[:, i].clip(0))
    ]
    columns = wanted or [i for i in source.measures(*used, *labels) if not block.is_empty(i)]
    if not wanted:
        columns = source.usual_signals(columns or source.measures(*used)[-1:])
        aside = [
            i
            for i in columns
            if names_geometry(block.names[i])
            or names_a_condition(block.names[i])
            or _numbers_rows(block, i)
        ]
        columns = source.without(columns, aside if len(aside) < len(columns) else [])
    block.require_names(source.require_some(columns))
    split = by_rows(
        block, source.clock, chosen, channel, columns, [i for i in labels if i not in columns]
    )
    if lost := np.count_nonzero(without_key(block, chosen)):
        source.notes.append(f"{lost:,} row(s) belong to no cell, and are passed over.")
    if len(chosen) == 1 and not given and names_a_channel(name := block.names[chosen[0]]):
        source.notes.append(f"If these are signals of one cell, give signals={name!r}.")
    elif not given:
        source.notes.append(
            "Other columns can tell the cells apart: choose with cell=."
        ) if labels else None
    by_channel = f", for each {source.said([channel])}" if channel is not None else ""
    return (
        split,
        f"by {source.said(chosen)}" if chosen else "the whole table",
        source.said(columns) + by_channel,
    )


def _numbers_rows(block: Block, column: int) -> bool:
    return key_rank(block.names[column]) == 1 and not (block.body.values[:, column] % 1 > 0).any()


def split_into_cells(source: Source, cell: Names, signals: Names) -> tuple[Split, str, str]:
    """And, in words, what were taken for the cells and for the signals."""
    if source.turned or (isinstance(cell, str) and cell in _WAYS):
        return _wide(source, None, signals, cell is not None)
    keys = Keys(source.block, source.clock)
    if cell is None:
        chosen = keys.choose()
        return (
            _long(source, keys, chosen, signals, False)
            if chosen
            else _wide(source, None, signals, False)
        )
    chosen = source.columns_named(cell)
    if not keys.repeats([]) and 2 * (keys.cells(chosen).max() + 1) > len(source.block):
        return _wide(source, chosen, signals, True)  # they are no keys, but the cells themselves
    return _long(source, keys, chosen, signals, True)
