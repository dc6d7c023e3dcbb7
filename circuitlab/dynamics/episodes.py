"""Statistics of noisy episodes, which are rows of (signal, duration, peak) in order of time."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..base.arrays import Floats


def _mean(values: Floats) -> float:
    return float(values.mean()) if len(values) else math.nan


def _typical_swing(values: Floats, low: float, high: float) -> tuple[float, float] | None:
    """The median trough and peak of the swings from below `low` to above `high`."""
    side = (values > high) * 1 - (values < low)
    clear = np.flatnonzero(side)
    starts = clear[1:][np.diff(side[clear]) != 0]
    if len(starts) < 3:
        return None
    is_peak = side[starts[:-1]] > 0
    peaks, troughs = (each.reduceat(values, starts)[:-1] for each in (np.maximum, np.minimum))
    return float(np.median(troughs[~is_peak])), float(np.median(peaks[is_peak]))


def half_height(values: Floats) -> float:
    """Half way from the typical trough to the typical peak, which outliers do not move."""
    middle = float(values.mean())
    low, high = map(float, np.percentile(values, [0.5, 99.5]))
    if not low < middle < high:
        return (low + high) / 2
    sides = (values[values < middle], values[values > middle])
    swing = _typical_swing(values, *((middle + side.mean()) / 2 for side in sides))
    if swing is None or swing[1] - swing[0] < (high - low) / 3:  # the noise between rare pulses
        swing = _typical_swing(values, (3 * low + high) / 4, (low + 3 * high) / 4)
    return sum(swing or (low, high)) / 2


def _spread(durations: Floats) -> tuple[float, float]:
    """The standard error, widened if one pulse foretells the next, and the CV."""
    if len(durations) < 2:
        return math.nan, math.nan
    deviation, centred = float(durations.std(ddof=1)), durations - durations.mean()
    memory = min(max(float(centred[1:] @ centred[:-1] / (centred @ centred or 1)), 0), 0.95)
    error = deviation * math.sqrt((1 + memory) / (1 - memory) / len(durations))
    return error, deviation / (_mean(durations) or math.nan)


def summarise(names: Sequence[str], episodes: Floats) -> dict[str, Any]:
    """Fields of a PhasesReport. A signal past the names is the gap between single pulses."""
    by_signal = [episodes[episodes[:, 0] == signal] for signal in range(max(len(names), 2))]
    durations = {name: own[:, 1].copy() for name, own in zip(names, by_signal, strict=False)}
    spreads = {name: _spread(values) for name, values in durations.items()}
    means = [_mean(own[:, 1]) for own in by_signal]
    # Two phases alternate. Among more, the period is the mean time between turns of the rarest.
    turns = min((len(own) for own in by_signal if len(own)), default=math.nan)
    return {
        "durations": durations,
        "duration": dict(zip(names, means, strict=False)),
        "period": sum(means) if len(means) == 2 else float(episodes[:, 1].sum()) / turns,
        "peak": {name: _mean(own[:, 2]) for name, own in zip(names, by_signal, strict=False)},
        "standard_error": {name: error for name, (error, _) in spreads.items()},
        "cv": {name: cv for name, (_, cv) in spreads.items()},
    }
