"""What timing the phases of a circuit or of a recording found."""

import math
from collections.abc import Mapping

import attrs

from ..base.arrays import Floats


@attrs.frozen(eq=False, kw_only=True)
class Verdict:
    """Each mapping goes by signal. PhasesReport documents the fields."""

    regime: str
    duration: Mapping[str, float]
    period: float
    peak: Mapping[str, float]
    trough: Mapping[str, float] = attrs.Factory(dict)
    level: Mapping[str, float] = attrs.Factory(dict)
    dominant: str | None = None
    reason: str = ""
    pulses_per_period: int = 1
    durations: Mapping[str, Floats] = attrs.Factory(dict)
    standard_error: Mapping[str, float] = attrs.Factory(dict)
    cv: Mapping[str, float] = attrs.Factory(dict)
    period_error: float = math.nan
    cv_error: Mapping[str, float] = attrs.Factory(dict)
    margin: float | None = None
    threshold: float | None = None
    seed: int | None = None
    discrete: tuple[str, ...] | None = None


def several_pulses(name: str, count: int) -> str:
    return f"{name} has {count} pulses in a period, of which the means are given."
