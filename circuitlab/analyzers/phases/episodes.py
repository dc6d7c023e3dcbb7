"""Statistics of noisy episodes, which are rows of (signal, duration, peak) in order of time."""

import math
from collections.abc import Sequence
from typing import Any

from ...arrays import Floats


def _mean(values: Floats) -> float:
    return float(values.mean()) if len(values) else math.nan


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
