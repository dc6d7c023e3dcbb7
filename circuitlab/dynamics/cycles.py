"""Phases of the ODE, for one parameter set or many. kernels/watch/cycle.c does the watching."""

import math
from functools import partial

import attrs
import numpy as np

from ..base.arrays import Column, Floats
from ..circuit import Circuit, freed
from ..compiler.deterministic import Equations, equations_of
from ..compiler.field import field_of
from ..compiler.layout import Settings, layout_of
from ..compiler.readout import start_values, values_at
from ..kernels.jobs import Accuracy, Jobs, Status, Watch
from ..simulation.driver import run_ode
from ..simulation.outcome import explain
from .signals import Signals
from .verdict import Verdict

_NUDGE = 1e-3
_SLACK = 100.0


@attrs.define(eq=False)
class Cycles:
    """A row for each set; in `measures`, a column for each signal."""

    circuit: Circuit
    signals: Signals
    regime: Column
    reason: Column
    period: Floats
    measures: dict[str, Floats]
    final: Floats  # the rows that the runs ended in
    scale: Floats | None = None

    def dominant(self) -> Column:
        """The largest of several signals at a steady state, or the one that leads a whole cycle."""
        has_one = ((self.regime == "steady") & (not self.signals.single)) | (
            (self.regime == "oscillating") & self.signals.dominance
        )
        largest = np.nan_to_num(np.fmax(self.measures["peak"], self.measures["level"])).argmax(
            axis=1
        )
        return np.where(has_one, np.array(self.signals.names)[largest], "")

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
    layout, equations = layout_of(circuit), equations_of(circuit, signals.names)
    starts = layout.start(circuit, settings)
    if states is not None:
        starts[:, 1 : 1 + layout.states] = states
    problems = layout.problems(circuit, settings)
    starts[list(problems), 1:] = np.nan  # ends these runs at once
    watch = partial(_watch, circuit, equations, signals, tolerance, max_steps)
    cycles = watch(starts)
    rows, nudged, spirals = _unstable_rests(circuit, equations, cycles)
    cycles.reason[rows] = "It rests on a steady state that is unstable."
    if equations.has_time or len(equations.network.clock_switches) or circuit.events:
        cycles.regime[rows[spirals]] = "undecided"
    elif len(rows):
        # Long steps of a stiff solver damp a spiral that starts too close to its centre.
        again = watch(nudged)
        left = np.isfinite(again.period)
        cycles.regime[rows[~left & (again.regime != "steady") & spirals]] = "undecided"
        for ours, theirs in zip(_arrays(cycles), _arrays(again), strict=True):
            ours[rows[left]] = theirs[left]
        cycles.reason[rows[left]] = "It had to be nudged off an unstable steady state."
    for row, problem in problems.items():
        cycles.regime[row], cycles.reason[row] = "failed", problem
    if circuit.time_scale is not None:
        scale = start_values(circuit, [circuit.time_scale], settings)[:, 0]
        cycles.scale = np.where((scale > 0) & (scale < np.inf), scale, np.nan)
    return cycles


def _arrays(cycles: Cycles) -> list[Column]:
    return [cycles.regime, cycles.period, cycles.final, *cycles.measures.values()]


def _watch(
    circuit: Circuit,
    equations: Equations,
    signals: Signals,
    tolerance: float,
    max_steps: int,
    starts: Floats,
) -> Cycles:
    jobs = Jobs(equations.network, starts, max_steps=max_steps)
    findings = np.full((len(starts), 1 + 4 * len(signals.names)), np.nan)
    threshold = math.nan if signals.threshold is None else signals.threshold
    settings = np.tile([signals.dominance, threshold, tolerance / 10], (len(starts), 1))
    tables = (equations.relevant, equations.settings, equations.inputs)
    run_ode(
        equations,
        jobs,
        Accuracy(tolerance / 10, slack=_SLACK),
        Watch("cycle", settings, findings, tables),
    )
    period, raw = findings[:, 0].copy(), findings[:, 1:].reshape(len(starts), -1, 4)
    time, episodes, peak, trough = np.moveaxis(raw, 2, 0)
    final, steady, cycling = (
        jobs.final_rows(),
        jobs.status == Status.STEADY,
        jobs.status == Status.CYCLE,
    )
    level = np.full_like(peak, np.nan)
    level[steady] = values_at(circuit, signals.names, final[steady])
    regime, reason = np.full(len(starts), "failed", object), np.full(len(starts), "", object)
    regime[steady], regime[cycling] = "steady", "oscillating"
    regime[(episodes > 0).any(axis=1) & signals.named] = "pulsing"
    regime[np.isin(jobs.status, (Status.UNSETTLED, Status.OUT_OF_STEPS))] = "undecided"
    for job in np.flatnonzero(~steady & ~cycling).tolist():
        reason[job] = explain(circuit, jobs, job, stochastic=False)
        if jobs.status[job] == Status.OUT_OF_STEPS:
            reason[job] = (
                f"It neither settled nor repeated within max_steps = {max_steps:,}. It may be "
                "chaotic, quasi-periodic, or so near a bifurcation that it settles very slowly."
            ) + f" Its last swings came {period[job]:.3g} apart." * math.isfinite(period[job])
    period[~cycling] = np.nan
    duration = time / np.where(episodes > 0, episodes, np.nan)
    return Cycles(
        circuit,
        signals,
        regime,
        reason,
        period,
        {"duration": duration, "peak": peak, "trough": trough, "level": level},
        final,
    )


def _unstable_rests(
    circuit: Circuit, equations: Equations, cycles: Cycles
) -> tuple[Column, Floats, Column]:
    """The steady rows that are unstable, a start just off each, and whether each is a spiral."""
    relevant = equations.relevant[:, 0]
    rows, starts, spirals = [], [], []
    steady = np.flatnonzero(cycles.regime == "steady")
    for block in np.array_split(steady, 1 + len(steady) * len(circuit.species) ** 2 // 2**22):
        jacobians = field_of(circuit).jacobians(cycles.final[block])[:, relevant][:, :, relevant]
        values, vectors = np.linalg.eig(np.nan_to_num(jacobians, posinf=0, neginf=0))
        for i in np.flatnonzero(
            values.real.max(axis=1) > 1e-12 * np.abs(jacobians).max(axis=(1, 2))
        ):
            mode, start = values[i].real.argmax(), cycles.final[block[i]].copy()
            direction, state = vectors[i, :, mode].real, np.abs(start[1 + relevant])
            own_rate = np.array([circuit.species[j].rate is not None for j in relevant])
            room = np.where(own_rate & (state == 0), state.max() or 1, state)
            moves = np.abs(direction) > 1e-9
            start[0] = 0
            start[1 + relevant] += (
                _NUDGE * (room[moves] / np.abs(direction[moves])).min() * direction
            )
            rows.append(block[i])
            starts.append(start)
            spirals.append(values[i, mode].imag != 0)
    return np.array(rows, dtype=int), np.array(starts), np.array(spirals, dtype=bool)
