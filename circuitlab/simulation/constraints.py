"""Warnings for the conditions that a circuit declares, and a run breaks."""

import numpy as np

from ..base.arrays import Floats
from ..base.errors import quoted, warn
from ..circuit import Circuit
from ..compiler.cache import cached
from ..compiler.deterministic import equations_of
from ..compiler.layout import layout_of
from ..kernels.jobs import Accuracy, Jobs, Status
from ..model.elements import Event
from ..model.validation import kinds_of
from .cautions import not_yet_told
from .derived import Derived
from .driver import run_ode
from .trajectory import Trajectory

_NEVER = -1.0


def warn_of_broken(run: Trajectory, accuracy: Accuracy | None, max_steps: float) -> None:
    """With the `accuracy` of an ODE, a breach between two output times is found too."""
    circuit = run.circuit
    assert circuit is not None
    exact = None if accuracy is None else _first_breaches(circuit, run.time, accuracy, max_steps)
    times = _sampled_breaches(circuit, run) if exact is None else exact
    broken = {each: t for each, t in zip(circuit.constraints, times, strict=True) if t != _NEVER}
    for condition in not_yet_told(circuit, "constraint", list(broken)):
        warn(
            f"The constraint {quoted(condition)} fails at time {broken[condition]:.6g}, so the "
            f"model may not hold from then on. {circuit.constraints[condition]}".strip()
        )


def _spare_names(circuit: Circuit) -> dict[str, str]:
    prefix = "breach_"
    while any(name.startswith(prefix) for name in kinds_of(circuit)):
        prefix += "_"
    return {f"{prefix}{i}": condition for i, condition in enumerate(circuit.constraints)}


def _first_breaches(
    circuit: Circuit, times: Floats, accuracy: Accuracy, max_steps: float
) -> list[float] | None:
    """From a second run, in which events note the times. None if that run fails."""
    names = _spare_names(circuit)

    def build() -> Circuit:
        notes = (Event(f"{n} < 0 and not ({held})", {n: "time"}) for n, held in names.items())
        parameters = {**circuit.parameters, **dict.fromkeys(names, _NEVER)}
        return circuit.evolve(parameters=parameters, events=[*circuit.events, *notes])

    noting = cached(circuit, "noting breaches", build)
    layout, equations = layout_of(noting), equations_of(noting)
    start = layout.start(noting, layout_of(circuit).as_settings(circuit))
    jobs = Jobs(equations.network, start, times[-1:], max_steps)
    run_ode(equations, jobs, accuracy)
    if jobs.status[0] != Status.FINISHED:
        return None
    return [float(jobs.last[0, layout.positions[name]]) for name in names]


def _sampled_breaches(circuit: Circuit, run: Trajectory) -> list[float]:
    names = _spare_names(circuit)
    telling = circuit.with_observables({name: f"not ({held})" for name, held in names.items()})
    recorded = [run[name] for name in layout_of(circuit).recorded]
    derived = Derived(
        telling, run.time, recorded, recorded[0].shape if recorded else run.time.shape
    )
    breaches = (run.time[np.atleast_2d(derived[name]).any(axis=0)] for name in names)
    return [float(times[0]) if len(times) else _NEVER for times in breaches]
