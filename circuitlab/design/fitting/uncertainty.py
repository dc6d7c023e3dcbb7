"""How well the data determine each unknown, by walking its profile to both ends."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from .combinations import Valley
from .crew import Crew, effort_of
from .estimate import Estimate
from .likelihood import Likelihood, Point
from .residuals import Residuals
from .search import Outcome
from .walks import Heading, Walk, covariance, walk

_WIDEST = 100  # an interval whose ends are further apart than this factor determines nothing
_BETTER = 0.1  # in nllh
_PROFILE_STRIDES, _PROFILE_RISE = 8, 1.6


class Uncertainty:
    def __init__(self, outcome: Outcome, crew: Crew) -> None:
        self._likelihood = likelihood = outcome.likelihood
        self._crew, self._unknowns, self._rtol = crew, likelihood.unknowns, outcome.rtol
        self._best = best = outcome.descents[0].point
        self._covariance = covariance(best.jacobian)
        effort = effort_of(likelihood, self._rtol)
        compared = likelihood.compare(best.coordinates[None], effort, derivatives=True)
        residuals = Residuals(likelihood, compared, self._covariance)
        self.rises, self.notes = residuals.rises, residuals.notes
        leads = {run.lead for run in likelihood.study.runs}
        names = {i: name for i, name in enumerate(self._unknowns.names) if name not in leads}
        walked = [i for i in names if likelihood.searched[i]]
        headings = [Heading(i, side, best, best, self.rises[i]) for i in walked for side in (-1, 1)]
        walks = self._walk(likelihood, headings)
        self._walks = {(h.index, h.side): each for h, each in zip(headings, walks, strict=True)}
        self._rivals = self._rival_headings([each.point for each in outcome.descents])
        for heading, found in zip(self._rivals, self._walk(likelihood, self._rivals), strict=True):
            self._walks[heading.index, heading.side] = found
        self.estimates = {
            name: self._walked(i) if i in walked else self._level(i, *residuals.level_interval(i))
            for i, name in names.items()
        }
        self.combinations = self._combinations()
        lowest = min((p.nllh for each in walks for p in each.points), default=best.nllh)
        if lowest < best.nllh - _BETTER:
            self.notes.append(
                f"Beside the best start lies a better fit, with nllh {lowest:.6g}. Use more starts."
            )

    def _walk(self, likelihood: Likelihood, headings: Sequence[Heading]) -> list[Walk]:
        work = partial(walk, likelihood, self._rtol)
        return self._crew.search("Finding intervals", likelihood, work, headings, self._rtol)

    def _rival_headings(self, ends: Sequence[Point]) -> list[Heading]:
        """From other minima that fit as well, and lie outside the interval around the best."""
        headings = []
        for (index, side), found in self._walks.items():
            good = (each for each in ends if each.nllh < self._best.nllh + 0.9 * self.rises[index])
            furthest = max(good, key=lambda each: side * each.coordinates[index])
            if side * furthest.coordinates[index] > side * found.end + 1e-6:
                headings.append(Heading(index, side, furthest, self._best, self.rises[index]))
        return headings

    def _walked(self, index: int) -> Estimate:
        unknowns, name = self._unknowns, self._unknowns.names[index]
        down, up, at = self._walks[index, -1], self._walks[index, 1], self._best.coordinates[index]
        low, high = (unknowns.value_of(index, each.end) for each in (down, up))
        rival = next((each.start for each in self._rivals if each.index == index), None)
        sides = ("lower", down, unknowns.low), ("upper", up, unknowns.high)
        loose = {side: bounds[index] for side, found, bounds in sides if math.isinf(found.end)}
        if lost := down.lost or up.lost:
            doubt = f"its profile could not be followed. {lost}"
        elif held := [side for side, bound in loose.items() if abs(at - bound) < 1e-3]:
            doubt = f"at its {held[0]} bound"
        elif loose:
            doubt = f"no {' or '.join(loose)} limit within its bounds"
        elif rival:
            doubt = f"{unknowns.value_of(index, rival.coordinates[index]):.4g} fits too"
        else:
            doubt = _too_wide(low, high) if unknowns.is_log[index] else ""
        value = unknowns.named(self._best.coordinates)[name]
        return Estimate(value, min(low, value), max(high, value), doubt)

    def _level(self, index: int, low: float, high: float) -> Estimate:
        value = self._unknowns.named(self._best.coordinates)[self._unknowns.names[index]]
        is_held = self._best.coordinates[index] >= self._unknowns.high[index]
        return Estimate(
            value, low, high, "at its upper bound" if is_held else _too_wide(value, high)
        )

    def _combinations(self) -> dict[str, Estimate]:
        unknowns, values = self._unknowns, self._unknowns.values(self._best.coordinates)
        loose = [
            i
            for i, side in self._walks
            if side > 0 and self.estimates[unknowns.names[i]].doubt and values[i] > 0
        ]
        if len(loose) < 2:
            return {}
        points = [p.coordinates for i in loose for s in (-1, 1) for p in self._walks[i, s].points]
        others = unknowns.values(np.array(points))[:, loose]
        stretch = unknowns.slopes(self._best.coordinates)[loose] / values[loose]
        valley = Valley(
            [unknowns.names[i] for i in loose],
            values[loose],
            self._covariance[np.ix_(loose, loose)] * np.outer(stretch, stretch),
            others[(others > 0).all(axis=1)],
            math.sqrt(2 * self.rises[loose].max()),
        )
        with np.errstate(all="ignore"):
            return {text: Estimate(*map(float, v)) for text, v in valley.combinations().items()}  # type: ignore[arg-type]

    def profile(self, name: str) -> list[Point]:
        """In order of its value, in small steps, and somewhat past the ends of its interval."""
        index, best = self._unknowns.index[name], self._best
        likelihood = Likelihood(self._likelihood.study, searching=name)
        start = likelihood.points(best.coordinates[None], effort_of(likelihood, self._rtol))[0]
        starts = [start, *(each.start for each in self._rivals if each.index == index)]
        rise = _PROFILE_RISE * self.rises[index]
        headings = [
            Heading(index, s, p, best, rise, _PROFILE_STRIDES) for p in starts for s in (-1, 1)
        ]
        points = [
            *starts,
            *(p for each in self._walk(likelihood, headings) for p in each.points[1:]),
        ]
        return sorted(points, key=lambda point: point.coordinates[index])


def _too_wide(low: float, high: float) -> str:
    return f"uncertain by more than a factor of {_WIDEST}" if high > _WIDEST * low else ""
