"""What the residuals say of the noise, and so how far nllh may rise within a 95% interval."""

import numpy as np
from scipy import optimize, stats

from ...base.arrays import Floats
from .likelihood import Comparison, Likelihood

LEVEL = 0.95
_DOUBT = 0.001  # the chance that a test below faults a sound fit
_MOST_CORRELATION = 0.99


def _variance_by_size(sizes: Floats, squares: Floats) -> Floats:
    """A quadratic that stays above 0, fitted to squared residuals with weights that it gives."""
    share = (sizes - sizes.min()) / np.ptp(sizes)
    basis = np.column_stack([share**2, share * (1 - share), (1 - share) ** 2])
    variances = np.ones(len(sizes))
    for _ in range(5):
        weights = 1 / (variances + 0.01)
        variances = basis @ optimize.nnls(basis * weights[:, None], squares * weights)[0]
    return variances


class Residuals:
    """Of the best fit. Where they are not what the likelihood takes them for, intervals widen."""

    def __init__(self, likelihood: Likelihood, best: Comparison, spread: Floats) -> None:
        """`spread` is the covariance of the coordinates."""
        self._likelihood, self._best, self._misses = likelihood, best, best.misses[0]
        self._signals = likelihood.study.signals()
        slopes = best.miss_slopes[0]
        influences = slopes @ spread
        self._leverages = np.clip((influences * slopes).sum(axis=1), 0, 1 - 1e-9)
        weights = influences**2 + 1e-300
        self._shares = weights / weights.sum(axis=0)  # of each point in each unknown's variance
        # A level that a bound holds is as good as given.
        levels = likelihood.levels.values()
        self._groups = [at for at in levels if abs(np.mean(self._misses[at] ** 2) - 1) < 1e-6]
        self._rest = np.ones(len(slopes), bool)
        for points in self._groups:
            self._rest[points] = False
        if best.noise_slopes is not None and best.noise_slopes.any():
            self._groups.append(np.flatnonzero(self._rest))
            self._rest[:] = False
        self.notes: list[str] = []
        self.rises = self._rises(self._unevenness() * self._persistence() * self._excess())

    def freedom(self, points: np.ndarray) -> float:
        """What is left of these points, after the unknowns have had their share."""
        return max(float((1 - self._leverages[points]).sum()), 0.1)

    def _rises(self, widening: Floats) -> Floats:
        """The F test, with Satterthwaite's degrees of freedom if there are several noise levels."""
        total, doubt = self._shares[self._rest].sum(axis=0), np.full(len(widening), 1e-9)
        for points in self._groups:
            share = self._shares[points].sum(axis=0) * len(points) / self.freedom(points)
            total, doubt = total + share, doubt + share**2 / self.freedom(points)
        freedom = total**2 / doubt
        limit = stats.t.isf((1 - LEVEL) / 2, freedom) ** 2 * widening
        rises: Floats = freedom * total / 2 * np.log1p(limit / freedom)
        return rises

    def _unevenness(self) -> Floats:
        """By how much each variance is understated, if the noise changes with the signal."""
        squares = self._misses**2 / (1 - self._leverages)
        variances, uneven = np.ones(len(squares)), []
        for name in dict.fromkeys(name for _, name in self._signals):
            points = np.concatenate([at for (_, own), at in self._signals.items() if own == name])
            sizes, own = self._best.predicted[0, points], squares[points]
            if len(points) >= 10 and np.ptp(sizes) and np.ptp(own) and own.mean() > 0.1:
                ranks = np.corrcoef(stats.rankdata([sizes, own], axis=1))[0, 1]
                plain = np.corrcoef(sizes / np.ptp(sizes), own)[0, 1]
                if stats.chi2.sf(len(points) * max(ranks**2, plain**2), 1) < 5 * _DOUBT:
                    variances[points] = _variance_by_size(sizes, own / own.mean())
                    uneven.append(name)
        if uneven:
            self.notes.append(
                f"The noise of {', '.join(uneven)} changes with the signal, more than the fit "
                "assumed. The intervals allow for that, but not for pulses that the fit has "
                "missed: look at the plot."
            )
        widening: Floats = np.maximum(variances @ self._shares, 1)
        return widening

    def _persistence(self) -> float:
        runs = [self._misses[points] for points in self._signals.values()]
        pairs = sum(len(each) - 1 for each in runs)
        # Residuals far below the noise, as of simulated data, count as none.
        size = max(float(np.mean(self._misses**2)), 1)
        correlation = sum(float(each[1:] @ each[:-1]) for each in runs) / max(pairs, 1) / size
        if correlation * np.sqrt(pairs) < stats.norm.isf(_DOUBT):
            return 1
        correlation = min(correlation, _MOST_CORRELATION)
        self.notes.append(
            f"The residuals come in runs (correlation {correlation:.2f} between neighbours). The "
            "circuit misses something in the data, or the best fit was not found, or the noise has "
            "a memory. The intervals are widened for the last, and mean little in the other cases."
        )
        return (1 + correlation) / (1 - correlation)

    def _excess(self) -> float:
        """Of the residuals over a noise that was given."""
        total, freedom = float((self._misses[self._rest] ** 2).sum()), self.freedom(self._rest)
        if freedom < 1 or stats.chi2.sf(total, freedom) > _DOUBT:
            return 1
        self.notes.append(
            f"The residuals are {np.sqrt(total / freedom):.3g} times the noise that was given. "
            "The intervals are widened to match."
        )
        return total / freedom

    def level_interval(self, level: int) -> tuple[float, float]:
        points = self._likelihood.levels[level]
        noise = float(self._best.noise[0, points[0]])
        total = float((self._misses[points] ** 2).sum()) * noise**2
        quantiles = stats.chi2.isf([(1 - LEVEL) / 2, (1 + LEVEL) / 2], self.freedom(points))
        low, high = np.sqrt(total / np.maximum(quantiles, 1e-300)).tolist()
        return min(low, noise), max(high, noise)
