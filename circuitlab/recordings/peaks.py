"""Two ways to find the peaks of a signal: as swings of a rhythm, or as excursions from rest."""

import math
from functools import cached_property

import attrs
import numpy as np

from ..base.arrays import Column, Floats, Integers
from .evidence import Rest
from .noise import reach
from .quick import from_zero, quantile, span
from .series import Series
from .train import Train, baseline_under, lowest_of, timed, troughs_of


@attrs.frozen
class Search:
    """What the user has fixed. `baseline` is a level, or "flat"."""

    periods: tuple[float, float] = (0.0, math.inf)
    baseline: float | str | None = None
    margin: float | None = None


def _untied(values: Floats) -> Floats:
    """Two peaks of one height would both count in full, however shallow the dip between them."""
    return np.asarray(values + np.arange(len(values)) * (1e-9 * span(values) / len(values)))


def summits(guide: Floats) -> tuple[Integers, Floats]:
    """The local maxima and their prominences."""
    from scipy.signal import find_peaks

    rounding = 1e-6 * span(guide) + 1e-12 * abs(guide[0])
    peaks, found = find_peaks(_untied(guide), prominence=rounding)
    return peaks, found["prominences"]


def _admitted(peaks: Integers, sizes: Floats, sure: Column, share: float) -> Column:
    """Those that reach a share of the sure ones around them, which bleaching lowers."""
    around = np.minimum(np.interp(peaks, peaks[sure], sizes[sure]), quantile(sizes[sure]))
    return np.asarray(sure | (sizes >= share * around))


def _off_chord(series: Series, at: Integers, ends: Integers) -> Floats:
    """How far these samples lie above the straight lines between those."""
    time, values = series.time, series.values
    return values[at] - np.interp(time[at], time[ends], values[ends])


def _apart(values: Floats, peaks: Integers, level: float | None = None) -> Integers:
    """Of two peaks with no fall to half height between them, the higher."""
    while len(peaks) > 1:
        lows, tops = np.minimum.reduceat(values, from_zero(peaks)), values[peaks]
        floors = np.minimum(lows[:-2], lows[2:]) if level is None else level
        joined = np.flatnonzero(lows[1:-1] > (np.minimum(tops[:-1], tops[1:]) + floors) / 2)
        if not len(joined):
            break
        peaks = np.delete(peaks, joined + (tops[joined + 1] < tops[joined]))
    return peaks


