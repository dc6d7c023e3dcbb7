"""One measured cell, or one run, from a file."""

from ..base.errors import CircuitLabError, quoted, warn
from ..base.files import PathLike
from ..formats.tables.block import Block
from ..formats.tables.choosing import NO_TABLE, read_block
from ..formats.tables.grid import Kind
from ..simulation.trajectory import Trajectory
from .keys import Keys, first_repeat
from .roles import look_alike
from .source import Source
from .splitting import SIGNAL, bare_names, one_cell, timed_rows

_MANY = "For many cells or channels, use load_recording."


def is_exported(block: Block) -> bool:
    """Whether Trajectory.to_csv wrote it, whose names have no units to take off."""
    return block.names[0] in ("time", "time index") and block.names[-1].startswith(
        f"{block.names[0]} ("
    )


def holds_one_trace(source: Source, named: list[str]) -> bool:
    """Whether its columns are signals of one cell: some are `named`, or they are one or a pair."""
    block, columns = source.block, source.measures()
    names = bare_names(block, columns)
    asked = bool(named) and named[0].lower() != SIGNAL
    few = len(columns) == 1 or (len(columns) == 2 and not look_alike(names) and not source.turned)
    plain = block.header_line and not block.strays and len(set(names)) == len(names)
    if not (plain and (asked or few or is_exported(block))):
        return False
    if first_repeat(source.clock.times) is not None or Keys(block, source.clock).choose():
        return False
    return asked or not any(block.tally[Kind.TEXT, i] for i in columns)


def trace_of(source: Source) -> Trajectory:
    block, clock = source.block, source.clock
    for line, text in block.strays:
        raise CircuitLabError(
            f"{block.path}, line {line}: {quoted(text)} starts no row of data. "
            "Remove it, or use load_recording, which passes over such rows."
        )
    columns = source.require_some(source.measures())
    if block.header_line:
        block.require_names(columns, _MANY)
    for column in columns:
        block.numbers(column, Kind.TEXT, Kind.STAMP)
    rows = timed_rows(block, clock.times, columns).nonzero()[0]
    if (repeat := first_repeat(clock.times[rows])) is not None:
        raise block.error(
            rows[repeat],
            f"{block.name(clock.column or 0)!r} is {clock.times[rows[repeat]]:g} twice. "
            f"A trace is one run, with one row a time. {_MANY} "
            "If the times are in another column, name that one.",
        )
    if keys := Keys(block, clock).choose():
        raise CircuitLabError(f"{block.path}: {source.said(keys)} names several cells. {_MANY}")
    names = [block.name(i) for i in columns] if is_exported(block) else bare_names(block, columns)
    trace, remark = one_cell(block, clock, columns, names)
    if remark:
        warn(f"{block.path}: {remark}")
    return trace


def load_trace(
    path: PathLike,
    *,
    time: str | None = None,
    step: float | str | None = None,
    sheet: str | int | None = None,
) -> Trajectory:
    """Read one cell's signals over time, from any file that load_recording takes.

    `time` names the clock's column, and `settings["clock"]` says which was taken. Empty cells
    are gaps. A unit in brackets after a name is not part of the name.

    It refuses a file that it would have to split into cells, or pass over in part.
    """
    block = read_block(path, sheet)
    if not block.header_line and step is None and block.is_numeric(0):
        raise CircuitLabError(f"{path}: {NO_TABLE} Give step=, or use load_recording.")
    return trace_of(Source.of(block, time, None, step))
