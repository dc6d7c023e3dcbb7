"""Timing pulses whose peaks are known: the baseline under them, and each at its half height."""

import math
from functools import cached_property

import attrs
import numpy as np

from ..base.arrays import Column, Floats, Integers
from .quick import from_zero, steps_of
from .series import Series

_WIDTHS_A_KNOT = 6  # slower movement than this, in pulse widths, is the baseline's


@attrs.frozen(eq=False)
class Train:
    """One entry a pulse, but for `baseline`, which goes with `series`."""

    series: Series
    baseline: Floats
    starts: Floats
    ends: Floats
    floors: Floats
    heights: Floats

    def __len__(self) -> int:
        return len(self.starts)

    @cached_property
    def cycles(self) -> Floats:
        """From each start to the next, and then from each end to the next."""
        return np.concatenate([steps_of(self.starts), steps_of(self.ends)])

    @cached_property
    def period(self) -> float:
        return float(self.cycles.sum()) / len(self.cycles)

    @cached_property
    def scatter(self) -> float:
        """The CV of the cycles."""
        relative = self.cycles / self.period - 1
        return math.sqrt(relative @ relative / (len(relative) - 1))

    def during(self, time: Floats) -> Column:
        return np.asarray(self.starts.searchsorted(time) > self.ends.searchsorted(time))

    def episodes(self) -> Floats:
        """Rows of (0 for a pulse and 1 for a gap, duration, peak, start)."""
        edges = np.column_stack([self.starts, self.ends]).ravel()
        peaks = np.column_stack([self.floors + self.heights, self.floors]).ravel()
        kinds = np.arange(len(edges)) % 2
        return np.column_stack([kinds[:-1], steps_of(edges), peaks[:-1], edges[:-1]])


def _owners(starts: Integers, count: int) -> Integers:
    """The number of the stretch that each sample lies in. The first starts at 0."""
    return np.bincount(starts[1:], minlength=count).cumsum()


def lowest_of(values: Floats, starts: Integers) -> Integers:
    """Where each stretch is lowest."""
    owners = _owners(starts, len(values))
    hits = (values == np.minimum.reduceat(values, starts)[owners]).nonzero()[0]
    return np.asarray(hits[hits.searchsorted(starts)])


def troughs_of(values: Floats, peaks: Integers) -> Integers:
    """One before each peak, and one after the last."""
    return lowest_of(values, from_zero(peaks))


def _low_means(guide: Floats, noise: Floats, starts: Integers, *averaged: Floats) -> list[Floats]:
    """Over the samples of each stretch that lie within their noise of its lowest."""
    owners = _owners(starts, len(guide))
    low = guide - noise <= np.minimum.reduceat(guide + noise, starts)[owners]
    counts = np.add.reduceat(low * 1.0, starts)
    return [np.add.reduceat(values * low, starts) / counts for values in averaged]


def baseline_under(series: Series, guide: Floats, peaks: Integers, noise: Floats) -> Floats:
    """Straight lines between the lows of the gaps. `guide` is the signal less any trend."""
    starts, tops = from_zero(peaks), guide[peaks]
    lower_top = np.minimum(np.concatenate([tops[:1], tops]), np.concatenate([tops, tops[-1:]]))
    owners, lows = _owners(starts, len(guide)), np.minimum.reduceat(guide, starts)
    resting = np.flatnonzero(guide <= np.maximum((lower_top + lows) / 2, lows)[owners])
    sizes = np.bincount(owners[resting])
    stretch = max(_WIDTHS_A_KNOT * (len(guide) - len(resting)) // len(peaks), 20)
    pieces = np.maximum(sizes // stretch, 1)
    within = np.arange(pieces.sum()) - (pieces.cumsum() - pieces).repeat(pieces)
    cuts = (sizes.cumsum() - sizes).repeat(pieces) + within * (sizes // pieces).repeat(pieces)
    times, levels = _low_means(
        guide[resting], 2 * noise[resting], cuts, series.time[resting], series.values[resting]
    )
    # A gap that the recording cuts short may not have reached the baseline.
    for end, near, far in ((0, 1, 2), (-1, -2, -3)) if len(peaks) > 1 else ():
        if sizes[end] < 0.6 * min(sizes[near], stretch):
            slope = (levels[far] - levels[near]) / (times[far] - times[near]) * (len(peaks) > 2)
            levels[end] = min(levels[end], levels[near] + slope * (times[end] - times[near]))
    return np.interp(series.time, times, levels)


def time_above(time: Floats, excess: Floats) -> Floats:
    """How long the excess has been positive by each sample, were it straight between them.

    Noise lengthens this as often as it shortens it, which is not so of the first crossing.
    """
    sizes, positive = np.abs(excess), np.maximum(excess, 0)
    share = (positive[:-1] + positive[1:]) / np.maximum(sizes[:-1] + sizes[1:], 1e-300)
    return from_zero((share * steps_of(time)).cumsum())


def timed(series: Series, smooth: Series, baseline: Floats, troughs: Integers) -> Train:
    """The pulses between these troughs that rise and fall through their half height."""
    above, inside = series.values - baseline, slice(troughs[0], troughs[-1] + 1)
    starts, own = troughs[:-1] - troughs[0], above[inside]
    [heights] = _low_means(-own, series.noise[inside], starts, own)
    peaks = lowest_of(-own, starts)
    time = series.time[inside]
    halves = heights[_owners(starts, len(own))] / 2
    # In a long gap, noise now and then reaches half height.
    low = (smooth.values - baseline)[inside] < halves / 3
    spent = time_above(time, np.where(low, -np.abs(own - halves), own - halves))
    rises, falls = spent[peaks] - spent[starts], spent[troughs[1:] - troughs[0]] - spent[peaks]
    whole = (heights > 0) & (rises > 0) & (falls > 0)
    whole[0] &= above[troughs[0]] < 0.4 * heights[0]
    whole[-1] &= above[troughs[-1]] < 0.4 * heights[-1]
    found = (time[peaks] - rises, time[peaks] + falls, baseline[inside][peaks], heights)
    return Train(series, baseline, *(each[whole] for each in found))
