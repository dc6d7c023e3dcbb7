"""Elasticities and Sobol indices, with their standard errors, from tables of values."""

import math

import numpy as np

from ..base.arrays import Floats
from ..scans.replicates import mean_and_error


def exact_elasticities(values: Floats, step: float) -> Floats:
    """`values` has the centre, then a step up in each parameter, then a step down."""
    centre, (up, down) = values[0] or math.nan, values[1:].reshape(2, -1)
    # Next to a change of regime, only one side has a value.
    one_sided = np.where(np.isfinite(up), up - centre, centre - down)
    return np.asarray(np.where(np.isfinite(up - down), (up - down) / 2, one_sided) / centre / step)


def noisy_elasticities(values: Floats, step: float) -> tuple[Floats, Floats]:
    """The same with a row for each replicate. In logarithms, a power law allows any step."""
    centre, (up, down) = values[:, :1], np.hsplit(values[:, 1:], 2)
    has_up, has_down = (np.isfinite(side).mean(axis=0) > 0.5 for side in (up, down))
    up, down = np.where(has_up, up, centre), np.where(has_down, down, centre)
    (high, _), (low, _), (middle, _) = map(mean_and_error, (up, down, centre))
    with np.errstate(all="ignore"):
        span, same_sign = step * (1 * has_up + has_down), high * low > 0
        change = np.where(same_sign, np.log(high / low), (high - low) / middle)
        # A replicate uses one seed on both sides, so its difference is what varies.
        _, error = mean_and_error(np.where(same_sign, up / high - down / low, (up - down) / middle))
        known = np.isfinite(change / span)
        return np.where(known, change / span, np.nan), np.where(known, error / span, np.nan)


def sobol_indices(values: Floats) -> dict[str, Floats]:
    """Saltelli's first-order and Jansen's total estimator, from the rows A, B and each AB.

    The errors are those of independent points, which Sobol points usually better.
    """
    first, second, *rest = values - values[:2].mean()
    mixed, squares = np.array(rest), (first**2 + second**2) / 2
    variance, found = squares.mean() or math.inf, {}
    for kind, terms in (
        ("first_order", second * (mixed - first)),
        ("total_order", (first - mixed) ** 2 / 2),
    ):
        index = found[kind] = terms.mean(axis=1) / variance
        influence = (terms - index[:, None] * squares) / variance
        found[f"{kind}_error"] = influence.std(axis=1, ddof=1) / math.sqrt(len(first))
    return found
