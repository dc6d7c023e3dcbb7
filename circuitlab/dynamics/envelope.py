"""The stable cycle along one parameter, followed past where the usual start reaches it."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import attrs
import numpy as np

from ..base.arrays import Floats
from ..compiler.layout import layout_of
from .cycles import find_cycles
from .equilibria import Balance
from .signals import Signals

_MAX_STEPS = 100_000
_RESOLUTION = 1e-4


@attrs.frozen(eq=False)
class Envelope:
    """Arrays over values of the parameter, NaN without a cycle, and the `ranges` that have one."""

    parameter: Floats
    period: Floats
    peak: Mapping[str, Floats]
    trough: Mapping[str, Floats]
    ranges: Sequence[tuple[float, float]]


@attrs.frozen(eq=False)
class Sighting:
    """A point on a cycle. `sizes` go by the places of its Flow, and `drive` is a Drive."""

    row: Floats
    period: float
    sizes: Floats
    drive: int


def trace_envelope(
    balance: Balance, parameter: str, values: Floats, marks: Sequence[float]
) -> tuple[Envelope, dict[float, Sighting]]:
    """Also each cycle that was seen. A value is tried between any two of the `marks`."""
    circuit, signals = balance.circuit, Signals(tuple(balance.names), False, None)
    count, tried = len(signals.names), {}
    cycles: dict[float, Floats] = {}  # the period, peaks and troughs
    seen: dict[float, Sighting] = {}

    def attempt(at: Sequence[float], states: Floats | None = None) -> None:
        settings = {parameter: np.array(at, dtype=float)}
        if states is not None:
            states = _within_totals(balance, states, layout_of(circuit).start(circuit, settings))
        found = find_cycles(circuit, signals, settings, 1e-5, _MAX_STEPS, states)
        measures = np.column_stack([found.period, found.measures["peak"], found.measures["trough"]])
        tried.update(dict.fromkeys(at))
        for i in np.flatnonzero(np.isfinite(found.period)).tolist():
            cycles[at[i]] = measures[i]
            seen[at[i]] = Sighting(found.final[i], found.period[i], found.sizes[i], found.drive[i])

    attempt([*values.tolist(), *((np.array(marks[1:]) + marks[:-1]) / 2).tolist()])
    floor, carried = _RESOLUTION * float(np.ptp(values)) * (values[0] <= 0), set()
    while True:
        # Carry each cycle's state to the next value without one; if it is lost, halve the gap.
        order, targets = sorted(tried), {}
        for edge in (*pairwise(order), *pairwise(reversed(order))):
            inside, outside = edge
            if inside in cycles and outside not in cycles:
                if edge not in carried:
                    targets[outside] = seen[inside].row[1 : 1 + len(circuit.species)]
                    carried.add(edge)
                elif abs(outside - inside) > _RESOLUTION * abs(inside) + floor:
                    targets[(inside + outside) / 2] = seen[inside].row[1 : 1 + len(circuit.species)]
                    carried.add((inside, (inside + outside) / 2))
        if not targets:
            break
        attempt(list(targets), np.array(list(targets.values())))
    table = np.array([cycles.get(v, np.full(1 + 2 * count, np.nan)) for v in order])
    edges = np.flatnonzero(np.diff(np.isfinite(table[:, 0]), prepend=False, append=False)).reshape(
        -1, 2
    )
    return Envelope(
        np.array(order),
        table[:, 0],
        dict(zip(signals.names, table[:, 1 : 1 + count].T, strict=True)),
        dict(zip(signals.names, table[:, 1 + count :].T, strict=True)),
        [(order[first], order[last - 1]) for first, last in edges],
    ), seen


def _within_totals(balance: Balance, states: Floats, starts: Floats) -> Floats:
    """The parameter may set a conserved total or a constant, which the state must follow."""
    result = starts[:, 1 : 1 + states.shape[1]].copy()
    totals = balance.weights_at(starts)
    for row, state, weights in zip(result, states[:, balance.free], totals, strict=True):
        # Each total in units of itself, or least squares would pass over the small ones.
        sizes = np.abs(weights) @ np.abs(state)
        weights = weights / np.where(sizes > 0, sizes, 1)[:, None]
        shares, excess = weights * np.abs(state), weights @ (row[balance.free] - state)
        row[balance.free] = state + shares.T @ np.linalg.lstsq(weights @ shares.T, excess)[0]
    return result
