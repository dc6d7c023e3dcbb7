"""The threshold of an amplitude that depends on a dose."""

import math
from collections.abc import Callable

import attrs
import numpy as np

from ..base.arrays import Floats

Amplitudes = Callable[[Floats], Floats]
_AT_ONCE = 16  # doses in a round of refinement, which the lanes run together
_PRECISION = 1e-7
_NEAR = 0.05  # an all-or-none response makes half its rise within this share of the threshold
_JUMP = 0.1  # or jumps by this share of its largest amplitude


@attrs.frozen
class Threshold:
    """DoseResponseReport documents these."""

    kind: str = "undecided"
    dose: float = math.nan
    steepness: float = math.nan
    remark: str = ""


def largest_amplitude(measure: Amplitudes, doses: Floats, amplitudes: Floats) -> float:
    """It may lie between two doses, or just past a threshold."""
    ends, best = (doses[0], doses[-1]), 0.0
    for refined in range(6):
        sizes = np.nan_to_num(np.abs(amplitudes))
        top = int(sizes.argmax())
        near = [max(top - 1, 0), min(top + 1, len(doses) - 1)]
        best = max(best, float(amplitudes[top]), key=abs)
        if sizes[near].min() >= (1 - 1e-6) * sizes[top] or (refined and doses[top] in ends):
            break
        doses = np.linspace(doses[near[0]], doses[near[1]], _AT_ONCE - 1)
        amplitudes = measure(doses)
    return best


def _narrowed(shares: Amplitudes, ends: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Two doses on either side of a half, until doses without an amplitude are in the way."""
    least = _PRECISION * 1e-3 * np.ptp(ends)
    while (gap := np.ptp(ends)) > _PRECISION * np.abs(ends).max() + least:
        doses = np.linspace(ends[0], ends[1], _AT_ONCE + 2)
        tried = np.r_[values[0], shares(doses[1:-1]), values[1]]
        doses, tried = doses[np.isfinite(tried)], tried[np.isfinite(tried)]
        at = int(np.flatnonzero(np.diff(tried >= 0.5))[0])
        ends, values = doses[at : at + 2], tried[at : at + 2]
        if np.ptp(ends) > 0.6 * gap:
            break
    return ends, values


def find_threshold(shares: Amplitudes, doses: Floats, values: Floats, resting: float) -> Threshold:
    """`shares` gives amplitudes as shares of the largest, and `values` are those at the doses."""
    doses, values = doses[np.isfinite(values)], values[np.isfinite(values)]
    if not len(passes := np.flatnonzero(np.diff(values >= 0.5))):
        if values[0] < 0.5:
            return Threshold(remark="The largest amplitude lies between two doses. Raise points.")
        every = "Every dose gives over half the largest amplitude"
        return Threshold(remark=f"{every}, so the threshold lies outside the range.")
    first = passes[np.abs(doses[passes] + doses[passes + 1] - 2 * resting).argmin()]
    ends, values = _narrowed(shares, doses[first : first + 2], values[first : first + 2])
    if np.ptp(ends) > 1e-4 * np.abs(ends).max() + 1e-9 * np.ptp(doses):
        between = f"between {ends[0]:.5g} and {ends[1]:.5g}"
        return Threshold(remark=f"The threshold lies {between}, where it does not settle.")
    dose = float(np.interp(0.5, np.sort(values), ends[values.argsort()]))
    several = f"Of {len(passes)} thresholds, this is the nearest to the input's resting level."
    remark = several * (len(passes) > 1)
    if np.ptp(values) > _JUMP:
        return Threshold("all-or-none", dose, math.inf, remark)
    reach = abs(dose) or float(np.ptp(doses))
    wide, close = shares(dose + reach * np.array([-_NEAR, _NEAR, -1e-3, 1e-3])).reshape(2, 2)
    kind = "all-or-none" if np.ptp(wide) >= 0.5 else "graded"
    return Threshold(kind, dose, 4 * float(np.ptp(close)) / 2e-3, remark)
