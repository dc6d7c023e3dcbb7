"""The level at which a noisy signal rests, and what stands out from the noise around it."""

import math

import attrs
import numpy as np

from ..base.arrays import Floats

_QUARTER_OF_A_NORMAL = 0.637  # the width of its densest quarter, in standard deviations


@attrs.frozen
class Baseline:
    """From counts at even times. `width` is the standard deviation of the noise at `rest`.

    `memory` is the share of the record over which the signal remembers its value, and
    `rebound` how far its autocorrelation then swings below zero.
    """

    rest: float
    width: float
    memory: float
    rebound: float

    @classmethod
    def of(cls, values: Floats) -> "Baseline":
        """Takes the densest quarter of the values, so that pulses may fill most of the time."""
        ordered, quarter = np.sort(values), len(values) // 4
        spans = ordered[quarter:] - ordered[:-quarter]
        narrowest = np.flatnonzero(spans == spans.min())
        first = narrowest[len(narrowest) // 2]
        steps = np.diff(np.unique(values))
        step = float(np.median(steps)) if len(steps) else 1.0
        rest = float(ordered[first + quarter // 2])
        # Counts come in steps, which the quarter may straddle. One molecule is always noise.
        width = (float(spans[first]) + min(step, 1) * 0.75) / _QUARTER_OF_A_NORMAL
        near = np.clip(values, rest - 3 * width, rest + 3 * width)
        near -= near.mean()
        covariance = np.fft.irfft(np.abs(np.fft.rfft(near, 2 * len(near))) ** 2)[: len(near)]
        correlation = covariance / (covariance[0] or 1)
        lag = int(np.argmax(correlation < 0.1))
        return cls(rest, width, lag / len(values), -float(correlation[: 4 * lag + 1].min()))


def two_humps(values: Floats, width: float) -> tuple[float, float] | None:
    """Two levels that are dwelt at, if between them is a valley of half the lesser's density."""
    bins = np.minimum((values - values.min()) / (width / 2), 10_000).astype(int)
    density = np.convolve(np.bincount(bins), [1, 4, 6, 4, 1])
    rim = np.minimum(np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1])
    depth = np.where((density < rim / 2) & (rim > density.max() / 10), rim - density, 0)
    if not depth.any():
        return None
    valley = values.min() + (depth.argmax() - 1.5) * width / 2
    return float(np.median(values[values < valley])), float(np.median(values[values >= valley]))


def outstanding(heights: Floats, least: float) -> tuple[Floats, float]:
    """The excursions that stand out most from the rest, and the chance that noise made them.

    `heights` are those of all excursions beyond `least`. A walk with no drift that has come to
    h goes on to kh once in k times; noise is pulled back, and is taken to do so at most once
    in k². Pulses, once begun, run their course. So the evidence is in the logarithms of the
    largest heights over the next one, whose sum is at most gamma-distributed for noise.
    """
    from scipy.special import gammaincc

    if not len(heights):
        return heights, 1.0
    falling = np.sort(heights)[::-1]
    logs, counts = np.log(np.append(falling, least)), np.arange(1, len(falling) + 1)
    excess = 2 * (np.cumsum(logs[:-1]) - counts * logs[1:])
    # The logarithm of the likelihood ratio, since the chances themselves underflow.
    ratios = np.maximum(excess / counts, 1)
    best = int(np.argmax(counts * (ratios - 1 - np.log(ratios))))
    chance = float(gammaincc(best + 1, max(excess[best], 0)))
    return falling[: best + 1], chance if math.isfinite(chance) else 1.0
