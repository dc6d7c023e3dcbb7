"""What a fit estimates, and the coordinates in which it is searched for."""

import math
from collections.abc import Iterable, Iterator, Mapping

import attrs
import numpy as np

from ...base.arrays import Floats


@attrs.frozen
class Unknown:
    """Its coordinate is its logarithm, or with a `unit`, its value in that unit.

    `guess` is NaN if there is none. Random starts lie within `drawn`, or else around the guess.
    """

    name: str
    guess: float
    low: float
    high: float
    unit: float | None = None
    drawn: tuple[float, float] | None = None


class Unknowns:
    """Converts between values and coordinates, along the last axis of an array."""

    def __init__(self, members: Iterable[Unknown]) -> None:
        self._members = tuple(members)
        self.names = tuple(each.name for each in self)
        self.index = {name: i for i, name in enumerate(self.names)}
        self.is_log = np.array([each.unit is None for each in self], bool)
        self._units = np.array([each.unit or 1.0 for each in self])
        self._limits = np.array([(each.low, each.high) for each in self], float).reshape(-1, 2).T
        self.low, self.high = self.coordinates(self._limits)
        self.guess = self.coordinates(np.array([each.guess for each in self], float))

    def __iter__(self) -> Iterator[Unknown]:
        return iter(self._members)

    def __len__(self) -> int:
        return len(self._members)

    def coordinates(self, values: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.where(self.is_log, np.log(values), values / self._units)

    def values(self, coordinates: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.where(self.is_log, np.exp(coordinates), coordinates * self._units)

    def slopes(self, coordinates: Floats) -> Floats:
        """Of the values by the coordinates."""
        return np.where(self.is_log, self.values(coordinates), self._units)

    def value_of(self, index: int, coordinate: float) -> float:
        return float(self.values(np.full(len(self), coordinate))[index])

    def named(self, coordinates: Floats) -> dict[str, float]:
        """The values, which rounding does not take past their bounds."""
        values = np.clip(self.values(coordinates), *self._limits)
        return dict(zip(self.names, values.tolist(), strict=True))

    def at(self, values: Mapping[str, float]) -> Floats:
        """The coordinates of the guesses, with some changed."""
        return self.coordinates(np.array([values.get(u.name, u.guess) for u in self], float))

    def clipped(self, coordinates: Floats) -> Floats:
        return np.clip(coordinates, self.low, self.high)

    def draw(self, samples: Floats) -> Floats:
        """From points of the unit cube. Some stay near the guesses, and some go anywhere."""
        reach = np.resize(np.log([10, 3, 10, math.inf]), len(samples))[:, None]
        centre = self.clipped(np.nan_to_num(self.guess, neginf=0))
        low, high = np.maximum(self.low, centre - reach), np.minimum(self.high, centre + reach)
        ranges = np.array([each.drawn or (math.nan, math.nan) for each in self], float).T
        own_low, own_high = self.clipped(self.coordinates(ranges))
        low, high = (np.where(np.isnan(a), b, a) for a, b in ((own_low, low), (own_high, high)))
        low = np.where(np.isinf(low), np.minimum(centre, high) - math.log(1000), low)
        high = np.where(np.isinf(high), np.maximum(centre, low) + math.log(1000), high)
        drawn: Floats = low + samples * (high - low)
        return drawn