@attrs.frozen(eq=False)
class Finder:
    raw: Series
    smooth: Series
    search: Search

    def swings(self, period: float, step: float) -> Train | None:
        """Looked for with the trend and the flicker taken out."""
        coarse = self.raw.smoothed(period / step / 8)
        trend = coarse.running_mean(period)
        guide = coarse.values - trend
        peaks, sizes = summits(guide)
        if not len(peaks):
            return None
        # Taking out a trend leaves a hump in a level stretch, which the signal itself lacks.
        sizes = np.minimum(sizes, 2 * _off_chord(coarse, peaks, troughs_of(guide, peaks)))
        kept = sizes >= quantile(sizes, 0.6)
        for _ in range(2):
            kept = _admitted(peaks, sizes, kept, 0.25)
        kept &= sizes >= self._least(2 * coarse.noise[peaks])
        peaks, sizes = peaks[kept], sizes[kept]
        if len(peaks) > 1:  # and likewise a dip
            depths = -_off_chord(coarse, troughs_of(guide, peaks)[1:-1], peaks)
            joined = np.flatnonzero(depths < 0.2 * np.minimum(sizes[:-1], sizes[1:]))
            peaks = np.delete(peaks, joined + (sizes[joined + 1] < sizes[joined]))
        return self._train(coarse, trend, peaks, 0)

    @cached_property
    def _summits(self) -> tuple[Integers, Floats]:
        return summits(self.smooth.values)

    def explains(self, train: Train) -> bool:
        """Whether no beat is skipped, and the signal has no more clear peaks than those timed."""
        peaks, sizes = self._summits
        clear = sizes >= np.maximum(8 * self.smooth.noise[peaks], 0.05 * quantile(train.heights))
        times = self.smooth.time[peaks[clear]]
        inside = np.count_nonzero((times > train.starts[0]) & (times < train.ends[-1]))
        return bool(inside <= len(train) and train.cycles.max() < 1.3 * train.period)

    def wander(self) -> Floats | None:
        """What is left when all is cut away that is not much wider than the tallest peaks."""
        from scipy.ndimage import grey_opening
        from scipy.signal import peak_widths

        values = self.smooth.values
        peaks, sizes = self._summits
        clear = sizes >= 8 * self.smooth.noise[peaks]
        if clear.sum() < 2:
            return None
        tallest = peaks[clear][np.argsort(sizes[clear])[-12:]]
        window = int(5 * quantile(peak_widths(_untied(values), tallest)[0], 0.3))
        if window > len(values) / 6:
            return None
        return np.asarray(grey_opening(values, max(window, 5), mode="nearest"))

    def excursions(self, wander: Floats | None = None) -> Train | None:
        """The tallest peaks show where the rest is, and its noise decides on the others."""
        smooth, trend = self.smooth, 0 if wander is None else wander
        guide = smooth.values - trend
        peaks, sizes = self._summits if wander is None else summits(guide)
        clear = sizes >= self._least(4 * smooth.noise[peaks])
        if np.count_nonzero(clear) < 2:
            return None
        tallest = np.sort(sizes[clear])[::-1][:3]
        usual = tallest[-1] if tallest[-1] > tallest[len(tallest) // 2] / 4 else tallest[1]
        sure = clear & (sizes >= usual / 2)
        if not (train := self._train(smooth, trend, _apart(guide, peaks[sure]), 0)):
            return None
        rest = Rest.of(self.raw, smooth, train)
        beyond = sizes >= self._least(5 * rest.low_spread * rest.scale[peaks])
        if self.search.margin is None:
            beyond &= rest.above[peaks] >= (reach(rest.swings) + 1) * rest.low_spread
        more = _admitted(peaks, sizes * (clear & (beyond | sure)), sure, 0.05)
        wiggles = rest.spread * (rest.swings > 4 * len(train) and rest.spread > 1.5 * rest.white)
        if more.sum() == sure.sum() and not wiggles:
            return train
        return self._train(smooth, trend, _apart(guide, peaks[more]), wiggles)

    def _least(self, sizes: Floats) -> Floats | float:
        return sizes if self.search.margin is None else 2 * self.search.margin

    def _train(
        self, coarse: Series, trend: Floats | float, peaks: Integers, wiggles: float
    ) -> Train | None:
        """`wiggles` is the size of correlated noise, if the rest is known to have some."""
        guide, level = coarse.values - trend, self.search.baseline
        if isinstance(level, float):
            peaks = _apart(coarse.values, peaks[coarse.values[peaks] > level], level)
        if not len(peaks):
            return None
        troughs, guide = troughs_of(guide, peaks), self.smooth.values - trend
        inside = slice(troughs[0] + 1, troughs[-1] + 1)
        peaks = inside.start + lowest_of(-guide[inside], troughs[:-1] - troughs[0])
        lows = (guide[troughs[1:]] + guide[troughs[:-1]]) / 2
        height, noise = quantile(guide[peaks] - lows), quantile(self.raw.noise[peaks])
        enough = self.raw.enough_width(height, noise)
        halves = np.interp(np.arange(len(guide)), peaks, (guide[peaks] + lows) / 2)
        width = min(enough, self.smooth.width, np.count_nonzero(guide > halves) / len(peaks) / 9)
        fine = self.raw.smoothed(width, sharp=True)
        if isinstance(level, float):
            baseline = np.full(len(guide), level)
        else:
            baseline = baseline_under(fine, fine.values - trend, peaks, fine.noise + 1.5 * wiggles)
        if level == "flat":
            baseline = np.full(len(guide), quantile(baseline[troughs]))
        return timed(fine, self.smooth, baseline, troughs)
