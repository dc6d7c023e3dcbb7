"""Phases of the SSA, timed inside many independent runs."""

import math
from contextlib import closing
from functools import cached_property

import attrs
import numpy as np

from ..base.arrays import Floats
from ..base.errors import CircuitLabError
from ..circuit import Circuit
from ..compiler.layout import layout_of
from ..compiler.readout import values_at
from ..compiler.stochastic import molecules_per_unit, reactions_of
from ..kernels.jobs import Jobs, Status, Watch
from ..simulation.driver import run_ssa
from ..simulation.ensemble import counted_start
from ..simulation.outcome import explain
from ..simulation.parallel import map_chunks, worker_count
from ..simulation.seeds import resolve_seed
from .cycles import find_cycles
from .episodes import half_height, summarise
from .signals import Signals
from .verdict import Verdict

_TRANSIENT_CYCLES = 2
_MOST_RUNS = 64
_PILOT_RUN = 2**40  # far from the runs that are timed
_PILOT_FIRINGS = 2_000_000
_ENDINGS = (Status.FINISHED, Status.CYCLE, Status.STEADY, Status.OUT_OF_STEPS)


class _RunFailedError(CircuitLabError):
    pass


@attrs.frozen(kw_only=True)
class Settings:
    """Phases documents these."""

    seed: int | None
    pulses: int
    margin: float | None
    volume: float
    max_steps: int | None
    workers: int | None


