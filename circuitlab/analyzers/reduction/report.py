"""What Reduction found."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import attrs

from ...base.display import Sheet
from ...circuit import Circuit
from ...model.elements import Reaction
from ...plugins.analysis import Metric, Report

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@attrs.frozen
class Removal:
    """What went in one step, and the `error` once it and all before it had gone."""

    reactions: Sequence[Reaction]
    species: Sequence[str]
    error: float

    def __str__(self) -> str:
        return "; ".join(map(str, self.reactions)) or ", ".join(self.species)


@attrs.frozen(eq=False, repr=False, kw_only=True)
class ReductionReport(Report):
    """`circuit` is the reduced one, and `error` the largest relative change of a metric.

    Over a range, that is what 90% of the sets stay within, and `fresh_error` is the same for
    sets that had no say in the reduction.
    """

    circuit: Circuit
    steps: Sequence[Removal]
    error: float
    fresh_error: float
    seed: int | None
    _original: Circuit
    _kept: Sequence[str]
    _tolerance: float
    _factor: float | None
    _next_step: tuple[str, float]
    _is_noisy: bool

    @property
    def dropped(self) -> list[Reaction]:
        """In the order in which they went."""
        return [reaction for step in self.steps for reaction in step.reactions]

    def metrics(self) -> dict[str, Metric]:
        return {
            "reactions": len(self.circuit.reactions),
            "species": len(self.circuit.species),
            "error": self.error,
            **({"fresh_error": self.fresh_error} if self._factor else {}),
            "dropped": "; ".join(map(str, self.dropped)),
        }

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The error after each step, and after the cheapest that was not taken."""
        from ...plots.design import draw_steps

        steps = [(str(step), step.error) for step in self.steps]
        return draw_steps(steps, self._next_step, self._tolerance, ax)

    def __repr__(self) -> str:
        return f"<ReductionReport: {len(self.dropped)} reactions dropped, error {self.error:.2%}>"

    def sheets(self) -> list[Sheet]:
        whole, (following, cost) = self._original, self._next_step
        title = (
            f"{whole.name}: {len(self.circuit.reactions)} of {len(whole.reactions)} reactions keep "
            f"{', '.join(self._kept)} within {self.error:.2%}"
        )
        rows = [
            ("\n".join(map(str, step.reactions)), ", ".join(step.species), f"{step.error:.2%}")
            for step in self.steps
        ]
        effect = (
            f"makes the error {cost:.1%}" if math.isfinite(cost) else "changes the regime, or fails"
        )
        notes = [
            f"The cheapest reaction that is left, {following}, {effect}." * bool(following),
            f"That is for 90% of the sets within {self._factor or 0:g}×; seed {self.seed}. "
            f"In fresh sets the error is {self.fresh_error:.2%}." * bool(self._factor),
            "Each error includes the analyzer's own noise." * self._is_noisy,
        ]
        return [
            Sheet(title, ("dropped", "with the species", "error so far"), rows, notes),
            Sheet("What is left", notes=str(self.circuit).split("\n")),
        ]
