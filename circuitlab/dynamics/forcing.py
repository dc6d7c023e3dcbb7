"""What the inputs of a circuit allow the period of a cycle to be."""

import math
from enum import IntEnum

import numpy as np

from ..base.arrays import Floats
from ..compiler.field import field_of
from ..compiler.readout import values_at
from .flow import Flow, units_of

_TURNS_AHEAD = np.append(0, 4.0 ** np.arange(12))
_PHASES = np.arange(1, 8) * math.e % 1


class Drive(IntEnum):
    FREE = 0  # nothing depends on the time any more, so the period is an unknown
    PERIODIC = 1  # the period is a multiple of that of the inputs
    UNKNOWN = 2  # the inputs cannot be shown to repeat, so the run can only be watched
    UNLOCKED = 3  # they repeat, but not with this period
    CHANGING = 4  # they have yet to settle


def _changes(
    flow: Flow, row: Floats, sizes: Floats, period: float, tolerance: float
) -> tuple[np.ndarray, bool]:
    """At which of the turns ahead the inputs differ from those of the last; and if that is flat."""
    times = row[0] + period * (_TURNS_AHEAD[:, None] + _PHASES)
    rows = np.tile(row, (2, times.size, 1))
    rows[:, :, 0] = times.ravel()
    # A second state, since an input may act only through a species that is absent from the first.
    rows[1][:, 1 + flow.species] = units_of(sizes)[: len(flow.species)] * (
        0.3 + flow.species * math.pi % 0.7
    )
    rows, field = rows.reshape(-1, len(row)), field_of(flow.circuit)
    signals = values_at(flow.circuit, flow.signals, rows)
    values, scales = (
        np.nan_to_num(np.hstack([each[:, flow.species], other])).reshape(2, *times.shape, -1)
        for each, other in ((field.rates(rows), signals), (field.turnover(rows), np.abs(signals)))
    )
    allowed = max(tolerance, 1e-6) * scales.max(axis=(1, 2), keepdims=True)
    differ = (np.abs(values - values[:, -1:]) > allowed).any(axis=(0, 2, 3))
    return differ, bool((np.ptp(values[:, -1:], axis=2, keepdims=True) <= allowed).all())


def _slowest_and_locked(flow: Flow, row: Floats, guess: float, slack: float) -> tuple[float, float]:
    """The longest period of a recurring input, and their common one near the guess; or else 0."""
    paces = np.abs(flow.equations.paces(row[None])[0])
    if not len(paces := paces[(paces > 0) & np.isfinite(paces)]):
        return 0.0, 0.0
    period = float(round(guess * paces.min()) / paces.min())
    is_common = np.allclose(period * paces, np.rint(period * paces), rtol=1e-12, atol=0)
    return float(1 / paces.min()), period if is_common and abs(period / guess - 1) < slack else 0.0


def _switches_matter(flow: Flow, row: Floats, sizes: Floats, span: float) -> bool:
    """Samples may miss brief pulses. A run that starts at another time does not."""
    rows, lengths = np.tile(row, (2 * len(_PHASES), 1)), np.tile(1 + _PHASES, 2) * span
    rows[len(_PHASES) :, 0] += span / math.e
    ends = flow.run(rows, lengths, 1e-9, np.tile(sizes, (len(rows), 1)), max_steps=1e5)
    early, late = np.split(ends.rows[:, flow.places], 2)
    return not (ends.finished.all() and (np.abs(late - early) <= 1e-6 * units_of(sizes)).all())


def drive_of(
    flow: Flow, row: Floats, sizes: Floats, guess: float, distance: float, tolerance: float
) -> tuple[Drive, float]:
    """How a repeat to within `distance` after the time `guess` is driven, and its period.

    Of inputs that are still CHANGING, it gives the time until they have settled instead.
    """
    if flow.equations.scheduled:
        return Drive.UNKNOWN, guess
    slowest, locked = _slowest_and_locked(flow, row, guess, min(10 * distance + 1e-3, 0.05))
    differ, flat = _changes(flow, row, sizes, locked or guess, tolerance)
    may_hide = bool(slowest and len(flow.equations.inputs))
    if flat and not (may_hide and (locked or _switches_matter(flow, row, sizes, slowest))):
        drive, period = Drive.FREE, guess
    elif not slowest:
        return Drive.UNKNOWN, guess
    # Half the turn of a sine is on offer for the sake of its square.
    elif not locked or (differ[1] and not differ[[0, 2]].any()):
        return Drive.UNLOCKED, guess
    else:
        drive, period = Drive.PERIODIC, locked
    if differ[-2]:
        return Drive.UNKNOWN, guess
    if differ.any():
        return Drive.CHANGING, period * _TURNS_AHEAD[np.flatnonzero(differ)[-1] + 1]
    return drive, period
