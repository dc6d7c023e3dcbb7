"""How the ODE answers a stimulus, for one parameter set or many."""

import math

import attrs
import numpy as np

from ..base.arrays import Column, Floats, Integers
from ..circuit import Circuit, freed
from ..compiler.deterministic import equations_of
from ..compiler.layout import Settings, layout_of
from ..compiler.readout import start_values, values_at
from ..kernels.jobs import Accuracy, Jobs, Legs, Status, Watch
from ..model.expression import names_in
from ..simulation.driver import run_ode
from ..simulation.outcome import explain
from .cycles import pursue
from .excursions import comes_back, completed
from .flow import FINEST_RTOL, Flow
from .pursuit import Pursuit
from .rests import is_at_rest, nudges
from .signals import Signals
from .stimulus import Stimulus

# kernels/watch/response.c describes these.
_FINDINGS = (
    "baseline",
    "first",
    "peak",
    "time_to_peak",
    "final",
    "rise",
    "fall",
    "settled",
    "area",
    "gross",
    "tail",
    "lingered",
)
_TIMES = ("time_to_peak", "rise", "fall", "settled", "lingered")
_RTOL = 3e-8
_FIRST_STEPS = 3000  # what takes longer is first asked whether it ever settles
_UNSEEN = 1e-9  # an amplitude, as a share of the signal, that rounding and the rest's error hide
_BEFORE = {
    "oscillating": "It does not rest before the stimulus, but oscillates: Phases times that.",
    "undecided": "It does not come to rest before the stimulus.",
}
_AFTER = {
    "oscillating": "It never settles, but oscillates: Phases times that.",
    "undecided": "It does not settle.",
}
_POISED = "It reaches an unstable steady state, from where the least noise decides the rest."
_SLOW_TAIL = "Its tail dies away too slowly to have an area."
_OUT_OF_PHASE = (
    "The circuit has a recurring input, and the stimulus came at no particular phase of it."
)


@attrs.frozen(eq=False)
class Run:
    """Where the run that shows a response sets out, and the time at which the stimulus comes."""

    circuit: Circuit
    signal: str
    rows: Floats
    resumed: bool
    since: float = 0.0

    def sample(self, row: int, times: Floats) -> Floats:
        """The signal, and NaN past a failure."""
        equations, readings = (
            equations_of(self.circuit, (self.signal,)),
            np.full(len(times), np.nan),
        )
        jobs = Jobs(equations.network, self.rows[row : row + 1], times + self.since, 10**6)
        legs = Legs.alike(
            jobs, len(self.circuit.species), _RTOL, resumed=self.resumed, readings=readings
        )
        run_ode(equations, jobs, Accuracy(_RTOL), legs=legs)
        return readings


