"""Profile likelihoods: one unknown is moved away from the best fit, and the rest follow."""

import math

import attrs
import numpy as np

from ...base.arrays import Column, Floats
from .descent import Stage, descend
from .lanes import Ask
from .likelihood import Likelihood, Point

_MOST_STEPS = 60
_LONGEST_STEP = math.log(10)
_NEAR_ENOUGH = 0.02  # of the distance to the end
_WEAKEST_PULL = 0.05  # keeps a flat direction from having an infinite variance


def covariance(jacobian: Floats) -> Floats:
    """By a decomposition, since squaring the matrix would lose its flat directions."""
    stacked = np.vstack([jacobian, _WEAKEST_PULL * np.eye(jacobian.shape[1])])
    _, values, vectors = np.linalg.svd(stacked, full_matrices=False)
    result: Floats = (vectors.T / values**2) @ vectors
    return result


@attrs.frozen(eq=False)
class Heading:
    """From `start`, one unknown goes down (-1) or up (1) until nllh is `rise` above `best`."""

    index: int
    side: int
    start: Point
    best: Point
    rise: float
    strides: int = 1  # the least number of steps to aim at

    def height(self, point: Point) -> float:
        """0 at the best fit and 1 at the end. It grows evenly where the model is linear."""
        return math.sqrt(max(point.nllh - self.best.nllh, 0) / self.rise)


@attrs.frozen(eq=False)
class Walk:
    """`end` is a coordinate, or infinite if the data set none. `lost` says why it is not known."""

    points: list[Point]
    end: float
    lost: str = ""


def walk(likelihood: Likelihood, rtol: float, heading: Heading, ask: Ask) -> Walk:
    """A step that ends too high is made again from the last good point, and shorter."""
    index, side, unknowns = heading.index, heading.side, likelihood.unknowns
    bound = (unknowns.high if side > 0 else unknowns.low)[index]
    free = likelihood.searched & (np.arange(len(unknowns)) != index)
    points, here, failure = [heading.start], heading.start, ""
    variance = covariance(here.jacobian)[index, index]
    step = min(math.sqrt(2 * heading.rise * variance) / heading.strides, 1)
    for _ in range(_MOST_STEPS):
        position, height = here.coordinates[index], heading.height(here)
        if (room := side * (bound - position)) < 1e-6:
            is_natural = not unknowns.is_log[index] and bound == 0 and side < 0
            return Walk(points, bound if is_natural else side * math.inf)
        step = min(step, room)
        start = _followed(here, index, side * step, free)
        there = descend(likelihood, Stage(rtol, gain=1e-4, trials=40), start, ask, free=free).point
        reached, failure = heading.height(there), there.failure
        if reached > 1 + _NEAR_ENOUGH:
            step *= min(max((1 - height) / (reached - height), 0.2), 1 - _NEAR_ENOUGH)
            if step > 1e-6 * abs(position - heading.best.coordinates[index]) or len(points) < 2:
                continue
            if failure:
                break
            return Walk(points, position)  # a cliff
        points.append(here := there)
        if reached >= 1 - _NEAR_ENOUGH:
            if _held_by_a_bound(likelihood, heading, here, free):
                return Walk(points, side * math.inf)
            beyond = step * (1 - reached) / max(reached - height, _NEAR_ENOUGH)
            return Walk(points, position + side * min(step + beyond, room))
        aim = min(1 - reached, 1 / heading.strides)
        step *= min(aim / max(reached - height, 1e-9), 3)
        step = min(step, _LONGEST_STEP) if unknowns.is_log[index] else step
    return Walk(points, side * math.inf, failure or "It did not end.")


def _followed(point: Point, index: int, change: float, free: Column) -> Floats:
    """Where the others would go if the model were linear."""
    others, coordinates = point.jacobian[:, free], point.coordinates.copy()
    coordinates[free] -= covariance(others) @ (others.T @ point.jacobian[:, index]) * change
    coordinates[index] += change
    return coordinates


def _held_by_a_bound(likelihood: Likelihood, heading: Heading, end: Point, free: Column) -> bool:
    """Whether nllh rose only because another unknown could not go on making up for this one."""
    unknowns = likelihood.unknowns

    def pressure(point: Point) -> Floats:
        gradient = point.gradient
        bounds = np.where(gradient > 0, unknowns.low, unknowns.high)
        is_held = (np.abs(point.coordinates - bounds) < 1e-3) & (unknowns.is_log | (bounds != 0))
        return np.where(free & is_held, np.abs(gradient), 0)

    return bool(((pressure(end) > heading.rise / 2) & (pressure(heading.best) < 0.1)).any())
