"""Pseudo-arclength continuation of steady states along one parameter."""

import math
from collections.abc import Iterator

import attrs
import numpy as np

from ..base.arrays import Column, Floats
from ..circuit import Circuit
from ..compiler.layout import layout_of
from ..simulation.driver import current_scope
from .equilibria import Balance

_SPAN = 10.0  # the length of the parameter's range, against e-folds of a species
_LONGEST_STEP, _SHORTEST_STEP, _MOST_POINTS = 0.15, 1e-9, 4000


@attrs.frozen(eq=False)
class Point:
    at: Floats  # in the curve's coordinates, the parameter last
    tangent: Floats
    eigenvalues: Column

    @property
    def growing(self) -> int:
        return int(
            (
                self.eigenvalues.real
                > 1e-10 * np.abs(self.eigenvalues.imag)
                + 1e-15 * np.abs(self.eigenvalues).max(initial=0)
            ).sum()
        )


class Curve:
    """Coordinates are logarithmic for large values and linear around zero, so that steps are
    relative and yet a species can reach zero. The parameter runs from 0 to _SPAN."""

    def __init__(self, circuit: Circuit, parameter: str, low: float, high: float) -> None:
        self.circuit, self.parameter, self.low, self.high = circuit, parameter, low, high
        self.balance = Balance(circuit)
        self.knee = np.ones(len(self.balance.free))

    def value(self, position: float) -> float:
        share = position / _SPAN
        return float(
            self.low * (self.high / self.low) ** share
            if self.low > 0
            else self.low + (self.high - self.low) * share
        )

    def positions(self, count: int) -> Floats:
        return np.linspace(0, _SPAN, count)

    def state(self, at: Floats) -> Floats:
        return np.asarray(self.knee * np.sinh(at[:-1]))

    def coordinates(self, state: Floats, position: float) -> Floats:
        return np.append(np.arcsinh(state / self.knee), position)

    def _start(self, position: float) -> Floats:
        return layout_of(self.circuit).start(
            self.circuit, {self.parameter: np.array([self.value(position)])}
        )

    def _linearise(self, at: Floats) -> tuple[Floats, Floats]:
        state, start = self.state(at)[None], self._start(at[-1])
        values = self.balance.residuals(state, start)[0][0]
        above, below = (
            self.balance.residuals(state, self._start(at[-1] + d))[0][0] for d in (1e-5, -1e-5)
        )
        by_state = self.balance.jacobians(state, start)[0] * self.knee * np.cosh(at[:-1])
        matrix = np.column_stack([by_state, np.nan_to_num((above - below) / 2e-5)])
        heights = np.abs(matrix).max(axis=1)
        heights[heights == 0] = 1
        return values / heights, matrix / heights[:, None]

    def correct(self, guess: Floats, normal: Floats) -> Point | None:
        """The steady state in the plane through `guess` that is at right angles to `normal`."""
        at = guess
        with np.errstate(all="ignore"):
            for _ in range(8):
                values, matrix = self._linearise(at)
                targets = np.column_stack([np.append(-values, 0), np.eye(len(at))[-1]])
                try:
                    step, tangent = np.linalg.solve(np.vstack([matrix, normal]), targets).T
                except np.linalg.LinAlgError:
                    return None
                at = at + step
                if not np.abs(step).max() < 1:
                    return None
                if np.abs(step).max() < 1e-9:
                    eigenvalues = self.balance.eigenvalues(self.state(at), self._start(at[-1]))
                    return Point(at, tangent / np.linalg.norm(tangent), eigenvalues)
        return None

    def at_position(self, guess: Floats, position: float) -> Point | None:
        return self.correct(np.append(guess[:-1], position), np.eye(len(guess))[-1])

    def _inside(self, at: Floats) -> bool:
        return bool((at[:-1][~self.balance.signed] > -1e-9).all() and (np.abs(at[:-1]) < 45).all())

    def _onwards(self, first: Point) -> Iterator[Point]:
        point, step, travelled = first, _LONGEST_STEP / 4, 0.0
        for _ in range(_MOST_POINTS):
            if limits := current_scope.get():
                limits.check()
            guess = point.at + step * point.tangent
            found = self.correct(guess, point.tangent)
            good = (
                found
                and found.tangent @ point.tangent > 0.985
                and np.linalg.norm(found.at - guess) < 0.2 * step
            )
            if not (found and good and self._inside(found.at)):
                # Where it leaves the non-negative states it meets another branch: stop short.
                if (step := step / 2) < (0.01 if good else _SHORTEST_STEP):
                    return
                continue
            if not 0 <= found.at[-1] <= _SPAN:
                edge = min(max(found.at[-1], 0), _SPAN)
                if abs(point.at[-1] - edge) > 1e-12 and (last := self.at_position(point.at, edge)):
                    yield attrs.evolve(
                        last, tangent=last.tangent * math.copysign(1, last.tangent @ point.tangent)
                    )
                return
            yield found
            travelled += step
            if (
                travelled > 4 * _LONGEST_STEP
                and np.linalg.norm(found.at - first.at) < step
                and found.tangent @ first.tangent > 0.9
            ):
                yield first  # a closed loop
                return
            point, step = (
                found,
                min(
                    1.5 * step,
                    _LONGEST_STEP * max(1, min(0.1 / (abs(found.tangent[-1]) + 1e-9), 3)),
                ),
            )

    def follow(self, seed: Point) -> list[Point]:
        """The whole branch through a point, with all tangents the same way."""
        forward = list(self._onwards(seed))
        if forward and forward[-1] is seed:
            return [seed, *forward]
        backward = self._onwards(attrs.evolve(seed, tangent=-seed.tangent))
        return [*reversed([attrs.evolve(p, tangent=-p.tangent) for p in backward]), seed, *forward]

    def passes_through(self, branch: list[Point], seed: Point) -> bool:
        nearest = min(branch, key=lambda point: float(np.linalg.norm(point.at - seed.at)))
        ahead = float((seed.at - nearest.at) @ nearest.tangent)
        if np.linalg.norm(seed.at - nearest.at) > 3 * _LONGEST_STEP:
            return False
        met = self.correct(nearest.at + ahead * nearest.tangent, nearest.tangent)
        return met is not None and bool(np.linalg.norm(met.at - seed.at) < 1e-5)

    def bifurcations(self, a: Point, b: Point, depth: int = 32) -> Iterator[tuple[str, Point]]:
        """Bisects wherever the number of growing modes, or the direction of travel, changes."""
        turns = a.tangent[-1] * b.tangent[-1] < 0
        if a.growing == b.growing and not turns:
            return
        chord = b.at - a.at
        middle = (
            self.correct(a.at + chord / 2, chord / np.linalg.norm(chord))
            if depth and np.linalg.norm(chord) > 1e-8
            else None
        )
        if middle and np.linalg.norm(middle.at - a.at) < np.linalg.norm(chord):
            yield from self.bifurcations(a, middle, depth - 1)
            yield from self.bifurcations(middle, b, depth - 1)
            return
        unstable = max(a, b, key=lambda point: point.growing)
        crossing = unstable.eigenvalues[unstable.growing - 1]
        if turns:
            yield "fold", a
        else:
            yield "hopf" if crossing.imag and abs(a.growing - b.growing) % 2 == 0 else "branch", a
