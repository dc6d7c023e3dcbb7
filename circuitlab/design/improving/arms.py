"""One structure in the race, and where in its parameters the search stands."""

from collections.abc import Mapping

import attrs
import numpy as np

from ...base.arrays import Floats
from ...circuit import Circuit, setting_of, with_settings
from .edits import Knob
from .trials import Trial


@attrs.define(eq=False)
class Arm:
    """Points lie in the unit cube of the `knobs`. The search draws them about `centre`."""

    words: tuple[str, ...]
    circuit: Circuit
    knobs: tuple[Knob, ...]
    centre: Floats = attrs.field(init=False)
    spread: Floats = attrs.field(init=False)
    score: float = np.inf
    strictness: float = 1.0  # multiplies the penalty, and grows while the bounds are missed
    points: list[Floats] = attrs.Factory(list)  # all that were tried, with their `figures`
    figures: list[Floats] = attrs.Factory(list)
    leaders: Floats = attrs.Factory(lambda: np.empty((0, 0)))  # the best of the last generation

    def __attrs_post_init__(self) -> None:
        places, spreads = [], []
        for knob in self.knobs:
            value = min(max(setting_of(self.circuit, knob.name), knob.low), knob.high)
            low, at, high = (np.log if knob.low > 0 else np.array)([knob.low, value, knob.high])
            places.append((at - low) / (high - low))
            spreads.append(min(1 / (high - low), 0.2) if knob.low > 0 else 0.2)
        self.centre, self.spread = np.array(places, float), np.array(spreads, float)

    def sets(self, points: Floats) -> dict[str, Floats]:
        sets = {}
        for knob, at in zip(self.knobs, points.clip(0, 1).T, strict=True):
            low, high = knob.low, knob.high
            values = np.clip(
                low * (high / low) ** at if low > 0 else low + (high - low) * at, low, high
            )
            sets[knob.name] = np.rint(values) if knob.is_whole else values
        return sets

    def trial(self, points: Floats, stream: int = 0, effort: float = 1) -> Trial:
        return Trial(self.circuit, self.sets(points), stream, effort)

    def values(self) -> Mapping[str, float]:
        return {name: float(each[0]) for name, each in self.sets(self.centre[None]).items()}

    def tuned(self) -> Circuit:
        return with_settings(self.circuit, self.values())

    def with_place(self, knob: int | None, place: float) -> Floats:
        return np.where(np.arange(len(self.knobs)) == knob, place, self.centre)

    @property
    def has_broken(self) -> bool:
        """Whether the last point had no result, after one that had."""
        worked = [np.isfinite(each).all() for each in self.figures]
        return any(worked) and not worked[-1]

    def draw(self, count: int, generator: np.random.Generator) -> Floats:
        """The centre, and pairs on opposite sides of it."""
        steps = self.spread * generator.normal(
            size=(count // 2 * bool(self.knobs), len(self.knobs))
        )
        return np.asarray(
            np.vstack([self.centre, self.centre + steps, self.centre - steps]).clip(0, 1)
        )

    def note(self, points: Floats, figures: Floats) -> None:
        self.points += list(points)
        self.figures += list(figures)

    def move_to_best(self, points: Floats, scores: Floats) -> None:
        self.centre, self.score = points[scores.argmin()], float(scores.min())
        self.leaders = self.centre[None]

    def learn(self, points: Floats, scores: Floats, *, is_noisy: bool) -> None:
        """An evolution strategy. With noise, the mean of the best few beats the very best."""
        order = scores.argsort(kind="stable")[: max(len(scores) // 3, 1)]
        if not len(order := order[np.isfinite(scores[order])]):
            self.score, self.spread = np.inf, self.spread / 2
            return
        weights = np.log(len(order) + 0.5) - np.log(1 + np.arange(len(order)))
        weights /= weights.sum()
        moves = weights @ (points[order] - self.centre) ** 2
        self.spread, self.leaders = np.sqrt(0.5 * self.spread**2 + 0.5 * moves), points[order[:2]]
        taken = weights if is_noisy else np.eye(len(order))[0]
        self.centre, self.score = taken @ points[order], float(taken @ scores[order])
