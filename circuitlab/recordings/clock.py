"""Which column of a table is the clock, and the time of each row."""

import re

import attrs
import numpy as np

from ..base.arrays import Floats
from ..base.errors import CircuitLabError, located, quoted, require_number
from ..formats.tables import match_headers
from ..formats.tables.block import Block
from ..formats.tables.grid import Kind
from ..formats.tables.names import (
    SECONDS,
    names_a_counter,
    names_a_time,
    plain_words,
    split_unit,
    time_unit,
)
from ..formats.tables.stamps import read_stamps
from .roles import key_rank, look_alike

_DAY = SECONDS["d"]


@attrs.frozen(eq=False)
class Clock:
    """`spent` are the columns that tell the time, in this way or another."""

    times: Floats
    unit: str
    column: int | None
    spent: set[int]
    said: str
    notes: list[str] = attrs.Factory(list)


def column_named(block: Block, name: str) -> int:
    """By its whole header, or without its unit; in any case, if that is unambiguous."""
    headers = [block.name(i) for i in range(len(block.names))]
    bare = [split_unit(header)[0] for header in headers]
    known = headers if str(name).lower() in map(str.lower, headers) else bare
    return known.index(match_headers(block.path, [str(name)], list(dict.fromkeys(known)))[0])


def _unit_of(block: Block, column: int) -> str:
    header = block.names[column]
    unit = split_unit(header)[1] or block.units[column]
    spelt = next(filter(None, map(time_unit, plain_words(header).split())), "")
    return unit.strip("-") or spelt


def _stamped_times(block: Block, column: int, dates: list[int]) -> tuple[Floats, str, list[str]]:
    def seconds_in(column: int) -> tuple[Floats, str, str]:
        block.numbers(column, Kind.TEXT, Kind.FLAG)
        groups, texts = block.groups(column)
        given = np.unique(groups[block.body.kinds[:, column] == Kind.STAMP])
        with located(f"{block.path}, under {block.name(column)!r}"):
            stamps = read_stamps(
                [texts[i] for i in given], f"{block.names[column]} {block.units[column]}"
            )
        seconds = np.array([0.0 if text == "0" else np.nan for text in texts])
        seconds[given] = stamps.seconds
        return seconds[groups], stamps.form, stamps.note

    seconds, form, note = seconds_in(column)
    notes, drops = [note] if note else [], np.diff(seconds, prepend=seconds[0]) < -_DAY / 2
    if form == "clock" and (
        day := next((d for d in map(seconds_in, dates) if d[1] == "date"), None)
    ):
        seconds, notes = (
            seconds + day[0] - np.nanmin(seconds + day[0]),
            [*notes, *filter(None, day[2:])],
        )
    elif form == "clock" and drops.any() and np.nanmax(seconds) < _DAY:
        # The times start again at midnight, but also with each cell of a long table.
        others = (i for i in range(len(block.names)) if i != column)
        keys = [
            i for i in others if key_rank(block.names[i]) is not None or not block.is_numeric(i)
        ]
        fresh = np.zeros(len(seconds), bool)
        for key in keys:
            fresh[1:] |= np.diff(block.groups(key)[0]) != 0
        if (days := (drops & ~fresh).cumsum()).any():
            seconds = seconds + _DAY * (days - np.maximum.accumulate(days * fresh))
            notes.append("The times of day pass midnight, where a day is added.")
    unit = time_unit(_unit_of(block, column)) or (
        "h" if np.nanmax(seconds) - np.nanmin(seconds) >= _DAY / 2 else "min"
    )
    return seconds / SECONDS[unit], unit, notes


def _rises(values: Floats) -> bool:
    known = values[np.isfinite(values)]
    return len(known) > 1 and bool((np.diff(known) > 0).all())


def _counts(values: Floats) -> bool:
    distinct = np.unique(values[np.isfinite(values)])
    return len(distinct) > 1 and bool(
        (distinct % 1 == 0).all() and np.median(np.diff(distinct)) == 1
    )


def _could_tell_time(block: Block, column: int) -> bool:
    """Times rise, or repeat for each cell. A species called T does neither."""
    values = block.body.values[:, column]
    if block.is_stamped(column) or plain_words(block.names[column]) == "time":
        return block.is_stamped(column) or block.tally[Kind.NUMBER, column] > 0
    distinct = len(np.unique(values[np.isfinite(values)]))
    rising = (np.diff(values) > 0).mean() > 0.8 if len(block) > 1 else True
    return distinct > (len(block) > 1) and (rising or 2 * distinct <= len(block) or column == 0)


