"""The usable samples of one signal, with their noise; and smoothing them."""

import math
from functools import cached_property, lru_cache

import attrs
import numpy as np

from ..base.arrays import Floats, Integers
from ..base.errors import CircuitLabError
from .noise import frame_noise, outliers, reach
from .quick import from_zero, is_even, quantile, root_mean_square, span, steps_of

FEWEST_SAMPLES = 8
_NARROWEST = 0.4  # in samples: a Gaussian kernel that is narrower does next to nothing


@lru_cache(maxsize=64)
def _filters(samples: int) -> tuple[Floats, Integers, Floats, Floats]:
    """Widths to try; and for bins of cosine coefficients their starts, and each width's cost."""
    widths = from_zero(np.geomspace(0.6, max(samples / 20, 0.7), 16))
    starts = np.unique(np.geomspace(1, samples - 1, 100).astype(int))
    sizes = np.diff(starts, append=samples)
    passed = np.exp(-((widths[:, None] * np.pi * (starts + (sizes - 1) / 2) / samples) ** 2) / 2)
    return widths, starts, (1 - passed) ** 2, 2 * passed @ sizes


@attrs.frozen(eq=False)
class Series:
    """`noise` is the standard deviation of each value. `width` is that of its smoothing."""

    time: Floats
    values: Floats
    noise: Floats
    width: float = 0.0

    @classmethod
    def of(
        cls, name: str, time: Floats, values: Floats, *, exact: bool = False
    ) -> "tuple[Series, Floats]":
        """Without gaps, repeated times and outliers; and the times of the outliers.

        An `exact` series, from a simulation, has none.
        """
        known = np.isfinite(values)
        time, values = time[known], values[known]
        first = time - np.concatenate([[-math.inf], time[:-1]]) > 1e-12 * (time[-1:] - time[:1])
        time, values = time[first], values[first]
        if len(time) < FEWEST_SAMPLES:
            raise CircuitLabError(
                f"Each signal needs at least {FEWEST_SAMPLES} samples, "
                f"and {name!r} has {len(time)}."
            )
        wild = outliers(time, values) & (len(time) > 2 * FEWEST_SAMPLES and not exact)
        kept = time[~wild], values[~wild]
        return cls(*kept, frame_noise(*kept)), time[wild]

    def smoothed(self, width: float, *, sharp: bool = False) -> "Series":
        """By a Gaussian of so many samples. Times are smoothed too, so they may be uneven.

        A `sharp` kernel leaves as much noise, but keeps a pulse's height and width.
        """
        from scipy.signal import oaconvolve

        if width < _NARROWEST:
            return self
        even = is_even(self.time)
        if sharp and not even:  # its negative lobes would run time backwards beside a gap
            sharp = (steps := steps_of(self.time)).max() < 3.5 * steps.min()
        scale = 1.7 * width if sharp else width
        half = min(math.ceil(4 * scale), len(self.time) - 1)
        squares = (np.arange(-half, half + 1) / scale) ** 2
        kernel = np.exp(-squares / 2) * (3 - squares if sharp else 1)
        kernel /= kernel.sum()

        def smooth(x: Floats) -> Floats:
            mirrored = np.concatenate([x[half - 1 :: -1], x, x[: -half - 1 : -1]])
            return (np.correlate if half < 200 else oaconvolve)(mirrored, kernel, "valid")

        noise = np.sqrt(np.abs(smooth(self.noise**2)) * (kernel @ kernel))
        return Series(self.time if even else smooth(self.time), smooth(self.values), noise, width)

    def noise_at(self, levels: Floats) -> Floats:
        ranking = np.argsort(self.values)
        return np.interp(levels, self.values[ranking], self.noise[ranking])

    @cached_property
    def best_width(self) -> float:
        """The smoothing that leaves the least error, by Mallows' estimate."""
        from scipy.fft import dct

        widths, starts, lost, kept = _filters(len(self.time))
        power = np.add.reduceat(dct(self.values, norm="ortho") ** 2, starts)
        return float(
            widths[(lost @ power + kept * (self.noise @ self.noise / len(self.time))).argmin()]
        )

    def enough_width(self, height: float, noise: float) -> float:
        """The least smoothing that shows the edges of a pulse, since any at all widens it."""
        return float(
            (noise / max(0.07 * height, 1e-100 * noise, 1e-300)) ** 2 / math.sqrt(4 * math.pi)
        )

    def running_mean(self, window: float) -> Floats:
        """Over a window of time. At the ends, its slope goes on."""
        time, half = self.time, min(window, span(self.time)) / 2
        areas = from_zero((steps_of(time) * (self.values[1:] + self.values[:-1])).cumsum() / 2)

        def mean(at: Floats) -> Floats:
            at = at.clip(time[0] + half, time[-1] - half)
            return (
                (np.interp(at + half, time, areas) - np.interp(at - half, time, areas)) / half / 2
            )

        beyond: Floats = time - time.clip(time[0] + half, time[-1] - half)
        middle = mean(time)
        return (
            middle + np.abs(beyond) * (middle - mean(time - beyond - half * np.sign(beyond))) / half
        )

    def late_level(self) -> tuple[float, bool]:
        """The mean of the last third, and whether the series has come to rest there."""
        late = slice(len(self.time) * 2 // 3, None)
        smooth = self.smoothed(min(self.best_width, len(self.time) / 200, 8))
        swing, late_swing = span(smooth.values), span(smooth.values[late])
        noise = root_mean_square(smooth.noise[late]) + 1e-13 * abs(quantile(self.values))
        calm = 2 * noise * (reach(len(self.time)) + 0.5)
        # If it moved earlier, noise could hide that it still does, unless that noise is slight.
        rests = swing <= calm or late_swing <= min(calm + 0.01 * swing, 0.2 * swing)
        return float(self.values[late].mean()), bool(rests)
