"""Tables with a row for each cell and time."""

import attrs
import numpy as np

from ..base.arrays import Column
from ..base.errors import CircuitLabError
from ..formats.tables.block import Block
from ..formats.tables.grid import Kind
from .keys import MOST_REPEATS, Keys
from .roles import fiji_measure, key_rank, names_a_channel, names_a_condition, names_geometry
from .source import Names, Source
from .splitting import Split, by_rows, without_key


def with_regions(source: Source) -> Source:
    """Fiji lists the regions of each slice in one order, and may give them no name."""
    block, body, times = source.block, source.block.body, source.clock.times
    others = [i for i in range(len(block.names)) if i not in source.clock.spent]
    unnamed = (
        fiji_measure(block.names[i])
        or (block.names[i] == "Label" and len(block.groups(i)[1]) > len(block) / 2)
        for i in others
    )
    if (
        not all(unnamed)
        or len(counts := np.unique(np.unique(times, return_counts=True)[1])) > 1
        or counts[0] == 1
    ):
        return source
    regions = np.empty(len(block))
    regions[np.argsort(times, kind="stable")] = np.arange(len(block)) % counts[0] + 1
    body = attrs.evolve(
        body,
        values=np.column_stack([body.values, regions]),
        codes=np.pad(body.codes, [(0, 0), (0, 1)]),
        kinds=np.pad(body.kinds, [(0, 0), (0, 1)], constant_values=Kind.NUMBER),
    )
    source.notes.append("The regions have no names, and are numbered by their order in each slice.")
    block = attrs.evolve(block, names=[*block.names, "ROI"], units=[*block.units, ""], body=body)
    return attrs.evolve(source, block=block)


def _channel(keys: Keys, chosen: list[int], wanted: list[int], *, given: bool) -> int | None:
    """The column whose values are the names of signals."""
    block = keys.block
    found = [i for i in wanted if i in chosen or not block.is_numeric(i)]
    named = [i for i, name in enumerate(block.names) if names_a_channel(name)]
    if given:
        found += [i for i in named if keys.repeats([*chosen, i]) < keys.repeats(chosen)]
    elif len(chosen) > 1:
        found += [i for i in named if i in chosen]
    return next(iter(found), None)


def _is_constant(block: Block, column: int, cells: Column) -> bool:
    for values in (block.body.values[:, column], block.body.codes[:, column].clip(0)):
        some = np.empty(int(cells.max()) + 1, values.dtype)
        some[cells] = values
        if not np.array_equal(some[cells], values, equal_nan=True):
            return False
    return True


def _is_bookkeeping(block: Block, column: int) -> bool:
    name = block.names[column]
    numbers_rows = key_rank(name) == 1 and not (block.body.values[:, column] % 1 > 0).any()
    return numbers_rows or names_geometry(name) or names_a_condition(name)


def _signal_columns(source: Source, used: list[int], labels: list[int]) -> list[int]:
    varying = [i for i in source.measures(*used, *labels) if not source.block.is_empty(i)]
    columns = source.usual_signals(varying or source.measures(*used)[-1:])
    aside = [i for i in columns if _is_bookkeeping(source.block, i)]
    return source.without(columns, aside if len(aside) < len(columns) else [])


def split_long(
    source: Source, keys: Keys, chosen: list[int], signals: Names, *, given: bool
) -> Split:
    """`chosen` are the columns that tell rows of one time apart, perhaps `given` by the user."""
    block, wanted = source.block, [] if signals is None else source.columns_named(signals)
    channel = _channel(keys, chosen, wanted, given=given)
    chosen, wanted = ([i for i in each if i != channel] for each in (chosen, wanted))
    used = chosen if channel is None else [*chosen, channel]
    if given and keys.repeats(used) > MOST_REPEATS:
        raise CircuitLabError(
            f"{block.path}: {source.said(chosen)} leaves several rows at one time in a cell. "
            "Add the columns that tell them apart to cell=, as a list."
        )
    cells, spent = keys.cells(chosen), {*used, *source.clock.spent, *wanted}
    others = [
        i for i, name in enumerate(block.names) if name and i not in spent and not block.is_empty(i)
    ]
    labels = [i for i in others if _is_constant(block, i, cells)]
    columns = source.require_some(wanted or _signal_columns(source, used, labels))
    block.require_names(columns)
    split = by_rows(
        block, source.clock, chosen, channel, columns, [i for i in labels if i not in columns]
    )
    if lost := np.count_nonzero(without_key(block, chosen)):
        source.notes.append(f"{lost:,} row(s) belong to no cell, and are passed over.")
    if words := [i for i in others if i not in labels and not block.is_numeric(i)]:
        source.notes.append(f"No labels, since they change within a cell: {source.said(words)}.")
    if len(chosen) == 1 and not given and names_a_channel(name := block.names[chosen[0]]):
        source.notes.append(f"If these are signals of one cell, give signals={name!r}.")
    return attrs.evolve(
        split,
        cells_said=f"by {source.said(chosen)}" if chosen else "the whole table",
        signals_said=source.said(columns)
        + ("" if channel is None else f", for each {source.said([channel])}"),
    )
