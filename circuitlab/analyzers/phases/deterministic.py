"""Phases of the ODE, for one parameter set or many. kernels/cycle.c does the watching."""

import math
from collections.abc import Mapping
from functools import partial

import attrs
import numpy as np

from ...arrays import Column, Floats
from ...compiler.deterministic import Equations, equations_of
from ...compiler.field import field_of
from ...compiler.layout import Settings, freed, layout_of
from ...compiler.readout import start_values, values_at
from ...model.circuit import Circuit
from ...simulation.driver import run_ode
from ...simulation.jobs import Accuracy, Jobs, Watch
from ...simulation.outcome import Status, explain
from ...simulation.simulate import simulate
from ...simulation.trajectory import Trajectory
from .report import PhasesReport, phase_metrics
from .signals import Signals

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

    def columns(self) -> Mapping[str, Column]:
        measures = {
            k: dict(zip(self.signals.names, v.T, strict=True)) for k, v in self.measures.items()
        }
        numbers = phase_metrics(measures, self.period, self.scale, single=self.signals.single)
        return {
            "regime": self.regime.astype(str),
            "dominant": self.dominant(),
            **numbers,
            "reason": self.reason,
        }

    def report(self, row: int) -> PhasesReport:
        measures = {
            k: dict(zip(self.signals.names, v[row].tolist(), strict=True))
            for k, v in self.measures.items()
        }
        period, end = float(self.period[row]), float(self.final[row, 0])
        return PhasesReport(
            regime=self.regime[row],
            duration=measures["duration"],
            period=period,
            peak=measures["peak"],
            trough=measures["trough"],
            level=measures["level"],
            dominant=str(self.dominant()[row]) or None,
            reason=self.reason[row],
            threshold=self.signals.threshold,
            circuit=self.circuit,
            single=self.signals.single,
            named=self.signals.named,
            time_unit=self.circuit.time_unit,
            course=partial(_course, self.circuit, self.signals.names, end, period) if end else None,
        )


def _course(circuit: Circuit, names: tuple[str, ...], end: float, period: float) -> Trajectory:
    """Three periods of a cycle; otherwise from the start until little more happens."""
    if math.isfinite(period):
        return simulate(circuit, times=np.linspace(max(end - 3 * period, 0), end, 2001))
    coarse = simulate(circuit, times=np.geomspace(1e-12 * end, 0.999 * end, 1000))
    values = np.array([coarse[name] for name in names])
    moving = (np.abs(values - values[:, -1:]) > 0.01 * np.ptp(values, axis=1, keepdims=True)).any(
        axis=0
    )
    return simulate(
        circuit,
        min(1.5 * coarse.time[moving].max(initial=coarse.time[0]), 0.999 * end),
        points=2001,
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
    period, raw = (
        np.full(len(starts), np.nan),
        np.full((len(starts), len(signals.names), 4), np.nan),
    )
    threshold = math.nan if signals.threshold is None else signals.threshold
    run_ode(
        equations,
        jobs,
        Accuracy(tolerance / 10, slack=_SLACK),
        Watch(signals.dominance, threshold, period, raw),
    )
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
