"""Pseudo-arclength continuation of cycles, stable or not, with their folds and period doublings."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress

import attrs
import numpy as np

from ..base.arrays import Floats
from .cycle_curve import CycleCurve, Solved, Turn

_FIRST_STEP, _LONGEST_STEP, _SHORTEST_STEP = 0.01, 0.4, 1e-5
_MOST_POINTS, _MOST_BRANCHES = 500, 16
_MOST_WORK = 3e8  # solver steps times the square of the number of species
_MOST_DOUBLINGS = 3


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
    stable: bool
    kind: str = ""

    @classmethod
    def of(cls, found: Solved, kind: str = "") -> "Mark":
        stable = not kind and bool((np.abs(found.multipliers()) < 1).all())
        return cls(found.turn.position, found.turn.period, found.lows, found.highs, stable, kind)


@attrs.frozen(eq=False)
class _Birth:
    """Where cycles branch off: a Hopf point, or after so many `doublings`, a period doubling."""

    turn: Turn
    way: Floats
    mark: Mark
    doublings: int = 0


class _LostError(Exception):
    pass


class Tracer:
    """Positions run from 0 to `span`. `loose_ends` are where a branch could not be followed on."""

    def __init__(self, curve: CycleCurve, span: float) -> None:
        self.curve, self.span = curve, span
        self.branches: list[list[Mark]] = []
        self.loose_ends: list[Mark] = []
        self.endless: list[Mark] = []  # where the period grows without bound
        self._births: list[_Birth] = []

    def trace(self, seeds: Sequence[Seed]) -> "Tracer":
        for seed in (each for each in seeds if each.sizes is None):
            turn, way = self.curve.leaving_hopf(seed.row, seed.period, seed.position)
            self._births.append(
                _Birth(
                    turn, way, Mark(seed.position, seed.period, turn.nodes[0], turn.nodes[0], False)
                )
            )
        self._follow_births()
        for seed in sorted(
            (each for each in seeds if each.sizes is not None), key=lambda each: each.period
        ):
            if len(self.branches) < _MOST_BRANCHES and not self._is_known(seed):
                self._follow_seed(seed)
                self._follow_births()
        return self

    def _is_known(self, seed: Seed) -> bool:
        assert seed.sizes is not None
        for branch in self.branches:
            for a, b in zip(branch, branch[1:] or branch, strict=False):
                pairs = np.array(
                    [np.append(np.maximum(-m.lows, m.highs), m.period) for m in (a, b)]
                )
                own = np.append(seed.sizes, seed.period)
                slack = 0.1 * pairs.max(axis=0) + np.ptp(pairs, axis=0) + 1e-9 * own.max()
                is_between = (a.position - seed.position) * (b.position - seed.position) <= 1e-12
                if is_between and (np.abs(own - pairs.mean(axis=0)) <= slack).all():
                    return True
        return False

    def _follow_births(self) -> None:
        while self._births and len(self.branches) < _MOST_BRANCHES:
            birth = self._births.pop(0)
            way = birth.way / math.sqrt(birth.way**2 @ birth.turn.weights)
            for step in (_FIRST_STEP, _FIRST_STEP / 10):
                if first := self.curve.correct(
                    birth.turn.moved(step * way), way, 1 if birth.doublings else step
                ):
                    self.branches.append(
                        [birth.mark, *self._onwards(first[0], first[1], birth.doublings, step)]
                    )
                    break
            else:
                self.loose_ends.append(birth.mark)

    def _follow_seed(self, seed: Seed) -> None:
        assert seed.sizes is not None
        turn = self.curve.through(
            seed.row, seed.period, seed.sizes, seed.position, forced=seed.forced
        )
        if not (first := self.curve.correct(turn, np.eye(len(turn.weights))[-1], 0.1)):
            return
        forward = self._onwards(first[0], first[1], 0, _LONGEST_STEP / 4, home=Mark.of(first[0]))
        is_closed = len(forward) > 1 and forward[-1].position == forward[0].position
        backward = [] if is_closed else self._onwards(first[0], -first[1], 0, _LONGEST_STEP / 4)
        self.branches.append([*backward[:0:-1], *forward])

    def _size(self, found: Solved, doublings: int) -> float:
        """What is nothing where the branch is born: its swing, or the gap between its turns."""
        if not doublings:
            return found.amplitude if found.turn.start is None else math.inf
        turn = found.turn
        first = attrs.evolve(turn, nodes=turn.nodes[:1])
        half = self.curve.advanced(first, np.array([turn.period / 2]))
        return float(np.abs((half[0] - turn.nodes[0]) / turn.units).max())

    def _onwards(
        self, found: Solved, tangent: Floats, doublings: int, step: float, home: Mark | None = None
    ) -> list[Mark]:
        curve, marks, size = self.curve, [Mark.of(found)], self._size(found, doublings)
        born = size
        while len(marks) < _MOST_POINTS and curve.steps * found.legs[0].size < _MOST_WORK:
            turn, normal = curve.recut(found, tangent)
            if len(turn.nodes) != len(found.turn.nodes):
                if not (again := curve.correct(turn, normal, found.amplitude)):
                    break
                found, normal, turn = again[0], again[1], again[0].turn
            tangent = normal / math.sqrt(normal**2 @ turn.weights)

            def at(
                distance: float, turn: Turn = turn, way: Floats = tangent, near: Solved = found
            ) -> tuple[Solved, Floats, float]:
                sections = near.velocities * near.turn.units / turn.units
                if not (
                    result := curve.correct(
                        turn.moved(distance * way), way, near.amplitude, sections
                    )
                ):
                    raise _LostError
                return result

            try:
                ahead, onward, step, following = self._step(at, found, tangent, step)
            except _LostError:
                break
            specials = self._specials(at, step, (found, ahead), (tangent[-1], onward[-1]))
            for kind, special in specials:
                if 0 <= special.turn.position <= self.span:
                    marks.append(Mark.of(special, kind))
                    if kind == "period_doubling" and doublings < _MOST_DOUBLINGS:
                        self._births.append(
                            _Birth(
                                *curve.leaving_doubling(special),
                                attrs.evolve(Mark.of(special), period=2 * special.turn.period),
                                doublings + 1,
                            )
                        )
            if not 0 <= ahead.turn.position <= self.span:
                edge = min(max(ahead.turn.position, 0), self.span)
                share = (edge - turn.position) / (ahead.turn.position - turn.position)
                guess = attrs.evolve(turn.moved(share * step * tangent), position=edge)
                last = curve.correct(guess, np.eye(len(tangent))[-1], found.amplitude)
                return [*marks, *([Mark.of(last[0])] if last and share > 1e-9 else [])]
            marks.append(Mark.of(ahead))
            if home and len(marks) > 4 and _passes(marks[-2], marks[-1], home):
                return [*marks[:-1], home]
            before, size = size, self._size(ahead, doublings)
            if size < min(before, max(born, 3 * _FIRST_STEP) if size < 0.1 else 0):
                return [*marks, *self._end_at_birth(marks[-1], doublings)]
            if self._is_endless(marks):
                self.endless.append(marks[-1])
                return marks
            found, tangent = ahead, onward
            step = min(following, size / 4 if size < before else 2 * size)
        self.loose_ends.append(marks[-1])
        return marks

    def _step(
        self,
        at: Callable[[float], tuple[Solved, Floats, float]],
        found: Solved,
        tangent: Floats,
        step: float,
    ) -> tuple[Solved, Floats, float, float]:
        """The next cycle and its tangent, the step that led there, and the step to try after it."""
        while step > _SHORTEST_STEP:
            try:
                ahead, onward, missed = at(step)
            except _LostError:
                step /= 2
                continue
            # Two period doublings close together would hide each other from a test of signs.
            lowest = [
                np.clip(each.multipliers().real.min(initial=0), -1.5, -0.5)
                for each in (found, ahead)
            ]
            strain = max(
                missed / (0.4 * step), abs(lowest[1] - lowest[0]) / 0.4 * (step > _FIRST_STEP)
            )
            if strain < 1 and onward * ahead.turn.weights @ tangent > 0.8:
                return ahead, onward, step, min(step * (1.6 if strain < 0.5 else 1), _LONGEST_STEP)
            step /= 2
        raise _LostError

    def _specials(
        self,
        at: Callable[[float], tuple[Solved, Floats, float]],
        step: float,
        ends: tuple[Solved, Solved],
        slopes: tuple[float, float],
    ) -> list[tuple[str, Solved]]:
        from scipy.optimize import brentq

        found = []
        for kind, multiplier in (("cycle_fold", 1), ("period_doubling", -1)):
            seen = {0.0: ends[0], step: ends[1]}
            # A multiplier also passes 1 where a symmetric cycle branches, without turning back.
            goes_on = multiplier == 1 and slopes[0] * slopes[1] > 0 and min(map(abs, slopes)) > 1e-4
            if goes_on or ends[0].test(multiplier) * ends[1].test(multiplier) > 0:
                continue

            def test(
                distance: float, seen: dict[float, Solved] = seen, multiplier: int = multiplier
            ) -> float:
                if distance not in seen:
                    seen[distance] = at(distance)[0]
                return seen[distance].test(multiplier)

            with suppress(_LostError):
                brentq(test, 0, step, xtol=1e-6, maxiter=20, disp=False)
            best = min(seen, key=lambda distance: abs(test(distance)))
            found.append((best, kind, seen[best]))
        return [(kind, special) for _, kind, special in sorted(found, key=lambda each: each[0])]

    def _end_at_birth(self, last: Mark, doublings: int) -> list[Mark]:
        """The branch has shrunk to where another would start, and so is that one too."""

        def distance(birth: _Birth) -> float:
            return abs(birth.mark.position - last.position) + abs(
                math.log(birth.mark.period / last.period)
            )

        near = [
            birth
            for birth in self._births
            if birth.doublings == doublings and distance(birth) < 0.3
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
