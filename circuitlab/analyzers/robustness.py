"""How often a circuit pulses, and how much its phases vary, when its parameters do."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from ..base.arrays import Floats
from ..base.display import Sheet, with_unit
from ..base.errors import CircuitLabError
from ..circuit import Circuit, require_circuit
from ..model.values import as_names
from ..plugins.analysis import Analyzer, Metric, Report
from ..scans.designs import Around, varied_parameters
from ..scans.runner import scan
from ..scans.table import ScanTable
from ..simulation.seeds import resolve_seed
from .phases import Phases
from .phases.report import UNNAMED

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STATISTICS = {"mean": "mean", "cv": "CV", "p05": "5%", "median": "median", "p95": "95%"}


def _statistics(values: Floats) -> dict[str, float]:
    if not len(values):
        return dict.fromkeys(_STATISTICS, math.nan)
    mean = float(values.mean())
    cv = float(values.std(ddof=1)) / mean if len(values) > 1 and mean else math.nan
    return dict(
        zip(_STATISTICS, (mean, cv, *np.percentile(values, [5, 50, 95]).tolist()), strict=True)
    )


@attrs.frozen(eq=False, repr=False)
class RobustnessReport(Report):
    """`table` is the scan. Spreads are over the sets that have the duration in question."""

    table: ScanTable
    factor: float

    @property
    def seed(self) -> int | None:
        return self.table.seed

    @property
    def shares(self) -> Mapping[str, float]:
        """The share of the sets in each regime."""
        counts = Counter(self.table["regime"].tolist())
        regimes = ("pulsing", "oscillating", "steady", "undecided", "failed")
        return {regime: counts[regime] / len(self.table) for regime in regimes}

    @property
    def cv(self) -> Mapping[str, float]:
        """The coefficient of variation of each phase, in plain time."""
        return {
            name: _statistics(values)["cv"] for name, values in self._phases("duration_").items()
        }

    @property
    def scaled_cv(self) -> Mapping[str, float]:
        """The same in units of each set's own time scale."""
        return {
            name: _statistics(values)["cv"]
            for name, values in self._phases("scaled_duration_").items()
        }

    def _times(self) -> dict[str, Floats]:
        kinds = ("duration_", "interval", "period")
        names = [n for n in self.table.metrics if n.removeprefix("scaled_").startswith(kinds)]
        return {name: self.table[name][np.isfinite(self.table[name])] for name in names}

    def _phases(self, prefix: str) -> dict[str, Floats]:
        return {k.removeprefix(prefix): v for k, v in self._times().items() if k.startswith(prefix)}

    def metrics(self) -> dict[str, Metric]:
        spreads = {
            f"{k}_{name}": v
            for name, each in self._times().items()
            for k, v in _statistics(each).items()
        }
        return {**{f"share_{regime}": share for regime, share in self.shares.items()}, **spreads}

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Histograms of the durations, in scaled time if the circuit has a time scale."""
        from ..model.labels import species_colors
        from ..plots.scans import draw_histograms

        circuit = self.table.circuit
        phases = self._phases("scaled_duration_") or self._phases("duration_")
        unit = circuit.time_unit if circuit.time_scale is None else f"units of {circuit.time_scale}"
        return draw_histograms(phases, species_colors(circuit), with_unit("Duration", unit), ax)

    def __repr__(self) -> str:
        return f"<RobustnessReport: {self.shares['pulsing']:.1%} of {len(self.table):,} sets pulse>"

    def sheets(self) -> list[Sheet]:
        circuit, times = self.table.circuit, self._times()
        shares = ", ".join(
            f"{share:.1%} {regime}" for regime, share in self.shares.items() if share
        )
        how = (
            f"{len(self.table):,} sets; {len(self.table.parameters)} parameters, each log-uniform "
            f"within a factor of {self.factor:g}; seed {self.seed}."
        )
        failures = self.table["reason"][self.table.failed][:1].tolist()
        named = circuit.phases or "species" in self.table.settings["analyzer"]
        notes = [how, *(f"First failure: {f}" for f in failures), "" if named else UNNAMED]
        sheets = [Sheet(f"{circuit.name}: {shares}", notes=notes)]
        for scaled, title in (
            (False, with_unit("In plain time", circuit.time_unit)),
            (True, f"In units of {circuit.time_scale}"),
        ):
            rows = [
                (
                    name.removeprefix("scaled_"),
                    *(float(f"{v:.4g}") for v in _statistics(values).values()),
                )
                for name, values in times.items()
                if name.startswith("scaled_") == scaled and len(values)
            ]
            sheets += [Sheet(title, ("", *_STATISTICS.values()), rows)] if rows else []
        return sheets


def _as_phases(phases: Phases | Iterable[str] | str) -> Phases:
    return phases if isinstance(phases, Phases) else Phases(phases)


@attrs.frozen
class Robustness(Analyzer):
    """Runs `phases` on `samples` sets, with each parameter log-uniform within `factor`.

    `phases` is a Phases analyzer, or the species that it is to watch.
    """

    factor: float = 2.0
    samples: int = 1000
    seed: int | None = None
    parameters: tuple[str, ...] = attrs.field(default=(), converter=as_names, kw_only=True)
    phases: Phases = attrs.field(default=Phases(), converter=_as_phases, kw_only=True)
    workers: int | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        self._design()

    def _design(self) -> Around:
        return Around(self.factor, self.samples, self.seed, parameters=self.parameters)

    def check(self, circuit: Circuit) -> None:
        self.phases.check(circuit)
        varied_parameters(circuit, self.parameters)

    def analyze(self, circuit: Circuit) -> RobustnessReport:
        return RobustnessReport(
            scan(circuit, self._design(), self.phases, workers=self.workers), self.factor
        )


@attrs.frozen(eq=False, repr=False)
class Comparison(Report):
    """The robustness of each circuit, by name."""

    reports: Mapping[str, RobustnessReport]

    def metrics(self) -> dict[str, Metric]:
        return {
            f"{name}.{k}": v
            for name, report in self.reports.items()
            for k, v in report.metrics().items()
        }

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Each phase's spread about its own median, in scaled time where there is a scale."""
        from ..model.labels import species_colors
        from ..plots.bars import draw_boxes

        samples = []
        for name, report in self.reports.items():
            circuit = report.table.circuit
            unit = circuit.time_unit if circuit.time_scale is None else f"in {circuit.time_scale}"
            for phase, values in (
                report._phases("scaled_duration_") or report._phases("duration_")
            ).items():
                relative = values / np.median(values) if len(values) else values
                samples.append(
                    (with_unit(f"{name}: {phase}", unit), relative, species_colors(circuit)[phase])
                )
        return draw_boxes(samples, "Duration / its median", ax)

    def sheets(self) -> list[Sheet]:
        columns: list[dict[str, object]] = []
        for report in self.reports.values():
            circuit, times = report.table.circuit, report._times()
            column: dict[str, object] = {
                regime: f"{share:.1%}" for regime, share in report.shares.items() if share
            }
            column |= {"time unit": circuit.time_unit or None, "time scale": circuit.time_scale}
            for statistic in ("median", "cv"):
                for name, values in times.items():
                    column[f"{_STATISTICS[statistic]} of {name}"] = float(
                        f"{_statistics(values)[statistic]:.3g}"
                    )
            columns.append(column)
        labels = sorted(
            dict.fromkeys(k for c in columns for k in c),
            key=lambda k: (k.startswith("CV"), k.startswith("median"), k.startswith("time")),
        )
        rows = [(label, *(column.get(label) for column in columns)) for label in labels]
        first = next(iter(self.reports.values()))
        how = f"{len(first.table):,} sets each, within {first.factor:g}×; seed {first.seed}."
        return [Sheet("Robustness side by side", ("", *self.reports), rows, [how])]


def compare(circuits: Iterable[Circuit] | Mapping[str, Circuit], **settings: Any) -> Comparison:
    """The same Robustness analysis, with these settings, of each circuit."""
    if isinstance(circuits, Circuit) or not circuits:
        raise CircuitLabError("compare takes a list of circuits, or a mapping from labels to them.")
    analyzer = Robustness(**{**settings, "seed": resolve_seed(settings.get("seed"))})
    reports: dict[str, RobustnessReport] = {}
    pairs = (
        circuits.items() if isinstance(circuits, Mapping) else ((None, each) for each in circuits)
    )
    for label, circuit in pairs:
        require_circuit(circuit)
        name = label or circuit.name
        reports[f"{name} ({len(reports) + 1})" if name in reports else name] = analyzer.analyze(
            circuit
        )
    return Comparison(reports)
