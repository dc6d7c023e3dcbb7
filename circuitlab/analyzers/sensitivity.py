"""Which parameters a metric depends on: locally by elasticities, globally by Sobol indices."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import attrs
import numpy as np

from ..base.arrays import Floats
from ..base.display import Sheet
from ..base.errors import CircuitLabError, require_choice, require_count, require_number, unknown
from ..base.sampling import unit_samples
from ..circuit import Circuit, require_circuit
from ..model.values import as_names
from ..plugins.analysis import Analyzer, Metric, Report
from ..scans.designs import Table, varied_parameters
from ..scans.runner import scan
from ..scans.table import ScanTable
from ..simulation.seeds import resolve_seed
from .phases import Phases

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Indices = Mapping[str, Mapping[str, float]]
_TITLES = {
    "elasticity": "Elasticity, d ln(metric) / d ln(parameter)",
    "first_order": "First-order Sobol index",
    "total_order": "Total Sobol index",
}


@attrs.frozen(eq=False, repr=False, kw_only=True)
class SensitivityReport(Report):
    """Each mapping goes by metric and then by parameter. Those of the other method are empty.

    `missing` is the share of the Sobol sets in which a metric had no value.
    """

    elasticity: Indices = attrs.Factory(dict)
    first_order: Indices = attrs.Factory(dict)
    total_order: Indices = attrs.Factory(dict)
    missing: Mapping[str, float] = attrs.Factory(dict)
    seed: int | None = None
    _circuit: Circuit
    _shown: Sequence[str]

    def metrics(self) -> dict[str, Metric]:
        return {
            f"{kind}_{metric}_{parameter}": value
            for kind in _TITLES
            for metric, values in getattr(self, kind).items()
            for parameter, value in values.items()
        }

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Bars of the elasticities or the total indices, the strongest parameter first."""
        from ..model.labels import metric_colors
        from ..plots.bars import draw_bars

        kind = "elasticity" if self.elasticity else "total_order"
        shown = [m for m in self._shown if m.startswith("duration_")][:4]
        shown = [*shown, *(m for m in self._shown if m == "period")] or list(self._shown[:1])
        indices = [getattr(self, kind)[metric] for metric in shown]
        names = sorted(
            indices[0], key=lambda n: -np.abs(np.nan_to_num([each[n] for each in indices])).max()
        )[:30]
        groups = {
            metric: [each[name] for name in names]
            for metric, each in zip(shown, indices, strict=True)
        }
        return draw_bars(
            names, groups, metric_colors(shown, self._circuit), (_TITLES[kind], "Parameter"), ax
        )

    def __repr__(self) -> str:
        return f"<SensitivityReport of {', '.join(self._shown)}>"

    def sheets(self) -> list[Sheet]:
        sheets = []
        for kind, title in _TITLES.items():
            if indices := getattr(self, kind):
                rows = [
                    (n, *(round(indices[m][n], 3) + 0.0 for m in self._shown))
                    for n in indices[self._shown[0]]
                ]
                sheets.append(
                    Sheet(f"{self._circuit.name}: {title}", ("parameter", *self._shown), rows)
                )
        if self.missing:
            share = max(self.missing[metric] for metric in self._shown)
            note = f"Up to {share:.1%} of the sets had no value, and were given the median."
            sheets.append(Sheet("", notes=[note, f"Seed {self.seed}."]))
        return sheets


