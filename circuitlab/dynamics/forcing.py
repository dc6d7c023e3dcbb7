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


def _locked_period(flow: Flow, row: Floats, guess: float) -> float | None:
    """The common period of the recurring inputs near the guess, or 0. None if there are none."""
    paces = np.abs(flow.equations.paces(row[None])[0])
    if not len(paces := paces[(paces > 0) & np.isfinite(paces)]):
        return None
    period = float(round(guess * paces.min()) / paces.min())
    is_common = np.allclose(period * paces, np.rint(period * paces), rtol=1e-12, atol=0)
    return period if is_common and abs(period / guess - 1) < 0.05 else 0.0


def drive_of(
    flow: Flow, row: Floats, sizes: Floats, guess: float, tolerance: float
) -> tuple[Drive, float]:
    """How a near-repeat after the time `guess` is driven, and its period.

    Of inputs that are still CHANGING, it gives the time until they have settled instead.
    """
    if flow.equations.scheduled:
        return Drive.UNKNOWN, guess
    period = _locked_period(flow, row, guess)
    differ, flat = _changes(flow, row, sizes, period or guess, tolerance)
    # Samples may miss brief pulses, so only smooth inputs can be seen to have no effect.
    if period is None or (flat and not len(flow.equations.inputs)):
        drive, period = Drive.FREE if flat else Drive.UNKNOWN, guess
    elif not period:
        return Drive.UNKNOWN if flat else Drive.UNLOCKED, guess
    elif differ[1] and not differ[[0, 2]].any():  # half a turn of a sine, which its square allows
        return Drive.UNLOCKED, guess
    else:
        drive = Drive.PERIODIC
    if differ[-2] or drive == Drive.UNKNOWN:
        return Drive.UNKNOWN, guess
    if differ.any():
        return Drive.CHANGING, period * _TURNS_AHEAD[np.flatnonzero(differ)[-1] + 1]
    return drive, period
