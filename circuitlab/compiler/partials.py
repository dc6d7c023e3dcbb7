"""Expressions together with their exact derivatives by the inputs of a graph."""

from collections.abc import Collection, Sequence

import numpy as np

from ..base.arrays import Floats, Integers
from ..base.errors import CircuitLabError
from ..model.expression import Node, walk
from ..model.model import Model
from ._program import evaluate
from .cache import cached
from .dataflow import Dataflow
from .derivatives import gradients
from .deterministic import equations_of
from .layout import Evaluator, layout_of
from .lowering import Lowering


class Partials:
    """Derivative k is that of output `owners[k]` by input `inputs[k]`. The rest are zero."""

    def __init__(self, flow: Dataflow, outputs: Sequence[int], varied: Collection[int]) -> None:
        found = gradients(flow, outputs, varied)
        entries = [
            (owner, variable, slope)
            for owner, root in enumerate(outputs)
            for variable, slope in found.get(root, {}).items()
            if variable in varied
        ]
        columns: Integers = np.array(entries, dtype=int).reshape(-1, 3).T
        self.owners, self.inputs, slopes = columns
        self._count = len(outputs)
        self._values, self._all = Evaluator(flow, outputs), Evaluator(flow, [*outputs, *slopes])

    def __call__(self, rows: Floats, *, derivatives: bool) -> tuple[Floats, Floats]:
        """The outputs and the derivatives, along the last axis as the inputs are."""
        found = (self._all if derivatives else self._values)(rows.reshape(-1, rows.shape[-1]))
        found = found.reshape(*rows.shape[:-1], found.shape[1])
        return found[..., : self._count], found[..., self._count :]


def start_partials(circuit: Model, slots: frozenset[int]) -> Partials:
    """From the layout's `numbers`, of which `slots` vary, to the row that starts a run."""

    def build() -> Partials:
        layout = layout_of(circuit)
        lowering = layout.lower_at_start(circuit)
        named = (lowering.registers[name] for name in layout.positions)
        return Partials(lowering.flow, [0, *named, *map(lowering.lower, layout.captured)], slots)

    return cached(circuit, ("start partials", slots), build)


def readout_partials(circuit: Model, nodes: tuple[Node, ...], extras: tuple[str, ...]) -> Partials:
    """From a row of the layout, followed by the values of some `extras`, to expressions."""

    def build() -> Partials:
        if any(each.op == "delay" for node in nodes for each in walk(node)):
            raise CircuitLabError("A fit cannot treat a delay, and a measured formula has one.")
        layout = layout_of(circuit)
        flow = Dataflow(layout.states, layout.width + len(extras))
        lowering = Lowering(circuit, flow, layout.positions, layout.captured)
        lowering.registers.update(zip(extras, range(layout.width, len(flow.nodes)), strict=False))
        outputs = [lowering.lower(node) for node in nodes]
        return Partials(flow, outputs, range(1, layout.width + len(extras)))

    return cached(circuit, ("readout partials", nodes, extras), build)


def acting_places(circuit: Model) -> set[int]:
    """The places of a row that a deterministic run records or reads."""
    equations, layout = equations_of(circuit), layout_of(circuit)
    network = equations.network
    tables = (network.refresh[:, 2:], equations.rates[:, 1:], network.assignments[:, 1])
    read = {register for table in (*tables, network.recorded) for register in table.flat}
    return {int(register) for register in read if 0 < register < layout.width}


def clock_switches_at(circuit: Model, rows: Floats, time: Floats | float) -> Floats:
    """How the conditions on the time would stand then."""
    network, rows = equations_of(circuit).network, rows.copy()
    rows[:, 0] = time
    return evaluate(network.refresh, network.literals, network.clock_switches[:, 1].copy(), rows)
