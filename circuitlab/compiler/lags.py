"""Looks into the past, as tables. kernels/ode/equations.h describes each."""

import attrs

from ..base.arrays import Table
from ..base.errors import CircuitLabError
from ..model.delays import first_delay
from ..model.expression import Node
from ..model.model import Model
from .cache import cached
from .dataflow import HELD, LOOKS, STATE, Dataflow, table
from .layout import layout_of


@attrs.frozen(eq=False)
class Delays:
    sources: Table
    lags: Table
    taps: Table


class Looks:
    """Collects what a Lowering looks back at."""

    def __init__(self) -> None:
        self.sources: dict[int, int] = {}
        self.lags: dict[int, int] = {}
        self._taps: dict[int, tuple[int, int]] = {}

    def __call__(self, flow: Dataflow, source: int, lag: int) -> int:
        """Over a step that outlasts the lag, the earlier value is taken as the present one plus
        a correction. So the Jacobian sees it, and a short lag does not limit the step."""
        column = self.sources.setdefault(source, len(self.sources))
        row = self.lags.setdefault(lag, len(self.lags))

        def look(time: int, lag_row: int) -> int:
            tap = flow.scratch(("tap", column, lag_row))
            self._taps[tap] = column, lag_row
            return flow.apply("past", source, time, tap)

        then, now = look(flow.apply("sub", 0, lag), row), look(0, -1)
        corrected = flow.apply("add", source, flow.apply("sub", then, now))
        return flow.apply("select", flow.scratch(("outlasted", lag), STATE), corrected, then)

    def tables(self, flow: Dataflow, changing: int) -> Delays:
        """`changing` is the number of leading registers that a run changes."""
        lags = (
            (
                r,
                flow.flows[r] == HELD,
                flow.needs([r])[0] >= changing,
                flow.scratch(("outlasted", r)),
            )
            for r in self.lags
        )
        taps = ((tap, *place) for tap, place in self._taps.items())
        return Delays(table(self.sources), table(lags, 4), table(taps, 3))


def delay_in(circuit: Model) -> str:
    """Where the circuit has a delay, or else nothing."""
    return cached(circuit, "first delay", lambda: first_delay(circuit))


def refuse_delays(circuit: Model, who: str, advice: str) -> None:
    if place := delay_in(circuit):
        raise CircuitLabError(f"{who} cannot treat a delay, and {place} has one. {advice}")


def looks_back(circuit: Model, node: Node) -> bool:
    """A delayed input does not: it is a formula of the time."""
    lowering = layout_of(circuit).lower(circuit, look=Looks())
    return any(
        lowering.flow.nodes[r][0] in LOOKS for r in lowering.flow.needs([lowering.lower(node)])
    )


def remembering_names(circuit: Model) -> tuple[str, ...]:
    """The names whose values do not follow from the present state, so a run must record them."""

    def find() -> tuple[str, ...]:
        lowering = layout_of(circuit).lower(circuit, look=Looks())
        found: set[int] = set()
        for register, (op, operands) in enumerate(lowering.flow.nodes):
            if op in LOOKS or not found.isdisjoint(operands):
                found.add(register)
        return tuple(name for name, register in lowering.registers.items() if register in found)

    return cached(circuit, "remembering", find) if delay_in(circuit) else ()