class Sampling:
    """Levels are in molecules here, except in the verdict."""

    def __init__(self, settings: Settings, circuit: Circuit, signals: Signals) -> None:
        self.settings, self.circuit, self.signals = settings, circuit, signals
        self.seed, self.volume = resolve_seed(settings.seed), float(settings.volume)
        self.start = counted_start(circuit, self.volume)
        self.per_unit = molecules_per_unit(circuit, self.volume)
        scales = dict(zip(circuit.species_names, self.per_unit.tolist(), strict=True))
        self.scales = np.array([scales.get(name, self.volume) for name in signals.names])
        self.margin = settings.margin
        self.threshold = (
            None if signals.threshold is None else signals.threshold * float(self.scales[0])
        )
        self.counting_noise = False
        self.patience = settings.max_steps or 2e7 * max(1, math.sqrt(self.volume))

    @cached_property
    def ode(self) -> Verdict:
        return find_cycles(self.circuit, self.signals, {}, 1e-3, 20_000).verdict(0)

    def _checked(self, jobs: Jobs) -> Jobs:
        for job in np.flatnonzero(~np.isin(jobs.status, _ENDINGS)).tolist():
            raise _RunFailedError(explain(self.circuit, jobs, job, stochastic=True))
        return jobs

    def _pilot(self) -> Floats:
        """The signals of one long run, at even times over its later part."""
        compiled = reactions_of(self.circuit, self.volume)

        def run(times: Floats, firings: float) -> Jobs:
            jobs = Jobs(compiled.network, self.start, times, firings)
            run_ssa(compiled, jobs, 0, _PILOT_RUN)  # the same levels for every seed
            return self._checked(jobs)

        if math.isfinite(self.ode.period):
            end = (100 if self.signals.single else 20) * self.ode.period
        else:  # as far as a fixed number of firings goes, or to the last firing
            end = 1e-6
            while (
                end < 1e12
                and (jobs := run(np.array([4 * end]), _PILOT_FIRINGS)).status[0] == Status.FINISHED
            ):
                end *= 4
                if jobs.steps[0] > _PILOT_FIRINGS / 8 or (
                    len(compiled.network.clock_switches) and end > 1e5
                ):
                    break
        times = np.linspace(end / 10, end, 10_000)
        rows = np.repeat(layout_of(self.circuit).start(self.circuit), len(times), axis=0)
        values = run(times, math.inf).values[0].T
        rows[:, 0], rows[:, 1 : 1 + values.shape[1]] = times, values
        rows[:, 1 : 1 + len(self.per_unit)] /= self.per_unit
        levels: Floats = values_at(self.circuit, self.signals.names, rows) * self.scales
        return levels

    def _choose_levels(self) -> None:
        """The margin is twice the Poisson noise of the weakest phase, and well under its lead."""
        if self.margin is not None and (self.threshold is not None or not self.signals.single):
            return
        levels = self._pilot()
        if self.signals.single:
            mean = levels.mean()
            self.counting_noise = bool(
                self.threshold is None
                and self.margin is None
                and mean > 5
                and levels.var() < 2 * mean
            )
            if self.threshold is None:
                self.threshold = half_height(levels[:, 0])
            levels = np.hstack([levels, np.full_like(levels, self.threshold)])
        ranked = np.sort(levels, axis=1)
        lead, leader = ranked[:, -1] - ranked[:, -2], levels.argmax(axis=1)
        typical = [
            (np.percentile(lead[own], 75), np.percentile(ranked[own, -1], 75))
            for signal in range(levels.shape[1])
            if (own := (leader == signal) & (lead > 0)).any()
        ]
        weakest, height = min(typical, default=(1, 1))
        if self.margin is None:
            margin = float(
                min(
                    2 * math.sqrt(abs(height) or weakest),
                    weakest / (3 if self.signals.single else 2),
                )
            )
            self.margin = float(round(margin)) if margin >= 1 else margin

    def __call__(self, work: tuple[range, int]) -> tuple[Jobs, Floats]:
        runs, quota = work
        compiled = reactions_of(self.circuit, self.volume, self.signals.names, self.threshold)
        jobs = Jobs(
            compiled.network, np.repeat(self.start, len(runs), axis=0), max_steps=self.patience
        )
        episodes = np.full((len(runs), quota, 3), np.nan)
        margins = np.full((len(runs), 1), float(self.margin or 1))
        watch = Watch("episodes", margins, episodes.reshape(len(runs), -1))
        run_ssa(compiled, jobs, self.seed, runs.start, watch)
        return self._checked(jobs), episodes

    def _sample(self) -> tuple[Jobs | None, Floats]:
        """The episodes, or else a batch in which a run stopped changing phase."""
        kinds, pulses = max(len(self.signals.names), 2), int(self.settings.pulses)
        transient = _TRANSIENT_CYCLES * kinds
        # One run first, or a circuit that never pulses would cost every run its full patience.
        jobs, _ = self((range(_PILOT_RUN, _PILOT_RUN + 1), transient))
        if jobs.status[0] != Status.CYCLE:
            return jobs, np.empty((0, 3))
        runs = min(max(pulses // 8, 1), _MOST_RUNS)
        each = math.ceil(pulses / runs)
        size = max(math.ceil(runs / worker_count(self.settings.workers)), 16)
        chunks = [
            (range(i, min(i + size, runs)), transient + each * kinds) for i in range(0, runs, size)
        ]
        with closing(map_chunks(self, chunks, len(chunks))) as finished:
            results = [result for _, result in sorted(finished, key=lambda pair: pair[0][0].start)]
        for jobs, _ in results:
            if (jobs.status != Status.CYCLE).any():
                return jobs, np.empty((0, 3))
        episodes = np.concatenate([found[:, transient:].reshape(-1, 3) for _, found in results])
        return None, episodes[: pulses * kinds]

    def _stalled(self, jobs: Jobs) -> tuple[str, str | None, str]:
        job = int(np.flatnonzero(jobs.status != Status.CYCLE)[0])
        if jobs.status[job] == Status.STEADY:
            row = jobs.final_rows()[job : job + 1]
            row[:, 1 : 1 + len(self.per_unit)] /= self.per_unit
            largest = self.signals.names[values_at(self.circuit, self.signals.names, row).argmax()]
            return "steady", largest, "A run ended in a state in which nothing can fire."
        waited = f"A run went max_steps = {self.patience:,.0f} firings without a change of phase."
        ode = find_cycles(self.circuit, self.signals, {}, 1e-5, 10**6).verdict(0)
        if ode.regime == "failed":
            return "failed", None, f"{waited} In the ODE: {ode.reason}"
        if ode.regime == "steady":
            return "steady", ode.dominant, f"{waited} The ODE is steady too."
        return "undecided", None, f"{waited} Lower the margin, or raise max_steps."

    def verdict(self) -> Verdict:
        regime, dominant, reason, episodes = "pulsing", None, "", np.empty((0, 3))
        try:
            self._choose_levels()
            if self.counting_noise and self.ode.regime == "steady":
                regime, reason = (
                    "steady",
                    "The ODE is steady, and the SSA adds only counting noise.",
                )
            else:
                stalled, episodes = self._sample()
                if stalled:
                    regime, dominant, reason = self._stalled(stalled)
                elif self.ode.regime == "steady":
                    reason = "The ODE is steady, so it is noise that makes these pulses."
        except _RunFailedError as error:
            regime, reason = "failed", str(error)
        episodes[:, 2] /= np.append(self.scales, 1)[episodes[:, 0].astype(int)]
        return Verdict(
            regime=regime,
            dominant=None if self.signals.single else dominant,
            reason=reason,
            margin=self.margin,
            threshold=None if self.threshold is None else self.threshold / float(self.scales[0]),
            seed=self.seed,
            **summarise(self.signals.names, episodes),
        )
