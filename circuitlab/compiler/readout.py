"""The values of names and expressions, for given states."""

from collections.abc import Sequence

from ..base.arrays import Floats
from ..base.errors import unknown
from ..model.expression import names_in
from ..model.model import Model
from ..model.values import Value
from .cache import cached
from .layout import Evaluator, Settings, layout_of
from .lowering import Lowering


def _evaluator(lowering: Lowering, expressions: Sequence[Value]) -> Evaluator:
    for expression in expressions:
        for name in names_in(expression):
            if name not in lowering.registers:
                raise unknown("name", name, lowering.registers)
    return Evaluator(lowering.flow, map(lowering.value, expressions))


def start_values(
    circuit: Model, expressions: Sequence[Value], settings: Settings | None = None
) -> Floats:
    """A row for each set of `settings`, and a column for each expression."""
    layout = layout_of(circuit)
    evaluator = cached(
        circuit,
        ("at start", *expressions),
        lambda: _evaluator(layout.lower_at_start(circuit), expressions),
    )
    return evaluator(layout.numbers(circuit, settings))


def values_at(circuit: Model, expressions: Sequence[Value], rows: Floats) -> Floats:
    """The same for rows in the circuit's layout."""
    evaluator = cached(
        circuit,
        ("at", *expressions),
        lambda: _evaluator(layout_of(circuit).lower(circuit), expressions),
    )
    return evaluator(rows)
