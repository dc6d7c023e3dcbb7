"""The result of a fit."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ...base.arrays import Column, Floats
from ...base.display import Sheet, with_unit
from ...base.errors import unknown
from ...base.files import PathLike
from ...circuit import Circuit
from ...formats.tables import write_table
from ...plugins.analysis import Metric, Report
from .crew import Crew
from .estimate import Estimate, Profile
from .search import Outcome

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .uncertainty import Uncertainty

_SAME_MINIMUM = 0.1  # in nllh


class Fit(Report):
    """What `fit` found. The intervals, and all that rests on them, are worked out on first use.

    `values` and `interval` hold what was varied. `estimates` also has the noise, scales and
    offsets, and `combinations` what the data determine of the `unidentified`. `final_nllh` has
    a value for each start, in order, and is infinite for those that `failed`.
    """

    def __init__(
        self,
        circuit: Circuit,
        varied: Sequence[str],
        outcome: Outcome,
        crew: Crew,
        seed: int,
        remarks: Sequence[str] = (),
    ) -> None:
        self._outcome, self._crew, self._remarks = outcome, crew, remarks
        descents, likelihood = outcome.descents, outcome.likelihood
        self._all = likelihood.unknowns.named(descents[0].point.coordinates)
        self.circuit, self.seed = circuit, seed
        self.values = {name: self._all[name] for name in varied}
        self.nllh, self.starts = descents[0].point.nllh, len(descents)
        # The best was integrated more finely, so its equals may seem a hair better.
        self.final_nllh: Floats = np.maximum([each.point.nllh for each in descents], self.nllh)
        self.failed = int(np.isinf(self.final_nllh).sum())
        self.converged = sum(each.converged for each in descents)
        self.found = int((self.final_nllh <= self.nllh + _SAME_MINIMUM).sum())
        self.leads = {r.name: self._all[r.lead] for r in likelihood.study.runs if r.lead}

    @cached_property
    def _uncertainty(self) -> "Uncertainty":
        from .uncertainty import Uncertainty

        return Uncertainty(self._outcome, self._crew)

    @property
    def estimates(self) -> Mapping[str, Estimate]:
        return self._uncertainty.estimates

    @property
    def interval(self) -> Mapping[str, tuple[float, float]]:
        """95%. An end that the data do not set is infinite, or 0 on a log scale."""
        return {name: (self.estimates[name].low, self.estimates[name].high) for name in self.values}

    @property
    def unidentified(self) -> tuple[str, ...]:
        return tuple(name for name, each in self.estimates.items() if each.doubt)

    @property
    def combinations(self) -> Mapping[str, Estimate]:
        return self._uncertainty.combinations

    @property
    def notes(self) -> list[str]:
        """What a reader should know before trusting the numbers."""
        descents, notes = self._outcome.descents, list(self._remarks)
        if self.found == 1:
            notes.append(
                "The best fit was found only once, so there may be a better. Use more starts."
            )
        if not any(each.converged for each in descents[: self.found]):
            notes.append("The best start was still improving when it was stopped.")
        if self.failed:
            notes.append(
                f"{self.failed} start(s) failed, as this one: {descents[-1].point.failure}"
            )
        for name, lead in self.leads.items():
            notes.append(
                f"The phase of {name or 'the trace'} was fitted: at its time 0 the circuit has "
                f"been running for {f'{lead:.6g} {self.circuit.time_unit}'.strip()}."
            )
        return [*notes, *self._uncertainty.notes]

    def profile(self, name: str) -> Profile:
        """The profile likelihood of one of the `estimates`."""
        if name not in self.estimates:
            raise unknown("estimate", name, self.estimates)
        unknowns, points = self._outcome.likelihood.unknowns, self._uncertainty.profile(name)
        index = unknowns.index[name]
        return Profile(
            name,
            np.array([unknowns.named(point.coordinates)[name] for point in points]),
            np.array([point.nllh for point in points]),
            self.nllh + float(self._uncertainty.rises[index]),
            bool(unknowns.is_log[index]),
        )

    def metrics(self) -> Mapping[str, Metric]:
        counts = ("nllh", "starts", "converged", "failed", "found")
        metrics: dict[str, Metric] = {name: getattr(self, name) for name in counts}
        for name, each in self.estimates.items():
            metrics |= {f"{part}_{name}": getattr(each, part) for part in ("value", "low", "high")}
        return {**metrics, "unidentified": ", ".join(self.unidentified)}

    def _rows(self) -> list[tuple[str, float, float, float, str]]:
        both = {**self.estimates, **self.combinations}
        return [(name, e.value, e.low, e.high, e.doubt) for name, e in both.items()]

    def as_columns(self) -> dict[str, Column]:
        """A row for each estimate, and for each combination."""
        columns = map(np.array, zip(*self._rows(), strict=True))
        return dict(zip(("name", "value", "low", "high", "doubt"), columns, strict=True))

    def to_csv(self, path: PathLike) -> None:
        write_table(path, self.as_columns())

    def sheets(self) -> list[Sheet]:
        points = len(self._outcome.likelihood.measured)
        notes = [
            f"Of {self.starts} start(s), {self.converged} converged and {self.found} reached the "
            f"best fit (seed {self.seed})."
        ]
        if self.unidentified:
            determined = f" They do determine {'; '.join(self.combinations)}."
            names = ", ".join(self.unidentified)
            notes.append(
                f"The data do not determine {names}.{determined * bool(self.combinations)}"
            )
        title = f"{self.circuit.name}, fitted to {points:,} points: nllh {self.nllh:.7g}"
        header = ("", "value", "95% from", "to", "")
        return [Sheet(title, header, self._rows(), [*notes, *self.notes])]

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Data, fit and residuals, and the starts' final values. On a given `ax`, data and fit."""
        from ...plots.fits import draw_fit
        from .curves import panels_of

        panels = panels_of(self._outcome.likelihood, self._outcome.descents[0].point.coordinates)
        label = with_unit("Time", self.circuit.time_unit)
        return draw_fit(panels, self.final_nllh, _SAME_MINIMUM, label, ax)

    def __repr__(self) -> str:
        return f"<Fit of {self.circuit.name!r}: {len(self.values)} value(s), nllh {self.nllh:.7g}>"