@attrs.frozen
class Sensitivity(Analyzer):
    """How the numeric metrics of `analyzer` depend on the parameters.

    method="local" gives elasticities, from central differences of relative size `step`.
    method="sobol" gives Sobol indices with each parameter log-uniform within `factor`, from
    `samples` * (parameters + 2) sets. A set without a value, as one that does not pulse, counts
    with the metric's median; the extra metric "pulsing" shows what decides whether it pulses.
    """

    analyzer: Analyzer | None = None
    metrics: tuple[str, ...] = attrs.field(default=(), converter=as_names, kw_only=True)
    parameters: tuple[str, ...] = attrs.field(default=(), converter=as_names, kw_only=True)
    method: str = attrs.field(default="local", kw_only=True)
    step: float = attrs.field(default=0.002, kw_only=True)
    factor: float = attrs.field(default=2.0, kw_only=True)
    samples: int = attrs.field(default=1024, kw_only=True)
    seed: int | None = attrs.field(default=None, kw_only=True)
    workers: int | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        require_choice("method", self.method, ("local", "sobol"))
        require_number("step", self.step, above=0)
        require_number("factor", self.factor, above=1)
        if require_count("samples", self.samples, least=2, most=2**22).bit_count() != 1:
            raise CircuitLabError(
                f"Sobol samples must be a power of 2, such as 1024, not {self.samples}."
            )

    def check(self, circuit: Circuit) -> None:
        require_circuit(circuit)
        varied_parameters(circuit, self.parameters)

    def analyze(self, circuit: Circuit) -> SensitivityReport:
        self.check(circuit)
        centres = varied_parameters(circuit, self.parameters)
        return (self._local if self.method == "local" else self._sobol)(circuit, centres)

    def _run(
        self, circuit: Circuit, centres: Mapping[str, float], logs: Floats, default: Phases
    ) -> ScanTable:
        sets = {
            name: centre * np.exp(column)
            for (name, centre), column in zip(centres.items(), logs.T, strict=True)
        }
        return scan(circuit, Table(sets), self.analyzer or default, workers=self.workers)

    def _chosen(self, columns: Mapping[str, Floats]) -> tuple[Sequence[str], Sequence[str]]:
        """The metrics to work out, and those to print."""
        for metric in self.metrics:
            if metric not in columns:
                raise unknown("numeric metric", metric, columns)
        main = [name for name in columns if not name.startswith(("scaled_", "trough_"))]
        return self.metrics or list(columns), self.metrics or main[:6]

    def _local(self, circuit: Circuit, centres: Mapping[str, float]) -> SensitivityReport:
        steps = self.step * np.eye(len(centres))
        table = self._run(
            circuit, centres, np.vstack([0 * steps[0], steps, -steps]), Phases(tolerance=1e-8)
        )
        columns = {
            k: v for k, v in _numeric(table).items() if np.isfinite(v[0]) or k in self.metrics
        }
        if not columns:
            raise CircuitLabError(
                f"The circuit has no metric to differentiate. {table['reason'][0]}"
            )
        metrics, shown = self._chosen(columns)
        elasticity = {}
        for metric in metrics:
            centre, (up, down) = columns[metric][0] or math.nan, columns[metric][1:].reshape(2, -1)
            # Next to a change of regime, only one side has a value.
            one_sided = np.where(np.isfinite(up), up - centre, centre - down)
            change = np.where(np.isfinite(up - down), (up - down) / 2, one_sided)
            elasticity[metric] = dict(
                zip(centres, (change / centre / self.step).tolist(), strict=True)
            )
        return SensitivityReport(elasticity=elasticity, circuit=circuit, shown=shown)

    def _sobol(self, circuit: Circuit, centres: Mapping[str, float]) -> SensitivityReport:
        from scipy.stats import sobol_indices

        seed, count, size = resolve_seed(self.seed), len(centres), int(self.samples)
        first, second = np.hsplit(unit_samples("sobol", size, 2 * count, seed), 2)
        mixed = [np.where(np.arange(count) == i, second, first) for i in range(count)]
        logs = (2 * np.vstack([first, second, *mixed]) - 1) * math.log(self.factor)
        table = self._run(circuit, centres, logs, Phases())
        columns = _numeric(table)
        if "regime" in table.metrics and (pulsing := table["regime"] == "pulsing").any():
            columns["pulsing"] = pulsing.astype(float)
        if not columns:
            raise CircuitLabError(f"No set gave a numeric metric. {table['reason'][0]}")
        metrics, shown = self._chosen(columns)
        first_order, total_order, missing = {}, {}, {}
        for metric in metrics:
            known = np.isfinite(columns[metric])
            values = np.where(known, columns[metric], np.median(columns[metric][known])).reshape(
                -1, 1, size
            )
            with np.errstate(all="ignore"):
                found = sobol_indices(
                    func={"f_A": values[0], "f_B": values[1], "f_AB": values[2:]}, n=size
                )
            first_order[metric] = dict(
                zip(centres, np.ravel(found.first_order).tolist(), strict=True)
            )
            total_order[metric] = dict(
                zip(centres, np.ravel(found.total_order).tolist(), strict=True)
            )
            missing[metric] = float(1 - known.mean())
        return SensitivityReport(
            first_order=first_order,
            total_order=total_order,
            missing=missing,
            seed=seed,
            circuit=circuit,
            shown=shown,
        )


def _numeric(table: ScanTable) -> dict[str, Floats]:
    return {k: v for k, v in table.metrics.items() if v.dtype.kind == "f" and np.isfinite(v).any()}
