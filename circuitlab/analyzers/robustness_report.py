"""What Robustness and compare found."""

from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING

import attrs
import numpy as np

from ..base.arrays import Floats
from ..base.display import Sheet, with_unit
from ..plugins.analysis import Metric, Report
from ..scans.table import ScanTable, resting_levels
from .phases.report import UNNAMED
from .spreads import STATISTICS, Interval, cv_interval, share_interval, span_text, statistics

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_REGIMES = ("pulsing", "oscillating", "steady", "undecided", "failed")


@attrs.frozen(eq=False, repr=False)
class RobustnessReport(Report):
    """`table` is the scan. Spreads are over the sets that have the value in question.

    They go by phase for Phases, and by metric for any other analyzer. Intervals are at 95%.
    """

    table: ScanTable
    factor: float
    _of_phases: bool = True

    @property
    def seed(self) -> int | None:
        return self.table.seed

    @property
    def shares(self) -> Mapping[str, float]:
        """The share of the sets in each regime; "analysed" if the analyzer has no regimes."""
        words = self.table["regime"].tolist() if "regime" in self.table.metrics else []
        counts = Counter(str(word) or "analysed" for word in words or [""] * len(self.table))
        regimes = _REGIMES if self._of_phases else sorted({*counts, "failed"})
        return {regime: counts[regime] / len(self.table) for regime in regimes}

    @property
    def share_interval(self) -> Mapping[str, Interval]:
        return {k: share_interval(share, len(self.table)) for k, share in self.shares.items()}

    @property
    def cv(self) -> Mapping[str, float]:
        """The coefficient of variation of each phase, in plain time."""
        return {name: statistics(values)["cv"] for name, values in self._main().items()}

    @property
    def scaled_cv(self) -> Mapping[str, float]:
        """The same in units of each set's own time scale."""
        return {name: statistics(values)["cv"] for name, values in self._scaled().items()}

    @property
    def cv_interval(self) -> Mapping[str, Interval]:
        return {name: cv_interval(values) for name, values in self._main().items()}

    @property
    def scaled_cv_interval(self) -> Mapping[str, Interval]:
        return {name: cv_interval(values) for name, values in self._scaled().items()}

    def _values(self) -> dict[str, Floats]:
        kinds = ("duration_", "interval", "period") if self._of_phases else ("",)
        return {
            name: values[np.isfinite(values)]
            for name, values in self.table.metrics.items()
            if values.dtype.kind == "f"
            and name.removeprefix("scaled_").startswith(kinds)
            and not (self._of_phases and name == "period_error")
        }

    def _starting(self, prefix: str) -> dict[str, Floats]:
        return {
            k.removeprefix(prefix): v for k, v in self._values().items() if k.startswith(prefix)
        }

    def _main(self) -> dict[str, Floats]:
        return self._starting("duration_" * self._of_phases)

    def _scaled(self) -> dict[str, Floats]:
        return self._starting("scaled_duration_") if self._of_phases else {}

    def _drawn(self) -> tuple[dict[str, Floats], Mapping[str, str]]:
        """What a plot shows, and its colours."""
        from ..model.labels import metric_colors, species_colors

        if self._of_phases:
            return self._scaled() or self._main(), species_colors(self.table.circuit)
        varying = [k for k, v in self._main().items() if len(v) and np.ptp(v) and np.median(v)][:8]
        return {k: self._main()[k] for k in varying}, metric_colors(varying, self.table.circuit)

    def metrics(self) -> dict[str, Metric]:
        found: dict[str, Metric] = {f"share_{k}": share for k, share in self.shares.items()}
        intervals = {f"share_{regime}": each for regime, each in self.share_interval.items()}
        for name, values in self._values().items():
            found |= {f"{k}_{name}": v for k, v in statistics(values).items()}
            intervals[f"cv_{name}"] = cv_interval(values)
        for name, (low, high) in intervals.items():
            found |= {f"low_{name}": low, f"high_{name}": high}
        return found

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Histograms of the durations, in scaled time if there is a scale; or boxes of metrics."""
        from ..model.labels import metric_colors
        from ..plots.bars import draw_boxes
        from ..plots.scans import draw_histograms

        if self._of_phases and (levels := resting_levels(self.table)):
            shown = {name: self.table[name] for name in levels[:8]}
            return draw_histograms(
                shown, metric_colors(shown, self.table.circuit), "Level at rest", ax
            )
        circuit, (series, colors) = self.table.circuit, self._drawn()
        if not self._of_phases:
            boxes = [(name, _relative(values), colors[name]) for name, values in series.items()]
            return draw_boxes(boxes, "Value / its median", ax)
        unit = circuit.time_unit if circuit.time_scale is None else f"units of {circuit.time_scale}"
        return draw_histograms(series, colors, with_unit("Duration", unit), ax)

    def __repr__(self) -> str:
        regime, share = next(iter(self.shares.items()))
        verb = "pulse" if self._of_phases else regime
        return f"<RobustnessReport: {share:.1%} of {len(self.table):,} sets {verb}>"

    def sheets(self) -> list[Sheet]:
        circuit, times = self.table.circuit, self._values()
        levels = resting_levels(self.table) if self._of_phases else []
        times |= {name: self.table[name][np.isfinite(self.table[name])] for name in levels}
        plain = with_unit("In plain time", circuit.time_unit) if self._of_phases else "Metrics"
        shares = ", ".join(
            f"{share:.1%} {regime}" for regime, share in self.shares.items() if share
        )
        how = (
            f"{len(self.table):,} sets; {len(self.table.parameters)} parameters, each log-uniform "
            f"within a factor of {self.factor:g}; seed {self.seed}."
        )
        failures = self.table["reason"][self.table.failed][:1].tolist()
        named = (
            circuit.phases or "species" in self.table.settings["analyzer"] or not self._of_phases
        )
        spans = ", ".join(
            f"{regime} {span_text(each, '.1%')}"
            for regime, each in self.share_interval.items()
            if self.shares[regime]
        )
        notes = [
            how,
            f"95% intervals: {spans}.",
            *(f"First failure: {f}" for f in failures),
            "" if named or levels else UNNAMED,
        ]
        sheets = [Sheet(f"{circuit.name}: {shares}", notes=notes)]
        for scaled, title in (
            (False, "At rest" if levels else plain),
            (True, f"In units of {circuit.time_scale}"),
        ):
            rows = [
                (
                    name.removeprefix("scaled_"),
                    *(float(f"{v:.4g}") for v in statistics(values).values()),
                    span_text(cv_interval(values)),
                )
                for name, values in times.items()
                if name.startswith("scaled_") == scaled and len(values)
            ]
            sheets += (
                [Sheet(title, ("", *STATISTICS.values(), "95% interval of CV"), rows)]
                if rows
                else []
            )
        return sheets


def _relative(values: Floats) -> Floats:
    return values / np.median(values) if len(values) else values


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
        from ..plots.bars import draw_boxes

        samples, label = [], "Duration"
        for name, report in self.reports.items():
            circuit, (series, colors) = report.table.circuit, report._drawn()
            unit = circuit.time_unit if circuit.time_scale is None else f"in {circuit.time_scale}"
            if not report._of_phases:
                label, unit = "Value", ""
            samples += [
                (with_unit(f"{name}: {k}", unit), _relative(v), colors[k])
                for k, v in series.items()
            ]
        return draw_boxes(samples, f"{label} / its median", ax)

    def sheets(self) -> list[Sheet]:
        columns: list[dict[str, object]] = []
        for report in self.reports.values():
            circuit = report.table.circuit
            column: dict[str, object] = {
                regime: f"{share:.1%} ({span_text(report.share_interval[regime], '.1%')})"
                for regime, share in report.shares.items()
                if share
            }
            column |= {"time unit": circuit.time_unit or None, "time scale": circuit.time_scale}
            for name, values in report._values().items():
                found, span = statistics(values), span_text(cv_interval(values))
                column[f"median of {name}"] = float(f"{found['median']:.3g}")
                cv = float(f"{found['cv']:.3g}")
                column[f"CV of {name}"] = f"{cv:g} ({span})" if span else cv
            columns.append(column)
        labels = sorted(
            dict.fromkeys(k for c in columns for k in c),
            key=lambda k: (k.startswith("CV"), k.startswith("median"), k.startswith("time")),
        )
        rows = [(label, *(column.get(label) for column in columns)) for label in labels]
        first = next(iter(self.reports.values()))
        how = f"{len(first.table):,} sets each, within {first.factor:g}×; seed {first.seed}."
        how += " In brackets, 95% intervals."
        return [Sheet("Robustness side by side", ("", *self.reports), rows, [how])]
