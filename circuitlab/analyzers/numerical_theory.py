"""What stands in for a theory where no plugin has one: governing groups and a reduced circuit."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import attrs

from ..base.display import Sheet
from ..base.errors import CircuitLabError
from ..circuit import Circuit
from ..plugins.analysis import Metric, Report
from ..plugins.plugin import ReducedModel
from ..scans.columns import as_column
from .defaults import default_analyzer, main_metrics, relative_errors
from .groups import Groups, groups_in
from .groups.report import GroupsReport
from .reduction import Reduction
from .reduction.report import ReductionReport

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_METRICS = 3
_FOUND = (
    "No plugin has a theory for these reactions. This was found numerically, and is not derived."
)


@attrs.frozen(eq=False, repr=False)
class NumericalTheory(Report):
    """`groups` go by metric. It has the fields of a plugin's theory too, but predicts nothing."""

    groups: Mapping[str, GroupsReport]
    reduction: ReductionReport | None
    measured: Mapping[str, Metric]
    reduced: Mapping[str, Mapping[str, Metric]]
    warnings: Sequence[str]
    _circuit: Circuit
    predicted: Mapping[str, Metric] = attrs.Factory(dict)
    error: Mapping[str, float] = attrs.Factory(dict)
    numerical = True

    @classmethod
    def of(cls, circuit: Circuit) -> "NumericalTheory":
        analyzer, groups, warnings = default_analyzer(circuit), {}, [_FOUND]
        measured = analyzer.analyze(circuit).metrics()
        if not (metrics := main_metrics({k: as_column(k, [v]) for k, v in measured.items()})):
            why = f"it is {measured['regime']}. {measured['reason']}"
            raise CircuitLabError(f"There is nothing to explain in {circuit.name!r}: {why}")
        table = None
        for metric in metrics[:_MOST_METRICS]:
            metric = f"scaled_{metric}" if f"scaled_{metric}" in measured else metric
            try:
                table = table or Groups(seed=0).sets(circuit)
                groups[metric] = groups_in(table, metric)
            except CircuitLabError as error:
                warnings.append(str(error))
        reduction = Reduction(metrics).analyze(circuit) if circuit.reactions else None
        reduced = {"reduced": analyzer.analyze(reduction.circuit).metrics()} if reduction else {}
        return cls(groups, reduction, measured, reduced, list(dict.fromkeys(warnings)), circuit)

    @property
    def models(self) -> Mapping[str, ReducedModel]:
        return {"reduced": ReducedModel(self.reduction.circuit)} if self.reduction else {}

    @property
    def reduced_error(self) -> Mapping[str, Mapping[str, float]]:
        return {
            name: relative_errors(values, self.measured) for name, values in self.reduced.items()
        }

    def metrics(self) -> dict[str, Metric]:
        found = dict(self.measured)
        for metric, report in self.groups.items():
            found |= {f"group_{metric}": report.formula, f"explained_{metric}": report.explained}
        if self.reduction:
            found |= {
                f"reduction_{name}": value for name, value in self.reduction.metrics().items()
            }
        return {**found, "warnings": " ".join(self.warnings)}

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The data collapse of the metric that one group explains best."""
        shown = max(self.groups.values(), key=lambda each: each.explained, default=self.reduction)
        if shown is None:
            raise CircuitLabError(f"There is nothing to plot. {self.warnings[-1]}")
        return shown.plot(ax=ax)

    def __repr__(self) -> str:
        return f"<NumericalTheory of {self._circuit.name!r}>"

    def sheets(self) -> list[Sheet]:
        parts = [*self.groups.values(), *filter(None, [self.reduction])]
        head = Sheet(f"{self._circuit.name}: a theory found numerically", notes=self.warnings)
        return [head, *(sheet for part in parts for sheet in part.sheets())]
