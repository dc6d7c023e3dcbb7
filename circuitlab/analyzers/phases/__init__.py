"""Whether a circuit pulses, and how long each phase lasts."""

import math
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import ClassVar

import attrs

from ...base.arrays import Column, Floats
from ...base.errors import (
    CircuitLabError,
    quoted,
    require_bounds,
    require_choice,
    require_count,
    require_number,
)
from ...circuit import Circuit, require_circuit
from ...compiler.stochastic import reactions_of
from ...dynamics.cycles import Cycles, find_cycles
from ...dynamics.noisy import Sampling, Settings
from ...dynamics.signals import Signals, choose_signals
from ...model.values import as_names
from ...plugins.analysis import Analyzer
from ...recordings.peaks import Search
from ...recordings.pulses import signals_in, time_pulses
from ...simulation.cautions import below_zero, warn_of_negative, warn_of_unmade
from ...simulation.driver import current_scope
from ...simulation.hybrid import Hybrid, discrete_species
from ...simulation.trajectory import Trajectory
from ..ignored import warn_ignored
from .course import recorded_course, simulated_course
from .report import PhasesReport, batch_columns


def _as_baseline(given: float | str | None) -> float | str | None:
    if given is None or (isinstance(given, str) and given == "flat"):
        return given
    with suppress(ValueError, CircuitLabError):
        return require_number("baseline", float(given) if isinstance(given, str) else given)
    raise CircuitLabError(f"baseline is a level, or 'flat', not {quoted(given)}.")


def _as_periods(given: tuple[float, float] | None) -> tuple[float, float] | None:
    if given is None:
        return None
    shortest, longest = require_bounds("periods", given)
    if not 0 <= shortest < longest:
        raise CircuitLabError(f"periods must be a range of positive times, not {quoted(given)}.")
    return shortest, longest


