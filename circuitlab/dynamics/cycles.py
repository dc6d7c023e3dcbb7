"""Where the ODE is heading, for one parameter set or many, and the phases of a cycle there.

A run is watched until it rests or nearly repeats. A near-repeat goes to shooting, and if no
stable cycle is behind it, the watch goes on.
"""

import math

import attrs
import numpy as np

from ..base.arrays import Column, Floats, Integers
from ..circuit import Circuit, freed
from ..compiler.layout import Settings, layout_of
from ..compiler.readout import start_values, values_at
from ..kernels.jobs import Accuracy, Jobs, Legs, Status, Watch
from ..simulation.driver import run_ode
from ..simulation.outcome import explain
from .flow import Flow
from .forcing import Drive, drive_of
from .lyapunov import lyapunov_exponents
from .rests import NUDGE, nudges, unresolved
from .shooting import Outcome, Shots, shoot
from .signals import Signals
from .verdict import Verdict

_SLACK = 100.0
_CLOSENESS = 0.02  # of the first near-repeat that is shot at, as a share of the swing
_MOST_RESTARTS = 3
_NOTES = {
    Outcome.NEUTRAL: "The cycle is one of a family, so its size depends on the start.",
    Outcome.WATCHED: "The cycle repeats, but could not be solved for.",
}


@attrs.define(eq=False)
class Cycles:
    """A row for each set; in `measures`, a column for each signal."""

    circuit: Circuit
    signals: Signals
    regime: Column
    reason: Column
    period: Floats
    measures: dict[str, Floats]
    episodes: Floats  # of each signal in one period
    final: Floats  # the rows that the runs ended in, or rows on their cycles
    sizes: Floats  # over a cycle, in the places of a Flow of the signals
    drive: Integers
    tolerance: float
    scale: Floats | None = None

    def dominant(self) -> Column:
        """The largest of several signals at a steady state, or the one that leads a whole cycle."""
        has_one = ((self.regime == "steady") & (not self.signals.single)) | (
            (self.regime == "oscillating") & self.signals.dominance
        )
        heights = np.nan_to_num(np.fmax(self.measures["peak"], self.measures["level"]))
        top = heights.max(axis=1, keepdims=True)
        has_one &= (heights >= top - 10 * self.tolerance * np.abs(top)).sum(axis=1) == 1  # no tie
        return np.where(has_one, np.array(self.signals.names)[heights.argmax(axis=1)], "")

    def verdict(self, row: int) -> Verdict:
        measures = {
            k: dict(zip(self.signals.names, v[row].tolist(), strict=True))
            for k, v in self.measures.items()
        }
        return Verdict(
            regime=self.regime[row],
            duration=measures["duration"],
            period=float(self.period[row]),
            peak=measures["peak"],
            trough=measures["trough"],
            level=measures["level"],
            dominant=str(self.dominant()[row]) or None,
            reason=self.reason[row],
            threshold=self.signals.threshold,
        )


def find_cycles(
    circuit: Circuit,
    signals: Signals,
    settings: Settings,
    tolerance: float,
    max_steps: int,
    states: Floats | None = None,
) -> Cycles:
    circuit = freed(circuit, settings)
    layout = layout_of(circuit)
    starts = layout.start(circuit, settings)
    if states is not None:
        starts[:, 1 : 1 + layout.states] = states
    problems = layout.problems(circuit, settings)
    starts[list(problems), 1:] = np.nan  # ends these runs at once
    cycles = _Pursuit(circuit, signals, starts, tolerance, max_steps).finish()
    for row, problem in problems.items():
        cycles.regime[row], cycles.reason[row] = "failed", problem
    if circuit.time_scale is not None:
        scale = start_values(circuit, [circuit.time_scale], settings)[:, 0]
        cycles.scale = np.where((scale > 0) & (scale < np.inf), scale, np.nan)
    return cycles


