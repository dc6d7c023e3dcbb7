"""Solving for steady states within the conserved totals, many starts at once."""

from functools import cached_property
from typing import Any

import numpy as np

from ..base.arrays import Column, Floats
from ..base.sampling import unit_samples
from ..circuit import Circuit
from ..compiler.deterministic import equations_at_rest
from ..compiler.field import field_of
from ..compiler.influence import active_species
from ..compiler.lagged_slopes import in_flight_of
from ..compiler.lags import delay_in
from ..compiler.layout import layout_of
from ..compiler.readout import values_at
from ..compiler.totals import amount_weights
from ..model.elements import size_of
from ..model.structure import net_changes
from ..simulation.magnitudes import explore
from .lagged_spectrum import Characteristic
from .linearisation import ROUNDING, Spectrum, jacobians_at, spectrum_of


class Balance:
    """The equations that a steady state solves, in the species that are `free` to move.

    Constants are left out, and so are sinks that nothing reads and no total includes. Without
    `shared_ends`, so are sinks that share a total, as only the path decides how they split it.
    One rate equation gives way to each conserved total, which includes what is in flight. Inputs
    and events stay as they are at time 0. A `start` is one row in the circuit's layout, or one
    for each state.
    """

    def __init__(self, circuit: Circuit, *, shared_ends: bool = True) -> None:
        self.circuit, self.field = circuit, field_of(circuit)
        self._in_flight = in_flight_of(circuit)
        self.row = layout_of(circuit).checked_start(circuit)
        active = np.isin(circuit.species_names, active_species(circuit))
        amounts = _as_matrix(amount_weights(circuit), len(active))
        changed = np.isin(range(len(active)), [i for each in net_changes(circuit) for i in each])
        ends = np.flatnonzero(~active & changed & amounts.any(axis=0))
        if not shared_ends and len(ends) and np.linalg.matrix_rank(amounts[:, ends]) < len(ends):
            amounts = _as_matrix(amount_weights(circuit, frozenset(ends.tolist())), len(active))
        self.free = np.flatnonzero(active | amounts.any(axis=0))
        moving = [circuit.species[i] for i in self.free]
        self.names = [species.name for species in moving]
        left_out = np.setdiff1d(np.arange(len(active)), self.free)
        self.sinks = [circuit.species[i].name for i in left_out if not circuit.species[i].constant]
        self.signed = np.array([species.rate is not None for species in moving], dtype=bool)
        self._amounts, self._read = amounts[:, self.free], active[self.free]
        self._volumes = [size_of(species) or 1.0 for species in moving]
        self.weights = self.weights_at(self.row)[0]
        # A total stands in best for a sink, or else for the species that holds most of it.
        held = np.abs(self.weights * self.row[0, 1 + self.free])
        shares = (held / (held.sum(axis=1, keepdims=True) + 1e-300)).max(axis=0, initial=0)
        self.replaced = _independent_columns(self._amounts * np.where(self._read, 1 + shares, 1e6))
        self.kept = np.setdiff1d(np.arange(len(self.free)), self.replaced)

    def weights_at(self, start: Floats) -> Floats:
        """The weights of the totals for each row: they hold the sizes of the compartments."""
        return self._amounts * values_at(self.circuit, self._volumes, start)[:, None, :]

    def rows(self, states: Floats, start: Floats | None = None) -> Floats:
        rows = np.empty((len(states), self.row.shape[1]))
        rows[:] = self.row if start is None else start
        rows[:, 1 + self.free] = states
        return rows

    def residuals(self, states: Floats, start: Floats | None = None) -> tuple[Floats, Floats]:
        """What should be zero, and the size of the terms that cancel in it."""
        start = self.row if start is None else start
        rows, initial = self.rows(states, start), start[:, 1 + self.free]
        values = self.field.rates(rows)[:, self.free]
        sizes = self.field.turnover(rows)[:, self.free]
        if len(self.replaced):
            weights = self.weights if start is self.row else self.weights_at(start)
            if self._in_flight:
                states = states + self._in_flight.amounts(rows)[:, self.free]
            gross = np.abs(states) + np.abs(initial)
            values[:, self.replaced] = (weights @ (states - initial)[..., None])[..., 0]
            sizes[:, self.replaced] = (np.abs(weights) @ gross[..., None])[..., 0]
        return values, sizes

    def jacobians(self, states: Floats, start: Floats | None = None, infinity: float = 0) -> Floats:
        """Of the residuals, for Newton's method: an infinite slope counts as `infinity`."""
        rows = self.rows(states, start)
        matrices = jacobians_at(self.circuit, rows)[:, self.free][:, :, self.free]
        if len(self.replaced):
            matrices[:, self.replaced] = self.weights if start is None else self.weights_at(start)
            if self._in_flight:
                waiting = self._in_flight.slopes(rows)[:, self.free][:, :, self.free]
                matrices[:, self.replaced] += matrices[:, self.replaced] @ waiting
        if np.isfinite(matrices).all():
            return matrices
        return np.nan_to_num(matrices, posinf=infinity, neginf=-infinity)

    def spectrum(self, state: Floats, start: Floats | None = None) -> Spectrum:
        """Without the zeros that conserved totals and sinks bring."""
        row, kept = self.rows(state[None], start), self.kept[self._read[self.kept]]
        if delay_in(self.circuit):
            read = self.free[self._read]
            return Characteristic.at(self.circuit, row[0], read).spectrum(len(read) - len(kept))
        net, gross = jacobians_at(self.circuit, row)[0], self.field.jacobians(row, gross=True)[0]
        # What cancels inside a rate law shows in how the rounding of the state moves an entry.
        moved = self.rows(state[None] * (1 + np.linspace(1e-7, 2e-7, len(state))), start)
        with np.errstate(invalid="ignore", over="ignore"):
            gross = gross + 1e6 * np.abs(self.field.jacobians(moved)[0] - net)
        own, through = (np.ix_(self.free[kept], self.free[part]) for part in (kept, self.replaced))
        if not len(self.replaced):
            return spectrum_of(net[own], gross[own])
        follows = np.linalg.solve(self._amounts[:, self.replaced], self._amounts[:, kept])
        follows[np.abs(follows) < 1e-12] = 0  # ratios of small whole numbers
        volumes = values_at(self.circuit, self._volumes, row)[0]
        follows *= volumes[kept] / volumes[self.replaced, None]
        with np.errstate(invalid="ignore"):
            return spectrum_of(
                net[own] - _product(net[through], follows),
                gross[own] + _product(gross[through], np.abs(follows)),
            )

    def eigenvalues(self, state: Floats, start: Floats | None = None) -> Column:
        return self.spectrum(state, start).values

    def stability(self, state: Floats) -> str:
        """That of `Spectrum`, if it holds wherever rounding may have put the state."""
        doubt = self._doubt(state)
        verdicts = [self.spectrum(state + shift).stability for shift in (0, doubt, -doubt)]
        return verdicts[0] if len(set(verdicts)) == 1 or verdicts[0] == "unknown" else "marginal"

    def _doubt(self, state: Floats) -> Floats:
        """The largest shift of a state that rounding hides. It matters at a multiple root."""
        if not state.any():
            return state
        matrix, scale = self.jacobians(state[None]), np.abs(state)
        noise = ROUNDING * (self.residuals(state[None])[1][0] + np.abs(matrix[0]) @ scale)
        scaled, heights = _equilibrated(matrix, scale[None])
        present = np.flatnonzero(state)
        left, values, right = np.linalg.svd(scaled[0][:, present], full_matrices=False)
        reach = np.abs(left[:, -1]) @ (noise / heights[0]) / max(values[-1], 1e-300)
        doubt = np.zeros_like(state)
        doubt[present] = min(reach, 1e-4) * right[-1] * scale[present]
        return doubt

    @cached_property
    def _explored(self) -> tuple[Floats, Floats]:
        return explore(self.circuit, self.row, self.free)

    @property
    def size(self) -> Floats:
        """How large each free species gets."""
        return self._explored[1]

    def solve(self, starts: int) -> tuple[Floats, bool]:
        """The distinct steady states that Newton's method finds, and whether they are isolated."""
        visited, size = self._explored
        visited = np.where(self.signed, visited, np.maximum(visited, 0))
        count = min(starts, max(8, 2**22 // (1 + len(self.free) ** 2)))
        spread = unit_samples("random", count, 2 * len(self.free), 0).reshape(
            count, 2, len(self.free)
        )
        decades = np.where(np.arange(count) % 2, 12, 4)[:, None]
        scattered = (
            size
            * 10 ** (decades * (spread[:, 0] - 0.6))
            * np.where(self.signed & (spread[:, 1] < 0.5), -1, 1)
        )
        found = self._distinct(
            self.newton(np.vstack([visited[::-1], np.zeros_like(size), scattered]), size), size
        )
        if 1 < len(found) <= 12:  # a saddle lies between two stable states
            share = np.linspace(0.02, 0.98, 9)[:, None]
            between = [(1 - share) * a + share * b for i, a in enumerate(found) for b in found[:i]]
            found = self._distinct(np.vstack([found, self.newton(np.vstack(between), size)]), size)
        flat = (
            np.linalg.cond(_equilibrated(self.jacobians(found), np.abs(found) + 1e-6 * size)[0])
            > 1e13
            if found.size
            else np.zeros(0, bool)
        )
        # Far enough out, a net gain is lost in the rounding of the terms beside it.
        real = ~(flat & (np.abs(found) > 1e9 * size).any(axis=1))
        found, flat = found[real], flat[real]
        if flat.sum() > 3:
            return found[~flat | (np.cumsum(flat) == 1)], False
        return found, True

    def newton(self, states: Floats, size: Floats) -> Floats:
        """The starts that converge. No step takes a concentration below a hundredth of itself."""
        floor, solved = 1e-14 * size, [np.empty((0, len(size)))]
        with np.errstate(all="ignore"):
            for _ in range(120):
                values, sizes = self.residuals(states)
                alive = np.isfinite(values).all(axis=1) & (np.abs(states) < 1e30 * size).all(axis=1)
                states, values, sizes = states[alive], values[alive], sizes[alive]
                if not states.size:
                    break
                matrices, scales = self.jacobians(states), np.abs(states) + floor
                steps = _solve(matrices, -values, scales)
                slack = (np.abs(matrices) @ (floor + 1e-4 * np.abs(states))[..., None])[
                    ..., 0
                ] * 1e-6
                done = (np.abs(steps) <= 1e-9 * np.abs(states) + floor).all(axis=1)
                done &= (np.abs(values) <= 1e-8 * sizes + slack + np.abs(matrices) @ floor).all(
                    axis=1
                )
                states = np.where(
                    self.signed, states + steps, np.maximum(states + steps, states / 100)
                )
                solved.append(states[done])
                states = states[~done]
        found = np.vstack(solved)
        zeroed = np.where(np.abs(found) < 10 * floor, 0, found)
        values, sizes = self.residuals(zeroed)
        balanced = (np.abs(values) <= 1e-8 * sizes).all(axis=1, keepdims=True)
        return np.where(balanced, zeroed, found)

    def _distinct(self, states: Floats, size: Floats) -> Floats:
        kept, reach = states[:0], states[:0]
        for state in states:
            if not (np.abs(kept - state) <= reach).all(axis=1).any():
                own = 1e-6 * np.abs(state) + 1e-12 * size + np.abs(self._doubt(state))
                kept, reach = np.vstack([kept, state]), np.vstack([reach, own])
        return kept


def _as_matrix(totals: list[dict[int, float]], species: int) -> Floats:
    matrix = np.zeros((len(totals), species))
    for row, total in zip(matrix, totals, strict=True):
        row[list(total)] = list(total.values())
    return matrix


def _product(slopes: Floats, factors: Column) -> Floats:
    """A matrix product in which a factor of 0 cancels even a slope that is no number."""
    if np.isfinite(slopes).all():
        return slopes @ factors
    return np.asarray(np.where(factors != 0, slopes[..., None] * factors, 0).sum(axis=1))


def _independent_columns(weights: Floats) -> Column:
    if not len(weights):
        return np.zeros(0, dtype=int)
    from scipy.linalg import qr

    return np.asarray(qr(weights, mode="r", pivoting=True)[1][: len(weights)])


def _equilibrated(matrices: Floats, scales: Floats) -> tuple[Floats, Floats]:
    scaled = matrices * scales[:, None, :]
    heights = np.abs(scaled).max(axis=2)
    heights[heights == 0] = 1
    return scaled / heights[..., None], heights


def _solve(matrices: Floats, targets: Floats, scales: Floats) -> Floats:
    """Each system on its own scale; a singular one in the least-squares sense."""
    scaled, heights = _equilibrated(matrices, scales)
    scaled, right = np.nan_to_num(scaled), (targets / heights)[..., None]
    singular = np.linalg.slogdet(scaled)[0] == 0
    steps: Any = np.empty_like(right)
    steps[~singular] = np.linalg.solve(scaled[~singular], right[~singular])
    steps[singular] = np.linalg.pinv(scaled[singular]) @ right[singular]
    return np.asarray(steps[..., 0] * scales)


def frozen_note(circuit: Circuit) -> str:
    equations = equations_at_rest(circuit)
    if circuit.events or equations.has_time or len(equations.network.clock_switches):
        return "Inputs are held at their values at time 0, and events are left out."
    return ""