class Responses:
    """A row for each set. `measures` has the metrics and what the watcher found besides.

    `rested` says which sets met the stimulus, and `span` is a time that shows what happened.
    """

    def __init__(
        self,
        circuit: Circuit,
        signal: str,
        stimulus: Stimulus | None,
        settings: Settings,
        since: float,
        max_steps: int,
    ) -> None:
        circuit, self._max_steps = freed(circuit, settings), max_steps
        starts = layout_of(circuit).start(circuit, settings)
        self.unstimulated = self.run = Run(circuit, signal, starts, False, since)
        self.regime, self.reason = np.full((2, len(starts)), "", object)
        self.span, self._findings = (
            np.zeros(len(starts)),
            np.full((len(starts), len(_FINDINGS)), np.nan),
        )
        for row, problem in _problems(circuit, stimulus, settings).items():
            self.regime[row], self.reason[row] = "failed", problem
        before = self._rest(stimulus, settings) if stimulus else starts
        self.rested = self.regime == ""
        self._baselines = np.where(
            self.rested & (not since), values_at(circuit, [signal], before)[:, 0], np.nan
        )
        self._follow(np.flatnonzero(self.rested))
        self.measures = self._judge()
        if stimulus and len(equations_of(circuit, (signal,)).paces.outputs):
            self._note(self.rested, _OUT_OF_PHASE)
        if stimulus:
            self._note_own_events(starts, before)

    def _note_own_events(self, starts: Floats, rests: Floats) -> None:
        circuit = self.unstimulated.circuit
        fixed = {*circuit.parameters, *(each.name for each in circuit.species if each.constant)}
        for place, name in enumerate(layout_of(circuit).recorded, 1):
            if name in fixed:
                changed = self.rested & (starts[:, place] != rests[:, place])
                self._note(changed, f"Its own events changed {name!r} before the stimulus.")

    def _rest(self, stimulus: Stimulus, settings: Settings) -> Floats:
        circuit, signal, rests = self.run.circuit, self.run.signal, self.run.rows.copy()
        read = (
            name
            for name in names_in(stimulus.to)
            if name not in circuit.parameters and name != "time"
        )
        signals = Signals(tuple(dict.fromkeys((signal, *read))), False, None)
        if len(
            which := np.flatnonzero(
                (self.regime == "") & ~is_at_rest(Flow(circuit, signals.names), rests)
            )
        ):
            found = pursue(circuit, signals, rests[which], 1e-7, self._max_steps)
            rests[which] = found.rests()
            self._adopt(which, found, _BEFORE)
        built, rows = stimulus.after_rest(circuit, settings, rests)
        self.run = Run(built, signal, rows, True)
        return rests

    def _adopt(self, which: Integers, found: Pursuit, reasons: dict[str, str]) -> None:
        """The verdicts of those that do not come to rest."""
        for i in np.flatnonzero(found.regime != "steady").tolist():
            row, regime, end = which[i], found.regime[i], found.rows[i, 0]
            self.regime[row], self.reason[row] = (
                regime,
                f"{reasons.get(regime, '')} {found.reason[i]}".strip(),
            )
            swings = 8 * (found.period[i] if regime == "oscillating" else found.swings[i, 1])
            self.span[row] = swings if swings else min(self.span[row] or math.inf, 0.999 * end)

    def _watch(self, which: Integers, rtols: Floats, max_steps: int) -> Jobs:
        run, count = self.run, len(which)
        equations = equations_of(run.circuit, (run.signal,))
        jobs, findings = (
            Jobs(equations.network, run.rows[which], max_steps=max_steps),
            self._findings[which],
        )
        requests = np.column_stack([rtols, self._baselines[which], np.full(count, run.since)])
        watch = Watch(
            "response",
            requests,
            findings,
            (equations.relevant, equations.settings, equations.inputs),
        )
        legs = attrs.evolve(
            Legs.alike(jobs, equations.network.states, 0, resumed=run.resumed), rtols=rtols
        )
        run_ode(equations, jobs, Accuracy(0), watch, legs)
        self._findings[which] = findings
        return jobs

    def _follow(self, which: Integers) -> None:
        if not len(which):
            return
        run = self.run
        jobs = self._watch(which, np.full(len(which), _RTOL), min(_FIRST_STEPS, self._max_steps))
        self.span[which] = 0.999 * jobs.last[:, 0] - run.since
        is_still, is_unstable = jobs.status == Status.STEADY, np.zeros(len(which), bool)
        found, moves, _ = nudges(Flow(run.circuit, (run.signal,)), jobs.final_rows()[is_still])
        is_unstable[np.flatnonzero(is_still)[found]] = moves.any(axis=1)
        if len(doubted := which[~is_still | is_unstable]):
            signals = Signals((run.signal,), False, None)
            heading = pursue(
                run.circuit, signals, run.rows[doubted], 1e-5, self._max_steps, resumed=run.resumed
            )
            self._adopt(doubted, heading, _AFTER)
        poised = which[is_unstable & (self.regime[which] == "")]
        self.regime[poised], self.reason[poised] = "undecided", _POISED
        is_open = self.regime[which] == ""
        self._refine(which[is_open], is_still[is_open])

    def _refine(self, which: Integers, is_done: Column) -> None:
        """Runs again what needs more steps, a finer tolerance, or a check that it was no chance."""
        with np.errstate(all="ignore"):
            share = np.nan_to_num(self._relative_amplitudes()[which], nan=1)
        is_faint = (share < 0.1) & (share > _UNSEEN / 10)
        first = dict(zip(_FINDINGS, self._findings[which].T, strict=True))
        # A run that stood still and then went on may have been tipped off a ridge by rounding.
        is_tipped = is_done & ~is_faint & (first["lingered"] < first["settled"])
        if not (again := ~is_done | is_faint | is_tipped).any():
            return
        rtols = np.maximum(
            _RTOL * np.where(is_faint, 3 * share, 1 / (1 + 9 * is_tipped)), FINEST_RTOL
        )
        jobs = self._watch(which[again], rtols[again], self._max_steps)
        second = dict(zip(_FINDINGS, self._findings[which].T, strict=True))
        differs = np.abs(second["area"] - first["area"]) > 1e-3 * first["gross"]
        self.regime[which[is_tipped & differs]] = "undecided"
        self.reason[which[is_tipped & differs]] = _POISED
        for job in np.flatnonzero(jobs.status != Status.STEADY).tolist():
            row, why = which[again][job], explain(self.run.circuit, jobs, job, stochastic=False)
            self.regime[row], self.reason[row] = "undecided", f"{_AFTER['undecided']} {why}"

    def _relative_amplitudes(self) -> Floats:
        baseline, _, peak = self._findings.T[:3]
        return np.asarray(
            np.abs(peak - baseline) / np.maximum(np.abs(peak), np.abs(baseline)).clip(1e-300)
        )

    def _judge(self) -> dict[str, Floats]:
        found = dict(zip(_FINDINGS, self._findings.T.copy(), strict=True))
        broken = (self.regime == "") & ~np.isfinite(
            found["peak"] + found["baseline"] + found["gross"]
        )
        self.regime[broken], self.reason[broken] = (
            "failed",
            f"{self.run.signal!r} is at times infinite or not a number.",
        )
        is_open = self.regime == ""
        for name in _FINDINGS[1:]:
            found[name] = np.where(is_open, found[name] - self.run.since * (name in _TIMES), np.nan)
        found["baseline"] = np.where(np.isnan(self._baselines), found["baseline"], self._baselines)
        with np.errstate(all="ignore"):
            is_flat = is_open & (self._relative_amplitudes() <= _UNSEEN)
        for name in ("peak", "final"):
            found[name][is_flat] = found["baseline"][is_flat]
        found["time_to_peak"][found["time_to_peak"] < 1e-200] = 0
        left = _UNSEEN * np.abs(found["peak"] - found["baseline"])  # of what has died away
        for level in (0 * left, found["baseline"]):
            found["final"] = np.where(np.abs(found["final"] - level) <= left, level, found["final"])
        # What only creeps up to its final level has no time at which it gets there.
        creeps = np.abs(found["peak"] - found["final"]) <= 1e-6 * np.abs(
            found["peak"] - found["baseline"]
        )
        found["peak"][creeps], found["time_to_peak"][creeps] = found["final"][creeps], np.nan
        found["area"][is_flat], found["fall"][is_flat], found["settled"][is_flat] = 0, np.nan, 0
        is_slow = is_open & ~is_flat & (np.abs(found["tail"]) > 1e-3 * found["gross"])
        found["area"][is_slow] = np.nan
        self._note(is_slow, _SLOW_TAIL)
        self.regime[is_open] = np.where(
            is_flat, "none", np.where(comes_back(found), "pulse", "step")
        )[is_open]
        self.span = np.where(is_open, 1.1 * found["settled"], self.span)
        return completed(found)

    def _note(self, which: Column, note: str) -> None:
        self.reason[which] = [f"{reason} {note}".lstrip() for reason in self.reason[which]]


def _problems(circuit: Circuit, stimulus: Stimulus | None, settings: Settings) -> dict[int, str]:
    found = layout_of(circuit).problems(circuit, settings)
    if stimulus and isinstance(stimulus.duration, str):
        lengths = start_values(circuit, [stimulus.duration], settings)[:, 0]
        for row in np.flatnonzero(~(lengths > 0)).tolist():
            found.setdefault(
                row, f"The duration {stimulus.duration!r} is {lengths[row]:g}. It must be above 0."
            )
    return found
