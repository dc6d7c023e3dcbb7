"""numpy's functions without their preambles, which on short arrays cost more than the work.

A survey calls these millions of times.
"""

import math

import numpy as np

from ..base.arrays import Column, Floats


def quantile(values: Floats, share: float = 0.5) -> float:
    ordered, at = values.copy(), share * (len(values) - 1)
    ordered.sort()
    low, high = ordered.item(int(at)), ordered.item(math.ceil(at))
    return float(low + at % 1 * (high - low))


def steps_of(values: Column) -> Column:
    return values[1:] - values[:-1]


def span(values: Floats) -> float:
    return float(values.item(values.argmax()) - values.item(values.argmin()))


def from_zero(values: Column) -> Column:
    """With a 0 put in front."""
    longer = np.zeros(len(values) + 1, values.dtype)
    longer[1:] = values
    return longer


def root_mean_square(values: Floats) -> float:
    return math.sqrt(values @ values / len(values))


def is_even(time: Floats) -> bool:
    return span(steps := steps_of(time)) < 0.01 * float(steps[0])
