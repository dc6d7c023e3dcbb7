"""A recorded trace made ready for timing: its noise estimated, and its gaps closed."""

import math

import attrs
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..base.arrays import Floats
from ..base.errors import CircuitLabError

_FEWEST_SAMPLES = 8
_MOST_WINDOWS = 20_000


def _roughness(time: Floats, values: Floats, order: int) -> float:
    """The size of white noise that would give the typical divided difference of this order."""
    stride = 1 + len(time) // _MOST_WINDOWS
    times, samples = (sliding_window_view(each, order + 1)[::stride] for each in (time, values))
    gaps = (times[:, :, None] - times[:, None, :]) / np.ptp(times, axis=1)[:, None, None]
    weights = 1 / (gaps + np.eye(order + 1)).prod(axis=2)
    differences = (weights * samples).sum(axis=1) / np.linalg.norm(weights, axis=1)
    return float(1.4826 * np.median(np.abs(differences)))


def _noise(time: Floats, values: Floats) -> float:
    """With few samples a cycle, low orders take the signal itself for noise."""
    noise = _roughness(time, values, 2)
    for order in (4, 8):
        if len(time) >= 3 * order and (finer := _roughness(time, values, order)) < 0.65 * noise:
            noise = finer
    return noise


def _smoothed(values: Floats, half: int) -> Floats:
    sums = np.cumsum(np.pad(values, (half + 1, half), mode="reflect"), axis=0)
    return (sums[2 * half + 1 :] - sums[: -2 * half - 1]) / (2 * half + 1) if half else values


@attrs.frozen(eq=False)
class Recording:
    """Signals on the times that all of them have, smoothed just enough to show their phases."""

    time: Floats
    values: Floats  # a column for each signal
    noise: float  # of a difference between them
    flat: bool

    @classmethod
    def of(cls, time: Floats, columns: list[Floats]) -> "Recording":
        time, first = np.unique(time, return_index=True)
        columns = [column[first] for column in columns]
        known = [np.isfinite(column) for column in columns]
        if min(map(np.count_nonzero, known)) < _FEWEST_SAMPLES:
            raise CircuitLabError(f"Each signal needs at least {_FEWEST_SAMPLES} samples.")
        # Channels that were recorded in turn share no times, and are interpolated.
        common = np.logical_and.reduce(known)
        kept = (
            common
            if 2 * common.sum() >= min(map(np.count_nonzero, known))
            else np.logical_or.reduce(known)
        )
        noises = [_noise(time[ok], column[ok]) for column, ok in zip(columns, known, strict=True)]
        columns = [
            np.interp(time[kept], time[ok], c[ok]) for c, ok in zip(columns, known, strict=True)
        ]
        noise = math.hypot(*sorted(noises)[-2:])
        swing = max(
            float(np.ptp(np.percentile(column, [1, 99]))) - 4 * n
            for column, n in zip(columns, noises, strict=True)
        )
        half = int(
            min(
                (noise / max(0.05 * swing, 1e-300)) ** 2 if swing > 0 else math.inf,
                kept.sum() / 100,
                25,
            )
            / 2
        )
        values = np.column_stack([_smoothed(column, half) for column in columns])
        noise /= math.sqrt(2 * half + 1)
        late = values[len(values) * 2 // 3 :]
        calm = 2 * noise * reach(len(late)) + 0.01 * np.ptp(values, axis=0)
        return cls(time[kept], values, noise, bool((np.ptp(late, axis=0) <= calm).all()))


def reach(samples: int) -> float:
    """Standard deviations that Gaussian noise rarely passes in this many samples."""
    return math.sqrt(2 * math.log(samples + 1)) + 0.5