@attrs.frozen
class Phases(Analyzer):
    """Finds the regime, the period, and each phase's duration and peak.

    Two or more `species` (by default the circuit's phases) take turns to be the largest. A
    single one pulses while above `threshold`, by default half way from trough to peak. With
    none, every species is timed at its own half height. A cycle has converged when it repeats
    to within `tolerance`, which is about the relative error of its durations.

    With method="ssa", about `pulses` cycles are timed, and a phase starts when its species
    leads by `margin` molecules. `max_steps` is the wait for a verdict, or for the next phase,
    past which a wait counts as censored. With method="hybrid", only the
    `discrete` species are noisy, by default those with few copies.

    `analyze` also takes a Trajectory, such as a measured one. There, one signal's pulses are each
    timed at half their height above a baseline that follows the troughs. `baseline` makes that
    "flat", or a given level. `periods` is the (shortest, longest) period to look for.

    Without noise, a cycle counts only if it does not repel. A run that ends on an unstable steady
    state or cycle is nudged off it, and `reason` says so. Species that tie have no `dominant`. The
    period is that of the whole pattern, of up to 64 swings unless inputs set it, and takes in every
    recurring input that acts on the species. If the first species pulses more than once in it,
    `pulses_per_period` says how often, and durations are means. A signal that swings by less than
    1e-5 of its size does not pulse. `max_steps` is a million by default. Unless it is given, a scan
    leaves a set "undecided" as soon as its run wanders or drifts with no sign of settling.

    With noise, the default `margin` is twice the Poisson noise on the weaker phase's typical
    height, or less if that phase's lead is small. Pulses come from up to 64 independent runs, less
    the first two cycles of each. Standard errors allow for correlation between successive pulses.
    If the ODE has no cycle and there is no `threshold`, 32 runs of up to a quarter of `max_steps`
    record the excursions from rest. The levels that they set are the same for every seed. If
    nothing more can fire in some runs, the regime is "undecided". `max_steps` is by default 20
    million firings, times the root of the volume. A longer wait is left out of `durations`, and
    counts in the means as its length so far plus the mean remainder of long waits, which takes
    their tail to be exponential. More runs make up the number of `pulses`, unless most waits are
    that long.

    In a trace, `margin` is the lead that starts a phase, or half the least height of a pulse.
    `period` is the mean pulse plus the mean gap. Left out are those that a gap in the recording
    could have falsified, a transient at the start, and a long stretch in which a beat may have been
    too weak to see. Unlike pulses that repeat exactly get the pattern's period and share one
    threshold. `confidence` is against white noise, AR(1) noise, a random walk or smooth wander, on
    any steady drift. The evidence is a band or line in the spectrum, cycles more alike in length
    than swings of noise are, or pulses of over a frame that stand far above the noise.
    """

    takes_traces: ClassVar[bool] = True

    species: tuple[str, ...] = attrs.field(default=(), converter=as_names)
    method: str = attrs.field(default="ode", kw_only=True)
    threshold: float | None = attrs.field(default=None, kw_only=True)
    tolerance: float = attrs.field(default=1e-5, kw_only=True)
    max_steps: int | None = attrs.field(default=None, kw_only=True)
    seed: int | None = attrs.field(default=None, kw_only=True)
    pulses: int = attrs.field(default=500, kw_only=True)
    margin: float | None = attrs.field(default=None, kw_only=True)
    volume: float = attrs.field(default=1.0, kw_only=True)
    discrete: tuple[str, ...] | None = attrs.field(
        default=None, converter=attrs.converters.optional(as_names), kw_only=True
    )
    workers: int | None = attrs.field(default=None, kw_only=True)
    baseline: float | str | None = attrs.field(default=None, kw_only=True, converter=_as_baseline)
    periods: tuple[float, float] | None = attrs.field(
        default=None, kw_only=True, converter=_as_periods
    )

    def __attrs_post_init__(self) -> None:
        require_choice("method", self.method, ("ode", "ssa", "hybrid"))
        if not 1e-10 <= require_number("tolerance", self.tolerance) <= 1e-3:
            raise CircuitLabError("Phases needs a tolerance between 1e-10 and 1e-3.")
        require_count("pulses", self.pulses, most=10**7)
        require_number("volume", self.volume, above=0)
        if self.margin is not None:
            require_number("margin", self.margin, above=0)
        if self.threshold is not None:
            require_number("threshold", self.threshold)
        if self.max_steps is not None:
            require_count("max_steps", self.max_steps)
        if self.seed is not None:
            require_count("seed", self.seed, least=0, most=2**128)
        if self.method == "ode":
            noisy = ("seed", "pulses", "volume", "workers")
            warn_ignored(self, noisy, "with the ODE. For noise, give method='ssa'.")
        else:
            why = f"with method={self.method!r}. More pulses give less error."
            warn_ignored(self, ["tolerance"], why)
        if self.method != "hybrid":
            warn_ignored(self, ["discrete"], "without method='hybrid'.")

    def check(self, circuit: Circuit) -> None:
        signals = self._signals(circuit)
        if current_scope.get() is None:
            warn_ignored(self, ["baseline", "periods"], "for a circuit. They are for traces.")
        if self.method == "ssa":
            reactions_of(circuit, self.volume, signals.names)
        elif self.method == "hybrid":
            discrete = discrete_species(circuit, self.volume, self.discrete)
            Hybrid(circuit, discrete, float(self.volume)).check()
        elif current_scope.get() is None:  # a scan says it once, and not for each set
            warn_ignored(self, ["margin"], "with the ODE. For noise, give method='ssa'.")

    def check_trace(self, trace: Trajectory) -> None:
        """Called once before a survey, to raise what would make every cell fail."""
        signals_in(trace, self.species, self.threshold)

    def analyze(self, circuit: Circuit | Trajectory) -> PhasesReport:
        if isinstance(circuit, Trajectory):
            return self._of_trace(circuit)
        signals = self._signals(circuit)
        self.check(circuit)
        if self.method != "ode":
            warn_of_unmade(circuit)
            settings = Settings(
                **{name: getattr(self, name) for name in attrs.fields_dict(Settings)}
            )
            return PhasesReport.of(Sampling(settings, circuit, signals).verdict(), signals, circuit)
        cycles = self._cycles(circuit, {}, patient=True)
        row, period = cycles.final[0], float(cycles.period[0])
        course = partial(simulated_course, circuit, signals.names, row, period) if row[0] else None
        return PhasesReport.of(cycles.verdict(0), signals, circuit, course=course)

    def _of_trace(self, trace: Trajectory) -> PhasesReport:
        warn_ignored(
            self, ("method", "tolerance", "max_steps"), "for a trace, which it only reads."
        )
        signals = signals_in(trace, self.species, self.threshold)
        if not signals.single or self.threshold is not None:
            warn_ignored(
                self, ["baseline"], "with a threshold or several signals: raw values count."
            )
        search = Search(self.periods or (0, math.inf), self.baseline, self.margin)
        verdict, timing = time_pulses(trace, signals, search)
        course = partial(recorded_course, trace)
        return PhasesReport.of(
            verdict, signals, trace.circuit, timing=timing, time_unit=trace.time_unit, course=course
        )

    def analyze_batch(self, circuit: Circuit, values: Mapping[str, Floats]) -> Mapping[str, Column]:
        if not self.takes_batches:
            raise CircuitLabError("Only method='ode' takes batches. Use scan.")
        return batch_columns(self._cycles(circuit, values, patient=self.max_steps is not None))

    @property
    def takes_batches(self) -> bool:
        return self.method == "ode"

    def _signals(self, circuit: Circuit) -> Signals:
        require_circuit(circuit)
        signals = choose_signals(circuit, self.species, self.threshold)
        if self.method != "ode" and not signals.named and len(signals.names) > 1:
            raise CircuitLabError(
                "Noisy phases need named species. Give the one that pulses as species=."
            )
        return attrs.evolve(signals, named=True) if self.method != "ode" else signals

    def _cycles(self, circuit: Circuit, values: Mapping[str, Floats], *, patient: bool) -> Cycles:
        signals, max_steps = self._signals(circuit), self.max_steps or 10**6
        cycles = find_cycles(circuit, signals, values, self.tolerance, max_steps, patient=patient)
        warn_of_unmade(circuit, values)
        for extremes in cycles.extremes[(cycles.extremes < 0).any(axis=(1, 2))]:
            warn_of_negative(circuit, extremes, below_zero(circuit, extremes, 1e-3))
        return cycles
