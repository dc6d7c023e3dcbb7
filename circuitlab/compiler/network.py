"""The tables that both kernels read. kernels/common/network.h describes each."""

from collections.abc import Container, Sequence

import attrs

from ..base.arrays import Floats, Table
from ..model.expression import parse
from ..model.model import Model
from .dataflow import TIME, Dataflow, table
from .layout import Layout
from .lowering import Lowering

_RECURRING = ("floor", "ceil", "sin", "cos", "tan")
MAY_RECUR, MAY_FLICKER = 1, 2
NONE = -1  # in place of a register
_OUTLOOK_SIZE = 4


@attrs.frozen(eq=False)
class Network:
    states: int
    inputs: int
    literals: Floats
    refresh: Table
    flow: Table
    clock: Table
    clock_switches: Table
    events: Table
    assignments: Table
    outlook: int
    recorded: Table
    signals: Table


@attrs.frozen
class Events:
    """Each event's trigger register, and the (target, value) registers that it assigns.

    `timings` has the registers of its wait and its priority.
    """

    triggers: list[int]
    assignments: list[list[tuple[int, int]]]
    timings: list[tuple[int, ...]]

    def deciding(self, event: int) -> list[int]:
        """The registers that say when an event fires."""
        return [self.triggers[event], *(r for r in self.timings[event] if r != NONE)]

    def all_deciding(self) -> list[int]:
        return [r for event in range(len(self.triggers)) for r in self.deciding(event)]


def lower_events(circuit: Model, layout: Layout, lowering: Lowering) -> Events:
    return Events(
        [lowering.truth(parse(event.when)) for event in circuit.events],
        [
            [
                (layout.positions[name], lowering.value(value))
                for name, value in event.assign.items()
            ]
            for event in circuit.events
        ],
        [
            tuple(NONE if v is None else lowering.value(v) for v in (event.after, event.priority))
            for event in circuit.events
        ],
    )


def _recurring(flow: Dataflow, layout: Layout) -> set[int]:
    """The registers that may go on changing for ever, by the clock or through events."""
    found = set(range(1, 1 + len(layout.recorded)))
    for register, (op, operands) in enumerate(flow.nodes):
        turns = op in _RECURRING and flow.flows[operands[0]]
        if turns or not found.isdisjoint(operands):
            found.add(register)
    return found


def _reading_time_twice(flow: Dataflow, registers: Sequence[int]) -> set[int]:
    """Rounding keeps one reading of the time monotonic, but not the outcome of two."""
    found: set[int] = set()
    for register in registers:
        op, operands = flow.nodes[register]
        flowing = [each for each in operands if flow.flows[each]]
        if (len(flowing) > 1 and op != "select") or not found.isdisjoint(flowing):
            found.add(register)
    return found


def build_network(
    circuit: Model,
    layout: Layout,
    flow: Dataflow,
    events: Events,
    *,
    rates: Sequence[int],
    signals: Sequence[int],
    stepped: Sequence[int],
    others: Sequence[int] = (),
    counts: Container[int] = (),
) -> Network:
    """`stepped` registers are kept current between stops, and `others` only at stops."""
    deciding = flow.needs([*rates, *events.triggers, *signals])
    switches = [register for register in deciding if flow.switches.get(register) == TIME]
    waits = any(wait != NONE for wait, _ in events.timings)
    outlook = min(flow.scratch(("outlook", i)) for i in range(_OUTLOOK_SIZE)) if waits else 0
    recurring = _recurring(flow, layout) if switches or waits else set()
    clock = [register for register in deciding if flow.flows[register] == TIME]
    repeated = _reading_time_twice(flow, [*clock, *switches])
    traits = {s: MAY_RECUR * (s in recurring) | MAY_FLICKER * (s in repeated) for s in switches}
    assignments = [pair for pairs in events.assignments for pair in pairs]
    rows, first = [], 0
    for event, trigger, timing in zip(circuit.events, events.triggers, events.timings, strict=True):
        flags = (event.at_start, event.persistent, event.values_at_trigger)
        rows.append((trigger, *flags, first, len(event.assign), *timing, trigger in recurring))
        first += len(event.assign)
    return Network(
        states=layout.states,
        inputs=layout.width,
        literals=flow.literals(),
        refresh=flow.program(
            flow.needs(
                [*deciding, *others, *events.all_deciding(), *(value for _, value in assignments)]
            )
        ),
        flow=flow.program(flow.needs(stepped, flowing=True)),
        clock=flow.program(clock),
        clock_switches=table(((*flow.instruction(s)[:4], traits[s]) for s in switches), 5),
        events=table(rows, 9),
        outlook=outlook,
        assignments=table(((target, value, target in counts) for target, value in assignments), 3),
        recorded=table(range(1, 1 + len(layout.recorded))),
        signals=table(signals),
    )
