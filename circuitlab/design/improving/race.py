"""Successive halving over structures, with a search in the parameters of each."""

import math
from collections.abc import Sequence
from contextlib import suppress

import attrs
import numpy as np

from ...base.arrays import Floats
from ...base.sampling import unit_samples
from .aim import Aim
from .arms import Arm
from .trials import Trials

# The strengths at which a new edit is first tried, as places between its bounds.
_LADDER = (0.5, 0.33, 0.67, 0.17, 0.83)
_FIRST_EFFORT, _FIRST_PENALTY = 0.2, 2
_CHOICES = 8  # repeats in all, when the last few points of each noisy arm are compared


@attrs.frozen
class _Round:
    """The penalty for missing a bound starts low, since an arm may yet be tuned to meet it."""

    arms: int
    generations: int
    effort: float
    penalty: float


_ROUNDS = (_Round(12, 2, 0.3, 3), _Round(6, 2, 0.5, 6), _Round(4, 1, 1, 12))


class _OutOfBudgetError(Exception):
    pass


@attrs.define(eq=False)
class Race:
    """No stage goes on past `limit` analyses in all."""

    trials: Trials
    aim: Aim
    is_noisy: bool
    generator: np.random.Generator
    limit: float = math.inf
    left_out: int = 0

    @property
    def _room(self) -> float:
        return max(self.limit - self.trials.spent, 0)

    def _try(
        self, arms: Sequence[Arm], points: Sequence[Floats], effort: float, label: str
    ) -> list[Floats]:
        if sum(map(len, points)) > self._room:
            raise _OutOfBudgetError
        stream = self.trials.fresh_stream()
        found = self.trials.run(
            [a.trial(p, stream, effort) for a, p in zip(arms, points, strict=True)], label
        )
        for arm, tried, figures in zip(arms, points, found, strict=True):
            arm.note(tried, figures)
        return found

    def scatter(self, arm: Arm) -> list[Arm]:
        """All over its bounds, since the best values may be far from the present ones."""
        count = int(min((16 if self.is_noisy else 64) * len(arm.knobs), self._room / 2 - 1))
        if count < 1:
            return []
        spread = unit_samples("sobol", count, len(arm.knobs), int(self.generator.integers(2**32)))
        parts = np.array_split(np.vstack([arm.centre, spread]), 1 + count // 16)
        figures = np.vstack(self._try([arm] * len(parts), parts, _FIRST_EFFORT, "Trying values"))
        arm.move_to_best(np.vstack(parts), self.aim.score(figures, _FIRST_PENALTY))
        return [arm]

    def screen(self, arms: list[Arm], strengths: list[int | None]) -> list[Arm]:
        """Each at a few values of its new knob. A small budget takes fewer, and then fewer arms."""
        rungs = int(np.clip(self._room / 2 / max(len(arms), 1), 2, len(_LADDER)))
        kept = np.sort(
            self.generator.permutation(len(arms))[: int(min(self._room / 2 / rungs, len(arms)))]
        )
        self.left_out += len(arms) - len(kept)
        rising = [(arms[i], strengths[i]) for i in kept]
        for rung in sorted(_LADDER[:rungs]):
            points = [arm.with_place(knob, rung)[None] for arm, knob in rising]
            self._try([arm for arm, _ in rising], points, _FIRST_EFFORT, "Trying edits")
            # An edit that has broken the circuit is not tried stronger, since failures cost most.
            rising = [
                (arm, knob) for arm, knob in rising if knob is not None and not arm.has_broken
            ]
        for i in kept:
            scores = self.aim.score(np.array(arms[i].figures), _FIRST_PENALTY)
            arms[i].move_to_best(np.array(arms[i].points), scores)
        return [arms[i] for i in kept]

    def run(self, arms: list[Arm]) -> list[Arm]:
        """The best few, each centred on its best point."""
        for number, stage in enumerate(_ROUNDS):
            arms = _leading(arms, stage.arms)
            knobs = max((len(arm.knobs) for arm in arms), default=0)
            size, generations = 4 + 2 * knobs, stage.generations + knobs // 3
            generations *= 1 if self.is_noisy and len(arms) > 1 else 3
            share = self._room / (len(_ROUNDS) + 1 - number)
            arms = arms[: int(min(len(arms), max(share / (size + 1) / 2, 1)))]
            for _ in range(int(min(generations, share / (size + 1) / max(len(arms), 1)))):
                points = [arm.draw(size, self.generator) for arm in arms]
                found = self._try(arms, points, stage.effort, f"Racing {len(arms)} candidate(s)")
                for arm, tried, figures in zip(arms, points, found, strict=True):
                    scores = self.aim.score(figures, stage.penalty * arm.strictness)
                    arm.learn(tried, scores, is_noisy=self.is_noisy)
                    is_outside = self.aim.excess(figures[scores.argmin()]) > 0
                    arm.strictness = (
                        2 * arm.strictness if is_outside else max(arm.strictness / 2, 1)
                    )
        arms = _leading(arms, _ROUNDS[-1].arms)
        for arm in arms:
            with suppress(_OutOfBudgetError):
                if self.is_noisy:
                    self._choose(arm, _CHOICES // len(arms))
                else:
                    self._polish(arm)
            if not self.is_noisy:
                arm.centre = arm.points[
                    min(range(len(arm.points)), key=lambda i: self.aim.rank(arm.figures[i]))
                ]
        return sorted(arms, key=lambda arm: arm.score)

    def _choose(self, arm: Arm, times: int) -> None:
        """The mean of good points may itself be bad, as past the edge of pulsing."""
        if arm.knobs:
            points = np.vstack([arm.centre, arm.leaders])
            repeats = [self._try([arm], [points], 1, "")[0] for _ in range(times)]
            arm.move_to_best(points, self.aim.score(np.mean(repeats, axis=0), 100))

    def _polish(self, arm: Arm) -> None:
        """A derivative-free method that goes right up to the bounds."""
        from scipy.optimize import Bounds, NonlinearConstraint, minimize

        seen: dict[bytes, Floats] = {}

        def figures(point: Floats) -> Floats:
            if point.tobytes() not in seen:
                seen[point.tobytes()] = self._try([arm], [point[None].copy()], 1, "")[0][0]
            return seen[point.tobytes()]

        def gaps(point: Floats) -> Floats:
            return np.nan_to_num(self.aim.gaps(figures(point)), nan=10).clip(-10, 10)

        if arm.knobs:
            worst = float(self.aim.cost(figures(arm.centre))) + 10
            minimize(
                lambda point: float(np.nan_to_num(self.aim.cost(figures(point)), nan=worst)),
                arm.centre,
                method="COBYQA",
                bounds=Bounds(0, 1),
                constraints=[NonlinearConstraint(gaps, -np.inf, -1e-5)]
                * bool(len(gaps(arm.centre))),
                options={
                    "initial_tr_radius": 0.03,
                    "final_tr_radius": 1e-5,
                    "maxfev": 30 + 30 * len(arm.knobs),
                },
            )


def _leading(arms: list[Arm], count: int) -> list[Arm]:
    return sorted((arm for arm in arms if math.isfinite(arm.score)), key=lambda arm: arm.score)[
        :count
    ]
