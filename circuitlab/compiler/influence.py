"""What acts on what, and how the time enters."""

import math
from collections.abc import Iterable

from ..model.model import Model
from .cache import cached
from .dataflow import TIME, Dataflow
from .derivatives import gradients
from .layout import layout_of
from .network import Events, lower_events
from .terms import Term, rate_terms

# The square or the size of a sine comes round twice in its turn.
_TURNS = {"floor": 1.0, "ceil": 1.0, "sin": math.pi, "cos": math.pi, "tan": math.pi}


def influences(
    flow: Dataflow, terms: list[Term], events: Events, roots: Iterable[int], barrier: int = 0
) -> dict[int, None]:
    """What acts on the roots, nearest first, but not through what changes with `barrier`."""
    causes: dict[int, list[int]] = {}
    for species, *registers in terms:
        causes.setdefault(1 + species, []).extend(registers)
    for event, assignments in enumerate(events.assignments):
        for target, value in assignments:
            causes.setdefault(target, []).extend((*events.deciding(event), value))
    found = list(dict.fromkeys(roots))
    seen = dict.fromkeys(found)
    for register in found:
        if flow.switches.get(register, flow.flows[register]) & barrier:
            continue
        for cause in (*flow.causes(register), *causes.get(register, ())):
            if cause not in seen:
                seen[cause] = None
                found.append(cause)
    return seen


def active_species(circuit: Model, *, reset: bool = False) -> tuple[str, ...]:
    """The species that change and that something reads: all but constants, sinks and counters.

    With `reset`, also those that events set, other than by adding to them.
    """

    def find() -> tuple[str, ...]:
        lowering = layout_of(circuit).lower(circuit)
        terms = rate_terms(circuit, lowering)
        events = lower_events(circuit, layout_of(circuit), lowering)
        assigned = {target for pairs in events.assignments for target, _ in pairs}
        read = set(
            lowering.flow.needs([*events.all_deciding(), *(r for term in terms for r in term[1:])])
        )
        for target, value in (pair for pairs in events.assignments for pair in pairs if reset):
            op, operands = lowering.flow.nodes[value]
            read |= set() if op in ("add", "sub") and target in operands else {target}
        changing = {1 + term[0] for term in terms} | assigned
        names = list(enumerate(circuit.species_names, 1))
        active = tuple(name for i, name in names if i in changing and i in read)
        return active or tuple(name for i, name in names if i in changing)

    return cached(circuit, ("active species", reset), find)


def species_read_by(circuit: Model, names: tuple[str, ...]) -> list[str]:
    def find() -> list[str]:
        lowering = layout_of(circuit).lower(circuit)
        read = lowering.flow.needs(lowering.registers[name] for name in names)
        return [circuit.species_names[r - 1] for r in read if 0 < r <= len(circuit.species)]

    return cached(circuit, ("species read by", names), find)


def passing_inputs(flow: Dataflow, acting: Iterable[int]) -> list[int]:
    """The smooth functions of time alone that do not go round."""
    found, turned = [], set[int]()
    for register in sorted(acting):
        op, operands = flow.nodes[register]
        if op in _TURNS or not turned.isdisjoint(operands):
            turned.add(register)
        elif register and flow.flows[register] == TIME:
            found.append(register)
    return found


def paces_of(flow: Dataflow, acting: Iterable[int]) -> list[int]:
    """Of the operations that make the time go round, but not of those that read another."""
    turning, turned = [], set[int]()
    for register in sorted(acting):
        op, operands = flow.nodes[register]
        if not turned.isdisjoint(operands):
            turned.add(register)
        elif op in _TURNS and flow.flows[operands[0]] == TIME:
            turning.append((op, operands[0]))
            turned.add(register)
    slopes = gradients(flow, (angle for _, angle in turning))
    return [
        flow.apply("div", slopes[angle].get(0, flow.zero), flow.literal(_TURNS[op]))
        for op, angle in turning
    ]
