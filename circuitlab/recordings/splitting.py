"""Cutting a table into cells: a column each, or a run of rows each."""

from collections import Counter
from collections.abc import Sequence

import attrs
import numpy as np

from ..base.arrays import Column, Floats
from ..base.errors import CircuitLabError, quoted
from ..formats.tables.block import Block
from ..formats.tables.grid import Kind
from ..formats.tables.names import split_unit
from ..simulation.trajectory import Trajectory, measured
from .clock import Clock
from .keys import joined

SIGNAL = "signal"  # what a cell's one signal is called, if the file has no name for it


@attrs.frozen(eq=False)
class Split:
    """`labels` have an entry for each cell. `remarks` go by the names of some."""

    cells: dict[str, Trajectory]
    labels: dict[str, list[str]] = attrs.Factory(dict)
    remarks: dict[str, str] = attrs.Factory(dict)
    cells_said: str = ""  # what were taken for them, in words
    signals_said: str = ""


def listed(names: Sequence[str], most: int = 6) -> str:
    shown = names if len(names) <= most else [*names[: most - 2], "...", names[-1]]
    return ", ".join(name if name == "..." else quoted(name, 40) for name in shown)


def bare_names(block: Block, columns: Sequence[int]) -> list[str]:
    """Without their units, unless only those tell them apart."""
    headers = [block.name(i) for i in columns]
    names = [split_unit(header)[0] for header in headers]
    return headers if len(set(names)) < len(set(headers)) else names


def distinct(names: Sequence[str]) -> list[str]:
    """A name that repeats is numbered."""
    counts, seen, taken, numbered = Counter(names), Counter[str](), set(names), []
    for name in names:
        new = name
        while counts[name] > 1 and new in taken:
            seen[name] += 1
            new = f"{name} #{seen[name]}"
        taken.add(new)
        numbered.append(new)
    return numbered


def unread(block: Block, column: int, rows: Column | None = None) -> str:
    """Tells of the words, such as an overflow, that stand for gaps in a signal."""
    found = block.not_numbers(column, Kind.FLAG, Kind.TEXT, Kind.STAMP)
    found = found if rows is None or not len(found) else found[np.isin(found, rows)]
    if not len(found):
        return ""
    first = quoted(block.body.text(found[0], column), 30)
    return f"{len(found):,} value(s) such as {first} (line {block.body.lines[found[0]]}) are gaps."


def timed_rows(block: Block, times: Floats, columns: Sequence[int]) -> Column:
    """Those that have a time. A value without one is an error."""
    kinds = block.body.kinds[:, columns]
    for row in np.flatnonzero(np.isnan(times) & (kinds == Kind.NUMBER).any(axis=1)):
        raise block.error(int(row), "the time is missing.")
    return np.isfinite(times)


def _one_a_time(time: Floats, signals: dict[str, Floats]) -> tuple[Floats, dict[str, Floats], str]:
    """Rows that disagree about one time leave a gap there. The times are in order."""
    if (time[1:] > time[:-1]).all():
        return time, signals, ""
    starts = np.flatnonzero(np.diff(time, prepend=-np.inf))
    merged, clashes = {}, np.zeros(len(starts), bool)
    for name, values in signals.items():
        low, high = (each.reduceat(values, starts) for each in (np.fmin, np.fmax))
        merged[name], clashes = np.where(low < high, np.nan, low), clashes | (low < high)
    first = time[starts[clashes.argmax()]]
    remark = f"{clashes.sum():,} time(s) from {first:g} on have rows that differ, and are gaps."
    return time[starts], merged, remark * bool(clashes.any())


def _in_order(rows: Column, times: Floats) -> Column:
    chosen = np.flatnonzero(rows)
    return np.asarray(chosen[np.argsort(times[chosen], kind="stable")])


