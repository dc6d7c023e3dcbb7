"""The measures of a single pulse, and how they are taken from samples."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..base.arrays import Column, Floats

METRICS = ("baseline", "peak", "amplitude", "time_to_peak", "width", "area", "final", "adaptation")


def completed(found: Mapping[str, Any]) -> dict[str, Any]:
    """Adds the measures that follow from the others, for numbers or arrays of them.

    `rise` and `fall` are the times at half amplitude.
    """
    amplitude = found["peak"] - found["baseline"]
    with np.errstate(all="ignore"):
        adaptation = 1 - np.abs(found["final"] - found["baseline"]) / np.abs(amplitude)
    width = np.where(comes_back(found), found["fall"] - found["rise"], np.nan)[()]
    return {**found, "amplitude": amplitude, "adaptation": adaptation, "width": width}


def comes_back(found: Mapping[str, Any]) -> Column:
    """At least half way, and for good."""
    half = (found["peak"] + found["baseline"]) / 2
    return np.asarray((found["final"] - half) * np.sign(found["peak"] - found["baseline"]) <= 0)


def last_part(time: Floats, values: Floats, share: float, back: int = 0) -> Floats:
    """The mean over the last share of the time, or over the one that lies `back` before it."""
    edge, span = time[-1] - share * back * np.ptp(time), share * np.ptp(time)
    first = min(int(time.searchsorted(edge - span)), len(time) - 1 - back)
    return np.asarray(
        values[..., first : max(first + 1, int(time.searchsorted(edge, "right")))].mean(axis=-1)
    )


def episodes(heights: Floats) -> Column:
    """Where a series passes a half on its way up from below a quarter."""
    side = (heights > 0.5) * 1 - (heights < 0.25)
    clear = np.flatnonzero(side)
    return np.asarray(clear[np.diff(side[clear], prepend=-1) > 0])


def measure_samples(
    time: Floats, values: Floats, baseline: float, final: float, sign: float
) -> dict[str, float]:
    """The farthest excursion in the direction `sign`. Time counts from the stimulus.

    Noise may cross the half height many times, so the width is all the time spent above it
    until the signal is below a quarter again.
    """
    top = int((sign * values).argmax())
    found = {"baseline": baseline, "peak": values[top], "time_to_peak": time[top], "final": final}
    found |= {"area": np.trapezoid(values - final, time), "rise": math.nan, "fall": math.nan}
    if sign * (values[top] - baseline) > 0:
        found["rise"], found["fall"] = half_crossings(
            time, (values - baseline) / (values[top] - baseline), top
        )
    return found


def half_crossings(time: Floats, heights: Floats, top: int) -> tuple[float, float]:
    low = np.flatnonzero(heights < 0.25)
    first, last = low[low < top].max(initial=0), low[low > top].min(initial=len(time) - 1)
    before, after = heights[:-1] - 0.5, heights[1:] - 0.5
    with np.errstate(all="ignore"):
        shares = (np.maximum(before, 0) + np.maximum(after, 0)) / (np.abs(before) + np.abs(after))
    above = np.nan_to_num(shares) * np.diff(time)
    fall = time[top] + above[top:last].sum() if heights[top:].min() <= 0.5 else math.nan
    return float(time[top] - above[first:top].sum()), float(fall)
