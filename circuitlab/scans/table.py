"""The result of a scan."""

from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Column, Floats
from ..base.display import Sheet
from ..base.errors import CircuitLabError, unknown
from ..base.files import PathLike
from ..base.version import VERSION
from ..circuit import Circuit, freed
from ..compiler.readout import start_values
from ..formats.archive import Contents, group, unpack_circuit
from ..simulation.result import Result
from .columns import Columns

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROWS_SHOWN = 20


@attrs.frozen(eq=False, repr=False)
class ScanTable(Result):
    """One row for each parameter set. `table[name]` is the array of a metric or a parameter.

    If both have that name it is the metric, and the parameter is `parameter_` + name.
    """

    circuit: Circuit
    parameters: Mapping[str, Floats]
    metrics: Columns
    settings: Mapping[str, Any]
    version: str = VERSION

    @property
    def seed(self) -> int | None:
        """The seed of the design, or else of the analyzer."""
        seeds = (self.settings[part].get("seed") for part in ("design", "analyzer"))
        return next((seed for seed in seeds if seed is not None), None)

    @property
    def names(self) -> tuple[str, ...]:
        return (*self._varied(), *self.metrics)

    @property
    def failed(self) -> NDArray[np.bool_]:
        """The rows that have no result. Their "reason" says why."""
        return (
            np.asarray(self["regime"] == "failed")
            if "regime" in self.metrics
            else np.zeros(len(self), bool)
        )

    def __len__(self) -> int:
        return self.metrics.rows

    def __contains__(self, name: object) -> bool:
        return name in self.names or name in self.circuit.parameters

    def __getitem__(self, name: str) -> Column:
        if name in self.metrics:
            return self.metrics[name]
        if name in self._varied():
            return self._varied()[name]
        if name not in self.circuit.parameters:
            raise unknown("column", name, [*self.names, *self.circuit.parameters])
        return start_values(freed(self.circuit, self.parameters), [name], self.parameters)[:, 0]

    def _varied(self) -> dict[str, Floats]:
        return {f"parameter_{k}" if k in self.metrics else k: v for k, v in self.parameters.items()}

    def as_columns(self) -> dict[str, Column]:
        return {**self._varied(), **self.metrics}

    def as_stored(self) -> Contents:
        labels, metrics = self.metrics.as_stored()
        parameters = {f"parameters/{name}": values for name, values in self.parameters.items()}
        return "scan", {"labels": labels}, parameters | metrics

    def plot(self, metric: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """A map for a grid of two parameters, curves for one parameter, or else histograms.

        A map shows the regimes, and is coloured by `metric` where that has a value. If no
        set has a cycle, the levels at rest take the place of the durations.
        """
        from ..model.labels import metric_colors, metric_label, parameter_label, species_colors
        from ..plots import scans

        numeric = [name for name in self.metrics if self[name].dtype.kind == "f"]
        if metric is not None and metric not in numeric:
            raise unknown("numeric metric", metric, numeric)
        durations = [name for name in numeric if name.startswith("duration_")]
        levels = [] if metric else resting_levels(self)
        shown = [metric] if metric else (levels or durations)[:8] or numeric[:1]
        if not shown:
            raise CircuitLabError("The scan has no numeric metric to plot.")
        several = "Level at rest" if levels else "duration"
        label = metric_label(shown[0] if len(shown) == 1 else several, self.circuit)
        varied = {
            parameter_label(name, self.circuit): values
            for name, values in self.parameters.items()
            if np.ptp(values) > 0
        }
        if len(varied) == 2 and np.prod([len(np.unique(v)) for v in varied.values()]) == len(self):
            kinds = self._kinds()
            by_metric = metric or kinds is None or (levels and len(set(kinds)) == 1)
            first = metric_label(shown[0], self.circuit), self[shown[0]]
            coloured = first if by_metric else None
            return scans.draw_map(varied, kinds, species_colors(self.circuit), coloured, ax)
        series, colors = {name: self[name] for name in shown}, metric_colors(shown, self.circuit)
        if len(varied) == 1:
            return scans.draw_curves(*varied.popitem(), series, colors, label, ax)
        return scans.draw_histograms(series, colors, label, ax)

    def _kinds(self) -> list[tuple[str, str]] | None:
        """Each row's regime, with the dominant species where it is steady."""
        if "regime" not in self.metrics or (self["regime"] == "").any():
            return None
        leaders = self["dominant"] if "dominant" in self.metrics else np.full(len(self), "")
        pairs = zip(self["regime"].tolist(), leaders.tolist(), strict=True)
        return [(regime, leader if regime == "steady" else "") for regime, leader in pairs]

    def __repr__(self) -> str:
        return (
            f"<ScanTable of {self.circuit.name!r}: {len(self):,} sets, {len(self.names)} columns>"
        )

    def sheets(self) -> list[Sheet]:
        title = f"{self.circuit.name}: {len(self):,} sets" + (
            "" if self.seed is None else f", seed {self.seed}"
        )
        notes = [
            f"{count:,} × {reason}"
            for reason, count in Counter(self["reason"].tolist()).most_common(4)
            if reason
        ]
        columns = self.as_columns()
        del columns["reason"]
        if len(self) <= _ROWS_SHOWN and len(self.parameters) <= 3:
            main = [
                n for n in columns if not n.startswith(("scaled_", "trough_", "peak_", "level_"))
            ]
            if levels := resting_levels(self):
                timings = ("duration_", "interval", "period")
                main = [
                    n for n in main if n in self._varied() or not n.startswith(timings)
                ] + levels
            main = [n for n in main if n != "dominant" or (columns[n] != "").any()][:8]
            rows = list(zip(*(columns[name].tolist() for name in main), strict=True))
            return [Sheet(title, main, rows, notes)]
        rows, counts = [], []
        for name in (name for name in self.metrics if name in columns):
            values = columns[name]
            if values.dtype.kind != "f":
                words = Counter(values[values != ""].tolist()).most_common(6)
                counts += (
                    [f"{name}: {', '.join(f'{n:,} {word}' for word, n in words)}"] if words else []
                )
            elif (known := values[np.isfinite(values)]).size:
                rows.append((name, known.size, *np.percentile(known, [5, 50, 95])))
        return [Sheet(title, ("", "sets", "5%", "median", "95%"), rows, [*counts, *notes])]


def resting_levels(table: ScanTable) -> list[str]:
    """The columns of levels, if no set has a cycle and so they are all there is to show."""
    if "period" not in table.metrics or np.isfinite(table["period"]).any():
        return []
    names = (name for name in table.metrics if name.startswith("level_"))
    return [name for name in names if np.isfinite(table[name]).any()]


def restored_table(header: dict[str, Any], arrays: dict[str, Column], path: PathLike) -> ScanTable:
    columns = Columns.restored(header["labels"], arrays)
    circuit, parameters = unpack_circuit(header, path), group(arrays, "parameters/")
    return ScanTable(circuit, parameters, columns, header["settings"], header["circuitlab"])
