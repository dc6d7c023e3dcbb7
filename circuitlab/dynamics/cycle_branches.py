"""Pseudo-arclength continuation of cycles, stable or not, with their folds and period doublings."""

import math
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise

import attrs
import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Floats
from .cycle_curve import CycleCurve
from .turns import Solved, Turn

_FIRST_STEP, _LONGEST_STEP, _SHORTEST_STEP = 0.02, 0.4, 1e-4
_MOST_POINTS, _MOST_BRANCHES = 500, 12
_MOST_WORK = 3e6
_DEEP_IN_CHAOS = 20  # the multiplier at which a doubled cycle is let go
_MOST_DOUBLINGS = 3
_BLUR = 1e-4  # of a multiplier


@attrs.frozen(eq=False)
class Seed:
    """A point on a cycle. At a Hopf point that is a steady state, and has no `sizes`."""

    position: float
    row: Floats
    period: float
    sizes: Floats | None = None
    forced: bool = False


@attrs.frozen(eq=False)
class Mark:
    """A cycle on a branch. `kind` is "cycle_fold", "period_doubling" or empty."""

    position: float
    period: float
    lows: Floats
    highs: Floats
    growth: float  # the size of the largest multiplier
    kind: str = ""

    @classmethod
    def of(cls, found: Solved, kind: str = "") -> "Mark":
        growth = 1.0 if kind else float(np.abs(found.multipliers).max(initial=0))
        return cls(found.turn.position, found.turn.period, found.lows, found.highs, growth, kind)


@attrs.frozen(eq=False)
class _Birth:
    """Where cycles branch off: a Hopf point, or after so many `doublings`, a period doubling."""

    turn: Turn
    way: Floats
    mark: Mark
    doublings: int = 0


@attrs.frozen(eq=False)
class _Point:
    found: Solved
    tangent: Floats
    missed: float  # how far it lay from the guess
    turn: Turn  # the cycle, in the units and legs of the tangent


class _LostError(Exception):
    pass


