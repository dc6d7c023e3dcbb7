"""Whether a run that has come to rest would stay there."""

from collections.abc import Iterator

import numpy as np

from ..base.arrays import Column, Floats
from .flow import Flow, units_of
from .lagged_spectrum import Characteristic
from .linearisation import jacobians_at, spectrum_of

NUDGE = 1e-3


def _jacobians(flow: Flow, rows: Floats) -> Floats:
    jacobians = jacobians_at(flow.circuit, rows)[:, flow.species][:, :, flow.species]
    return np.nan_to_num(jacobians, posinf=0, neginf=0)


def stable_rests(flow: Flow, rows: Floats, basis: Floats, coordinates: Floats) -> Floats:
    """The stable steady state next to each row, along the columns of its basis; or else NaN."""
    rows = rows.copy()
    for row, columns, inverse in zip(rows, basis, coordinates, strict=True):
        for _ in range(8):
            jacobian = inverse @ _jacobians(flow, row[None])[0] @ columns
            step = np.linalg.lstsq(jacobian, -inverse @ np.nan_to_num(flow.rates(row[None])[0]))[0]
            row[flow.places] += columns @ step
            if converged := np.abs(step).max() < 1e-9:
                break
        row[flow.places] *= np.abs(row[flow.places]) > 1e-14 * np.abs(columns).max(axis=1)
        if not (converged and np.linalg.eigvals(jacobian).real.max() < 0):
            row[:] = np.nan
    return rows


def unresolved(flow: Flow, rows: Floats, peaks: Floats) -> np.ndarray:
    """The rows with a species that is still being made, but far below its own past scale."""
    places = 1 + flow.species
    is_small = np.abs(rows[:, places]) < 1e-6 * peaks[:, flow.species]
    zeroed = rows.copy()
    zeroed[:, places] *= ~is_small
    return np.asarray((is_small & (flow.rates(zeroed)[:, : len(places)] > 0)).any(axis=1))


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
        for i in np.flatnonzero(np.linalg.eigvals(jacobians).real.max(axis=1) > 0).tolist():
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
