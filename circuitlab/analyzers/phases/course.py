"""The stretch of a run that shows what Phases found."""

import math

import numpy as np

from ...circuit import Circuit
from ...simulation.simulate import simulate
from ...simulation.trajectory import Trajectory


def simulated_course(
    circuit: Circuit, names: tuple[str, ...], end: float, period: float
) -> Trajectory:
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


def recorded_course(trace: Trajectory) -> Trajectory:
    return trace
