"""What Phases found."""

import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from ...base.arrays import Column, Floats
from ...base.display import Sheet, cell_text, with_unit
from ...base.errors import CircuitLabError
from ...circuit import Circuit
from ...dynamics.cycles import Cycles
from ...dynamics.signals import Signals
from ...dynamics.verdict import Verdict, several_pulses
from ...plugins.analysis import Metric, Report
from ...recordings.pulses import Timing
from ...simulation.trajectory import Trajectory
from .course import phase_spans

if TYPE_CHECKING:
    from matplotlib.axes import Axes

UNNAMED = (
    "No phases are named, so no cycle counts as pulsing. Name a species with phases or --phases."
)


def phase_metrics(
    measures: Mapping[str, Mapping[str, Any]],
    period: Any,
    scale: Any,
    *,
    single: bool,
    pulses: Any = 1,
) -> dict[str, Any]:
    """The numbers under their flat names, for one set or for arrays of many."""
    times = {f"duration_{name}": value for name, value in measures["duration"].items()}
    if single:
        times["interval"] = period / pulses - next(iter(times.values()))
    times["period"] = period
    scaled = (
        {} if scale is None else {f"scaled_{name}": value / scale for name, value in times.items()}
    )
    others = {
        f"{kind}_{n}": v
        for kind, each in measures.items()
        if kind != "duration"
        for n, v in each.items()
    }
    return {**times, **scaled, **others}


def batch_columns(cycles: Cycles) -> dict[str, Column]:
    names = cycles.signals.names
    measures = {k: dict(zip(names, v.T, strict=True)) for k, v in cycles.measures.items()}
    numbers = phase_metrics(
        measures,
        cycles.period,
        cycles.scale,
        single=cycles.signals.single,
        pulses=cycles.pulses_per_period,
    )
    return {
        "regime": cycles.regime.astype(str),
        "dominant": cycles.dominant(),
        **numbers,
        "reason": cycles.reason,
    }


def time_scale_of(circuit: Circuit | None) -> float | None:
    if circuit is None or circuit.time_scale is None:
        return None
    scale = circuit.value(circuit.time_scale)
    return scale if 0 < scale < math.inf else math.nan


