"""Tuning a noisy analyzer. The best of many noisy values is a lucky one, so none is trusted."""

import math

import numpy as np

from ..base.arrays import Floats
from ..base.errors import warn
from ..circuit import Circuit, with_settings
from ..scans.replicates import mean_and_error, replicates
from .search import Search, listed, straightened

_STEP = 0.2  # relative, and wide enough for a slope to show through noise
_REPLICATES = 16


class NoisySearch(Search):
    """Gets near on one seed, corrects by the mean over others, and checks on yet others."""

    scattered, precision, evaluations = 16, 1e-3, 12
    _used = 0

    def steps(self, point: Floats) -> Floats:
        values = self.values(point[None])
        steps = [
            _STEP / math.log(high / low) if low > 0 else _STEP * abs(values[name][0]) / (high - low)
            for name, (low, high) in self.bounds.items()
        ]
        return np.clip(steps, 0.005, 0.5)

    def _measure(self, count: int) -> tuple[Floats, Floats]:
        """The mean of each metric at the best point and its standard error, from unused seeds."""
        numbers, self._used = range(self._used, self._used + count), self._used + count
        sets = self.values(self.best[None])
        columns, _ = replicates(self.circuit, sets, self.analyzer, 0, numbers, self.workers)
        nothing = np.full((count, 1), np.nan)
        return mean_and_error(np.hstack([columns.get(name, nothing) for name in self.goals]))

    def _relative(self, mean: Floats, error: Floats) -> tuple[Floats, Floats]:
        return np.abs(self.misses(mean)), self.misses(mean + error) - self.misses(mean)

    def near(self, tolerance: float) -> bool:
        if math.isinf(self.cost):
            return False
        miss, error = self._relative(*self._measure(4))
        # One value is twice as noisy as the mean of four. A step's worth can be corrected later.
        return bool((miss <= tolerance + np.maximum(6 * error, _STEP / 2)).all())

    def checked(self, tolerance: float) -> Circuit:
        self.found()
        point = self.best
        slopes = self.jacobian(point)
        for count in (_REPLICATES // 2, _REPLICATES):
            self.best = point
            residuals = straightened(self.misses(self._measure(count)[0]))
            move = np.linalg.lstsq(slopes, -np.nan_to_num(residuals), rcond=None)[0]
            move /= max(1, np.abs(move / (2 * self.steps(point))).max())
            point = np.clip(point + move, 0, 1)
        self.best = point
        mean, error = self._measure(_REPLICATES)
        reached = ", ".join(
            f"{name} = {value:.4g} ± {each:.2g}"
            for name, value, each in zip(self.goals, mean, error, strict=True)
        )
        miss, error = self._relative(mean, error)
        # The last correction was as noisy as this check, so these are 3.5 errors of the miss.
        if not (miss <= tolerance + 5 * error).all():
            raise self.out_of_reach(reached)
        if (miss + 2 * error > tolerance).any():
            warn(
                f"{listed(self.goals)} is met only to within noise, not to the tolerance of "
                f"{tolerance:g}: fresh seeds give {reached}. Sample more, or raise tolerance."
            )
        return with_settings(self.circuit, self.found())
