"""What Response found."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from ...base.arrays import Column, Floats
from ...base.display import Sheet, cell_text, with_unit
from ...base.errors import CircuitLabError
from ...circuit import Circuit
from ...dynamics.cell_responses import Cells, Sampling
from ...dynamics.excursions import METRICS
from ...dynamics.responses import Responses, Run
from ...dynamics.stimulus import Stimulus
from ...model.labels import species_colors
from ...plugins.analysis import Metric, Report
from ...recordings.response import TracedResponse
from ...simulation.trajectory import Trajectory
from ..phases.report import time_scale_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TIMES = ("time_to_peak", "width")
Course = tuple[Floats, Floats]


def scaled(numbers: Mapping[str, Any], scale: Any) -> dict[str, Any]:
    if scale is None:
        return {}
    scale = np.where((scale > 0) & (scale < np.inf), scale, np.nan)[()]
    return {f"scaled_{name}": numbers[name] / scale for name in TIMES}


def batch_columns(found: Responses, scale: Floats | None) -> dict[str, Column]:
    numbers = {name: found.measures[name] for name in METRICS}
    regime, reason = found.regime.astype(str), found.reason.astype(str)
    return {"regime": regime, **numbers, **scaled(numbers, scale), "reason": reason}


@attrs.frozen(eq=False, kw_only=True)
class _Picture:
    course: Callable[[], Course]
    behind: Course | None = None
    marks: Mapping[str, float]
    stimulus: str
    duration: float | None = None


@attrs.frozen(eq=False, repr=False, kw_only=True)
class ResponseReport(Report):
    """`regime` is "pulse" if the signal comes at least half way back, or else "step", "none",
    "oscillating", "undecided" or "failed". What does not apply is NaN.

    `amplitude` is `peak` - `baseline`, and negative for a dip. `width` is at half of it, `area`
    lies between the signal and its `final` level, and `adaptation` is the share of the amplitude
    that is gone in the end.

    With noise, `fired` is the share of the cells whose amplitude passed `threshold`. The measures
    are means over those, each with its `standard_error`, and `samples` has them cell by cell.
    """

    signal: str
    regime: str
    reason: str
    baseline: float
    peak: float
    amplitude: float
    time_to_peak: float
    width: float
    area: float
    final: float
    adaptation: float
    fired: float = math.nan
    threshold: float = math.nan
    standard_error: Mapping[str, float] = attrs.Factory(dict)
    samples: Mapping[str, Floats] = attrs.Factory(dict)
    seed: int | None = None
    discrete: tuple[str, ...] | None = None
    _circuit: Circuit | None
    _time_unit: str
    _picture: _Picture
    _how: str = ""

    @property
    def course(self) -> Trajectory:
        """The curve that was measured, with time from the stimulus; with noise, of one cell."""
        time, curve = self._picture.course()
        return Trajectory(time, {self.signal: curve}, time_unit=self._time_unit)

    def metrics(self) -> dict[str, Metric]:
        numbers = {name: getattr(self, name) for name in METRICS}
        numbers |= {k: float(v) for k, v in scaled(numbers, time_scale_of(self._circuit)).items()}
        if self.samples:
            numbers = {"fired": self.fired, **numbers, "threshold": self.threshold}
            numbers |= {f"cv_{name}": _cv(self.samples[name]) for name in ("amplitude", *TIMES)}
            numbers |= {
                f"standard_error_{name}": error for name, error in self.standard_error.items()
            }
        return {"regime": self.regime, **numbers, "reason": self.reason}

    def plot(self, metric: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """The curve with its measures; or with noise, a histogram of one `metric`."""
        from ...plots import responses, scans, style

        shown, color = self._picture, style.COLORS[0]
        color = species_colors(self._circuit).get(self.signal, color) if self._circuit else color
        if metric is not None:
            if metric not in self.samples:
                raise CircuitLabError(
                    f"With method='ssa', these have a histogram: {', '.join(METRICS)}."
                )
            values = self.samples[metric][np.isfinite(self.samples[metric])]
            label = with_unit(metric, self._time_unit * (metric in TIMES))
            return scans.draw_histograms(
                {self.signal: values}, {self.signal: color}, label, ax, "Cells"
            )
        time, curve = shown.course()
        which = f"typical of the {self.fired:.0%} that fire" if self.fired > 0 else "no cell fires"
        name = f"{self.signal}, {which}" if self.samples else self.signal
        ax = responses.draw_curve(time, curve, shown.behind, color=color, name=name, ax=ax)
        if shown.stimulus:
            responses.mark_stimulus(ax, shown.stimulus, shown.duration)
        responses.mark_measures(ax, time, curve, shown.marks, color)
        return style.finish(
            ax,
            with_unit("Time" + " from the stimulus" * bool(shown.stimulus), self._time_unit),
            self.signal,
        )

    def __repr__(self) -> str:
        return f"<ResponseReport {self.regime}: amplitude {self.amplitude:.6g}>"

    def sheets(self) -> list[Sheet]:
        numbers = {
            k: v for k, v in self.metrics().items() if k in METRICS or k.startswith("scaled_")
        }
        rows: list[tuple[object, ...]] = []
        for name, value in numbers.items():
            if isinstance(value, float) and math.isfinite(value):
                label = with_unit(name.replace("_", " "), self._time_unit * (name in TIMES))
                rows.append((label, value + 0.0, *self._spread(name)))
        header = ("", "mean", "standard error", "5%", "median", "95%") if self.samples else ("", "")
        what = "dip" if self.regime == "pulse" and self.amplitude < 0 else self.regime
        title = f"{self._circuit.name if self._circuit else 'Trace'}: {self.signal}, {what}"
        is_open = self.regime in ("undecided", "failed") and self.reason and self._circuit
        hint = "To measure only up to some time, give Response a run from simulate, and at=."
        return [Sheet(title, header, rows, [self._how, self.reason, hint if is_open else ""])]

    def _spread(self, name: str) -> list[float | None]:
        if name not in self.samples:
            return [None, None, None, None] if self.samples else []
        return [
            self.standard_error[name],
            *np.nanpercentile(self.samples[name], [5, 50, 95]).tolist(),
        ]


def _mean_and_error(values: Floats) -> tuple[float, float]:
    known = values[np.isfinite(values)]
    error = float(known.std(ddof=1)) / math.sqrt(len(known)) if len(known) > 1 else math.nan
    return float(known.mean()) if len(known) else math.nan, error


def _cv(values: Floats) -> float:
    mean, error = _mean_and_error(values)
    return error * math.sqrt(np.isfinite(values).sum()) / abs(mean) if mean else math.nan


def _given(time: Floats, curve: Floats) -> Course:
    return time, curve


def _solved(run: Run, span: float, marks: Mapping[str, float]) -> Course:
    """With some of the rest before it, and closer samples over the pulse itself."""
    if not 0 < span < math.inf:
        span = 1.0
    pulse = min(3 * np.nan_to_num(np.fmax(marks["fall"], marks["rise"])), span) or span
    span = min(span, 10 * pulse)
    time = np.union1d(np.linspace(0, span, 1000), np.linspace(0, pulse, 500))
    if run.resumed:
        return np.r_[-span / 12, 0, time], np.r_[
            [marks["baseline"]] * 2, run.sample(0, np.maximum(time, 1e-200))
        ]
    time = np.r_[
        np.linspace(-min(run.since, span / 12), 0, 100, endpoint=False)[: 100 * bool(run.since)],
        time,
    ]
    return time, run.sample(0, time)


def _described(stimulus: Stimulus | None, run: Run, circuit: Circuit) -> tuple[str, float | None]:
    if stimulus is None:
        return "stimulus" * bool(run.since), None
    duration = None if stimulus.duration is None else circuit.value(stimulus.duration)
    length = f" for {cell_text(duration)} {circuit.time_unit}".rstrip() * (duration is not None)
    return f"{stimulus.input} set to {cell_text(stimulus.to)}{length}", duration


def of_ode(found: Responses, stimulus: Stimulus | None, *, is_stand_in: bool) -> ResponseReport:
    """It `is_stand_in` for cells if its verdict leaves nothing to sample."""
    circuit, marks = found.unstimulated.circuit, {k: float(v[0]) for k, v in found.measures.items()}
    run = found.run if found.rested[0] else found.unstimulated
    label, duration = _described(stimulus, run, circuit) if found.rested[0] else ("", None)
    own_start = f"From its own start, with time from {cell_text(run.since)}."
    return ResponseReport(
        signal=run.signal,
        regime=found.regime[0],
        reason="In the ODE: " * is_stand_in + found.reason[0],
        **{name: marks[name] for name in METRICS},  # type: ignore[arg-type]
        circuit=circuit,
        time_unit=circuit.time_unit,
        picture=_Picture(
            course=partial(_solved, run, float(found.span[0]), marks),
            marks=marks,
            stimulus=label,
            duration=duration,
        ),
        how=f"From rest, with {label}." * bool(label) if stimulus else own_start,
    )


def _typical_cell(cells: Cells) -> int:
    """The one that fires nearest to the middle rank in size and timing. A mean would be blurred."""
    if not len(firing := np.flatnonzero(cells.fired)):
        return 0
    ranks = [cells.measures[name][firing].argsort().argsort() for name in ("amplitude", *TIMES)]
    return int(firing[np.abs(np.array(ranks) - len(firing) / 2).sum(axis=0).argmin()])


def of_cells(
    cells: Cells, ode: Responses, stimulus: Stimulus | None, sampling: Sampling
) -> ResponseReport:
    circuit, count, share = ode.unstimulated.circuit, len(cells.fired), float(cells.fired.mean())
    samples = {name: values[cells.fired] for name, values in cells.measures.items()}
    means, errors = (
        {name: _mean_and_error(values)[i] for name, values in samples.items()} for i in (0, 1)
    )
    # A share of 0 or 1 still has an error: Agresti and Coull add two cells of each kind.
    evened = (share * count + 2) / (count + 4)
    error = math.sqrt(evened * (1 - evened) / (count + 4))
    label, duration = _described(stimulus, ode.run, circuit)
    notes = [
        f"Without the stimulus, {cells.unprompted:.1%} would count as firing."
        * (cells.unprompted > 0),
        "The cells had not settled when the runs ended." * (not cells.has_settled),
    ]
    typical = _typical_cell(cells)
    marks = {name: float(v[typical]) if share else math.nan for name, v in cells.measures.items()}
    discrete = (
        "" if sampling.discrete is None else f"; discrete: {', '.join(sampling.discrete) or 'none'}"
    )
    fire = f"{share:.1%} ± {error:.1%} of {count:,} cells fire"
    return ResponseReport(
        signal=ode.run.signal,
        regime=cells.regime,
        reason=" ".join(filter(None, notes)),
        **{name: means[name] for name in METRICS},
        fired=share,
        threshold=cells.threshold,
        standard_error={"fired": error, **{name: errors[name] for name in METRICS}},
        samples={name: samples[name] for name in METRICS},
        seed=sampling.seed,
        discrete=sampling.discrete,
        circuit=circuit,
        time_unit=circuit.time_unit,
        picture=_Picture(
            course=partial(_given, cells.time, cells.paths[typical].copy()),
            behind=(cells.time, cells.paths[:30].copy()),
            marks=marks,
            stimulus=label,
            duration=duration,
        ),
        how=f"{fire}, with an amplitude past {cells.threshold:.3g}"
        f"{f'; {label}' * bool(stimulus)}{discrete}; seed {sampling.seed}.",
    )


def of_trace(found: TracedResponse, trace: Trajectory, signal: str, at: float) -> ResponseReport:
    samples = trace.time - at, trace[signal]
    return ResponseReport(
        signal=signal,
        regime=found.regime,
        reason=found.reason,
        **{name: found.measures[name] for name in METRICS},  # type: ignore[arg-type]
        circuit=trace.circuit,
        time_unit=trace.time_unit,
        picture=_Picture(
            course=partial(_given, found.time, found.curve),
            behind=samples,
            marks=found.measures,
            stimulus="stimulus",
        ),
        how=f"Time counts from {cell_text(at)}.",
    )
