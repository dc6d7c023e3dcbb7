"""From the unknowns to the runs of some conditions, with derivatives."""

from collections.abc import Iterable, Sequence

import attrs
import numpy as np

from ...base.arrays import Floats, Integers
from ...compiler.layout import layout_of
from ...compiler.partials import acting_places, start_partials
from ...dynamics.sensitivities import Courses, Effort, Tracer
from ...kernels.jobs import NO_TIMES
from .study import Condition
from .unknowns import Unknowns


@attrs.frozen(eq=False)
class Trials:
    """A row for each trial. One more column, of zeros, serves wherever no unknown is meant."""

    values: Floats
    slopes: Floats  # of the values by the coordinates
    derivatives: bool  # whether they are wanted

    @classmethod
    def at(cls, unknowns: Unknowns, coordinates: Floats, derivatives: bool) -> "Trials":
        values, slopes = np.zeros((2, len(coordinates), len(unknowns) + 1))
        values[:, :-1], slopes[:, :-1] = unknowns.values(coordinates), unknowns.slopes(coordinates)
        return cls(values, slopes, derivatives)

    @property
    def columns(self) -> int:
        return self.values.shape[1] if self.derivatives else 0


class Launcher:
    """Conditions that share a circuit. Arrays go by trial, then by condition."""

    def __init__(self, conditions: Sequence[Condition], unknowns: Unknowns) -> None:
        self.circuit = circuit = conditions[0].circuit
        layout, self._none = layout_of(circuit), len(unknowns)
        self.recorded, self.width = layout.recorded, layout.width
        self._numbers = layout.numbers(circuit).repeat(len(conditions), axis=0)
        slot_of = {name: slot for slot, name in enumerate(layout.free, 1)}
        bound = np.full(self._numbers.shape, self._none)
        for i, condition in enumerate(conditions):
            for name, source in condition.settings.items():
                if isinstance(source, str):
                    bound[i, slot_of[name]] = unknowns.index[source]
                else:
                    self._numbers[i, slot_of[name]] = source
        self._users, self._slots = np.nonzero(bound < self._none)
        self._sources = bound[self._users, self._slots]
        self._row = start_partials(circuit, frozenset(self._slots.tolist()))
        self._causes = bound[:, self._row.inputs]
        places = np.arange(len(conditions))[:, None] * self.width + self._row.owners
        self._cells = places * (self._none + 1) + self._causes
        acts = np.isin(self._row.owners, list(acting_places(circuit)))
        self.acting = [set(each) - {self._none} for each in self._causes[:, acts].tolist()]
        self.tracer = Tracer(circuit, tuple(np.unique(self._row.owners[acts]).tolist()))
        self._places = np.array(self.tracer.places)
        self.directions: Integers = np.empty((len(conditions), 0), int)
        self.follow([()] * len(conditions))

    def follow(self, more: Sequence[Iterable[int]]) -> None:
        """Each condition gets tangents by the unknowns that act in it, and by these."""
        self.acting = [own.union(each) for own, each in zip(self.acting, more, strict=True)]
        self.directions = np.full((len(more), max(map(len, self.acting))), self._none)
        for row, acting in zip(self.directions, self.acting, strict=True):
            row[: len(acting)] = sorted(acting)

    def starts(self, trials: Trials) -> tuple[Floats, Floats]:
        """The rows of the layout, and their derivatives by every unknown."""
        count = len(trials.values)
        numbers = self._numbers[None].repeat(count, axis=0)
        numbers[:, self._users, self._slots] = trials.values[:, self._sources]
        rows, partials = self._row(numbers, derivatives=trials.derivatives)
        if not trials.derivatives:
            return rows.copy(), np.empty((*rows.shape, 0))
        size = rows[0].size * trials.columns
        cells = np.arange(count)[:, None, None] * size + self._cells
        terms = np.where(self._causes < self._none, partials * trials.slopes[:, self._causes], 0)
        slopes = np.bincount(cells.ravel(), terms.ravel(), count * size).astype(float, copy=False)
        return rows.copy(), slopes.reshape(*rows.shape, -1)

    def run(
        self, rows: Floats, slopes: Floats, ends: Floats, effort: Effort, times: Floats = NO_TIMES
    ) -> Courses:
        """The jobs go by trial and condition, flattened."""
        count, conditions = rows.shape[:2]
        directions = self.directions[:, None, : slopes.shape[3]]
        seeds = slopes[:, np.arange(conditions)[:, None, None], self._places[:, None], directions]
        return self.tracer.run(
            rows.reshape(count * conditions, -1),
            seeds.reshape(count * conditions, *seeds.shape[2:]),
            np.broadcast_to(ends, (count, conditions)).ravel(),
            effort,
            times,
        )
