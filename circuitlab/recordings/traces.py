"""Measured time series."""

import re

import numpy as np

from ..base.errors import CircuitLabError
from ..base.files import PathLike
from ..formats.tables import match_headers, read_table
from ..simulation.trajectory import Trajectory

_WITH_UNIT = re.compile(r"(.+?)\s*[(\[](.*)[)\]]")


def load_trace(path: PathLike, *, time: str | None = None) -> Trajectory:
    """Read a CSV or TSV of signals over time. Empty cells are gaps.

    `time` names the time column: by default the one called time or t, or else the first.
    A unit in brackets after a name is not part of the name.
    """
    reading = read_table(path)
    headers = list(reading.columns)
    split = {h: m.groups() if (m := _WITH_UNIT.fullmatch(h)) else (h, "") for h in headers}
    names = [name for name, _ in split.values()]
    if len(set(names)) < len(names):
        names = headers
    if len(headers) < 2:
        raise CircuitLabError(
            f"{path}: a trace needs a column of times and one or more of signals."
        )
    if time is None:
        guesses = (
            i
            for form in (r"(?i)time(?![a-z]).*", "t")
            for i, n in enumerate(names)
            if re.fullmatch(form, n)
        )
        clock = next(guesses, 0)
    else:
        clock = (
            headers.index(time)
            if time in headers
            else names.index(match_headers(str(path), [time], names)[0])
        )
    times = reading.columns[headers[clock]]
    for row in np.flatnonzero(np.isnan(times)):
        raise CircuitLabError(f"{path}, line {reading.lines[row]}: the time is missing.")
    order = np.argsort(times, kind="stable")
    for row in order[1:][np.diff(times[order]) == 0]:
        raise CircuitLabError(
            f"{path}, line {reading.lines[row]}: {headers[clock]!r} is {times[row]:g} twice. "
            "A trace is one run, with one row a time. "
            "If the times are in another column, name that one."
        )
    signals = {names[i]: reading.columns[h][order] for i, h in enumerate(headers) if i != clock}
    return Trajectory(times[order], signals, time_unit=split[headers[clock]][1])
