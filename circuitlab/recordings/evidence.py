"""The chance that noise alone would make pulses as tall, or as regular, as those timed."""

import math

import attrs
import numpy as np

from ..base.arrays import Floats, Integers
from .quick import quantile, root_mean_square, steps_of
from .series import Series
from .train import Train

# Correlated noise, filtered as a rhythm is, has swings whose lengths vary by a quarter or more.
_CV_OF_NOISE = 0.23
# Were the pulses noise, the gaps would show only its lower half, with this share of its spread.
_LOWER_HALF = math.sqrt(1 - 2 / math.pi)


@attrs.frozen(eq=False)
class Rest:
    """The noise between the pulses, however correlated.

    Growth and bleaching scale it, so `above` the baseline and the sizes are in units of `scale`.
    """

    scale: Floats
    above: Floats
    spread: float
    low_spread: float  # from the lowest values, which no pulse that was overlooked can widen
    white: float
    swings: int

    @classmethod
    def of(cls, raw: Series, smooth: Series, train: Train) -> "Rest":
        resting = np.flatnonzero(~train.during(train.series.time))
        scale = _scale(raw.values, resting)
        above = (smooth.values - train.baseline) / scale
        rest = np.sort(above[resting])
        lowest, low, middle = rest[[len(rest) // 20, len(rest) * 3 // 10, len(rest) // 2]]
        above -= middle
        swings = np.count_nonzero(steps_of(np.sign(above[resting])))
        white = root_mean_square((smooth.noise / scale)[resting])
        spread = max(1.4826 * quantile(np.abs(rest - middle)), white)
        low_spread = min(max(float(low - lowest), white), spread)
        return cls(scale, above, spread, low_spread, white, max(int(swings), len(train) + 1))


def _scale(values: Floats, resting: Integers) -> Floats:
    """The size of the moves at rest along the series, against their usual size."""
    blocks = min(len(resting) // 30, 8)
    if blocks < 2:
        return np.ones(len(values))
    moves = np.abs(steps_of(values[resting]))
    size = len(moves) // blocks
    sizes = np.sort(moves[: blocks * size].reshape(blocks, size))[:, : size * 3 // 4].sum(axis=1)
    if not sizes.min():
        return np.ones(len(values))
    sizes = (sizes / quantile(sizes)).clip(0.1, 10)
    return np.asarray(np.interp(np.arange(len(values)), resting[size // 2 :: size][:blocks], sizes))


def chance_of_heights(raw: Series, smooth: Series, train: Train) -> float:
    """That the noise between the pulses reaches their usual height, and stays there so long."""
    from scipy.special import bdtrc

    rest, time = Rest.of(raw, smooth, train), train.series.time
    tops = np.maximum.reduceat(rest.above * train.during(time), np.searchsorted(time, train.starts))
    height = np.sort(tops)[(len(tops) - 1) // 2]
    if height <= 0:
        return 1.0
    # The peaks of Gaussian noise have Rayleigh's tail, which an estimated size makes heavier.
    score = height / max(rest.spread / _LOWER_HALF, 1e-9 * height)
    tall = rest.swings * (1 + score**2 / rest.swings) ** (-rest.swings / 2)
    # Skewed noise is tall too, but its high frames follow each other only by chance.
    high = raw.values - train.baseline > quantile(train.heights) / 2
    count, pairs = int(high.sum()), int((high[1:] & high[:-1]).sum())
    lasting = float(bdtrc(pairs - 1, count, count / len(high))) if pairs else 1.0
    return min(max(float(tall), 10 * lasting), 1.0)


def chance_of_regularity(train: Train, step: float) -> float:
    """That swings of noise are so alike in length."""
    from scipy.special import chdtr

    if len(train) < 3:
        return 1.0
    variance = train.scatter**2 + (step / 5 / train.period) ** 2
    freedom = 0.75 * (len(train.cycles) - 1)  # a pulse's start foretells its end
    return float(chdtr(freedom, freedom * variance / _CV_OF_NOISE**2))
