"""Whether a run that has come to rest would stay there."""

from collections.abc import Iterator

import numpy as np

from ..base.arrays import Column, Floats, Integers, finite
from ..compiler.invariants import free_directions
from .flow import Flow, units_of
from .lagged_spectrum import Characteristic
from .linearisation import jacobians_at, spectrum_of
from .return_map import product, times

NUDGE = 1e-3


def _jacobians(flow: Flow, rows: Floats) -> Floats:
    jacobians = jacobians_at(flow.circuit, rows)[:, flow.species][:, :, flow.species]
    return finite(jacobians, infinity=0)


def stable_rests(flow: Flow, rows: Floats, basis: Floats, coordinates: Floats) -> Floats:
    """The stable steady state next to each row, along the columns of its basis; or else NaN."""
    rows, going = rows.copy(), np.arange(len(rows))
    is_stable = np.zeros(len(rows), bool)
    for _ in range(8):
        own, columns, inverse = rows[going], basis[going], coordinates[going]
        jacobians = product(product(inverse, _jacobians(flow, own)), columns)
        rates = times(inverse, finite(flow.rates(own)))
        steps = -times(np.asarray(np.linalg.pinv(finite(jacobians))), rates)
        rows[going[:, None], flow.places] += times(columns, steps)
        done = np.abs(steps).max(axis=1) < 1e-9
        is_stable[going[done]] = np.linalg.eigvals(jacobians[done]).real.max(axis=1) < 0
        if not len(going := going[~done]):
            break
    rows[:, flow.places] *= np.abs(rows[:, flow.places]) > 1e-14 * np.abs(basis).max(axis=2)
    rows[~is_stable] = np.nan
    return rows


def unresolved(flow: Flow, rows: Floats, peaks: Floats) -> np.ndarray:
    """The rows with a species that is still being made, but far below its own past scale."""
    places = 1 + flow.species
    is_small = np.abs(rows[:, places]) < 1e-6 * peaks[:, flow.species]
    zeroed = rows.copy()
    zeroed[:, places] *= ~is_small
    return np.asarray((is_small & (flow.rates(zeroed)[:, : len(places)] > 0)).any(axis=1))


def _suspects(flow: Flow, rows: Floats, jacobians: Floats) -> Integers:
    """The rows with an eigenvalue that may be positive, other than the 0 of a conserved total."""
    values = np.linalg.eigvals(jacobians)
    if not len(found := np.flatnonzero(values.real.max(axis=1) > 0)):
        return found
    values, ones = values[found], np.ones((len(found), len(flow.species)))
    ranks = free_directions(flow.circuit, rows[found], 1 + flow.species, ones, ones == 0)[1]
    is_free = np.argsort(np.argsort(-np.abs(values), axis=1), axis=1) < ranks[:, None]
    blur = 1e-12 * np.abs(jacobians[found]).max(axis=(1, 2))[:, None]
    return np.asarray(found[(values.real > np.where(is_free, -blur, blur)).any(axis=1)])


def _growing_modes(flow: Flow, rows: Floats) -> Iterator[tuple[int, complex, Column]]:
    """Each unstable row, with its leading eigenvalue and that one's vector."""
    if len(flow.equations.delays.lags):
        for i, row in enumerate(rows):
            equation = Characteristic.at(flow.circuit, row, flow.species)
            if (spectrum := equation.spectrum()).growing:
                yield i, spectrum.values[0], equation.mode(spectrum.values[0])
        return
    for block in np.array_split(np.arange(len(rows)), 1 + len(rows) * flow.states**2 // 2**22):
        jacobians = _jacobians(flow, rows[block])
        for i in _suspects(flow, rows[block], jacobians).tolist():
            if spectrum_of(jacobians[i]).stability == "unstable":  # not zero within its error
                values, vectors = np.linalg.eig(jacobians[i])
                yield block[i], values[values.real.argmax()], vectors[:, values.real.argmax()]


def is_at_rest(flow: Flow, rows: Floats) -> Column:
    """The rows that nothing will ever move, as a circuit that is all off: no run need show it."""
    with np.errstate(invalid="ignore"):
        still = np.array(~flow.rates(rows).any(axis=1))
    still &= not (flow.equations.timed or flow.circuit.events)
    still[np.flatnonzero(still)[nudges(flow, rows[still])[0]]] = False
    return still


def nudges(flow: Flow, rows: Floats) -> tuple[np.ndarray, Floats, np.ndarray]:
    """The rows that are unstable, a small move of the species off each, and which are spirals."""
    found, moves, spirals = [], [], []
    is_signed = flow.is_signed[: len(flow.species)]
    for i, value, vector in _growing_modes(flow, rows):
        state = np.abs(rows[i, 1 + flow.species])
        room = np.where(is_signed & (state == 0), state.max() or 1, state)
        shares = vector / units_of(room)
        shares = (shares / shares[np.abs(shares).argmax()]).real
        moving = np.abs(shares) > 1e-6
        # The first signal that moves goes up, whatever the order of the species.
        shares *= NUDGE * np.sign(shares[moving][0]) * room[moving].all()
        found.append(i)
        moves.append(shares * room)
        spirals.append(value.imag != 0)
    return np.array(found, int), np.reshape(moves, (-1, len(flow.species))), np.array(spirals, bool)