def one_cell(
    block: Block, clock: Clock, columns: Sequence[int], names: Sequence[str]
) -> tuple[Trajectory, str]:
    rows = _in_order(timed_rows(block, clock.times, columns), clock.times)
    signals = {name: block.body.values[rows, i] for name, i in zip(names, columns, strict=True)}
    time, signals, remark = _one_a_time(clock.times[rows], signals)
    remarks = [
        f"{name}: {text}"
        for name, i in zip(names, columns, strict=True)
        if (text := unread(block, i))
    ]
    return measured(time, signals, clock.unit, clock.said), " ".join([*remarks, remark]).strip()


def by_column(block: Block, clocks: Sequence[Clock], columns: Sequence[int]) -> Split:
    """Each column has the nearest of the clocks on its left, or else the first."""
    bare = bare_names(block, columns)
    split = Split({}, {"group": bare} if len(set(bare)) < len(bare) else {})
    split.labels.update({k: [texts[i] for i in columns] for k, texts in block.labels.items()})
    owners = [next((c for c in clocks[::-1] if (c.column or 0) < i), clocks[0]) for i in columns]
    orders = {
        c: _in_order(
            timed_rows(block, c.times, [i for i, o in zip(columns, owners, strict=True) if o is c]),
            c.times,
        )
        for c in set(owners)
    }
    for name, column, clock in zip(distinct(bare), columns, owners, strict=True):
        rows = orders[clock]
        # A cell that came late or was lost early starts and ends there.
        if len(written := np.flatnonzero(block.body.kinds[rows, column])):
            rows = rows[written[0] : written[-1] + 1]
        time, signals, remark = _one_a_time(
            clock.times[rows], {SIGNAL: block.body.values[rows, column]}
        )
        split.cells[name] = measured(time, signals, clock.unit, clock.said)
        if remark := f"{unread(block, column)} {remark}".strip():
            split.remarks[name] = remark
    return split


def by_rows(
    block: Block,
    clock: Clock,
    keys: Sequence[int],
    channel: int | None,
    columns: Sequence[int],
    labels: Sequence[int],
) -> Split:
    """With a `channel`, each of its values is a signal of its own."""
    keyed = [block.groups(each) for each in keys]
    cells = joined([groups for groups, _ in keyed], len(block))
    kept = timed_rows(block, clock.times, columns) & ~without_key(block, keys)
    if not kept.any():
        raise CircuitLabError(f"{block.path}: no row has both a time and a cell.")
    order = np.lexsort((clock.times, cells))
    order = order if kept.all() else order[kept[order]]
    runs = sorted(np.split(order, np.flatnonzero(np.diff(cells[order])) + 1), key=np.min)
    names = distinct(
        ["_".join(texts[groups[rows[0]]] for groups, texts in keyed) or SIGNAL for rows in runs]
    )
    shown = {block.name(i): i for i in sorted([*labels, *(keys if len(keys) > 1 else ())])}
    split = Split({}, {k: [block.body.text(rows[0], i) for rows in runs] for k, i in shown.items()})
    channels, texts = block.groups(channel) if channel is not None else (cells, [])
    bare = dict(zip(bare_names(block, columns), columns, strict=True))
    for name, rows in zip(names, runs, strict=True):
        signals = {k: block.body.values[rows, i] for k, i in bare.items()}
        if texts:
            signals = {
                text if len(bare) == 1 else f"{k}_{text}": np.where(
                    channels[rows] == code, values, np.nan
                )
                for k, values in signals.items()
                for code, text in enumerate(texts)
            }
        time, signals, remark = _one_a_time(clock.times[rows], signals)
        split.cells[name] = measured(time, signals, clock.unit, clock.said)
        if remark := " ".join(filter(None, [*(unread(block, i, rows) for i in columns), remark])):
            split.remarks[name] = remark
    return split


def without_key(block: Block, keys: Sequence[int]) -> Column:
    """The rows that belong to no cell, as the spots outside any track do."""
    lacking = np.zeros(len(block), bool)
    for key in keys:
        lacking |= block.body.kinds[:, key] == Kind.BLANK
        if block.is_numeric(key) and block.tally[Kind.NUMBER, key]:
            lacking |= block.body.kinds[:, key] == Kind.MISSING
    return lacking
