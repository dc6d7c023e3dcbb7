"""Episodes in which one signal leads the others, or lies above a threshold."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..base.arrays import Column, Floats
from .noise import reach
from .quick import quantile, span, steps_of
from .series import Series
from .train import time_above

_LEAST_LEAD = 0.03  # of the weakest phase's greatest lead


def on_shared_times(signals: Sequence[Series]) -> list[Series]:
    """At the times that all have. Channels that were recorded in turn are interpolated."""
    times, counts = np.unique(np.concatenate([each.time for each in signals]), return_counts=True)
    if 2 * (counts == len(signals)).sum() >= min(len(each.time) for each in signals):
        times = times[counts == len(signals)]
    return [
        Series(
            times, np.interp(times, each.time, each.values), np.interp(times, each.time, each.noise)
        )
        for each in signals
    ]


def _smoothed_alike(signals: Sequence[Series]) -> list[Series]:
    widths = [
        min(each.best_width, each.enough_width(span(each.values), quantile(each.noise, 0.9)))
        for each in signals
    ]
    return [each.smoothed(min(widths), sharp=True) for each in signals]


def _noise_margins(signals: Sequence[Series], levels: Floats, lead: Floats) -> Floats:
    """The lead that noise could give to a signal that is truly level with the next."""
    tie = levels.max(axis=1) - lead
    noises = np.zeros_like(levels)
    noises[:, : len(signals)] = np.column_stack([each.noise_at(tie) for each in signals])
    noise = np.hypot(*np.take_along_axis(noises, np.argsort(levels, axis=1)[:, -2:], axis=1).T)
    return np.asarray(noise * reach(max(int((lead < noise).sum()), 5)))


def _weakest_lead(leader: Column, lead: Floats) -> Floats:
    """The greatest lead of the weakest phase, in the stretch around, since bleaching lowers it."""
    from scipy.ndimage import maximum_filter1d

    tops = [maximum_filter1d(lead * (leader == each), len(lead) // 2) for each in np.unique(leader)]
    return np.asarray(np.maximum(np.min(tops, axis=0), 0.1 * min(each.max() for each in tops)))


def leading_episodes(
    signals: Sequence[Series],
    threshold: float | None,
    margin: float | None,
    cycles: float = math.inf,
) -> tuple[Floats, float]:
    """Rows of (signal, duration, peak, start), and the usual margin.

    Correlated noise makes the lead flicker. So without a given margin, it is widened until the
    lead goes round no more often than the signals have `cycles` of their own.
    """
    smooth = _smoothed_alike(signals)
    time = smooth[0].time
    levels = np.column_stack([each.values for each in smooth])
    if threshold is not None:
        levels = np.hstack([levels, np.full_like(levels, threshold)])
    ranked, leader = np.sort(levels, axis=1), levels.argmax(axis=1)
    lead = ranked[:, -1] - ranked[:, -2]
    noise, weakest = _noise_margins(smooth, levels, lead) + 1e-300, _weakest_lead(leader, lead)
    for share in (_LEAST_LEAD, 0.1, 0.2, 0.3):
        margins = np.full(len(lead), margin) if margin else np.maximum(noise, share * weakest)
        sure = np.flatnonzero(lead >= margins)
        turns = np.flatnonzero(steps_of(leader[sure]))
        if margin or len(turns) <= levels.shape[1] * (cycles + 1):
            break
    if len(turns) < 2:
        return np.empty((0, 4)), quantile(margins)
    before, after = sure[turns], sure[turns + 1]
    crossings = np.array(
        [
            time[a]
            + time_above(
                time[a : b + 1], levels[a : b + 1, leader[a]] - levels[a : b + 1, leader[b]]
            )[-1]
            for a, b in zip(before, after, strict=True)
        ]
    )
    peaks = [levels[a:b, leader[a]].max() for a, b in pairwise(after)]
    episodes = np.column_stack([leader[after[:-1]], steps_of(crossings), peaks, crossings[:-1]])
    return episodes, quantile(margins[after])
