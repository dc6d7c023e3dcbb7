"""What delays change about a steady state: its linearisation, and what is in flight."""

from collections.abc import Iterable

import attrs
import numpy as np

from ..base.arrays import Floats
from ..model.delays import two_steps
from ..model.elements import Reaction
from ..model.expression import apply, as_node
from ..model.model import Model, arguments_of
from ..model.values import as_value
from .cache import cached
from .dataflow import Dataflow
from .derivatives import gradients
from .layout import Evaluator, layout_of
from .lowering import Lowering
from .terms import rate_terms


class _Sums:
    """The rates of change that some reactions and the rate rules give, and their slopes."""

    def __init__(self, circuit: Model, lowering: Lowering, **parts: object) -> None:
        flow, self.size = lowering.flow, len(circuit.species)
        terms = rate_terms(Model(**{**arguments_of(circuit), **parts}), lowering)
        products = [(species, flow.reduce("mul", factors)) for species, *factors in terms]
        slopes = gradients(flow, (product for _, product in products))
        entries = [
            (i, *item) for i, product in products for item in slopes.get(product, {}).items()
        ]
        self.owners = np.array([species for species, _ in products], int)
        self.values = Evaluator(flow, (product for _, product in products))
        self.rows, self.variables, registers = np.array(entries, int).reshape(-1, 3).T
        self.slopes = Evaluator(flow, registers)

    def matrices(self, rows: Floats, variables: Iterable[int]) -> Floats:
        slopes, variables = self.slopes(rows), list(variables)
        found = np.zeros((len(rows), self.size, len(variables)))
        for column, variable in enumerate(variables):
            own = self.variables == variable
            np.add.at(found[:, :, column].T, self.rows[own], slopes[:, own].T)
        return found


class LaggedSlopes:
    """Each look into the past has a `sources` entry, the species that it reads."""

    def __init__(self, circuit: Model) -> None:
        looks: dict[int, tuple[int, int]] = {}

        def look(flow: Dataflow, source: int, lag: int) -> int:
            if source > len(circuit.species):
                return source
            looks[change := flow.variable((source, lag))] = source - 1, lag
            return flow.apply("add", source, change)

        lowering = layout_of(circuit).lower(circuit, look=look)
        steps = [
            step
            for each in circuit.reactions
            for step in ((each,) if each.after is None else two_steps(each, from_empty=False))
        ]
        self._sums, self._changes = _Sums(circuit, lowering, reactions=steps), list(looks)
        self.sources = np.array([source for source, _ in looks.values()], int)
        self._lags = Evaluator(lowering.flow, (lag for _, lag in looks.values()))

    def at(self, row: Floats) -> tuple[Floats, Floats]:
        """Each look's lag, and as a column the slopes of the rates by it."""
        return self._lags(row[None])[0], self._sums.matrices(row[None], self._changes)[0]


class InFlight:
    """What reactions with `after` have yet to deliver, if the state has always been as it is."""

    def __init__(self, circuit: Model) -> None:
        ends = [
            Reaction(
                None,
                two_steps(r)[1].products,
                law=as_value(apply("*", *map(as_node, (r.after, r.rate_law)))),
            )
            for r in circuit.reactions
            if r.after is not None
        ]
        plain = [attrs.evolve(species, rate=None) for species in circuit.species]
        lowering = layout_of(circuit).lower(circuit)
        self._sums = _Sums(circuit, lowering, species=plain, reactions=ends)

    def amounts(self, rows: Floats) -> Floats:
        found = np.zeros((len(rows), self._sums.size))
        np.add.at(found.T, self._sums.owners, self._sums.values(rows).T)
        return found

    def slopes(self, rows: Floats) -> Floats:
        return self._sums.matrices(rows, range(1, 1 + self._sums.size))


def lagged_slopes_of(circuit: Model) -> LaggedSlopes:
    return cached(circuit, "lagged slopes", lambda: LaggedSlopes(circuit))


def in_flight_of(circuit: Model) -> InFlight | None:
    waits = any(reaction.after is not None for reaction in circuit.reactions)
    return cached(circuit, "in flight", lambda: InFlight(circuit)) if waits else None
