"""Where the ODE is heading, for many starts at once.

A run is watched until it rests or nearly repeats. A near-repeat goes to shooting, and if no
stable cycle is behind it, the watch goes on.
"""

import math

import attrs
import numpy as np

from ..base.arrays import Floats, Integers
from ..circuit import Circuit
from ..kernels.jobs import Accuracy, Jobs, Legs, Status, Watch
from ..simulation.driver import check_ode_budget, run_ode
from ..simulation.outcome import explain
from .flow import Flow, Rows
from .forcing import Drive, drive_of, input_periods, whole_period
from .lyapunov import lyapunov_exponents
from .rests import NUDGE, nudges, unresolved
from .return_map import NEUTRAL
from .shooting import shoot_shortest
from .shots import Outcome, Shots
from .signals import Signals

_SLACK = 100.0
_CLOSENESS = 0.02  # of the first near-repeat that is shot at, as a share of the swing
_MOST_RESTARTS = 3
_FREE_STEPS = 3000  # that a run takes before it has to show that it is getting somewhere
_STUCK = -2  # as a culprit of kernels/watch/returns.c
_NOTES = {
    Outcome.NEUTRAL: "The cycle is one of a family, so its size depends on the start.",
    Outcome.WATCHED: "The cycle repeats, but could not be solved for.",
}


@attrs.define(eq=False)
class Requests(Rows):
    """kernels/watch/returns.c describes these."""

    rtol: Floats
    closeness: Floats
    marks: Floats
    not_before: Floats
    whole_inputs: Floats
    unaided: Floats

    @classmethod
    def first(cls, count: int, tolerance: float, closeness: float = _CLOSENESS) -> "Requests":
        return cls(
            *(np.full(count, each) for each in (tolerance / 10, closeness, 0.0, 0.0, 0.0, 0.0))
        )


@attrs.frozen(eq=False)
class _Rest:
    """All that is reported of a rest, in case a closer look at it leads nowhere."""

    row: Floats
    peaks: Floats
    earlier: float
    reason: str