class _Pursuit:
    """The runs that have no regime yet go on from `rows`."""

    def __init__(
        self, circuit: Circuit, signals: Signals, starts: Floats, tolerance: float, max_steps: int
    ) -> None:
        self.signals, self.tolerance, self.max_steps = signals, tolerance, max_steps
        self.flow, count = Flow(circuit, signals.names, slack=_SLACK), len(starts)
        self.rows, self.peaks = starts, np.zeros((count, self.flow.states))
        self.steps_left = np.full(count, float(max_steps))
        self.requests = np.tile([tolerance / 10, _CLOSENESS, 0, 0], (count, 1))  # see returns.c
        self.regime, self.reason = np.full(count, "", object), np.full(count, "", object)
        self.restarts, self.drive = np.zeros(count, int), np.full(count, Drive.FREE)
        self.left: dict[int, tuple[Floats, bool]] = {}  # unstable rests, and if they are spirals
        self.period, self.sizes = np.full(count, np.nan), np.zeros((count, len(self.flow.places)))
        self.measures = np.full((count, len(signals.names), 4), np.nan)
        self.swings = np.zeros((count, 2))  # how many there were, and the time between the last two

    def finish(self) -> Cycles:
        resumed = False
        while len(jobs := np.flatnonzero(self.regime == "")):
            self._watch(jobs, resumed=resumed)
            resumed = True
        self._explain_unrest()
        time, episodes, peak, trough = np.moveaxis(self.measures, 2, 0)
        self.regime[(episodes > 0).any(axis=1) & self.signals.named] = "pulsing"
        level, steady = np.full_like(peak, np.nan), self.regime == "steady"
        level[steady] = values_at(self.flow.circuit, self.signals.names, self.rows[steady])
        duration = time / np.where(episodes > 0, episodes, np.nan)
        measures = {"duration": duration, "peak": peak, "trough": trough, "level": level}
        return Cycles(
            self.flow.circuit,
            self.signals,
            self.regime,
            self.reason,
            self.period,
            measures,
            episodes,
            self.rows,
            self.sizes,
            self.drive,
            self.tolerance,
        )

    def _watch(self, which: Integers, *, resumed: bool) -> None:
        flow, equations = self.flow, self.flow.equations
        jobs, requests = Jobs(equations.network, self.rows[which]), self.requests[which]
        recorded, own = jobs.last.shape[1], len(flow.species)
        findings = np.full((len(which), 5 + recorded + own), np.nan)
        legs = Legs(
            np.full(len(which), np.inf),
            requests[:, 0].copy(),
            self.steps_left[which],
            self.peaks[which],
            resumed,
        )
        tables = (equations.relevant, equations.settings, equations.inputs)
        run_ode(
            equations,
            jobs,
            Accuracy(0, slack=_SLACK),
            Watch("returns", requests, findings, tables),
            legs,
        )
        self.rows[which], self.peaks[which] = jobs.final_rows(), legs.peaks
        self.steps_left[which] -= jobs.steps
        period, distance, lag, marks, swing = findings[:, :5].T
        calm = np.hstack([findings[:, 5 : 5 + recorded], jobs.inputs[:, recorded:]])
        seen = np.isfinite(period)
        self.sizes[which[seen]] = np.hstack(
            [findings[:, 5 + recorded :], np.abs(calm[:, flow.places[own:]])]
        )[seen]
        self.swings[which[seen], 0] += marks[seen]
        self.swings[which[seen], 1] = (period / lag)[seen]
        for job in np.flatnonzero(~np.isin(jobs.status, (Status.STEADY, Status.CYCLE))).tolist():
            self.reason[which[job]] = explain(flow.circuit, jobs, job, stochastic=False)
            is_open = jobs.status[job] in (Status.UNSETTLED, Status.OUT_OF_STEPS)
            self.regime[which[job]] = "undecided" if is_open else "failed"
        if (rests := jobs.status == Status.STEADY).any():
            self._rest(which[rests])
        if (near := jobs.status == Status.CYCLE).any():
            count, jobs_near = near.sum(), which[near]
            shots = Shots(
                calm[near],
                period[near],
                self.sizes[jobs_near],
                swing[near],
                self.drive[jobs_near],
                self.steps_left[jobs_near],
                np.zeros(count, int),
                self.measures[jobs_near],
                np.zeros((count, len(flow.places))),
            )
            self._pursue(jobs_near, shots, distance[near], lag[near].astype(int))

    def _rest(self, jobs: Integers) -> None:
        flow, places = self.flow, 1 + self.flow.species
        self.regime[jobs] = "steady"
        for job in [job for job in jobs.tolist() if job in self.left]:
            before, is_spiral = self.left.pop(job)
            if (
                np.abs(self.rows[job] - before)
                <= 10 * NUDGE * np.abs(before) + 1e-3 * self.peaks[job].max() * (before == 0)
            )[places].all():
                # Long steps of a stiff solver damp a spiral that grows very slowly.
                self.rows[job], self.restarts[job] = before, _MOST_RESTARTS
                self.reason[job] = "It rests on a steady state that is barely unstable." * is_spiral
                self.regime[job] = "undecided" if is_spiral else "steady"
        jobs = jobs[self.restarts[jobs] < _MOST_RESTARTS]
        is_unresolved = unresolved(flow, self.rows[jobs], self.peaks[jobs])
        self._restart(jobs[is_unresolved])
        jobs = jobs[~is_unresolved]
        unstable, moves, spirals = nudges(flow, self.rows[jobs])
        for job, move, is_spiral in zip(
            jobs[unstable].tolist(), moves, spirals.tolist(), strict=True
        ):
            if not move.any():
                self.reason[job] = (
                    "It rests on a steady state that a trace of an absent species would upset."
                )
                continue
            self.left[job] = self.rows[job].copy(), is_spiral
            self.rows[job, places] += move
            self.reason[job] = "It had to be nudged off an unstable steady state."
            self._restart(np.array([job]))

    def _restart(self, jobs: Integers) -> None:
        """From where they are, with scales that owe nothing to the past."""
        self.regime[jobs], self.peaks[jobs] = "", 0
        self.restarts[jobs] += 1
        self.rows[jobs, 0] *= self.flow.equations.timed
        self.requests[jobs, 1:] = _CLOSENESS, 0, 0

    def _solve(self, shots: Shots, lags: Integers) -> None:
        """A cycle that was met as a repeat over several swings may have gone round several times."""
        shoot(self.flow, self.signals, shots, self.tolerance)
        for times in range(2, lags.max() + 1):
            jobs = np.flatnonzero((shots.outcome == Outcome.STABLE) & (lags % times == 0))
            if not len(jobs):
                continue
            parts, places = shots[jobs], self.flow.places
            parts.period, parts.outcome = parts.period / times, 0 * parts.outcome
            ends = self.flow.run(
                parts.rows, parts.period, self.tolerance * parts.swing, parts.sizes
            )
            near = (
                np.abs(ends.rows - parts.rows)[:, places]
                <= 1e-2 * parts.swing[:, None] * parts.sizes
            ).all(axis=1)
            for i in np.flatnonzero(near & (parts.drive == Drive.PERIODIC)).tolist():
                drive, period = drive_of(
                    self.flow, parts.rows[i], parts.sizes[i], parts.period[i], self.tolerance
                )
                near[i] = drive == Drive.PERIODIC and math.isclose(period, parts.period[i])
            if near.any():
                jobs, parts = jobs[near], parts[near]
                self._solve(parts, lags[jobs] // times)
                same = parts.outcome == Outcome.STABLE
                shots[jobs[same]], lags[jobs[same]] = parts[same], 1

    def _pursue(self, jobs: Integers, shots: Shots, distance: Floats, lags: Integers) -> None:
        closeness, marks, not_before = self.requests[jobs, 1:].T
        if self.flow.equations.timed:
            for i in np.flatnonzero(shots.drive != Drive.UNKNOWN).tolist():
                drive, period = drive_of(
                    self.flow, shots.rows[i], shots.sizes[i], shots.period[i], self.tolerance
                )
                if drive != Drive.CHANGING:
                    shots.drive[i], shots.period[i] = drive, period
                    continue
                swings = period / self.swings[jobs[i], 1]
                cost = swings * (self.max_steps - shots.steps_left[i]) / self.swings[jobs[i], 0]
                is_reachable = cost < shots.steps_left[i] / 2
                shots.drive[i] = Drive.CHANGING if is_reachable else Drive.UNKNOWN
                not_before[i] = is_reachable * (shots.rows[i, 0] + period)
        can_wait = (shots.drive == Drive.UNKNOWN) & (closeness > self.tolerance / 10)
        ready = np.flatnonzero((shots.drive <= Drive.UNKNOWN) & ~can_wait)
        if len(ready):
            tried = shots[ready]
            self._solve(tried, lags[ready])
            shots[ready] = tried
        self.steps_left[jobs] = shots.steps_left

        cycling = np.isin(shots.outcome, (Outcome.STABLE, *_NOTES))
        found, done = shots[cycling], jobs[cycling]
        self.rows[done], self.period[done], self.measures[done] = (
            found.rows,
            found.period,
            found.measures,
        )
        self.regime[done], self.drive[done] = "oscillating", found.drive
        for outcome, note in _NOTES.items():
            noted = jobs[shots.outcome == outcome]
            self.reason[noted] = [f"{reason} {note}".lstrip() for reason in self.reason[noted]]
        resting = shots.outcome == Outcome.AT_REST
        self.rows[jobs[resting]], self.regime[jobs[resting]] = shots.rows[resting], "steady"

        for i in np.flatnonzero(shots.escape.any(axis=1)).tolist():
            self.rows[jobs[i]] = shots.rows[i]
            self.rows[jobs[i], self.flow.places] += 10 * NUDGE * shots.escape[i]
            self.reason[jobs[i]] = "It had to be nudged off an unstable cycle."
        # A closer return gives longer patterns their turn. If even the closest defies shooting, watching remains.
        closest = np.where(shots.outcome == Outcome.UNSTABLE, 1e-4, self.tolerance)
        closer = np.where(
            shots.drive == Drive.CHANGING,
            closeness,
            np.maximum(np.minimum(closeness, distance) / 4, closest),
        )
        defied = (
            (shots.outcome == Outcome.LOST)
            & (closeness <= self.tolerance)
            & (shots.drive != Drive.UNKNOWN)
        )
        self.drive[jobs[~cycling]] = np.where(defied, Drive.UNKNOWN, Drive.FREE)[~cycling]
        self.requests[jobs, 1] = np.where(shots.drive == Drive.UNKNOWN, self.tolerance / 10, closer)
        self.requests[jobs, 2] = np.where(shots.outcome > 0, 2 * marks + 4, marks + 1)
        self.requests[jobs, 3] = not_before

    def _explain_unrest(self) -> None:
        spent = (self.regime == "undecided") & (self.steps_left <= 0)
        self.reason[spent] = (
            f"It neither settled nor repeated within max_steps = {self.max_steps:,}."
        )
        if not len(jobs := np.flatnonzero(spent & (self.swings[:, 0] >= 32))):
            return
        swings, apart = self.swings[jobs].T
        exponents, errors = lyapunov_exponents(
            self.flow, self.rows[jobs], self.sizes[jobs], swings, apart
        )
        unit = self.flow.circuit.time_unit or "unit of time"
        for job, exponent, error, gap in zip(jobs, exponents, errors, apart, strict=True):
            figure = f"Lyapunov exponent is {exponent:.2g} ± {error:.1g} per {unit}"
            if exponent > 3 * error:
                self.reason[job] = f"It is chaotic, and so has no period: its {figure}."
            elif math.isfinite(exponent):
                self.reason[job] += (
                    f" Its {figure}, which does not show chaos. It may be quasi-periodic, "
                    "drifting, or on the edge of a bifurcation."
                )
            self.reason[job] += f" Its last swings came {gap:.3g} apart."
