"""Which parameters a metric depends on: locally by elasticities, globally by Sobol indices."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from ..base.arrays import Floats
from ..base.display import Sheet
from ..base.errors import CircuitLabError, require_choice, require_count, require_number, unknown
from ..base.sampling import unit_samples
from ..circuit import Circuit, require_circuit
from ..model.values import as_names
from ..plugins.analysis import Analyzer, Metric, Report
from ..scans.designs import Sets, Table, varied_parameters, warn_of_zeros
from ..scans.replicates import mean_and_error, numeric_metrics, replicates
from ..scans.runner import scan
from ..scans.settings import is_random, seed_of, seeded
from ..simulation.driver import current_scope
from ..simulation.seeds import resolve_seed
from .derivatives import exact_elasticities, noisy_elasticities, sobol_indices
from .ignored import warn_ignored
from .phases import Phases

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Indices = Mapping[str, Mapping[str, float]]
_TITLES = {
    "elasticity": "Elasticity, d ln(metric) / d ln(parameter)",
    "first_order": "First-order Sobol index",
    "total_order": "Total Sobol index",
}
_ERRORS = {
    "elasticity": "standard_error",
    "first_order": "first_order_error",
    "total_order": "total_order_error",
}
_STEP, _LONGEST_STEP = 0.002, 0.25
_REPLICATES = 8


@attrs.frozen(eq=False, repr=False, kw_only=True)
class SensitivityReport(Report):
    """Each mapping goes by metric and then by parameter. Those of the other method are empty.

    `standard_error` is that of a noisy analyzer's elasticities, taken with the relative `step`.
    `missing` is the share of the Sobol sets in which a metric had no value.
    """

    elasticity: Indices = attrs.Factory(dict)
    first_order: Indices = attrs.Factory(dict)
    total_order: Indices = attrs.Factory(dict)
    standard_error: Indices = attrs.Factory(dict)
    first_order_error: Indices = attrs.Factory(dict)
    total_order_error: Indices = attrs.Factory(dict)
    missing: Mapping[str, float] = attrs.Factory(dict)
    step: float | None = None
    seed: int | None = None
    _circuit: Circuit
    _shown: Sequence[str]
    _notes: Sequence[str] = ()

    def metrics(self) -> dict[str, Metric]:
        return {
            f"{kind}_{metric}_{parameter}": value
            for kind in (*_TITLES, *_ERRORS.values())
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
        known = getattr(self, _ERRORS[kind])
        errors = {metric: [known[metric][name] for name in names] for metric in shown if known}
        labels = (_TITLES[kind] + " ± standard error" * bool(errors), "Parameter")
        return draw_bars(names, groups, metric_colors(shown, self._circuit), labels, ax, errors)

    def __repr__(self) -> str:
        return f"<SensitivityReport of {', '.join(self._shown)}>"

    def sheets(self) -> list[Sheet]:
        sheets = []
        for kind, title in _TITLES.items():
            if indices := getattr(self, kind):
                rows = [
                    (n, *(self._cell(kind, m, n) for m in self._shown))
                    for n in indices[self._shown[0]]
                ]
                sheets.append(
                    Sheet(f"{self._circuit.name}: {title}", ("parameter", *self._shown), rows)
                )
        return sheets + [Sheet("", notes=self._notes)] * bool(self._notes)

    def _cell(self, kind: str, metric: str, name: str) -> float | str:
        value: float = round(getattr(self, kind)[metric][name], 3) + 0.0
        errors = getattr(self, _ERRORS[kind])
        shows_error = errors and math.isfinite(value)
        return f"{value:.3f} ± {errors[metric][name]:.3f}" if shows_error else value


@attrs.frozen
class Sensitivity(Analyzer):
    """How the numeric metrics of `analyzer` depend on the parameters.

    method="local" gives elasticities, from central differences of relative size `step`. A noisy
    analyzer is repeated with eight seeds, at a step that suits its noise unless you give one.
    method="sobol" gives Sobol indices with each parameter log-uniform within `factor`, from
    `samples` * (parameters + 2) sets. A set without a value, as one that does not pulse, counts
    with the metric's median; the extra metric "pulsing" shows what decides whether it pulses.

    An analyzer is noisy if it uses a `seed`. Its default step is the cube root of three times the
    relative error of the noisiest of the `metrics`, and at most 0.25. `standard_error` comes from
    the seeds' scatter, and so leaves out the luck of an automatic threshold or margin.

    The errors of Sobol indices are as for independent points, which Sobol points usually better. A
    long-tailed metric needs thousands of `samples`, and an analyzer's own noise adds to every total
    index.
    """

    analyzer: Analyzer | None = None
    metrics: tuple[str, ...] = attrs.field(default=(), converter=as_names, kw_only=True)
    parameters: tuple[str, ...] = attrs.field(default=(), converter=as_names, kw_only=True)
    method: str = attrs.field(default="local", kw_only=True)
    step: float = attrs.field(default=_STEP, kw_only=True)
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
        if self.method == "sobol":
            warn_ignored(self, ["step"], "with method='sobol'. The range is set by factor.")
        else:
            unused = ["factor", "samples", *["seed"] * (not self.uses_seed)]
            warn_ignored(self, unused, "with method='local'. For a range, give method='sobol'.")

    @property
    def uses_seed(self) -> bool:
        return self.method == "sobol" or is_random(self.analyzer)

    def check(self, circuit: Circuit) -> None:
        require_circuit(circuit)
        varied_parameters(circuit, self.parameters)
        if current_scope.get() is None:
            warn_of_zeros(circuit, self.parameters)

    def analyze(self, circuit: Circuit) -> SensitivityReport:
        self.check(circuit)
        centres = varied_parameters(circuit, self.parameters)
        if self.method == "sobol":
            return self._sobol(circuit, centres)
        return (self._noisy if is_random(self.analyzer) else self._local)(circuit, centres)

    def _chosen(self, columns: Mapping[str, Floats]) -> tuple[Sequence[str], Sequence[str]]:
        """The metrics to work out, and those to print."""
        for metric in self.metrics:
            if metric not in columns:
                raise unknown("numeric metric", metric, columns)
        main = [name for name in columns if not name.startswith(("scaled_", "trough_"))]
        return self.metrics or list(columns), self.metrics or main[:6]

    def _differentiable(
        self, columns: Mapping[str, Floats], reason: object
    ) -> tuple[Sequence[str], Sequence[str]]:
        """The first set is the circuit as it is."""
        kept = {
            k: v for k, v in columns.items() if np.isfinite(v[..., 0]).any() or k in self.metrics
        }
        if not kept:
            raise CircuitLabError(f"The circuit has no metric to differentiate. {reason}")
        return self._chosen(kept)

    def _local(self, circuit: Circuit, centres: Mapping[str, float]) -> SensitivityReport:
        analyzer = self.analyzer or Phases(tolerance=1e-8)
        table = scan(circuit, Table(_star(centres, self.step)), analyzer, workers=self.workers)
        columns = numeric_metrics(table)
        metrics, shown = self._differentiable(columns, table["reason"][0])
        elasticity = {
            m: _named(centres, exact_elasticities(columns[m], self.step)) for m in metrics
        }
        return SensitivityReport(
            elasticity=elasticity, step=self.step, circuit=circuit, shown=shown
        )

    def _noisy(self, circuit: Circuit, centres: Mapping[str, float]) -> SensitivityReport:
        assert self.analyzer is not None
        seed, step = resolve_seed(seed_of(self)), self.step
        repeat = partial(
            replicates, circuit, analyzer=self.analyzer, seed=seed, workers=self.workers
        )
        if step == _STEP:
            centre = _moved(centres, np.zeros((1, len(centres))))
            columns, reason = repeat(centre, numbers=range(_REPLICATES, 2 * _REPLICATES))
            pairs = (mean_and_error(columns[m]) for m in self._differentiable(columns, reason)[1])
            noise = max((e[0] / abs(m[0]) for m, e in pairs if m[0] and e[0] > 0), default=0)
            # The noise of a central difference falls as 1/step, and its bias grows as step².
            step = min(max(float(f"{(3 * noise) ** (1 / 3):.2g}"), _STEP), _LONGEST_STEP)
        columns, reason = repeat(_star(centres, step), numbers=range(_REPLICATES))
        metrics, shown = self._differentiable(columns, reason)
        found = {metric: noisy_elasticities(columns[metric], step) for metric in metrics}
        return SensitivityReport(
            elasticity={metric: _named(centres, each[0]) for metric, each in found.items()},
            standard_error={metric: _named(centres, each[1]) for metric, each in found.items()},
            step=step,
            seed=seed,
            circuit=circuit,
            shown=shown,
            notes=[f"Standard errors from {_REPLICATES} replicates; step {step:g}; seed {seed}."],
        )

    def _sobol(self, circuit: Circuit, centres: Mapping[str, float]) -> SensitivityReport:
        seed, count, size = resolve_seed(self.seed), len(centres), int(self.samples)
        first, second = np.hsplit(unit_samples("sobol", size, 2 * count, seed), 2)
        mixed = [np.where(np.arange(count) == i, second, first) for i in range(count)]
        logs = (2 * np.vstack([first, second, *mixed]) - 1) * math.log(self.factor)
        analyzer = seeded(self.analyzer or Phases(), seed)
        table = scan(circuit, Table(_moved(centres, logs)), analyzer, workers=self.workers)
        columns = numeric_metrics(table)
        if "regime" in table.metrics and (pulsing := table["regime"] == "pulsing").any():
            columns["pulsing"] = pulsing.astype(float)
        if not columns:
            raise CircuitLabError(f"No set gave a numeric metric. {table['reason'][0]}")
        metrics, shown = self._chosen(columns)
        indices, missing = dict[str, Any](), {}
        for metric in metrics:
            known = np.isfinite(columns[metric])
            values = np.where(known, columns[metric], np.median(columns[metric][known]))
            for kind, each in sobol_indices(values.reshape(-1, size)).items():
                indices.setdefault(kind, {})[metric] = _named(centres, each)
            missing[metric] = float(1 - known.mean())
        share = max(missing[metric] for metric in shown)
        notes = [
            f"Up to {share:.1%} of the sets had no value, and were given the median.",
            "The analyzer's own noise adds to every total index." * is_random(analyzer),
            f"With standard errors; seed {seed}.",
        ]
        return SensitivityReport(
            **indices, missing=missing, seed=seed, circuit=circuit, shown=shown, notes=notes
        )


def _named(centres: Mapping[str, float], values: Floats) -> dict[str, float]:
    return dict(zip(centres, values.tolist(), strict=True))


def _moved(centres: Mapping[str, float], logs: Floats) -> Sets:
    return {name: centres[name] * np.exp(each) for name, each in zip(centres, logs.T, strict=True)}


def _star(centres: Mapping[str, float], step: float) -> Sets:
    steps = step * np.eye(len(centres))
    return _moved(centres, np.vstack([0 * steps[0], steps, -steps]))
