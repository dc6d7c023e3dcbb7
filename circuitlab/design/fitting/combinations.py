"""Products and sums that the data determine, of unknowns that they do not."""

import math
from collections.abc import Iterator, Sequence

import attrs
import numpy as np
from scipy.linalg import qr

from ...base.arrays import Floats

_WIDEST = math.log(10)  # of an interval that still says something
_NARROW = math.log(1.2)  # and of one that needs no finer numbers
_LEEWAY = 1.5  # how much wider an interval may be, for simpler numbers


@attrs.frozen(eq=False)
class Valley:
    """Some unknowns above 0: at the best fit, and at other fits that are nearly as good."""

    names: Sequence[str]
    values: Floats
    covariance: Floats  # of their logarithms
    others: Floats
    reach: float  # of an interval, in standard errors

    def combinations(self) -> dict[str, tuple[float, float, float]]:
        """As expressions, each with its value and its interval."""
        found = {}
        for exponents in self._stiff_directions():
            if np.count_nonzero(np.abs(exponents) > 0.05) < 2:
                continue
            weights = exponents / self.values * self.values[exponents == 1][0]
            candidates = [
                *(self._product(each) for each in _roundings(exponents)),
                *(self._sum(each) for each in _roundings(weights) if each.min() >= 0),
            ]
            # What holds at the best fit need not hold along the valley, where its parts vary.
            widths = [float(np.log(np.divide(high, low))) for *_, low, high in candidates]
            ranges = np.ptp(np.log(self.others[:, np.abs(exponents) > 0.05]), axis=0)
            if (least := min(widths, default=math.inf)) < min(_WIDEST, ranges.min() / 4):
                allowed = max(_LEEWAY * least, _NARROW)
                simplest = next(i for i, width in enumerate(widths) if width <= allowed)
                found[candidates[simplest][0]] = candidates[simplest][1:]
        return found

    def _stiff_directions(self) -> Floats:
        """A basis in which each row has a 1 of its own, and so has few other entries."""
        variances, vectors = np.linalg.eigh(self.covariance)
        stiff = vectors[:, 2 * self.reach * np.sqrt(np.abs(variances)) < _WIDEST].T
        if not len(stiff):
            return stiff
        # Of equally good pivots, the earlier name gets the 1.
        order = qr(stiff * np.linspace(1, 0.9, len(self.names)), pivoting=True)[2]
        pivots = np.sort(order[: len(stiff)])
        rows: Floats = np.linalg.solve(stiff[:, pivots], stiff)
        rows[:, pivots] = np.eye(len(stiff))
        return rows

    def _interval(self, value: float, slopes: Floats, others: Floats) -> tuple[float, float, float]:
        error = math.exp(min(self.reach * math.sqrt(abs(slopes @ self.covariance @ slopes)), 99))
        return value, others.min(initial=value / error), others.max(initial=value * error)

    def _product(self, exponents: Floats) -> tuple[str, float, float, float]:
        def factors(sign: int) -> list[str]:
            powers = zip(self.names, sign * exponents, strict=True)
            return [
                name if power == 1 else f"{name}^{power:g}" for name, power in powers if power > 0
            ]

        text = " / ".join([" * ".join(factors(1)), *factors(-1)])
        value, others = (np.exp(np.log(each) @ exponents) for each in (self.values, self.others))
        return text, *self._interval(float(value), exponents, others)

    def _sum(self, weights: Floats) -> tuple[str, float, float, float]:
        pairs = zip(self.names, weights, strict=True)
        text = " + ".join(name if w == 1 else f"{w:g} * {name}" for name, w in pairs if w)
        value = float(weights @ self.values)
        return text, *self._interval(value, weights * self.values / value, self.others @ weights)


def _roundings(numbers: Floats) -> Iterator[Floats]:
    """The simplest first."""
    for parts in (1, 2, 10, 100, 1000):
        rounded = np.round(numbers * parts) / parts
        if np.count_nonzero(rounded) > 1:
            yield rounded
