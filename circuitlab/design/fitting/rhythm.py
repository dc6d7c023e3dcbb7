"""Whether the data of a run go round, and about how fast."""

from collections.abc import Mapping

import attrs
import numpy as np

from ...base.arrays import Floats
from .likelihood import Likelihood
from .study import Series, Study

_FEWEST_POINTS, _MOST_POINTS = 12, 2**16
_GOLDEN = (5**0.5 - 1) / 2
_LEAST_LIKENESS = 0.15  # two cycles of a clean rhythm give 0.5


def _repeat(times: Floats, values: Floats) -> tuple[float, float]:
    """The height and the lag of the autocorrelation's top, after it has been below zero."""
    times, moments = np.unique(times, return_inverse=True)
    if len(times) < _FEWEST_POINTS:
        return 0, 0
    values = np.bincount(moments, values) / np.bincount(moments)
    span, gaps = times[-1] - times[0], np.diff(times)
    size = int(min(4 * span / np.median(gaps), _MOST_POINTS))
    grid = np.linspace(times[0], times[-1], size)
    trend = np.polynomial.Polynomial.fit(times, values, 1)
    even = np.interp(grid, times, values - trend(times))
    if even.std() <= 1e-9 * np.abs(values).max():
        return 0, 0
    # A long gap says nothing, where a line across it would look like a slow wave.
    even[gaps[np.searchsorted(times[1:-1], grid)] > 5 * np.median(gaps)] = 0
    likeness = np.fft.irfft(np.abs(np.fft.rfft(even, 2 * size)) ** 2)[: size * 3 // 5]
    likeness /= max(likeness[0], 1e-300)
    first = int(np.argmax(likeness < 0))
    top = first + int(np.argmax(likeness[first:]))
    by_chance = min(3 / np.sqrt(len(times)), 0.4)
    if not first or top == len(likeness) - 1 or likeness[top] < max(_LEAST_LIKENESS, by_chance):
        return 0, 0
    return likeness[top], grid[top] - grid[0]


def periods_of(likelihood: Likelihood) -> dict[int, float]:
    """For each run that has one: the period of its clearest signal."""
    times, data = likelihood.study.times, likelihood.transformed(likelihood.measured)
    best: dict[int, tuple[float, float]] = {}
    for (run, _), points in likelihood.study.signals().items():
        points = points[np.isfinite(times[points])]
        # A jump in phase, or a large transient, hides a rhythm in the whole but not in both halves.
        parts = (_repeat(times[part], data[part]) for part in (points, *np.array_split(points, 2)))
        best[run] = max(best.get(run, (0, 0)), next((each for each in parts if each[1]), (0, 0)))
    return {run: float(period) for run, (_, period) in best.items() if period}


def off_the_beat(study: Study, periods: Mapping[int, float]) -> Study:
    """With points interpolated at uneven times. On even ones, a much faster rhythm fits as well."""

    def moved(series: Series, period: float) -> Series:
        order = np.argsort(series.times, kind="stable")
        times, values = series.times[order], series.values[order]
        if not np.isfinite(times).all():
            return series
        gaps = np.diff(times, append=times[-1])
        shares = np.arange(len(times)) * _GOLDEN % 1
        between = times + np.where(gaps < period / 4, gaps * shares, 0)
        return attrs.evolve(series, times=between, values=np.interp(between, times, values))

    runs = (
        attrs.evolve(run, series=tuple(moved(each, periods.get(i, 0)) for each in run.series))
        for i, run in enumerate(study.runs)
    )
    return attrs.evolve(study, runs=tuple(runs))
