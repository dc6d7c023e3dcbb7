"""Statistics of noisy episodes, which are rows of (signal, duration, peak) in order of time.

An episode without a peak is censored: it had lasted so long when its run was cut off.
"""

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from ..base.arrays import Column, Floats


def _mean(values: Floats) -> float:
    return float(values.mean()) if len(values) else math.nan


def _typical_swing(
    values: Floats, low: float, high: float, *, patterned: bool
) -> tuple[float, float] | None:
    """The median trough and peak of the swings from below `low` to above `high`."""
    side = (values > high) * 1 - (values < low)
    clear = np.flatnonzero(side)
    starts = clear[1:][np.diff(side[clear]) != 0]
    if len(starts) < 3:
        return None
    is_peak = side[starts[:-1]] > 0
    peaks, troughs = (each.reduceat(values, starts)[:-1] for each in (np.maximum, np.minimum))
    trough, peaks = float(np.median(troughs[~is_peak])), peaks[is_peak]
    highest = peaks[peaks - trough > 0.9 * (peaks.max() - trough)]
    recurs = patterned and len(highest) >= max(2, len(peaks) / 5)
    return trough, float(np.median(highest if recurs else peaks))


def half_height(values: Floats, *, patterned: bool = False) -> float:
    """Half way from the typical trough to the typical peak, which outliers do not move.

    In a `patterned` series that is the highest peak if it recurs, as it is for a cycle of the ODE.
    """
    middle = float(values.mean())
    low, high = map(float, np.percentile(values, [0.5, 99.5]))
    if not low < middle < high:
        return (low + high) / 2
    sides = (values[values < middle], values[values > middle])
    swing = _typical_swing(
        values, *((middle + side.mean()) / 2 for side in sides), patterned=patterned
    )
    if swing is None or swing[1] - swing[0] < (high - low) / 3:  # the noise between rare pulses
        swing = _typical_swing(
            values, (3 * low + high) / 4, (low + 3 * high) / 4, patterned=patterned
        )
    return sum(swing or (low, high)) / 2


def _standard_error(values: Floats) -> float:
    """Of the mean, widened if one value foretells the next."""
    if len(values) < 2:
        return math.nan
    centred = values - values.mean()
    memory = min(max(float(centred[1:] @ centred[:-1] / (centred @ centred or 1)), 0), 0.95)
    return float(values.std(ddof=1)) * math.sqrt((1 + memory) / (1 - memory) / len(values))


@attrs.frozen(eq=False)
class _Phase:
    """`lengths` has each censored episode prolonged by `excess`, what it may still have taken."""

    lengths: Floats
    censored: Column
    excess: float = 0.0
    guess_error: float = 0.0  # what the error of `excess` adds to that of the mean

    @classmethod
    def of(cls, episodes: Floats) -> "_Phase":
        """Only the tail is taken to be exponential, with the rate at which long episodes end."""
        lengths, censored = episodes[:, 1], np.isnan(episodes[:, 2])
        if not censored.any() or censored.all():
            return cls(np.where(censored, np.nan, lengths), censored)
        knee = min(np.median(lengths[~censored]), lengths[censored].min())
        ended = int((lengths[~censored] >= knee).sum())
        excess = float(np.maximum(lengths - knee, 0).sum()) / ended
        error = censored.mean() * excess / math.sqrt(ended)
        return cls(lengths + excess * censored, censored, excess, error)

    def widened(self, error: float) -> float:
        unseen = self.excess**2 * self.censored.sum() / max(len(self.lengths), 1) ** 2
        return math.sqrt(error**2 + self.guess_error**2 + unseen)

    def cv(self) -> tuple[float, float]:
        """The CV, and its standard error from the influence of each episode."""
        if len(self.lengths) < 2 or not (mean := _mean(self.lengths)):
            return math.nan, math.nan
        cv = math.sqrt(self.lengths.var(ddof=1) + self.excess**2 * self.censored.mean()) / mean
        relative = self.lengths / mean - 1
        error = _standard_error(relative**2 / (2 * cv or 1) - cv * relative)
        return cv, math.hypot(error, self.guess_error / mean)


def summarise(names: Sequence[str], episodes: Floats) -> dict[str, Any]:
    """Fields of a PhasesReport. A signal past the names is the gap between single pulses."""
    by_signal = [episodes[episodes[:, 0] == signal] for signal in range(max(len(names), 2))]
    phases = [_Phase.of(own) for own in by_signal]
    means, lengths = [_mean(phase.lengths) for phase in phases], np.zeros(len(episodes))
    for signal, phase in enumerate(phases):
        lengths[episodes[:, 0] == signal] = phase.lengths
    # Two phases alternate. Among more, the period is the mean time between turns of the rarest.
    rarest = min((own for own in by_signal if len(own)), key=len, default=None)
    period, cycles = math.nan, lengths
    if rarest is not None:
        period = sum(means) if len(means) == 2 else float(lengths.sum()) / len(rarest)
        cycles = np.add.reduceat(lengths, np.flatnonzero(episodes[:, 0] == rarest[0, 0]))[:-1]
    period_error = _standard_error(cycles)
    for phase in phases:
        period_error = phase.widened(period_error)
    named = dict(zip(names, phases, strict=False))
    whole = {name: own[~named[name].censored] for name, own in zip(names, by_signal, strict=False)}
    return {
        "durations": {name: own[:, 1].copy() for name, own in whole.items()},
        "duration": dict(zip(names, means, strict=False)),
        "period": period,
        "period_error": period_error,
        "peak": {name: _mean(own[:, 2]) for name, own in whole.items()},
        "standard_error": {k: v.widened(_standard_error(v.lengths)) for k, v in named.items()},
        "cv": {name: phase.cv()[0] for name, phase in named.items()},
        "cv_error": {name: phase.cv()[1] for name, phase in named.items()},
    }
