"""Solving for steady states within the conserved totals, many starts at once."""

from typing import Any

import numpy as np

from ..base.arrays import Column, Floats
from ..base.sampling import unit_samples
from ..circuit import Circuit
from ..compiler.deterministic import active_species, equations_of
from ..compiler.field import field_of
from ..compiler.layout import layout_of
from ..kernels.jobs import Accuracy, Jobs
from ..simulation.driver import run_ode


class Balance:
    """The equations that a steady state solves, in the species that are `free` to move.

    Constants are left out, and so are sinks that nothing reads and no total includes. One rate
    equation gives way to each conserved total. Inputs and events stay as they are at time 0.
    """

    def __init__(self, circuit: Circuit) -> None:
        self.circuit, self.field = circuit, field_of(circuit)
        self.row = layout_of(circuit).checked_start(circuit)
        totals = circuit.conserved_totals()
        moving = {*active_species(circuit), *(name for total in totals for name in total.weights)}
        self.names = [name for name in circuit.species_names if name in moving]
        self.free = np.array([circuit.species_names.index(name) for name in self.names], dtype=int)
        self.sinks = [s.name for s in circuit.species if s.name not in moving and not s.constant]
        self.signed = np.array([circuit.species[i].rate is not None for i in self.free], dtype=bool)
        weights = [[total.weights.get(name, 0) for name in self.names] for total in totals]
        self.weights = np.array(weights, dtype=float).reshape(len(totals), len(self.free))
        self.replaced = _independent_columns(self.weights)
        self.kept = np.setdiff1d(np.arange(len(self.free)), self.replaced)

    def rows(self, states: Floats, start: Floats | None = None) -> Floats:
        rows = np.repeat(self.row if start is None else start, len(states), axis=0)
        rows[:, 1 + self.free] = states
        return rows

    def residuals(self, states: Floats, start: Floats | None = None) -> tuple[Floats, Floats]:
        """What should be zero, and the size of the terms that cancel in it."""
        rows, initial = (
            self.rows(states, start),
            (self.row if start is None else start)[0, 1 + self.free],
        )
        values, sizes = (
            self.field.rates(rows)[:, self.free],
            self.field.turnover(rows)[:, self.free],
        )
        values[:, self.replaced] = (states - initial) @ self.weights.T
        sizes[:, self.replaced] = (np.abs(states) + np.abs(initial)) @ np.abs(self.weights.T)
        return values, sizes

    def jacobians(self, states: Floats, start: Floats | None = None) -> Floats:
        matrices = self.field.jacobians(self.rows(states, start))[:, self.free][:, :, self.free]
        matrices[:, self.replaced] = self.weights
        return np.nan_to_num(matrices, posinf=0, neginf=0)

    def eigenvalues(self, state: Floats, start: Floats | None = None) -> Column:
        """Without the zeros that conserved totals bring; the largest real part first."""
        rates = self.jacobians(state[None], start)[0][self.kept]
        follows = np.linalg.solve(self.weights[:, self.replaced], self.weights[:, self.kept])
        values = np.linalg.eigvals(rates[:, self.kept] - rates[:, self.replaced] @ follows).astype(
            complex
        )
        return values[np.lexsort((-values.imag, -values.real))]

    def solve(self, starts: int) -> tuple[Floats, bool]:
        """The distinct steady states that Newton's method finds, and whether they are isolated."""
        visited = self._visited()
        size = np.abs(visited).max(axis=0)
        size = np.where(size > 0, size, size.max(initial=0) or 1)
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
        if flat.sum() > 3:
            return found[~flat | (np.cumsum(flat) == 1)], False
        return found, True

    def _visited(self) -> Floats:
        """States along the run from the initial one, which show the scale of each species."""
        equations = equations_of(self.circuit)
        jobs = Jobs(equations.network, self.row, np.geomspace(1e-3, 1e9, 25), max_steps=3000)
        jobs.values[:] = np.nan
        run_ode(equations, jobs, Accuracy(1e-5))
        states = np.vstack(
            [self.row[:, 1 + self.free], jobs.values[0, self.free].T, jobs.last[:, 1 + self.free]]
        )
        states = states[(np.abs(states) < 1e30).all(axis=1)]
        return np.where(self.signed, states, np.maximum(states, 0))

    def newton(self, states: Floats, size: Floats) -> Floats:
        """The starts that converge. No step takes a concentration below a hundredth of itself."""
        floor, solved = 1e-14 * size, [np.empty((0, len(size)))]
        with np.errstate(all="ignore"):
            for _ in range(120):
                values, sizes = self.residuals(states)
                alive = np.isfinite(values).all(axis=1) & (
                    np.abs(states) < 1e12 * size.max(initial=0) + 1e30
                ).all(axis=1)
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

    @staticmethod
    def _distinct(states: Floats, size: Floats) -> Floats:
        kept = states[:0]
        for state in states:
            if not (np.abs(kept - state) <= 1e-6 * np.abs(state) + 1e-12 * size).all(axis=1).any():
                kept = np.vstack([kept, state])
        return kept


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


def is_stable(eigenvalues: Column) -> bool:
    """A real part that is zero to rounding, as that of a centre, is not negative."""
    return bool(
        (
            eigenvalues.real
            < -1e-10 * np.abs(eigenvalues.imag) - 1e-15 * np.abs(eigenvalues).max(initial=0)
        ).all()
    )


def frozen_note(circuit: Circuit) -> str:
    equations = equations_of(circuit)
    if circuit.events or equations.has_time or len(equations.network.clock_switches):
        return "Inputs are held at their values at time 0, and events are left out."
    return ""