class Pursuit:
    """The runs that have no regime yet go on from `rows`.

    Unless it is `patient`, those that neither repeat nor close in on anything are given up early.
    """

    def __init__(
        self, circuit: Circuit, signals: Signals, starts: Floats, tolerance: float, max_steps: int
    ) -> None:
        self.signals, self.tolerance, self.max_steps = signals, tolerance, max_steps
        self.flow, count = Flow(circuit, signals.names, slack=_SLACK), len(starts)
        self.starts, self.rows, self.resumed = starts, starts.copy(), np.zeros(count, bool)
        self.peaks, self.is_family = np.zeros((count, self.flow.states)), np.zeros(count, bool)
        self.extents = np.repeat(starts[:, 1 : 1 + self.flow.states, None], 2, axis=2)
        self.steps_left = np.full(count, float(max_steps))
        self.requests = self._first_requests(count)
        self.regime, self.reason = np.full(count, "", object), np.full(count, "", object)
        self.restarts, self.drive = np.zeros(count, int), np.full(count, Drive.FREE)
        self.strobes = np.zeros(count, int)
        self.earlier = np.zeros(count)  # the time before the last restart
        self.patient, self.given_up = True, np.zeros(count, bool)
        self.rested: dict[int, _Rest] = {}  # rests that are being looked at on a finer scale
        self.left: dict[int, tuple[Floats, bool]] = {}  # unstable rests, and if they are spirals
        self.period, self.sizes = np.full(count, np.nan), np.zeros((count, len(self.flow.places)))
        self.measures = np.full((count, len(signals.names), 4), np.nan)
        self.swings = np.zeros((count, 2))  # how many there were, and the time between the last two

    def _first_requests(self, count: int) -> Requests:
        return Requests.first(count, self.tolerance)

    def finish(self) -> None:
        while (self.regime == "").any():
            for resumed in (False, True):
                if len(jobs := np.flatnonzero((self.regime == "") & (self.resumed == resumed))):
                    self._watch(jobs, resumed=resumed)
            check_ode_budget(self.max_steps - self.steps_left.min())
        for job, rest in self.rested.items():  # a tail that never ends has no scale to be found
            has_ended = self.steps_left[job] > 0 and not self.given_up[job]
            if self.regime[job] in ("undecided", "failed") and has_ended:
                self.regime[job], self.reason[job] = "steady", rest.reason
                self.rows[job], self.peaks[job] = rest.row, rest.peaks
                self.earlier[job] = rest.earlier
        if self.flow.equations.timed and not set(self.signals.names) <= set(
            self.flow.circuit.species_names
        ):
            for job in np.flatnonzero(self.regime == "steady").tolist():
                self._time_signals(job)
        self._explain_unrest()
        self.rows[:, 0] += self.earlier * np.isnan(self.period)

    def rests(self) -> Floats:
        """The rows, with 0 for the species that are as good as gone."""
        rows, species = self.rows.copy(), slice(1, 1 + self.flow.states)
        rows[:, species] *= np.abs(rows[:, species]) > 1e-10 * self.peaks
        return rows + 0.0

    def _watch(self, which: Integers, *, resumed: bool) -> None:
        flow, equations = self.flow, self.flow.equations
        jobs, requests = Jobs(equations.network, self.rows[which]), self.requests[which]
        recorded, species = jobs.last.shape[1], len(flow.species)
        findings = np.full((len(which), 5 + recorded + species), np.nan)
        legs = Legs(
            np.full(len(which), np.inf),
            requests.rtol,
            self.steps_left[which],
            self.peaks[which],
            resumed,
            self.extents[which],
        )
        tables = (equations.relevant, equations.settings, equations.inputs)
        free = math.inf if self.patient else _FREE_STEPS
        settings = np.column_stack(
            [*attrs.astuple(requests), free - self.max_steps + legs.max_steps, legs.max_steps]
        )
        watch = Watch("returns", settings, findings, tables)
        run_ode(equations, jobs, Accuracy(0, slack=_SLACK), watch, legs)
        self.rows[which], self.peaks[which] = jobs.final_rows(), legs.peaks
        self.extents[which] = legs.extents
        self.steps_left[which] -= jobs.steps
        self.resumed[which] = True
        period, distance, lag, marks, swing = findings[:, :5].T
        calm = np.hstack([findings[:, 5 : 5 + recorded], jobs.inputs[:, recorded:]])
        seen = np.isfinite(period)
        self.sizes[which[seen]] = np.hstack(
            [findings[:, 5 + recorded :], np.abs(calm[:, flow.places[species:]])]
        )[seen]
        self.swings[which[seen], 0] += marks[seen]
        self.swings[which[seen], 1] = (period / lag)[seen]
        for job in np.flatnonzero(~np.isin(jobs.status, (Status.STEADY, Status.CYCLE))).tolist():
            self.reason[which[job]] = explain(flow.circuit, jobs, job, stochastic=False)
            is_open = jobs.status[job] in (Status.UNSETTLED, Status.OUT_OF_STEPS)
            self.regime[which[job]] = "undecided" if is_open else "failed"
            if jobs.status[job] == Status.OUT_OF_STEPS and self.steps_left[which[job]] > 0:
                self._give_up(which[job], jobs.culprit[job])
        if (rests := jobs.status == Status.STEADY).any():
            for job in np.flatnonzero(rests & (jobs.culprit >= 0)).tolist():
                self.reason[which[job]] = (
                    "It was followed until rounding would hide a slower change."
                )
            self._rest(which[rests])
        if (near := jobs.status == Status.CYCLE).any():
            own = which[near]
            shots = Shots.new(
                flow,
                calm[near],
                period[near],
                self.sizes[own],
                swing[near],
                self.drive[own],
                self.steps_left[own],
            )
            shots.accuracy[self.is_family[own]] = NEUTRAL / 1e5
            self._pursue(own, shots, distance[near], lag[near].astype(int))

    def _give_up(self, job: int, culprit: int) -> None:
        at = f"At time {self.rows[job, 0] + self.earlier[job]:.6g}"
        if culprit >= 0:
            name = self.flow.circuit.species_names[culprit]
            what = f"{at} {name!r} drifts, and hardly slows down."
        elif culprit == _STUCK:
            what = f"{at} it crawls in very short steps. A rate may be close to infinite there."
        else:
            what = (
                f"After {self.swings[job, 0]:,.0f} swings it neither repeats nor rests. It may be "
                "chaotic, if only for a while, or quasi-periodic, or very slow to settle."
            )
        self.given_up[job] = True
        self.reason[job] = f"{what} To watch it for longer, give max_steps or analyse it alone."

    def _rest(self, jobs: Integers) -> None:
        flow, places = self.flow, 1 + self.flow.species
        self.regime[jobs] = "steady"
        # An error that takes a vanished species below 0 would make its rest look unstable.
        levels, peaks = self.rows[jobs][:, places], self.peaks[jobs][:, flow.species]
        is_dust = (levels < 0) & (levels > -1e-10 * peaks) & ~flow.is_signed[: len(places)]
        self.rows[jobs[:, None], places] = np.where(is_dust, 0, levels)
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
        closer = jobs[is_unresolved]
        # What grows from an unstable rest is real, and no reason to return to it.
        for job in np.delete(closer, nudges(flow, self.rows[closer])[0]).tolist():
            self.rested[job] = _Rest(
                self.rows[job].copy(), self.peaks[job].copy(), self.earlier[job], self.reason[job]
            )
        self._restart(closer)
        jobs = jobs[~is_unresolved]
        unstable, moves, spirals = nudges(flow, self.rows[jobs])
        for job, move, is_spiral in zip(
            jobs[unstable].tolist(), moves, spirals.tolist(), strict=True
        ):
            if not move.any():
                self.reason[job] = (
                    "It rests on a steady state that a trace of what is absent would upset."
                )
                continue
            self.left[job] = self.rows[job].copy(), is_spiral
            self.rows[job, places] += move
            self.reason[job] = "It had to be nudged off an unstable steady state."
            self._restart(np.array([job]))

    def _time_signals(self, job: int) -> None:
        """An observable may follow an input while the species rest."""
        flow, row = self.flow, self.rows[job : job + 1]
        sizes, (slowest, shared) = np.abs(row[:, flow.places]), input_periods(flow, row[0])
        if not slowest:
            return
        period = whole_period(flow, row[0], sizes[0], shared, self.tolerance)
        measures, levels = np.empty((1, len(flow.signals), 4)), np.full(len(flow.signals), np.inf)
        for _ in range(2):  # the first turn gives the half heights
            watch = Watch(
                "phases",
                np.append(float(self.signals.dominance), levels)[None],
                measures.reshape(1, -1),
            )
            ends = flow.run(
                row,
                np.array([period or 2 * slowest]),
                self.tolerance / 10,
                sizes,
                max_steps=1e5,
                watch=watch,
            )
            peak, trough = measures[0, :, 2], measures[0, :, 3]
            swings = peak - trough > 1e-4 * np.abs(peak)
            if not (ends.finished[0] and swings.any()):
                return
            levels = np.where(
                swings,
                (peak + trough) / 2 if self.signals.threshold is None else self.signals.threshold,
                np.inf,
            )
        if not period:
            self.regime[job], self.reason[job] = (
                "undecided",
                "The signals follow inputs that never repeat.",
            )
            return
        self.regime[job], self.period[job], self.drive[job] = "oscillating", period, Drive.PERIODIC
        self.measures[job], self.sizes[job] = measures[0], sizes[0]

    def _restart(self, jobs: Integers) -> None:
        """From where they are, with scales that owe nothing to the past."""
        self.regime[jobs], self.peaks[jobs] = "", 0
        self.restarts[jobs] += 1
        if not self.flow.equations.timed:  # late times are too coarse for fast species
            self.earlier[jobs] += self.rows[jobs, 0]
            self.rows[jobs, 0] = 0
        self.requests[jobs] = self._first_requests(len(jobs))

    def _pursue(self, jobs: Integers, shots: Shots, distance: Floats, lags: Integers) -> None:
        if self.flow.equations.timed:
            self._find_drives(jobs, shots, distance, lags)
        # What can only be watched has to repeat closely first.
        is_early = (shots.drive == Drive.UNKNOWN) & (
            self.requests.closeness[jobs] > self.tolerance / 10
        )
        if len(ready := np.flatnonzero((shots.drive <= Drive.UNKNOWN) & ~is_early)):
            shots[ready] = shoot_shortest(
                self.flow, self.signals, shots[ready], lags[ready], self.tolerance
            )
        self.steps_left[jobs] = shots.steps_left
        over = np.isin(shots.outcome, (Outcome.STABLE, Outcome.AT_REST, *_NOTES))
        self._conclude(jobs[over], shots[over])
        self._watch_on(jobs[~over], shots[~over], distance[~over])

    def _find_drives(self, jobs: Integers, shots: Shots, distance: Floats, lags: Integers) -> None:
        for i in np.flatnonzero(shots.drive != Drive.UNKNOWN).tolist():
            job, guess = jobs[i], shots.period[i]
            drive, time = drive_of(
                self.flow, shots.rows[i], shots.sizes[i], guess, distance[i], self.tolerance
            )
            swings, apart = self.swings[job]
            cost = time / apart * (self.max_steps - shots.steps_left[i]) / swings
            if drive == Drive.CHANGING:
                can_wait = cost < shots.steps_left[i] / 2
                drive, time = drive if can_wait else Drive.UNKNOWN, time * can_wait
                self.requests.not_before[job] = shots.rows[i, 0] + time
            elif drive == Drive.UNLOCKED and guess < time and cost < shots.steps_left[i] / 20:
                # The repeat lay within the inputs' period. Try that, and its multiples.
                lags[i] = 1 + self.strobes[job] % 4
                drive, time = Drive.PERIODIC, time * lags[i]
                self.strobes[job] += 1
            shots.drive[i] = drive
            shots.period[i] = time if drive == Drive.PERIODIC else guess

    def _conclude(self, jobs: Integers, shots: Shots) -> None:
        # Nothing draws a run back to one cycle of a family, so errors add up: run it more closely.
        redo = (shots.outcome == Outcome.NEUTRAL) & ~self.is_family[jobs]
        again, jobs, shots = jobs[redo], jobs[~redo], shots[~redo]
        self.rows[again], self.resumed[again], self.is_family[again] = (
            self.starts[again],
            False,
            True,
        )
        self.requests[again] = Requests.first(len(again), self.tolerance, self.tolerance)
        cycling = shots.outcome != Outcome.AT_REST
        self.rows[jobs], self.drive[jobs], self.sizes[jobs] = shots.rows, shots.drive, shots.peaks
        self.regime[jobs] = np.where(cycling, "oscillating", "steady")
        self.period[jobs[cycling]], self.measures[jobs[cycling]] = (
            shots.period[cycling],
            shots.measures[cycling],
        )
        for outcome, note in _NOTES.items():
            noted = jobs[shots.outcome == outcome]
            self.reason[noted] = [f"{reason} {note}".lstrip() for reason in self.reason[noted]]

    def _watch_on(self, jobs: Integers, shots: Shots, distance: Floats) -> None:
        """For twice as long after each failure, and for a closer return where that may help."""
        places = self.flow.places
        for i in np.flatnonzero(shots.escape.any(axis=1)).tolist():
            room = np.where(self.flow.is_signed, np.inf, np.abs(shots.rows[i, places]) / 2)
            room = room[room > 0] / np.abs(shots.escape[i, room > 0]).clip(1e-100)
            self.rows[jobs[i]] = shots.rows[i]
            self.rows[jobs[i], places] += room.min(initial=10 * NUDGE) * shots.escape[i]
            self.reason[jobs[i]] = "It had to be nudged off an unstable cycle."
        asked, is_lost = self.requests[jobs], shots.outcome == Outcome.LOST
        # If even the closest return defies shooting, watching remains.
        defied = is_lost & (asked.closeness <= self.tolerance) & (shots.drive != Drive.UNKNOWN)
        self.drive[jobs] = np.where(defied, Drive.UNKNOWN, Drive.FREE)
        # An unstable cycle may be part of a longer pattern, which returns more closely.
        closest = np.where(shots.outcome == Outcome.UNSTABLE, 1e-4, self.tolerance)
        closer = np.maximum(np.minimum(asked.closeness, distance) / 4, closest)
        may_close_in = is_lost & (asked.marks < 32) & (distance > asked.closeness / 100)
        is_close_enough = (shots.drive == Drive.CHANGING) | may_close_in
        asked.closeness = np.where(is_close_enough, asked.closeness, closer)
        asked.closeness[shots.drive == Drive.UNKNOWN] = self.tolerance / 10
        asked.marks = np.where(shots.outcome > 0, 2 * asked.marks + 4, asked.marks + 1)
        asked.whole_inputs = np.where(shots.drive == Drive.UNKNOWN, 1, 1 - asked.whole_inputs)
        self.requests[jobs] = asked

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
                    "drifting, on the edge of a bifurcation, or have over 64 swings in a period."
                )
            self.reason[job] += f" Its last swings came {gap:.3g} apart."