class Tracer:
    """Positions run from 0 to `span`. `loose_ends` are where a branch could not be followed on."""

    def __init__(self, curve: CycleCurve, span: float) -> None:
        self.curve, self.span = curve, span
        self.branches: list[list[Mark]] = []
        self.loose_ends: list[Mark] = []
        self.endless: list[Mark] = []  # where the period grows without bound
        self.is_whole = True  # whether there was time for every branch
        self._births: list[_Birth] = []

    def trace(self, seeds: Sequence[Seed]) -> "Tracer":
        for seed in (each for each in seeds if each.sizes is None):
            turn, way = self.curve.leaving_hopf(seed.row, seed.period, seed.position)
            self._births.append(
                _Birth(
                    turn, way, Mark(seed.position, seed.period, turn.nodes[0], turn.nodes[0], 1.0)
                )
            )
        self._follow_births()
        for seed in sorted(
            (each for each in seeds if each.sizes is not None), key=lambda each: each.period
        ):
            if self._is_known(seed):
                continue
            self.is_whole &= len(self.branches) < _MOST_BRANCHES and self.curve.work < _MOST_WORK
            if self.is_whole:
                self._follow_seed(seed)
                self._follow_births()
        self.is_whole &= not self._births
        return self

    def _is_known(self, seed: Seed) -> bool:
        """Whether it is on a branch, further down a cascade from one, or past an endless end."""
        assert seed.sizes is not None
        if any(abs(mark.position - seed.position) < 1e-2 for mark in self.endless):
            return True
        for a, b in (pair for branch in self.branches for pair in pairwise(branch)):
            if (
                min(a.position, b.position) - 1e-3
                <= seed.position
                <= max(a.position, b.position) + 1e-3
            ):
                turns = 2.0 ** max(round(math.log2(seed.period / a.period)), 0)
                own = np.append(seed.sizes, seed.period / turns)
                ends = np.array([np.append(np.maximum(-m.lows, m.highs), m.period) for m in (a, b)])
                slack = 0.05 * ends.max(axis=0) + np.ptp(ends, axis=0) + 1e-9 * own.max()
                is_near = (np.abs(own - ends.mean(axis=0)) <= slack).all()
                if is_near and (turns == 1 or min(a.growth, b.growth) > 1):
                    return True
        return False

    def _follow_births(self) -> None:
        while self._births and len(self.branches) < _MOST_BRANCHES:
            birth = self._births.pop(0)
            way = birth.way / birth.turn.length(birth.way)
            for step in (_FIRST_STEP, _FIRST_STEP / 5, _FIRST_STEP / 25):
                with suppress(_LostError):
                    first = self._corrected(
                        birth.turn.moved(step * way), way, 1 if birth.doublings else step
                    )
                    if np.abs(first.found.multipliers - 1).min() > 0.5:  # it may be past a doubling
                        continue
                    marks = self._onwards(first, birth.doublings, step)
                    self.branches.append([birth.mark, *marks])
                    break
            else:
                self.loose_ends.append(birth.mark)

    def _follow_seed(self, seed: Seed) -> None:
        assert seed.sizes is not None
        turn = self.curve.through(
            seed.row, seed.period, seed.sizes, seed.position, forced=seed.forced
        )
        with suppress(_LostError):
            first, step = self._corrected(turn, turn.along_parameter, 0.1), _LONGEST_STEP / 4
            home = Mark.of(first.found)
            forward = self._onwards(first, 0, step, home)
            back = attrs.evolve(first, tangent=-first.tangent)
            backward = [] if forward[-1] is home else self._onwards(back, 0, step)
            self.branches.append([*backward[:0:-1], *forward])

    def _size(self, found: Solved, doublings: int) -> float:
        """What is nothing where the branch is born: its swing, or the gap between its turns."""
        if not doublings:
            return found.amplitude if found.turn.start is None else math.inf
        turn = found.turn
        first = attrs.evolve(turn, nodes=np.repeat(turn.nodes[:1], 16, axis=0))
        early, late = np.split(self.curve.advanced(first, np.arange(16) / 16 * turn.period), 2)
        return float(np.abs((late - early) / turn.units).max())

    def _onwards(
        self, here: _Point, doublings: int, step: float, home: Mark | None = None
    ) -> list[Mark]:
        marks, size = [Mark.of(here.found)], self._size(here.found, doublings)
        while len(marks) < _MOST_POINTS and self.curve.work < _MOST_WORK:
            try:
                here = self._recut(here)
                ahead, step, following = self._step(here, step)
            except _LostError:
                break
            marks += self._specials(here, ahead, step, doublings)
            if not 0 <= ahead.found.turn.position <= self.span:
                return [*marks, *self._at_edge(here, ahead, step)]
            marks.append(Mark.of(ahead.found))
            if home and len(marks) > 4 and _passes(marks[-2], marks[-1], home):
                return [*marks[:-1], home]
            before, size = size, self._size(ahead.found, doublings)
            if size < min(before, 3 * _FIRST_STEP):
                end = self._end_at_birth(marks[-1], doublings)
                if end or size < _FIRST_STEP / 5:
                    return [*marks, *end]
            if self._is_endless(marks):
                self.endless.append(marks[-1])
                return marks
            if doublings and np.abs(ahead.found.multipliers).max() > _DEEP_IN_CHAOS:
                return marks
            here, step = ahead, min(following, size / 4 if size < before else size)
        self.loose_ends.append(marks[-1])
        return marks

    def _corrected(
        self, guess: Turn, normal: Floats, amplitude: float, tolerance: float = 1e-4
    ) -> _Point:
        if not (result := self.curve.correct(guess, normal, amplitude, tolerance)):
            raise _LostError
        return _Point(*result, result[0].turn)

    def _beyond(self, here: _Point, distance: float, tolerance: float = 1e-4) -> _Point:
        guess = here.turn.moved(distance * here.tangent)
        return self._corrected(guess, here.tangent, here.found.amplitude, tolerance)

    def _recut(self, here: _Point) -> _Point:
        turn, tangent = self.curve.recut(here.found, here.tangent)
        if not np.array_equal(turn.lengths, here.found.turn.lengths):
            return self._corrected(turn, tangent, here.found.amplitude)
        return _Point(here.found, tangent / turn.length(tangent), 0, turn)

    def _step(self, here: _Point, step: float) -> tuple[_Point, float, float]:
        """The next cycle, the step that led there, and the step to try after it."""
        while step > _SHORTEST_STEP:
            with suppress(_LostError):
                ahead = self._beyond(here, step)
                # Two period doublings close together would hide each other from a test of signs.
                lowest = [each.found.multipliers.real.min(initial=0) for each in (here, ahead)]
                stride = np.ptp(np.clip(lowest, -1.5, -0.5)) * (step > _FIRST_STEP / 10)
                strain = max(ahead.missed / (0.5 * step), stride / 0.4)
                if strain < 1 and ahead.found.turn.weighted(ahead.tangent) @ here.tangent > 0.8:
                    return ahead, step, min(step * (1.6 if strain < 0.5 else 1), _LONGEST_STEP)
            step /= 2
        raise _LostError

    def _at_edge(self, here: _Point, ahead: _Point, step: float) -> list[Mark]:
        turn, beyond = here.turn, ahead.found.turn.position
        edge = min(max(beyond, 0), self.span)
        share = (edge - turn.position) / (beyond - turn.position)
        guess = attrs.evolve(turn.moved(share * step * here.tangent), position=edge)
        with suppress(_LostError):
            return [
                Mark.of(self._corrected(guess, turn.along_parameter, here.found.amplitude).found)
            ]
        return []

    def _specials(self, here: _Point, ahead: _Point, step: float, doublings: int) -> list[Mark]:
        # A multiplier also passes 1 where a symmetric cycle branches, without turning back.
        slopes = here.tangent[-1], ahead.tangent[-1]
        goes_on = slopes[0] * slopes[1] > 0 and min(np.abs(slopes)) > 1e-4
        crossings = [
            (*crossing, kind)
            for kind, multiplier in [("period_doubling", -1), ("cycle_fold", 1)][: 2 - int(goes_on)]
            if (crossing := self._crossing(here, ahead, step, multiplier))
        ]
        marks = []
        for _, found, kind in sorted(crossings, key=lambda each: each[0]):
            if 0 <= found.turn.position <= self.span:
                marks.append(Mark.of(found, kind))
                if kind == "period_doubling" and doublings < _MOST_DOUBLINGS:
                    mark = attrs.evolve(marks[-1], period=2 * found.turn.period, kind="")
                    self._births.append(
                        _Birth(*self.curve.leaving_doubling(found), mark, doublings + 1)
                    )
        return marks

    def _crossing(
        self, here: _Point, ahead: _Point, step: float, multiplier: int
    ) -> tuple[float, Solved] | None:
        """Where on the step a multiplier has this value, if that is more than noise."""
        from scipy.optimize import brentq

        def gap(found: Solved) -> float:
            return float(np.abs(found.multipliers - multiplier).min(initial=1))

        def test(distance: float) -> float:
            if distance not in seen:
                seen[distance] = self._beyond(here, distance, 1e-7).found
            return seen[distance].test(multiplier)

        seen = {0.0: here.found, step: ahead.found}
        if not test(0) * test(step) < 0 or max(map(gap, seen.values())) < _BLUR:
            return None
        with suppress(_LostError):
            brentq(test, 0, step, xtol=1e-6, maxiter=15, disp=False)
        nearest = min(seen.items(), key=lambda each: gap(each[1]))
        return nearest if gap(nearest[1]) < 0.02 else None

    def _end_at_birth(self, last: Mark, doublings: int) -> list[Mark]:
        """The branch has shrunk to where another would start, and so is that one too."""

        def distance(birth: _Birth) -> float:
            return abs(birth.mark.position - last.position) + abs(
                math.log(birth.mark.period / last.period)
            )

        near = [
            birth
            for birth in self._births
            if birth.doublings == doublings and distance(birth) < 0.1
        ]
        if not near:
            return []
        self._births.remove(birth := min(near, key=distance))
        return [birth.mark]

    @staticmethod
    def _is_endless(marks: Sequence[Mark]) -> bool:
        """The period has doubled while the parameter and the cycle's range have stood still."""
        last = marks[-1]
        earlier = next((mark for mark in reversed(marks) if 2 * mark.period < last.period), None)
        if earlier is None or abs(earlier.position - last.position) > 1e-3:
            return False
        return bool(
            (
                np.abs(last.highs - earlier.highs)
                <= 0.05 * (last.highs - last.lows) + 1e-6 * np.abs(last.highs)
            ).all()
        )


def _passes(a: Mark, b: Mark, home: Mark) -> bool:
    """Whether a step that goes the way of the first has come round to it."""
    if not a.position < home.position <= b.position:
        return False
    ends, own = (
        np.array([np.append(mark.highs, mark.period) for mark in (a, b)]),
        np.append(home.highs, home.period),
    )
    return bool(
        (np.abs(own - ends.mean(axis=0)) <= np.ptp(ends, axis=0) + 0.01 * np.abs(own)).all()
    )


def stability(branch: Sequence[Mark]) -> NDArray[np.bool_]:
    """A cycle too near neutral to tell goes with the nearest that is not."""
    growth = np.array([mark.growth for mark in branch])
    clear = np.flatnonzero(np.abs(growth - 1) > _BLUR)
    if not len(clear):
        return np.zeros(len(branch), bool)
    nearest = clear[np.abs(np.arange(len(branch))[:, None] - clear).argmin(axis=1)]
    return np.asarray((growth[nearest] < 1) & [not mark.kind for mark in branch])
