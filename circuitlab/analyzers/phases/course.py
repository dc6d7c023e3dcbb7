"""The stretch of a run that shows what Phases found."""

import math
from collections.abc import Sequence

import numpy as np

from ...base.arrays import Floats
from ...circuit import Circuit
from ...compiler.lags import delay_in
from ...compiler.layout import layout_of
from ...dynamics.cycles import find_cycles
from ...dynamics.flow import course_from
from ...dynamics.signals import Signals
from ...simulation.simulate import simulate
from ...simulation.trajectory import Trajectory


def simulated_course(
    circuit: Circuit, names: tuple[str, ...], row: Floats, period: float
) -> Trajectory:
    """Three periods of the cycle through a row, or else the run until little more happens."""
    end = float(row[0])
    if math.isfinite(period) and delay_in(circuit):  # a row does not hold the past
        cycles = find_cycles(circuit, Signals(names, False, None), {}, 1e-5, 10**7)
        origin, end = cycles.origins[0], float(cycles.final[0, 0])
        is_later = (origin != layout_of(circuit).start(circuit)[0]).any()
        return course_from(
            circuit, origin, np.linspace(end, end + 3 * period, 2001), resumed=bool(is_later)
        )
    if math.isfinite(period):
        return course_from(circuit, row, np.linspace(end, end + 3 * period, 2001))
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


def phase_spans(
    course: Trajectory, names: Sequence[str], threshold: float | None
) -> dict[str, tuple[Floats, Floats]]:
    """The starts and ends of the stretches in which each signal leads, or is above `threshold`."""
    time, spans = course.time, {}
    for name in names:
        rivals = [course[other] for other in names if other != name]
        lead = course[name] - (np.max(rivals, axis=0) if threshold is None else threshold)
        i = np.flatnonzero(np.diff(lead > 0))
        crossings = time[i] + (time[i + 1] - time[i]) * lead[i] / (lead[i] - lead[i + 1])
        edges = np.concatenate([time[:1][lead[:1] > 0], crossings, time[-1:][lead[-1:] > 0]])
        spans[name] = edges[::2], edges[1::2]
    return spans


def recorded_course(trace: Trajectory) -> Trajectory:
    return trace
