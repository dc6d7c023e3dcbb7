"""What improve found."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import attrs
import numpy as np

from ...base.arrays import Floats
from ...base.display import Sheet
from ...circuit import Circuit
from ...model.labels import metric_label
from ...plugins.analysis import Metric, Report
from .aim import Aim
from .arms import Arm

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@attrs.frozen(eq=False, repr=False)
class Candidate:
    """`edits` are in words; `added` and `removed` are lines of the notation.

    `values` are the tuned parameters. With noise, `metrics` are means over fresh seeds.
    """

    circuit: Circuit
    edits: Sequence[str]
    added: Sequence[str]
    removed: Sequence[str]
    values: Mapping[str, float]
    metrics: Mapping[str, float]
    standard_error: Mapping[str, float]
    meets_bounds: bool

    @classmethod
    def of(
        cls, arm: Arm, original: Circuit, aim: Aim, means: Floats, errors: Floats
    ) -> "Candidate":
        circuit = arm.tuned()
        new, old = (str(each).split("\n") for each in (circuit, original))
        metrics, error = (
            dict(zip(aim.metrics, each.tolist(), strict=True)) for each in (means, errors)
        )
        added, removed = [s for s in new if s not in old], [s for s in old if s not in new]
        return cls(
            circuit, arm.words, added, removed, arm.values(), metrics, error, not aim.excess(means)
        )

    @property
    def description(self) -> str:
        return "; ".join(self.edits) or ("new values alone" if self.values else "the original")

    def figures(self, aim: Aim) -> Floats:
        return np.array([self.metrics[name] for name in aim.metrics])

    def figure(self, metric: str) -> str:
        value, error = self.metrics[metric], self.standard_error[metric]
        return "none" if math.isnan(value) else f"{value:.4g}" + f" ± {error:.2g}" * (error > 0)

    def summary(self) -> str:
        return ", ".join(f"{name} = {self.figure(name)}" for name in self.metrics)

    def __repr__(self) -> str:
        return f"<Candidate {self.description}: {self.summary()}>"


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Improvement(Report):
    """`candidates` come best first, with the `original` among them, and `circuit` is the first's.

    Those that miss the bounds come last, the nearest first. `analyses` is how many were run.
    """

    candidates: Sequence[Candidate]
    original: Candidate
    analyses: int
    seed: int
    _aim: Aim
    _tried: Floats
    _structures: int
    _left_out: int
    _repeats: int

    @property
    def circuit(self) -> Circuit:
        return self.candidates[0].circuit

    @property
    def meets_bounds(self) -> bool:
        return self.candidates[0].meets_bounds

    def metrics(self) -> dict[str, Metric]:
        best = self.candidates[0]
        return {
            "edits": best.description,
            "meets_bounds": best.meets_bounds,
            **best.metrics,
            **{f"standard_error_{name}": error for name, error in best.standard_error.items()},
            **{f"original_{name}": value for name, value in self.original.metrics.items()},
            **{f"value_{name}": value for name, value in best.values.items()},
        }

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The objective against the first metric that is kept, or else in order of trial."""
        from ...plots.design import draw_trade_off

        aim, circuit = self._aim, self.original.circuit
        kept = next(iter(aim.keep), "")
        finalists = []
        for each in (self.original, *(c for c in self.candidates if c is not self.original)):
            place = 0 if each is self.original else len(self._tried)
            point, errors = (
                [figures.get(kept, other), figures[aim.objective]]
                for figures, other in ((each.metrics, place), (each.standard_error, 0))
            )
            finalists.append(
                (
                    f"{self.candidates.index(each) + 1}. {each.description}",
                    np.array(point),
                    np.array(errors),
                )
            )
        across = self._tried[:, 1] if kept else np.arange(len(self._tried), dtype=float)
        labels = (
            metric_label(kept, circuit) if kept else "Trial",
            metric_label(aim.objective, circuit),
        )
        return draw_trade_off(
            (across, self._tried[:, 0]),
            finalists,
            aim.keep.get(kept, (-math.inf, math.inf)),
            labels,
            ax,
        )

    def __repr__(self) -> str:
        return f"<Improvement by {self.candidates[0].description}: {self.candidates[0].summary()}>"

    def _verdict(self) -> str:
        best, name = self.candidates[0], self._aim.objective
        if not best.meets_bounds:
            nearest = f"The nearest is {best.description}, with {best.summary()}."
            return f"Nothing meets the bounds. {nearest}"
        gain = abs(best.metrics[name] - self.original.metrics[name])
        error = math.hypot(best.standard_error[name], self.original.standard_error[name])
        if self.original.meets_bounds and gain <= 3 * error:
            return "Nothing that was tried is clearly better than the original."
        return ""

    def sheets(self) -> list[Sheet]:
        aim, rows = self._aim, []
        for rank, each in enumerate(self.candidates, 1):
            lines = [each.description + " (out of bounds)" * (not each.meets_bounds)]
            lines += [
                *(f"+ {line}" for line in each.added),
                *(f"- {line}" for line in each.removed),
            ]
            lines += [f"  {name} = {value:.4g}" for name, value in each.values.items()]
            rows.append((rank, "\n".join(lines), *map(each.figure, dict.fromkeys(aim.metrics))))
        within = ", ".join(f"{n} from {low:g} to {high:g}" for n, (low, high) in aim.keep.items())
        extreme = "lowest" if aim.sign > 0 else "highest"
        title = f"{self.original.circuit.name}: the {extreme} {aim.objective}"
        notes = [
            self._verdict(),
            f"{self.analyses:,} analyses of {self._structures + 1:,} circuit(s); seed {self.seed}.",
            f"The budget left {self._left_out:,} edits untried." * bool(self._left_out),
            f"Means and standard errors are from {self._repeats} fresh seeds."
            * (self._repeats > 1),
        ]
        return [
            Sheet(
                title + f", with {within}" * bool(within),
                ("", "candidate", *dict.fromkeys(aim.metrics)),
                rows,
                notes,
            )
        ]
