"""Tables in which time runs along the rows, turned so that it runs down a column."""

import re

import attrs
import numpy as np

from ..base.arrays import Floats
from ..base.errors import CircuitLabError
from ..formats.tables.block import Block
from ..formats.tables.grid import Grid, Kind
from ..formats.tables.names import names_a_counter, names_a_time, split_unit, time_unit
from ..formats.tables.parsing import GridBuilder
from ..formats.tables.stamps import is_stamp
from .clock import named_clocks
from .roles import key_rank

_NUMBERED = re.compile(r"([^\d]*?)(-?\d+(?:[.,]\d+)?)([^\d]*)").fullmatch
_TIME_PREFIX = re.compile(
    r"(?i)(?:x|[zc]?t|tp|time ?(?:point)?|f|frame|day|hour|[dh])?[ _=.]*"
).fullmatch


def _times_in(names: list[str]) -> tuple[list[str], str]:
    """The times with which a header ends, as in `0, 5, 10` or `t0, t5, t10`; and their unit."""
    if is_stamp(names[-1]):
        first = max(
            (i for i, name in enumerate(names) if not is_stamp(name) and name != "0"), default=-1
        )
        units = {
            found[3].strip() if (found := _NUMBERED(name)) else "" for name in names[first + 1 :]
        }
        if len(units) > 1 or not time_unit(units.pop()):
            return names[first + 1 :], ""
    last, times = _NUMBERED(names[-1]), list[str]()
    if not last or not _TIME_PREFIX(last[1]):
        return [], ""
    for found in map(_NUMBERED, reversed(names)):
        if not found or (found[1], found[3]) != (last[1], last[3]):
            break
        times.insert(0, found[2].replace(",", "."))
    rising = (np.diff(np.array(times, float)) > 0).all()
    return times * bool(rising), time_unit(last[3].strip(" ()[]_")) or time_unit(
        last[1].strip(" _")
    )


def _with_header(block: Block) -> Block:
    """Its first row as the header, which a row of times is though it is all numbers."""
    body = block.body
    names = [body.text(0, i) for i in range(len(block.names))]
    rest = body.part(np.arange(1, len(block)), len(names))
    return attrs.evolve(block, header_line=int(body.lines[0]), names=names, body=rest)


def _turned(block: Block, lead: int, clock: tuple[str, list[str]] | None) -> Block:
    """The first `lead` columns name and label the rows."""
    body, count = block.body, len(block.names) - lead
    leading = {block.name(i): [body.text(row, i) for row in range(len(block))] for i in range(lead)}

    def rank(name: str) -> tuple[int, bool]:
        return -len(set(leading[name])), key_rank(name) is None

    names = (
        leading.pop(min(leading, key=rank))
        if leading
        else [f"row {i + 1}" for i in range(len(block))]
    )
    parts = [each[:, lead:].T for each in (body.values, body.codes, body.kinds)]
    words = body.words
    if clock:
        builder = GridBuilder(count)
        builder.add_rows([[text] for text in clock[1]], range(count))
        own = builder.grid()
        codes = np.where(own.codes > 0, own.codes + len(words), 0)
        parts = [
            np.hstack(pair) for pair in zip((own.values, codes, own.kinds), parts, strict=True)
        ]
        names, words = [clock[0], *names], [*words, *own.words]
    labels = {name: [""] * bool(clock) + texts for name, texts in leading.items()}
    lines = np.full(count, block.header_line or body.lines[0])
    grid = Grid(parts[0], parts[1], parts[2], words, lines, np.full(count, len(names)))
    return attrs.evolve(
        block,
        header_line=int(lines[0]),
        names=names,
        units=[""] * len(names),
        labels=labels,
        body=grid,
    )


def _is_smoother_across(block: Block) -> bool:
    values = block.body.values
    down, across = (np.abs(np.diff(values, axis=axis)) for axis in (0, 1))
    down, across = down[np.isfinite(down)], across[np.isfinite(across)]
    return bool(across.size > 6 and (not down.size or across.mean() < 0.7 * down.mean()))


def _rises_evenly(values: Floats) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    return len(steps) > 1 and bool(steps.min() > 0 and steps.max() < 1.05 * steps.min())


def turned_if_need_be(block: Block, way: str | None, *, keyed: bool) -> Block | None:
    """None if time runs down already. `way` is "rows" or "columns", if the user has said."""
    if way == "columns":
        return None
    width = len(block.names)
    lead = next((i for i in range(width) if block.is_numeric(i) and not block.is_empty(i)), width)
    if lead == width:
        return None
    if lead and width - lead > 2 and not block.is_stamped(0):
        firsts = [block.body.text(row, 0) for row in range(min(len(block), 4))]
        if (
            any(names_a_time(text) or names_a_counter(text) for text in firsts)
            and not named_clocks(block)[0]
        ):
            return _turned(block, lead, None)
    times, counters = named_clocks(block)
    along = _times_in(block.names)[0]
    before = width - len(along) * (len(along) > 2)  # `Day 1` is no clock
    if way is None and any(i < before for i in [*times, *(i for i in counters if block.names[i])]):
        return None
    headed = block
    if not block.header_line and len(block) > 1:
        top, side = block.body.values[0, lead:], block.body.values[:, 0]
        if not (_rises_evenly(top) or (lead and (np.diff(top) > 0).all())) or (
            way is None and _rises_evenly(side)
        ):
            across = way == "rows" or (
                not _rises_evenly(side) and (lead or _is_smoother_across(block))
            )
            return _turned(block, lead, None) if across else None
        headed = _with_header(block)
    along, unit = _times_in(headed.names)
    if len(along) < 3:
        return _turned(block, lead, None) if way == "rows" else None
    corner, lead = headed.names[0], width - len(along)
    side = headed.body.values[:, 0]
    side_rises = lead and (np.diff(side) > 0).all() and headed.tally[Kind.NUMBER, 0] > 2
    if way is None and not keyed and side_rises and key_rank(corner) != 0 and lead == 1:
        raise CircuitLabError(
            f"{block.path}: time could run down the first column, or along the first row. "
            "Say what a cell is, with cell='columns' or cell='rows' (--cell)."
        )
    if way is None and not lead and block.header_line and headed.names[0] != along[0]:
        return None  # T1, T2, T3 with nothing before them are as likely to be names
    unit = unit or time_unit(split_unit(corner)[1])
    return _turned(headed, lead, (f"time ({unit})" if unit else "time", along))
