"""Which timed episodes to trust. They are rows of (signal, duration, peak, start), end to end."""

import math

import numpy as np

from ..base.arrays import Column, Floats
from .quick import quantile, root_mean_square, span, steps_of
from .train import Train

_LONGEST_PATTERN = 128  # in episodes


def unspoilt(episodes: Floats, time: Floats) -> Column:
    """A gap in the recording spoils an episode if it blurs an end, or could hide a whole phase."""
    kinds, durations, _, starts = episodes.T
    steps, kept = steps_of(time), np.ones(len(episodes), bool)
    shortest = min(quantile(durations[kinds == each]) for each in np.unique(kinds))
    crossings = np.append(starts, starts[-1] + durations[-1])
    for gap in np.flatnonzero(steps > max(3.5 * quantile(steps), 0.25 * shortest)):
        first, last = np.searchsorted(crossings, time[gap : gap + 2])
        if last > first or steps[gap] > 0.75 * shortest:
            kept[max(first - 1, 0) : last] = False
    return kept


def missed_beats(train: Train, *, from_rest: bool) -> Column:
    """The pulses and gaps of a rhythm that are over half a period longer than is usual.

    Pulses that stand out from rest may be irregular, and a gap that is truly at rest counts.
    """
    episodes, series = train.episodes(), train.series
    usual = np.array([quantile(episodes[kind::2, 1]) for kind in (0, 1)])
    long: Column = episodes[:, 1] > np.resize(usual, len(episodes)) + usual.sum() / 2
    if not (from_rest and long.any()):
        return long
    if quantile(np.abs(train.cycles / usual.sum() - 1)) > 0.1:
        return np.zeros_like(long)
    for i in np.flatnonzero(long):
        _, length, _, start = episodes[i]
        middle = series.values[np.abs(series.time - start - length / 2) < length / 3]
        long[i] = not len(middle) or span(middle) > quantile(train.heights) / 2
    return long


def transient(episodes: Floats) -> int:
    """How many of the first stand out from a regular later half, a third of them at most."""
    later, count, usual = episodes[len(episodes) // 2 :], 0, 0
    for i, (kind, duration) in enumerate(episodes[: len(episodes) // 3, :2].tolist(), 1):
        peers = later[later[:, 0] == kind, 1]
        mean = peers.sum() / max(len(peers), 1)
        spread = root_mean_square(peers - mean) if len(peers) >= 2 else math.inf
        # Few peers give an unsure spread.
        if (
            spread < 0.02 * mean
            and abs(duration - mean) > (4 + 40 / len(peers) ** 2) * spread + 1e-3 * mean
        ):
            count, usual = i, 0
        elif (usual := usual + 1) >= 2:
            break
    return count


def pattern_length(episodes: Floats, step: float, swing: float) -> int:
    """The episodes in a pattern of unlike pulses that repeats; 0 if there is none."""
    kinds, durations, peaks, _ = episodes.T
    count, allowed = len(np.unique(kinds)), step + 0.01 * durations

    def misfit(lag: int) -> float:
        if (kinds[lag:] != kinds[:-lag]).any():
            return math.inf
        in_time = np.abs(durations[lag:] - durations[:-lag]) / allowed[lag:]
        return float(max(in_time.max(), np.abs(peaks[lag:] - peaks[:-lag]).max() / (0.1 * swing)))

    if count and len(episodes) >= 4 * count and misfit(count) > 4:
        for lag in range(count + 1, min(len(episodes) // 3, _LONGEST_PATTERN) + 1):
            if misfit(lag) < 1:
                return lag
    return 0
