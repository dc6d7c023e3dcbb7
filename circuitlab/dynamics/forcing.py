"""What the inputs of a circuit allow the period of a cycle to be."""

import math
from enum import IntEnum

import numpy as np

from ..base.arrays import Floats, finite
from ..compiler.field import field_of
from ..compiler.readout import values_at
from .flow import Flow, units_of

_TURNS_AHEAD = np.append(0, 4.0 ** np.arange(12))
_WAITS = np.append(0, np.geomspace(0.01, 1e12, 1000))  # in turns
_PHASES = np.arange(1, 8) * math.e % 1


class Drive(IntEnum):
    FREE = 0  # nothing depends on the time any more, so the period is an unknown
    PERIODIC = 1  # the period is a multiple of that of the inputs
    UNKNOWN = 2  # the inputs cannot be shown to repeat, so the run can only be watched
    UNLOCKED = 3  # they repeat, but not with this period
    CHANGING = 4  # they have yet to settle


def _samples(flow: Flow, row: Floats, sizes: Floats, times: Floats) -> tuple[Floats, Floats]:
    """The rates and signals at these times, by state and by time; and how large their terms get."""
    rows = np.tile(row, (2, times.size, 1))
    rows[:, :, 0] = times.ravel()
    # A second state, since an input may act only through a species that is absent from the first.
    rows[1][:, 1 + flow.species] = units_of(sizes)[: len(flow.species)] * (
        0.3 + flow.species * math.pi % 0.7
    )
    rows = rows.reshape(-1, len(row))
    signals = values_at(flow.circuit, flow.signals, rows)
    rates, turnover = field_of(flow.circuit).rates_and_turnover(rows)
    values, scales = (
        finite(np.hstack([each[:, flow.species], other])).reshape(2, times.size, -1)
        for each, other in ((rates, signals), (turnover, np.abs(signals)))
    )
    return values, scales.max(axis=1, keepdims=True)


def _repeats(flow: Flow, row: Floats, sizes: Floats, period: float, tolerance: float) -> bool:
    times = row[0] + period * (_TURNS_AHEAD[:, None] + _PHASES)
    values, scales = _samples(flow, row, sizes, times)
    values = values.reshape(2, *times.shape, -1)
    return bool((np.ptp(values, axis=1) <= 3 * tolerance * scales).all())


def _acts(flow: Flow, row: Floats, sizes: Floats, span: float, tolerance: float) -> bool:
    """Whether recurring inputs have an effect. Samples may miss brief pulses; runs do not."""
    values, scales = _samples(flow, row, sizes, row[0] + 2 * span * _PHASES)
    if (np.ptp(values, axis=1, keepdims=True) > tolerance * scales).any():
        return True
    rows, lengths = np.tile(row, (2 * len(_PHASES), 1)), np.tile(1 + _PHASES, 2) * 2 * span
    rows[len(_PHASES) :, 0] += span / math.e
    ends = flow.run(rows, lengths, 1e-9, np.tile(sizes, (len(rows), 1)), max_steps=1e5)
    early, late = np.split(ends.rows[:, flow.places], 2)
    return not (ends.finished.all() and (np.abs(late - early) <= 1e-5 * units_of(sizes)).all())


def time_to_settle(flow: Flow, row: Floats, guess: float, tolerance: float) -> float:
    """Of the inputs that pass. Any spike has a part that turns, however far off the samples are."""
    if not len(flow.equations.passing.outputs):
        return 0.0
    rows, waits = np.tile(row, (_WAITS.size, 1)), guess * _WAITS
    rows[:, 0] += waits
    with np.errstate(all="ignore"):
        values = flow.equations.passing(rows)
        allowed = tolerance * np.fmax.reduce(np.abs(values), axis=0)
        levels_off = np.abs(values[-1] - values[-_WAITS.size // 20]) < allowed
        unsettled = (np.abs(values - values[-1]) > allowed)[:, levels_off].any(axis=1)
        changes = np.diff(values, axis=0)
        for signs in (np.sign(changes) * (np.abs(changes) > 1e-9 * np.abs(values[1:]))).T:
            moves = np.flatnonzero(np.abs(signs) > 0)
            unsettled[moves[1:][np.diff(signs[moves]) != 0]] = True
    return float(waits[np.flatnonzero(unsettled)[-1] + 1]) if unsettled.any() else 0.0


def input_periods(flow: Flow, row: Floats) -> tuple[float, float]:
    """The longest period of a recurring input, and the shortest that all share; or else 0."""
    paces = np.abs(flow.equations.paces(row[None])[0])
    if not len(paces := paces[(paces > 0) & np.isfinite(paces)]):
        return 0.0, 0.0
    turns = np.arange(1, 101)[:, None] * paces / paces.min()
    shared = np.flatnonzero((np.abs(turns - np.rint(turns)) <= 1e-12 * turns).all(axis=1))
    return float(1 / paces.min()), float((shared[0] + 1) / paces.min()) if len(shared) else 0.0


def whole_period(flow: Flow, row: Floats, sizes: Floats, shared: float, tolerance: float) -> float:
    """A sine counts by half turns, for the sake of its square. 0 if the inputs do not repeat."""
    tolerance = max(tolerance, 1e-6)
    return next(
        (
            each
            for each in (shared, 2 * shared)
            if each and _repeats(flow, row, sizes, each, tolerance)
        ),
        0.0,
    )


def drive_of(
    flow: Flow, row: Floats, sizes: Floats, guess: float, distance: float, tolerance: float
) -> tuple[Drive, float]:
    """How a repeat to within `distance` after the time `guess` is driven, and its period.

    The time is instead that of the inputs if it is UNLOCKED, and that to wait if they are CHANGING.
    """
    tolerance = max(tolerance, 1e-6)
    if flow.equations.scheduled:
        return Drive.UNKNOWN, guess
    if wait := time_to_settle(flow, row, guess, tolerance):
        return Drive.CHANGING, wait
    slowest, shared = input_periods(flow, row)
    period = whole_period(flow, row, sizes, shared, tolerance)
    locked = period and round(guess / period) * period
    is_locked = abs(locked / guess - 1) < min(10 * distance + 1e-3, 0.05)
    # Pulses that die away leave no trace in the state, but still set the period.
    if slowest and (
        (is_locked and len(flow.equations.inputs)) or _acts(flow, row, sizes, slowest, tolerance)
    ):
        if shared and not period:
            return Drive.UNKNOWN, guess
        return (Drive.PERIODIC, locked) if is_locked else (Drive.UNLOCKED, period)
    return Drive.FREE if _repeats(flow, row, sizes, guess, tolerance) else Drive.UNKNOWN, guess