@attrs.frozen(eq=False, repr=False, kw_only=True)
class PhasesReport(Verdict, Report):
    """`regime` is "pulsing", "oscillating", "steady", "undecided" or "failed".

    Each mapping goes by species, in the circuit's own units, with NaN for what does not
    apply. `level` is the value at a steady state. `durations` (every pulse), `standard_error`,
    `cv`, and the standard errors `period_error` and `cv_error` are for noisy pulses alone.
    `confidence`, `starts` and `intervals` are for traces alone.
    """

    _circuit: Circuit | None = None
    _single: bool = False
    _named: bool = True
    _timing: Timing | None = None
    _time_unit: str = ""
    _course: Callable[[], Trajectory] | None = None

    @classmethod
    def of(
        cls, verdict: Verdict, signals: Signals, circuit: Circuit | None, **shown: Any
    ) -> "PhasesReport":
        shown = {"time_unit": circuit.time_unit if circuit else "", **shown}
        found = attrs.asdict(verdict, recurse=False)
        return cls(**found, circuit=circuit, single=signals.single, named=signals.named, **shown)

    @property
    def scaled_duration(self) -> Mapping[str, float]:
        """The durations in units of the circuit's time scale, if it has one."""
        scale = time_scale_of(self._circuit)
        return (
            {} if scale is None else {name: value / scale for name, value in self.duration.items()}
        )

    @property
    def pulses(self) -> int:
        """How many noisy pulses of the first species were timed."""
        return len(next(iter(self.durations.values()), ()))

    @property
    def confidence(self) -> float:
        """1 less the chance that rhythmless noise gives such evidence. Pulsing needs 0.95."""
        return self._timing.confidence if self._timing else math.nan

    @property
    def starts(self) -> Mapping[str, Floats]:
        """When each of `durations` began."""
        return {
            name: self._episodes(i)[:, 3] for i, name in enumerate(self.duration) if self._timing
        }

    @property
    def intervals(self) -> Floats:
        """Each gap that was timed between the pulses of a single signal."""
        return self._episodes(len(self.duration))[:, 1]

    def _episodes(self, signal: int) -> Floats:
        episodes = self._timing.episodes if self._timing else np.empty((0, 4))
        return np.compress(episodes[:, 0] == signal, episodes, axis=0)

    def metrics(self) -> dict[str, Metric]:
        kinds = ("duration", "peak", "trough", "level", "standard_error", "cv")
        numbers = phase_metrics(
            {k: getattr(self, k) for k in kinds},
            self.period,
            time_scale_of(self._circuit),
            single=self._single,
            pulses=self.pulses_per_period,
        )
        noisy = {"pulses": self.pulses, "margin": self.margin} if self.durations else {}
        noisy |= {"threshold": self.threshold} if self.durations and self._single else {}
        if self.durations:
            noisy |= {"period_error": self.period_error}
            noisy |= {f"cv_error_{name}": error for name, error in self.cv_error.items()}
        if self._timing:
            left_out = sum(map(len, self._timing.outliers.values()))
            noisy |= {"confidence": self.confidence, "outliers": left_out}
        return {
            "regime": self.regime,
            "dominant": self.dominant or "",
            **numbers,
            **noisy,
            "reason": self.reason,
        }

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Histograms of the SSA's durations; otherwise the time course with its phases shaded.

        A trace is shown raw, with its baseline, its outliers and the pulses that were timed.
        """
        if self._course:
            from ...plots.series import mark_phases

            course, timing = self._course(), self._timing
            ax = course.plot(list(self.duration), ax)
            if timing is None:
                names, level = list(self.duration), self._level_timed_at()
                pulsing = self.regime == "pulsing"
                return mark_phases(ax, phase_spans(course, names, level) if pulsing else {}, level)
            spans = {name: (at, at + self.durations[name]) for name, at in self.starts.items()}
            outliers = [
                (times, course[name][np.searchsorted(course.time, times)])
                for name, times in timing.outliers.items()
            ]
            threshold = None if timing.baseline else self.threshold
            return mark_phases(ax, spans, threshold, timing.baseline, outliers)
        if not self.pulses or self._circuit is None:
            raise CircuitLabError(
                f"There is nothing to plot: the regime is {self.regime}. {self.reason}"
            )
        from ...model.labels import species_colors
        from ...plots.scans import draw_histograms

        label = with_unit("Duration", self._time_unit)
        return draw_histograms(self.durations, species_colors(self._circuit), label, ax, "Pulses")

    def _level_timed_at(self) -> float | None:
        if self.threshold is not None or not self._single or self.regime != "pulsing":
            return self.threshold
        (name,) = self.duration
        return (self.peak[name] + self.trough[name]) / 2

    def __repr__(self) -> str:
        return f"<PhasesReport {self.regime}: period {self.period:.6g}, {dict(self.duration)}>"

    def sheets(self) -> list[Sheet]:
        unit, circuit = self._time_unit, self._circuit
        columns = {
            with_unit("duration", unit): self.duration,
            "standard error": self.standard_error,
            "CV": self.cv,
            "its error": self.cv_error,
            f"in units of {circuit and circuit.time_scale}": self.scaled_duration,
            "peak": self.peak,
            "trough": self.trough,
            "level": self.level,
        }
        columns = {k: v for k, v in columns.items() if any(map(math.isfinite, v.values()))}
        rows = [
            (name, *(each[name] for each in columns.values())) for name in self.duration if columns
        ]
        title = f"{circuit.name if circuit else 'Trace'}: {self.regime}"
        title += f", {self.dominant} high" if self.dominant else ""
        error = f" ± {self.period_error:.3g}" * math.isfinite(self.period_error)
        title += (
            f", period {cell_text(self.period)}{error} {unit}".rstrip()
            if math.isfinite(self.period)
            else ""
        )
        left_out = self._timing and sum(map(len, self._timing.outliers.values()))
        facts = {
            "confidence": math.floor(1000 * self.confidence) / 1000 if self._timing else None,
            "pulses": self.pulses or None,
            "margin": self.margin,
            "threshold": self.threshold,
            "seed": self.seed,
            "discrete": None if self.discrete is None else " ".join(self.discrete) or "none",
            "outliers": left_out or None,
        }
        how = ", ".join(
            f"{name} {cell_text(value)}" for name, value in facts.items() if value is not None
        )
        clock = self._course().settings.get("clock") if self._timing and self._course else None
        hint = UNNAMED * (self.regime == "oscillating" and not self._named)
        if hint and self.pulses_per_period > 1:
            hint = f"{several_pulses(next(iter(self.duration)), self.pulses_per_period)} {hint}"
        return [
            Sheet(
                title,
                ("species", *columns),
                rows,
                [how, f"Clock: {clock}" * bool(clock), self.reason, hint],
            )
        ]
