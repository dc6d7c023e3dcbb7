"""Where the ODE is heading, if it has delays.

Its state is then a stretch of the past, which neither shooting nor a resumed run has. So one run
is watched until it repeats beyond doubt, and is made again to measure a turn.
"""

import numpy as np

from ..base.arrays import Floats, Integers
from ..circuit import Circuit
from ..kernels.jobs import Accuracy, Jobs, Legs, Status, Watch
from ..simulation.driver import run_ode
from .flow import FINEST_RTOL
from .forcing import Drive, time_to_settle
from .pursuit import Pursuit, Requests
from .shots import Shots
from .signals import Signals

_FLAT = 1e-5  # a signal that swings by less does not pulse


class DelayedPursuit(Pursuit):
    """A run starts from one of the `origins`, as if that had always been its state."""

    def __init__(
        self, circuit: Circuit, signals: Signals, starts: Floats, tolerance: float, max_steps: int
    ) -> None:
        super().__init__(circuit, signals, starts, tolerance, max_steps)
        self.origins, self.nudged = starts.copy(), np.zeros(len(starts), bool)

    def _first_requests(self, count: int) -> Requests:
        requests = Requests.first(count, self.tolerance, self.tolerance)
        requests.whole_inputs[:] = requests.unaided[:] = 1
        return requests

    def _watch(self, which: Integers, *, resumed: bool) -> None:
        self.origins[which], self.nudged[which] = self.rows[which], resumed
        super()._watch(which, resumed=resumed)

    def _pursue(self, jobs: Integers, shots: Shots, distance: Floats, lags: Integers) -> None:
        waits = np.zeros(len(jobs))
        for i in range(len(jobs)) if self.flow.equations.timed else ():
            waits[i] = time_to_settle(self.flow, shots.rows[i], shots.period[i], self.tolerance)
        early = jobs[waits > 0]
        self.requests.not_before[early] = (shots.rows[:, 0] + 2 * waits)[waits > 0]
        self.rows[early], self.resumed[early] = self.origins[early], self.nudged[early]
        for nudged in (False, True):
            if (own := (waits == 0) & (self.nudged[jobs] == nudged)).any():
                self._measure(jobs[own], shots[own], resumed=nudged)

    def _measure(self, jobs: Integers, shots: Shots, *, resumed: bool) -> None:
        """The first turn gives the half heights, and the next has to bear it out."""
        threshold = self.signals.threshold
        first = self._turn(jobs, shots, np.inf, 0, resumed=resumed)
        peak, trough = first[..., 2], first[..., 3]
        size = np.maximum(peak, -trough)
        halves = np.where(
            peak - trough > _FLAT * size * shots.swing[:, None], (peak + trough) / 2, np.inf
        )
        second = self._turn(
            jobs, shots, halves if threshold is None else threshold, 1, resumed=resumed
        )
        allowed = 30 * self.tolerance * (peak - trough + 1e-2 * size)
        holds = (np.abs(second - first)[..., 2:] <= allowed[..., None]).all(axis=(1, 2))
        self.regime[jobs] = np.where(holds, "oscillating", "undecided")
        self.reason[jobs[~holds]] = (
            "It repeated for a while, but not in a second run. The cycle may be unstable."
        )
        self.period[jobs[holds]], self.measures[jobs[holds]] = shots.period[holds], second[holds]
        self.drive[jobs] = Drive.UNKNOWN

    def _turn(
        self, which: Integers, shots: Shots, levels: Floats | float, turn: int, *, resumed: bool
    ) -> Floats:
        equations, count = self.flow.equations, len(which)
        begins = self.rows[which, 0] + turn * shots.period
        measures = np.full((count, len(self.signals.names), 4), np.nan)
        settings = np.column_stack(
            [
                np.full(count, float(self.signals.dominance)),
                np.broadcast_to(levels, measures.shape[:2]),
                begins,
            ]
        )
        jobs = Jobs(equations.network, self.origins[which])
        rtols = np.maximum(self.tolerance / 100 * shots.swing, FINEST_RTOL)
        legs = Legs(
            begins + shots.period,
            rtols,
            np.full(count, 3.0 * self.max_steps),
            self.peaks[which],
            resumed,
        )
        run_ode(
            equations,
            jobs,
            Accuracy(0),
            Watch("phases", settings, measures.reshape(count, -1)),
            legs,
        )
        measures[jobs.status != Status.FINISHED] = np.nan
        return measures

    def _explain_unrest(self) -> None:
        for job in np.flatnonzero((self.regime == "undecided") & (self.steps_left <= 0)).tolist():
            swings, apart = self.swings[job]
            self.reason[job] = (
                f"It neither settled nor repeated within max_steps = {self.max_steps:,}."
            )
            if swings >= 32:
                self.reason[job] += (
                    " It may be chaotic, quasi-periodic or on the edge of a bifurcation, which "
                    f"is not told apart with delays. Its last swings came {apart:.3g} apart."
                )