def named_clocks(block: Block) -> tuple[list[int], list[int]]:
    """The columns named as times, the likeliest first; and those named as counts of frames."""

    def rank(column: int) -> tuple[bool, ...]:
        words, unit = plain_words(block.names[column]), _unit_of(block, column)
        return (
            words != "time index",
            words == "date",
            not time_unit(unit),
            words != "time",
            not unit,
        )

    columns = range(len(block.names))
    times = [i for i in columns if names_a_time(block.names[i]) or block.is_stamped(i)]
    times += [
        i
        for i in columns[:1]
        if time_unit(block.names[i]) == "min" or (block.names[i] == "h" and not times)
    ]
    counters = [i for i in columns if i not in times and names_a_counter(block.names[i])]
    counters += [0] * (bool(block.header_line) and not block.names[0] and 0 not in times)
    return (
        sorted((i for i in times if _could_tell_time(block, i)), key=rank),
        [i for i in counters if block.is_numeric(i) and _could_tell_time(block, i)],
    )


def _as_step(step: float | str) -> tuple[float, str]:
    if isinstance(step, str) and (
        found := re.fullmatch(r"\s*(\d*\.?\d+(?:e-?\d+)?)\s*([^\W\d]*)\s*", step)
    ):
        return require_number("step", float(found[1]), above=0), found[2]
    return require_number("step", step, above=0), ""


def _unnamed_clock(block: Block, step: float | str | None) -> int | None:
    """The first column, if its values say so."""
    values = block.body.values[:, 0]
    if len(block.names) < 2 or not block.is_numeric(0):
        return None
    if step is not None:
        return 0 if _rises(values) and _counts(values) else None
    if block.header_line and look_alike(block.names):
        return None
    steps = np.diff(np.sort(values[np.isfinite(values)]))
    even = (
        len(steps) > 1
        and steps.min() > 0
        and np.mean(np.abs(steps / np.median(steps) - 1) < 0.05) > 0.9
    )
    return 0 if even or (block.header_line and _rises(values)) else None


def _same_time(times: Floats, other: Floats) -> bool:
    both = np.isfinite(times + other)
    pair = times[both], other[both]
    return both.sum() > 1 and all(map(np.ptp, pair)) and np.corrcoef(*pair)[0, 1] > 0.999


def clock_of(block: Block, time: str | None, step: float | str | None) -> Clock:
    times, counters = named_clocks(block)
    likely = (
        [*times, *counters]
        if step is None
        else [*(i for i in counters if block.names[i]), *times, *counters]
    )
    column = column_named(block, time) if time is not None else next(iter(likely), None)
    guessed = column is None
    column = _unnamed_clock(block, step) if column is None else column
    if column is None:
        if step is None:
            raise CircuitLabError(
                f"{block.path}: no column looks like a clock. Name it with time= or --time-column, "
                "or give the time between rows with step= or --step."
            )
        size, unit = _as_step(step)
        return Clock(
            np.arange(len(block), dtype=np.float64) * size,
            unit,
            None,
            set(),
            f"steps of {size:g} {unit}".strip(),
        )
    notes = list[str]()
    if block.is_stamped(column):
        dates = [i for i in times if i != column and block.is_stamped(i)]
        values, unit, notes = _stamped_times(block, column, dates)
    else:
        values, unit = (
            block.numbers(column, Kind.TEXT, Kind.STAMP, Kind.FLAG),
            _unit_of(block, column),
        )
    said = quoted(block.name(column))
    in_frames = not unit or unit.startswith("frame")
    if step is not None:
        if not (column in counters or (in_frames and _counts(values))):
            raise CircuitLabError(
                f"{block.path}: {said} holds times, so there is no use for step. Leave it out."
            )
        size, unit = _as_step(step)
        values, said = values * size, f"{said} × {size:g}"
    elif column in counters and in_frames and _counts(values):
        unit = "frames" if block.names[column] else ""
        notes.append("The clock counts frames. Give the time between them with step=.")
    if guessed:
        notes.append("The first column is taken for the clock. If it is not, give time= or step=.")
    spent = {column}
    for other in dict.fromkeys([*times, *counters]):
        own = block.body.values[:, other]
        if other == column:
            continue
        if (
            block.is_stamped(other)
            or not block.names[other]
            or _same_time(values, own)
            or (other in counters and _counts(own))
        ):
            spent.add(other)
        if (
            other in times
            and time is None
            and not _same_time(values, own)
            and not block.is_stamped(other)
        ):
            notes.append(f"{quoted(block.name(other))} could also be the clock: choose with time=.")
    return Clock(values, unit, column, spent, f"{said}, in {unit}" if unit else said, notes)
