"""How large each species gets, in its own units and whatever the unit of time."""

import numpy as np

from ..base.arrays import Column, Floats
from ..circuit import Circuit
from ..compiler.deterministic import equations_of
from ..compiler.field import field_of
from ..kernels.jobs import Accuracy, Jobs
from .driver import run_ode

_TRIALS = 10.0 ** np.arange(-40, 41)


def explore(circuit: Circuit, row: Floats, species: Column) -> tuple[Floats, Floats]:
    """States of these species along the run from `row`, and a size above 0 for each."""
    equations = equations_of(circuit)
    paces = _paces(circuit, row)
    times = np.geomspace(1e-3 / paces.max(), 1e12 / paces.min(), 40)
    jobs = Jobs(equations.network, row, times, max_steps=3000)
    jobs.values[:] = np.nan
    run_ode(equations, jobs, Accuracy(1e-5))
    states = np.vstack([row[:, 1 + species], jobs.values[0, species].T, jobs.last[:, 1 + species]])
    states = states[np.isfinite(states).all(axis=1)]
    heights = np.abs(states)
    first = 1 + np.searchsorted(times, 10 / np.median(paces))
    sizes, early = heights.max(axis=0), heights[:-1][:first].max(axis=0, initial=0)
    # What runs away has no size of its own but that with which it set out.
    away = (heights[-1] == sizes) & (heights[-1] > 2 * heights[-3:][0]) & (sizes > 1e3 * early)
    sizes = np.where(away, early, sizes)
    return states, _with_absent(circuit, row, species, sizes)


def _paces(circuit: Circuit, row: Floats) -> Floats:
    """Relative rates of change. From an empty start, how soon the first products act."""
    field = field_of(circuit)
    with np.errstate(all="ignore"):
        gross = field.turnover(row)[0] / row[0, 1 : 1 + field.size]
        paces = np.abs(np.append(gross, field.jacobians(row)[0].diagonal()))
        if len(paces := paces[(paces > 1e-100) & (paces < 1e100)]):
            return np.asarray(paces)
        rows, first = np.repeat(row, len(_TRIALS), axis=0), field.rates(row)
        rows[:, 1 : 1 + field.size] += _TRIALS[:, None] * first
        changed = (np.abs(field.rates(rows) - first) > 0.5 * np.abs(first)) & (first != 0)
    return np.array([1 / _TRIALS[changed.any(axis=1).argmax()] if changed.any() else 1.0])


def _with_absent(circuit: Circuit, row: Floats, species: Column, sizes: Floats) -> Floats:
    """A species that stayed at 0 takes the size at which it begins to matter.

    That is where some rate stops being one power of it. If none ever does, any size will do.
    """
    row = row.copy()
    row[0, 1 + species] = sizes
    while absent := [column for column in (1 + species).tolist() if not row[0, column]]:
        for column in absent:
            row[0, column] = _bend(circuit, row, column)
        if not row[0, absent].any():
            row[0, absent[0]] = 1
    return np.asarray(row[0, 1 + species])


def _bend(circuit: Circuit, row: Floats, column: int) -> float:
    rows = np.repeat(row, len(_TRIALS), axis=0)
    rows[:, column] = _TRIALS
    turnover = field_of(circuit).turnover(rows)
    usable = (turnover > 1e-290) & (turnover < np.inf)
    powers = np.diff(np.log10(np.where(usable, turnover, np.nan)), axis=0)
    lowest = powers[np.isfinite(powers).argmax(axis=0), np.arange(powers.shape[1])]
    bent = np.abs(powers - lowest) > 0.25
    places = np.sort(bent.argmax(axis=0)[bent.any(axis=0)])
    return float(_TRIALS[1 + places[len(places) // 2]]) if len(places) else 0.0
