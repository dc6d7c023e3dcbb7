"""Finding the few weighted sums of some inputs through which they act on a value.

With logarithms for inputs, such a sum is the logarithm of a product of powers.
"""

import itertools
import math

import attrs
import numpy as np

from ...base.arrays import Column, Floats

_DEGREES = {1: 7, 2: 6}  # of the smooth function of one sum, or of two
_LARGEST_EXPONENT = 6
# Whole exponents may leave this much more unexplained than the best that are not whole, and the
# simplest of them this many times as much as the best whole ones.
_COST, _TIMES = 0.02, 3


@attrs.frozen(eq=False)
class Link:
    """A smooth function of the sums whose weights are the rows of `weights`."""

    weights: Floats
    centre: Floats
    spread: Floats
    limits: tuple[Floats, Floats]
    coefficients: Floats

    @classmethod
    def fitted(cls, weights: Floats, inputs: Floats, values: Floats) -> "Link":
        sums = inputs @ weights.T
        limits = sums.min(axis=0), sums.max(axis=0)
        link = cls(weights, sums.mean(axis=0), sums.std(axis=0) + 1e-300, limits, np.empty(0))
        coefficients = np.linalg.lstsq(link._basis(sums), values)[0]
        return attrs.evolve(link, coefficients=coefficients.astype(float))

    def _basis(self, sums: Floats) -> Floats:
        # Polynomials would swing in the thin tails, so those are drawn in, and held past the data.
        drawn_in = np.tanh((sums.clip(*self.limits) - self.centre) / self.spread / 4) * 1.5
        degree = _DEGREES[len(self.weights)]
        powers = np.polynomial.legendre.legvander(drawn_in.T, degree)
        if len(powers) == 1:
            return np.asarray(powers[0])
        pairs = [(i, j) for i in range(degree + 1) for j in range(degree + 1 - i)]
        return np.column_stack([powers[0, :, i] * powers[1, :, j] for i, j in pairs])

    def of_sums(self, sums: Floats) -> Floats:
        return self._basis(sums) @ self.coefficients

    def __call__(self, inputs: Floats) -> Floats:
        return self.of_sums(inputs @ self.weights.T)


def explained(link: Link, inputs: Floats, values: Floats) -> tuple[float, float]:
    """The share of the variance, and its standard error."""
    misses, spreads = (values - link(inputs)) ** 2, (values - values.mean()) ** 2
    left = misses.mean() / spreads.mean()
    error = (misses - left * spreads).std() / spreads.mean() / math.sqrt(len(values))
    return float(1 - left), float(error)


class Indices:
    def __init__(self, inputs: Floats, values: Floats) -> None:
        self.inputs, self.values = inputs, (values - values.mean()) / values.std()
        self._slopes = _quadratic_slopes(inputs - inputs.mean(axis=0), self.values)

    def shares(self) -> Floats:
        """About how much of the variance each input has a part in."""
        return np.asarray((self._slopes**2).mean(axis=0) * self.inputs.var(axis=0))

    def _misses(self, weights: Floats) -> Floats:
        return np.asarray(self.values - Link.fitted(weights, self.inputs, self.values)(self.inputs))

    def _left(self, weights: Floats) -> float:
        return float((self._misses(weights) ** 2).mean())

    def next_index(self, known: Floats) -> Floats:
        """The weights of one more sum beside the `known`: whole numbers, if that costs little."""
        from scipy.optimize import least_squares

        def beside(weights: Floats) -> Floats:
            return np.vstack([known, weights])

        slopes = self._slopes - self._slopes @ np.linalg.pinv(known) @ known
        # The mean slope misses a value that rises and falls again; the slopes' main axes do not.
        starts = [slopes.mean(axis=0), *np.linalg.svd(slopes, full_matrices=False)[2][:2]]
        starts = [each / np.linalg.norm(each) for each in starts if each.any()]
        start = min(starts, key=lambda each: self._left(beside(each)))
        best = least_squares(lambda w: self._misses(beside(w)), start, ftol=1e-5, max_nfev=25).x
        # Any multiple of a known sum may be added, and one that clears an input is the simplest.
        forms = [best - best[i] / row[i] * row for row in known for i in np.flatnonzero(row)] or [
            best
        ]
        whole = {each for form in forms for each in _roundings(form)}
        lefts = {each: self._left(beside(np.array(each, float))) for each in sorted(whole)}
        allowed = min(_TIMES * min(lefts.values()) + 0.002, self._left(beside(best)) + _COST)
        if good := [each for each, left in lefts.items() if left <= allowed]:
            weights = np.array(min(good, key=lambda each: (np.abs(each).sum(), lefts[each])), float)
        else:
            simplest = min(forms, key=lambda form: np.abs(form).sum() / np.abs(form).max())
            weights = np.round(simplest / np.abs(simplest).max(), 2)
        # Most exponents are positive, or else the value rises with the sum.
        sign = np.sign(weights).sum() or (self.inputs @ weights) @ self.values
        return np.asarray(weights * math.copysign(1, sign) + 0.0)


def _roundings(weights: Floats) -> set[tuple[int, ...]]:
    scales = np.arange(0.6, _LARGEST_EXPONENT + 0.5, 0.1)[:, None] / np.abs(weights).max()
    rounded: Column = np.rint(scales * weights).astype(int)
    return {tuple((row // math.gcd(*row)).tolist()) for row in rounded}


def _quadratic_slopes(inputs: Floats, values: Floats) -> Floats:
    """At each sample, of a quadratic; without its mixed terms if there are too few samples."""
    count, size = inputs.shape
    pairs = list(itertools.combinations_with_replacement(range(size), 2))
    pairs = pairs if 3 * (len(pairs) + size) < count else [(i, i) for i in range(size)]
    first, second = np.array(pairs).T
    basis = np.column_stack([np.ones(count), inputs, inputs[:, first] * inputs[:, second]])
    coefficients, bends = np.linalg.lstsq(basis, values)[0], np.zeros((size, size))
    bends[first, second] = coefficients[1 + size :]
    return np.asarray(coefficients[1 : 1 + size] + inputs @ (bends + bends.T))
