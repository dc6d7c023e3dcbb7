"""One cycle in full: its course, its Floquet multipliers and its phase response."""

from functools import cached_property

import attrs
import numpy as np

from ..base.arrays import Column, Floats
from ..circuit import Circuit
from ..compiler.invariants import free_directions
from ..compiler.layout import layout_of
from ..simulation.trajectory import Trajectory
from .cycles import Cycles
from .flow import Flow, course_from, units_of
from .forcing import Drive
from .return_map import complement
from .shooting import shoot
from .shots import Outcome, Shots

_POINTS = 1001
_TOLERANCE = 1e-8


@attrs.frozen(eq=False)
class Orbit:
    """`row` is a point on the cycle that lies away from any switch."""

    circuit: Circuit
    signals: tuple[str, ...]
    row: Floats
    period: float
    sizes: Floats
    drive: Drive

    @classmethod
    def of(cls, cycles: Cycles) -> "Orbit":
        """The first of the cycles, solved for as closely as can be."""
        flow, sizes = Flow(cycles.circuit, cycles.signals.names, slack=100), cycles.sizes[:1]
        found = Shots.new(
            flow,
            cycles.final[:1],
            cycles.period[:1],
            sizes,
            np.ones(1),
            cycles.drive[:1],
            np.full(1, 1e7),
        )
        closer = found[np.arange(1)]
        if found.drive[0] != Drive.UNKNOWN:
            shoot(flow, cycles.signals, closer, _TOLERANCE)
        best = closer if closer.outcome[0] == Outcome.STABLE else found
        return cls(
            cycles.circuit,
            flow.signals,
            best.rows[0],
            float(best.period[0]),
            sizes[0],
            Drive(best.drive[0]),
        )

    @property
    def flow(self) -> Flow:
        return Flow(self.circuit, self.signals, slack=100)

    @cached_property
    def course(self) -> Trajectory:
        """From the peak of the first signal, at time 0, unless the time itself acts on it."""
        times = np.linspace(0, self.period, _POINTS)
        course = course_from(self.circuit, self.row, self.row[0] + times)
        if self.flow.equations.timed:
            return course
        peak = self._rows(course)[course[self.signals[0]].argmax()]
        return course_from(self.circuit, np.append(0, peak[1:]), times)

    def _rows(self, course: Trajectory) -> Floats:
        rows, recorded = np.tile(self.row, (len(course.time), 1)), layout_of(self.circuit).recorded
        rows[:, : 1 + len(recorded)] = np.array(
            [course.time, *(course[name] for name in recorded)]
        ).T
        return rows

    def _frame(self, row: Floats) -> tuple[Floats, Floats]:
        """The units of the places, and in those, the directions that keep every invariant."""
        units = units_of(self.flow.local_sizes(row[None], self.sizes[None]))
        assigned = self.flow.assigned(self.row[None], np.array([self.period]), units)
        bases, counts = free_directions(self.circuit, row[None], self.flow.places, units, assigned)
        return units[0], bases[0, :, : counts[0]]

    @cached_property
    def multipliers(self) -> Column:
        """Largest first. Empty if an event has no derivative."""
        flow, (units, basis) = self.flow, self._frame(self.row)
        seeds = (units[:, None] * basis)[None]
        tangents = flow.run(
            self.row[None], np.array([self.period]), 1e-9, units[None], seeds=seeds
        ).tangents[0]
        if not np.isfinite(tangents).all():
            return np.empty(0)
        monodromy = basis.T @ (tangents / units[:, None])
        if self.drive == Drive.FREE:
            section = complement(monodromy @ basis.T @ (flow.rates(self.row[None])[0] / units))
            monodromy = section.T @ monodromy @ section
        values = np.linalg.eigvals(monodromy)
        values = np.where(np.abs(values) > 1e-10, values, 0)  # the rest is error
        if self.drive == Drive.UNKNOWN and np.abs(values - 1).min(initial=1) < 1e-2:
            values = np.delete(values, np.abs(values - 1).argmin())
        values = values[np.lexsort((-values.imag, -np.abs(values)))]
        # A setting that events only ever reset is no variable of the cycle.
        own = slice(len(flow.species), None)
        modes = int(
            (~tangents[own].any(axis=1) & (np.abs(basis[own]).max(axis=1, initial=0) > 0.01)).sum()
        )
        return (values if values.imag.any() else values.real)[: len(values) - modes]

    def shifts_an_invariant(self, place: int) -> bool:
        return bool(np.square(self._frame(self.row)[1][place]).sum() < 1 - 1e-12)

    @cached_property
    def responses(self) -> Floats:
        """The time gained for a unit added: by time of the course, and by place.

        It is the adjoint solution, carried backwards over short legs, on which it is stable.
        """
        flow, rows = self.flow, self._rows(self.course)
        units, basis = self._frame(rows[0])
        count, size = len(rows) - 1, len(units)
        seeds, sizes = np.tile(np.diag(units), (count, 1, 1)), np.tile(units, (count, 1))
        legs = (
            flow.run(rows[:-1], np.diff(rows[:, 0]), 1e-8, sizes, seeds=seeds).tangents
            / units[:, None]
        )
        monodromy = np.eye(size)
        for leg in legs:
            monodromy = leg @ monodromy
        velocity = monodromy @ (flow.rates(rows[:1])[0] / units)
        equations = (
            np.vstack([basis.T @ (monodromy.T - np.eye(size)), velocity * self.period]) @ basis
        )
        gains = [basis @ np.linalg.lstsq(equations, np.eye(len(equations))[-1] * self.period)[0]]
        for leg in legs[::-1]:
            gains.append(gains[-1] @ leg)
        return np.asarray(np.array(gains[::-1]) / units)
