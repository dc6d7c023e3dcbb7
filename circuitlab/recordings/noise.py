"""The noise of single frames: its size at each level of a signal, and the outliers beyond it."""

import math
from itertools import pairwise

import numpy as np

from ..base.arrays import Column, Floats
from .quick import is_even, quantile, root_mean_square, span, steps_of

_FEWEST_IN_A_BIN = 12
_LONGEST_GLITCH = 3  # frames


def reach(samples: float) -> float:
    """Standard deviations that Gaussian noise rarely passes in this many samples."""
    return math.sqrt(2 * math.log(samples + 1)) + 0.5


def _differences(time: Floats, values: Floats, order: int) -> Floats:
    """The sizes of divided differences, scaled so that white noise keeps its own."""
    count = len(time) - order
    if is_even(time):
        return np.abs(np.diff(values, order)) / math.sqrt(math.comb(2 * order, order))
    times = np.array([time[i : i + count] for i in range(order + 1)])
    times = (times - times[0]) / (times[-1] - times[0])
    weights = [1 / (at - np.delete(times, i, 0)).prod(axis=0) for i, at in enumerate(times)]
    total = sum(weight * values[i : i + count] for i, weight in enumerate(weights))
    return np.asarray(np.abs(total) / np.linalg.norm(weights, axis=0))


def _size(differences: Floats) -> float:
    """The median is blind to noise that only now and then moves a rounded value."""
    typical, overall = quantile(differences), root_mean_square(differences)
    return 1.4826 * typical if typical > 1e-10 * overall else overall


def frame_noise(time: Floats, values: Floats) -> Floats:
    """The standard deviation of each sample, from the samples at about its level.

    That covers counting noise, proportional noise and clipping without a model of any.
    """
    order, rough = 2, _differences(time, values, 2)
    for higher in (4, 8):  # with few samples a cycle, low orders take the signal for noise
        if len(time) < 3 * higher:
            break
        if _size(finer := _differences(time, values, higher)) >= 0.65 * _size(rough):
            break
        order, rough = higher, finer
    sums = np.convolve(values, np.full(order + 1, 1 / (order + 1)), "valid")
    ranking = sums.argsort()
    levels, rough = sums[ranking], rough[ranking]
    # Bins by count alone would lump rare pulses with their rest.
    by_height = np.searchsorted(
        levels, levels[0] + span(levels) * np.array([0.01, 0.03, 0.1, 0.25, 0.5])
    )
    edges = [0]
    for edge in sorted([*by_height.tolist(), len(levels) // 3, 2 * len(levels) // 3]):
        if min(edge - edges[-1], len(levels) - edge) >= _FEWEST_IN_A_BIN:
            edges.append(edge)
    bins = list(pairwise([*edges, len(levels)]))
    middles, sizes = [levels[(a + b) // 2] for a, b in bins], [_size(rough[a:b]) for a, b in bins]
    around = np.arange(-(order // 2), len(sums) + order // 2).clip(0, len(sums) - 1)
    return np.asarray(np.interp(sums[around], middles, sizes))


def outliers(time: Floats, values: Floats) -> Column:
    """Frames that leap out and straight back, far past the noise and the movement around them.

    Two or three in a row may be a pulse, so they count only if they leave all else far behind,
    and do not recur.
    """
    count, found = len(values), np.zeros(len(values), bool)
    padded = np.concatenate([values[[2, 1]], values[[1]], values, values[[-2, -2, -3]]])
    moves = np.abs(steps_of(padded))
    least = 6 * _size(_differences(time, values, 2))
    if moves.max() <= least:
        return found
    calm = np.maximum(moves[:-1], moves[1:])
    for length in range(1, _LONGEST_GLITCH + 1):
        runs = count - length + 1
        inside = np.array([values[i : i + runs] for i in range(length)])
        before, after = padded[2 : 2 + runs], padded[3 + length : 3 + length + runs]
        leap = np.maximum(
            inside.min(axis=0) - np.maximum(before, after),
            np.minimum(before, after) - inside.max(axis=0),
        )
        around = np.maximum(calm[:runs], calm[3 + length : 3 + length + runs])
        starts = np.flatnonzero(leap > np.maximum(least, 3 * around))
        if length == 1:
            found[starts] = True
        elif 0 < len(starts) < 3:
            others = np.delete(values, (starts[:, None] + np.arange(length)).ravel())
            swing = quantile(others, 0.98) - quantile(others, 0.02)
            for start in starts[leap[starts] > 2 * swing]:
                found[start : start + length] = True
    return found
