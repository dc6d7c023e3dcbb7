"""Short runs from given rows, with what they do to small changes in their start."""

import math
from collections.abc import Sequence
from typing import Any, Self

import attrs
import numpy as np

from ..base.arrays import Column, Floats, Integers
from ..circuit import Circuit
from ..compiler.deterministic import equations_of
from ..compiler.field import field_of
from ..compiler.lags import remembering_names
from ..compiler.layout import layout_of
from ..compiler.terms import replicators
from ..kernels.jobs import Accuracy, Jobs, Legs, Status, Watch
from ..simulation.driver import run_ode
from ..simulation.simulate import solve_from
from ..simulation.trajectory import Trajectory, simulated

FINEST_RTOL = 1e-13


@attrs.define(eq=False)
class Rows:
    """Arrays that all have a row for each of some jobs."""

    def __getitem__(self, which: Column) -> Self:
        return type(self)(*(each[which] for each in self._arrays()))

    def __setitem__(self, which: Column, other: Self) -> None:
        for ours, theirs in zip(self._arrays(), other._arrays(), strict=True):
            ours[which] = theirs

    def __len__(self) -> int:
        return len(self._arrays()[0])

    def _arrays(self) -> list[Any]:
        return [getattr(self, field.name) for field in attrs.fields(type(self))]


@attrs.define(eq=False)
class Ends(Rows):
    """From `lows` on, the arrays go by the places of the Flow."""

    rows: Floats
    finished: Column
    steps: Integers
    lows: Floats
    highs: Floats
    tangents: Floats
    assigned: Column


class Flow:
    """The motion of what acts on some signals. `places` says where a row of the layout has that.

    Tangents may also start in the places `varied`, which hold parameters.
    """

    def __init__(
        self,
        circuit: Circuit,
        signals: tuple[str, ...],
        *,
        slack: float = 1,
        varied: Sequence[int] = (),
    ) -> None:
        self.circuit, self.signals, self.slack = circuit, signals, slack
        self.equations, self.states = equations_of(circuit, signals), len(circuit.species)
        self.species: Integers = self.equations.relevant[:, 0].astype(int)
        self.places: Integers = np.append(1 + self.species, self.equations.settings)
        multiplies = replicators(self.equations.depths)
        is_signed = [
            circuit.species[i].rate is not None and not multiplies[i] for i in self.species
        ]
        self.is_signed = np.append(is_signed, np.ones(len(self.equations.settings))) > 0
        self.varied = tuple(varied)

    def rates(self, rows: Floats) -> Floats:
        rates = np.zeros((len(rows), len(self.places)))
        rates[:, : len(self.species)] = field_of(self.circuit).rates(rows)[:, self.species]
        return rates

    def local_sizes(self, rows: Floats, sizes: Floats) -> Floats:
        """A species that multiplies itself counts against its present value, however low."""
        own = np.flatnonzero(replicators(self.equations.depths[self.species]))
        values, sizes = np.abs(rows[:, self.places[own]]), sizes.copy()
        sizes[:, own] = np.where(values > 0, values, sizes[:, own])
        return sizes

    def assigned(self, rows: Floats, periods: Floats, sizes: Floats) -> Column:
        """The places that events set in the course of a turn."""
        if not self.circuit.events:
            return np.zeros(sizes.shape, bool)
        return self.run(rows, periods, 1e-6, sizes, max_steps=1e5).assigned

    def run(
        self,
        rows: Floats,
        lengths: Floats,
        rtols: Floats | float,
        sizes: Floats,
        *,
        seeds: Floats | None = None,
        max_steps: Floats | float = math.inf,
        watch: Watch | None = None,
    ) -> Ends:
        """`sizes` are those of the places. `seeds` has a row for each place, then for each of
        `varied` if there are any, and a column for each tangent."""
        count, own = len(rows), len(self.species)
        equations, tangents = self.equations, np.empty((count, 0, 0))
        if seeds is not None:
            equations = equations_of(self.circuit, self.signals, self.varied)
            assert equations.variations is not None
            variables = equations.variations.variables[:, 0]
            tangents = np.zeros((count, len(variables), seeds.shape[2]))
            slots = np.searchsorted(variables, [*self.places, *self.varied])
            tangents[:, slots] = seeds
        peaks = np.zeros((count, self.states))
        peaks[:, self.species] = sizes[:, :own]
        jobs, extents = (
            Jobs(equations.network, rows),
            np.repeat(rows[:, 1 : 1 + self.states, None], 2, axis=2),
        )
        rtols, max_steps = (
            np.full(count, np.maximum(rtols, FINEST_RTOL)),
            np.full(count, max_steps, float),
        )
        assigned = np.zeros((count, len(equations.network.recorded)))
        legs = Legs(
            rows[:, 0] + lengths, rtols, max_steps, peaks, True, extents, tangents, assigned
        )
        run_ode(equations, jobs, Accuracy(0, slack=self.slack, tangent_slack=10), watch, legs)
        lows, highs = rows[:, self.places], rows[:, self.places]
        lows[:, :own], highs[:, :own] = np.moveaxis(extents[:, self.species], 2, 0)
        if seeds is not None:
            tangents = tangents[:, slots[: len(self.places)]]
        return Ends(
            jobs.final_rows(),
            jobs.status == Status.FINISHED,
            jobs.steps,
            lows,
            highs,
            tangents,
            assigned[:, self.places - 1] > 0,
        )


def units_of(sizes: Floats) -> Floats:
    """Sizes to divide by. As in the kernel, what has none borrows the smallest."""
    smallest = np.where(sizes > 1e-60, sizes, 1).min(axis=-1, keepdims=True, initial=1)
    return np.where(sizes > 0, np.maximum(sizes, 1e-280), smallest)


def course_from(
    circuit: Circuit, row: Floats, times: Floats, rtol: float = 1e-8, *, resumed: bool = True
) -> Trajectory:
    """The run that goes on from a row in the middle of another."""
    jobs, columns = solve_from(circuit, row[None], times, Accuracy(rtol), 10**7, resumed=resumed)
    settings = {"method": "ode", "rtol": rtol, "atol": None, "max_step": None, "volume": 1.0}
    values = dict(
        zip((*layout_of(circuit).recorded, *remembering_names(circuit)), columns, strict=True)
    )
    return simulated(circuit, times, values, settings, int(jobs.steps[0]))
