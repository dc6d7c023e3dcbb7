"""The simulate function."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ..base import limits
from ..base.arrays import Floats
from ..base.errors import CircuitLabError, quoted, require_choice, require_count, require_number
from ..circuit import Circuit, require_circuit
from ..compiler.deterministic import equations_of
from ..compiler.lags import remembering_names
from ..compiler.layout import layout_of
from ..kernels.jobs import Accuracy, Jobs, Legs, Status
from .cautions import below_zero, warn_of_ignored, warn_of_negative, warn_of_unmade
from .constraints import warn_of_broken
from .driver import run_ode
from .outcome import explain
from .reference import SCIPY_METHODS, integrate_with_scipy
from .trajectory import Trajectory, simulated

_DEFAULT_POINTS = 1001
_WATCHED_POINTS = 200
_DEFAULT_RTOL = 1e-8
_DEFAULT_ODE_STEPS = 10_000_000
_FINISHED = int(Status.FINISHED)  # numpy compares with an enum far more slowly


class _Solution(NamedTuple):
    """`extremes` has a row for each species: its start, and then values that span its range."""

    columns: Floats
    steps: int | None
    extremes: Floats


def simulate(
    circuit: Circuit,
    end: float | None = None,
    *,
    points: int | None = None,
    times: ArrayLike | None = None,
    method: str = "ode",
    rtol: float | None = None,
    atol: float | None = None,
    max_step: float | None = None,
    max_steps: int | None = None,
    seed: int | None = None,
    runs: int | None = None,
    volume: float = 1,
    discrete: Iterable[str] | str | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> Trajectory:
    """Run a circuit from time 0, and record it at `points` even times up to `end`, or at `times`.

    `method` is "ode", "ssa", "hybrid", or one of scipy's integrators such as "LSODA". The SSA holds
    concentration times `volume` molecules, and with `runs` gives an ensemble. The hybrid method
    does so for the `discrete` species, by default those with few copies, and the rest flow.
    A setting that the method has no use for gives a warning.
    """
    require_circuit(circuit)
    method = str(method).lower()
    require_choice("method", method, ["ode", "ssa", "hybrid", *SCIPY_METHODS])
    volume = require_number("volume", volume, above=0)
    names = (*layout_of(circuit).recorded, *remembering_names(circuit))
    count = 1 if runs is None else require_count("runs", runs)
    grid = _output_times(end, points, times, count * (1 + len(names)))
    step_limit = None if max_steps is None else require_count("max_steps", max_steps)
    warn_of_unmade(circuit)
    warn_of_ignored(method, {"discrete": None if method == "hybrid" else discrete})
    if method in ("ssa", "hybrid"):
        from .ensemble import Ensemble
        from .hybrid import DEFAULT_RTOL, Hybrid, discrete_species
        from .seeds import resolve_seed

        hybrid, own = None, dict[str, Any]()
        if method == "ssa":
            warn_of_ignored(method, {"rtol": rtol, "atol": atol, "max_step": max_step})
        else:
            accuracy = _accuracy(DEFAULT_RTOL if rtol is None else rtol, atol, max_step)
            hybrid = Hybrid(circuit, discrete_species(circuit, volume, discrete), volume, accuracy)
            own = {"discrete": list(hybrid.discrete), "rtol": accuracy.rtol}
        ensemble = Ensemble(
            circuit, grid, resolve_seed(seed), volume, step_limit or math.inf, hybrid
        )
        values, firings = ensemble.run(count, workers, executor, progress)
        settings = {
            "method": method,
            "seed": ensemble.seed,
            "runs": runs and count,
            "volume": volume,
            **own,
        }
        columns = values[0] if runs is None else values.swapaxes(0, 1)
        steps = int(firings[0]) if runs is None else firings
        run = simulated(circuit, grid, dict(zip(names, columns, strict=True)), settings, steps)
        if circuit.constraints:
            warn_of_broken(run, None, 0)
        return run
    if runs is not None:
        raise CircuitLabError("runs applies only to method='ssa' or 'hybrid'. Drop it, or use one.")
    accuracy = _accuracy(_DEFAULT_RTOL if rtol is None else rtol, atol, max_step)
    unused = {"seed": seed, "workers": workers, "executor": executor, "progress": progress or None}
    warn_of_ignored(method, unused | ({} if method == "ode" else {"max_steps": max_steps}))
    watched = _watched_times(circuit, grid)
    solve = partial(_solve, circuit, method, step_limit or _DEFAULT_ODE_STEPS, watched)
    columns, taken, _ = _solve_and_check(circuit, solve, accuracy)
    if watched is not grid:
        columns = columns.take(watched.searchsorted(grid), 1)
    settings = {
        "method": method,
        "rtol": accuracy.rtol,
        "atol": accuracy.atol or None,
        "max_step": max_step and accuracy.max_step,
        "volume": volume,
    }
    run = simulated(circuit, grid, dict(zip(names, columns, strict=True)), settings, taken)
    if circuit.constraints:
        warn_of_broken(run, accuracy, step_limit or _DEFAULT_ODE_STEPS)
    return run


def _accuracy(rtol: float, atol: float | None, max_step: float | None) -> Accuracy:
    if not 1e-14 <= require_number("rtol", rtol) <= 0.1:
        raise CircuitLabError(f"rtol must lie between 1e-14 and 0.1, not at {rtol:g}.")
    return Accuracy(
        float(rtol),
        0.0 if atol is None else require_number("atol", atol, above=0),
        math.inf if max_step is None else require_number("max_step", max_step, above=0),
    )


def _output_times(
    end: float | None, points: int | None, times: ArrayLike | None, width: int
) -> Floats:
    if times is None:
        if end is None:
            raise CircuitLabError("Say how long to simulate: give an end time, or times=[...].")
        count = _DEFAULT_POINTS if points is None else require_count("points", points, least=2)
        _check_size(count, width)
        end = require_number("The end time", end, above=0)
        # As linspace has them, in a tenth of its time.
        even: Floats = np.arange(count, dtype=float) * (end / (count - 1))
        even[-1] = end
        return even
    if points is not None:
        raise CircuitLabError("Give points or times, not both.")
    try:
        _check_size(len(times), width)  # type: ignore[arg-type]
        grid: Floats = np.array(times, dtype=float) + 0.0
    except (TypeError, ValueError):
        raise CircuitLabError(f"times must be a list of numbers, not {quoted(times)}.") from None
    if (
        grid.ndim != 1
        or not len(grid)
        or not np.isfinite(grid).all()
        or (np.diff(grid, prepend=0) < 0).any()
    ):
        raise CircuitLabError("times must be finite numbers, from 0 or later and in rising order.")
    if end is not None and grid[-1] > require_number("The end time", end):
        raise CircuitLabError(f"times go on to {grid[-1]:g}, past the end time {end:g}.")
    return grid


def _check_size(points: int, width: int) -> None:
    if points * width > limits.OUTPUT_VALUES:
        raise CircuitLabError(
            f"The output would hold {points * width:,} values, above the limit of "
            f"{limits.OUTPUT_VALUES:,}. Ask for fewer points or runs."
        )


def _watched_times(circuit: Circuit, times: Floats) -> Floats:
    """A rate law can bring a dip below zero that few output times and long steps pass over."""
    if len(times) < _WATCHED_POINTS and any(
        r.law is not None and r.reactants for r in circuit.reactions
    ):
        return np.union1d(times, np.linspace(0, times[-1], _WATCHED_POINTS))
    return times


def _solve_and_check(
    circuit: Circuit, solve: Callable[[Accuracy], _Solution], accuracy: Accuracy
) -> _Solution:
    """Warns of negative concentrations, which a rate law can bring."""
    solution = solve(accuracy)
    if not (values := solution.extremes).size or values.min() >= 0:
        return solution
    negative = below_zero(circuit, values, accuracy.rtol, accuracy.atol)
    if (negative & (values[:, 0] >= 0)).any():
        # An error of the solver changes with the tolerance, and a true value does not.
        rtol = accuracy.rtol / 30 if accuracy.rtol > 1e-11 else accuracy.rtol * 30
        with suppress(CircuitLabError):
            again = solve(attrs.evolve(accuracy, rtol=rtol)).extremes.min(axis=1)
            negative &= np.isclose(again, values.min(axis=1), rtol=0.1, atol=0) | (values[:, 0] < 0)
    warn_of_negative(circuit, values, negative)
    return solution


def _solve(
    circuit: Circuit, method: str, steps: int, times: Floats, accuracy: Accuracy
) -> _Solution:
    start, count = layout_of(circuit).checked_start(circuit), len(circuit.species)
    if method != "ode":
        columns = integrate_with_scipy(circuit, times, method, accuracy)
        return _Solution(columns, None, np.column_stack([start[0, 1 : 1 + count], columns]))
    extents = start[0, 1 : 1 + count, None].repeat(2, axis=1)
    jobs, columns = solve_from(circuit, start, times, accuracy, steps, extents=extents)
    if jobs.status[0] != _FINISHED:
        raise CircuitLabError(explain(circuit, jobs, 0, stochastic=False))
    extremes = np.empty((count, 4))
    extremes[:, 0], extremes[:, 1:3] = start[0, 1 : 1 + count], extents
    columns[:count].min(axis=1, out=extremes[:, 3])
    return _Solution(columns, int(jobs.steps[0]), extremes)


def solve_from(
    circuit: Circuit, start: Floats, times: Floats, accuracy: Accuracy, steps: int, **own: Any
) -> tuple[Jobs, Floats]:
    """Also what the layout records, and then the `remembering_names`. NaN follows a failure.

    `own` are more fields of the run's Legs.
    """
    names = remembering_names(circuit)
    equations = equations_of(circuit, names)
    jobs = Jobs(equations.network, start, times, steps)
    if names:
        own["readings"] = np.empty((len(names), len(times)))
    legs = Legs.alike(jobs, len(circuit.species), accuracy.rtol, **own)
    run_ode(equations, jobs, accuracy, legs=legs)
    columns = np.vstack([jobs.values[0], legs.readings]) if names else jobs.values[0]
    if jobs.status[0] != _FINISHED:
        columns[:, times >= jobs.last[0, 0]] = np.nan
    return jobs, columns
