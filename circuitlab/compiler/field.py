"""Rates of change and Jacobians at given states, for root finders and outside integrators."""

from collections.abc import Callable

import numpy as np

from ..base.arrays import Floats, Table
from ..base.errors import CircuitLabError
from ..model.model import Model
from ._program import evaluate
from .cache import cached
from .deterministic import equations_at_rest
from .lags import refuse_delays
from .layout import layout_of

Function = Callable[[float, Floats], Floats]


def _needed(program: Table, registers: Table) -> Table:
    """The instructions that the registers are made from."""
    wanted, kept = set(registers.ravel().tolist()), []
    for row, (_, out, *operands) in reversed(list(enumerate(program.tolist()))):
        if out in wanted:
            wanted.update(operands)
            kept.append(row)
    return program[kept[::-1]]


class VectorField:
    """Every method takes rows in the circuit's layout, and gives a result for each.

    A delayed value is taken to equal the present one.
    """

    def __init__(self, circuit: Model) -> None:
        self._equations = equations = equations_at_rest(circuit)
        self.size = len(circuit.species)
        # One more column takes the derivatives by time, which are not asked for here.
        entries = np.array(list(equations.pattern.places), dtype=int).reshape(-1, 2)
        row, column = entries[equations.jacobian[:, 0]].T
        self._for_rates = _needed(equations.network.refresh, equations.rates[:, 1:])
        self._cells = row * (self.size + 1) + column % (self.size + 1)

    def _terms(self, terms: Table, rows: Floats) -> Floats:
        network = self._equations.network
        program = self._for_rates if terms is self._equations.rates else network.refresh
        factors = evaluate(program, network.literals, terms[:, 1:].flatten(), rows)
        with np.errstate(all="ignore"):
            products: Floats = factors[:, 0::3] * factors[:, 1::3] * factors[:, 2::3]
        return products

    @staticmethod
    def _sum(values: Floats, cells: np.ndarray, size: int) -> Floats:
        places = (np.arange(len(values))[:, None] * size + cells).ravel()
        sums = np.bincount(places, values.ravel(), len(values) * size)
        return sums.astype(float, copy=False).reshape(len(values), size)

    def rates(self, rows: Floats) -> Floats:
        terms = self._equations.rates
        return self._sum(self._terms(terms, rows), terms[:, 0], self.size)

    def turnover(self, rows: Floats) -> Floats:
        """The gains and losses of each species added up, which its net rate is small against."""
        terms = self._equations.rates
        return self._sum(np.abs(self._terms(terms, rows)), terms[:, 0], self.size)

    def rates_and_turnover(self, rows: Floats) -> tuple[Floats, Floats]:
        values, species = self._terms(self._equations.rates, rows), self._equations.rates[:, 0]
        return self._sum(values, species, self.size), self._sum(np.abs(values), species, self.size)

    def jacobians(self, rows: Floats, *, gross: bool = False) -> Floats:
        """With `gross`, the sizes of the terms of each entry are added up, as in `turnover`."""
        values = self._terms(self._equations.jacobian, rows)
        values = np.abs(values) if gross else -values
        cells = self._sum(values, self._cells, self.size * (self.size + 1))
        return cells.reshape(len(rows), self.size, self.size + 1)[:, :, :-1]


def field_of(circuit: Model) -> VectorField:
    return cached(circuit, "field", lambda: VectorField(circuit))


def callables(circuit: Model) -> tuple[Function, Function]:
    refuse_delays(circuit, "A function of the present state", "Use simulate with method='ode'.")
    field, start = field_of(circuit), layout_of(circuit).checked_start(circuit)

    def row(time: float, state: Floats) -> Floats:
        if np.shape(state) != (field.size,):
            raise CircuitLabError(f"The state needs {field.size} values: {circuit.species_names}.")
        values = start.copy()
        values[0, 0], values[0, 1 : 1 + field.size] = time, state
        return values

    return (
        lambda time, state: np.asarray(field.rates(row(time, state))[0]),
        lambda time, state: np.asarray(field.jacobians(row(time, state))[0]),
    )
