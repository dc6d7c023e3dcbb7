"""A circuit's differential equations and Jacobian as tables. kernels/ode/ode.h describes each."""

from collections.abc import Iterable

import attrs

from ..base.arrays import Table
from ..model.elements import flux_of, size_of
from ..model.expression import as_node
from ..model.model import Model
from ..model.structure import net_changes
from .cache import cached
from .dataflow import STATE, TIME, Dataflow, table
from .derivatives import gradients
from .elimination import Pattern, eliminate
from .layout import layout_of
from .lowering import Lowering
from .network import MAY_RECUR, Events, Network, build_network, lower_events

Term = tuple[int, int, int, int]  # species, constant, factor, factor


@attrs.frozen(eq=False)
class Equations:
    network: Network
    rates: Table
    slopes: Table
    jacobian: Table  # of minus the Jacobian
    pattern: Pattern
    probe: Table
    state_switches: Table
    forcing: Table
    forced: Table
    has_time: bool
    relevant: Table  # the species that the signals depend on, those of the signals first
    settings: Table
    inputs: Table


def equations_of(circuit: Model, signals: tuple[str, ...] = ()) -> Equations:
    return cached(circuit, ("equations", signals), lambda: _compile(circuit, signals))


def _rate_terms(circuit: Model, lowering: Lowering) -> list[Term]:
    flow, terms = lowering.flow, []
    for reaction, changes in zip(circuit.reactions, net_changes(circuit), strict=True):
        constant, factors = flow.factors(lowering.value(flux_of(reaction)))
        for i, change in changes.items():
            size = lowering.value(size_of(circuit.species[i]) or 1.0)
            scaled = flow.apply("div", flow.apply("mul", flow.literal(change), constant), size)
            terms.append((i, scaled, *flow.pair(factors)))
    for i, species in enumerate(circuit.species):
        if species.rate is not None:
            rate = as_node(species.rate)
            for part in rate.args if rate.op == "+" else [rate]:
                constant, factors = flow.factors(lowering.lower(part))
                terms.append((i, constant, *flow.pair(factors)))
    return terms


def _compile(circuit: Model, names: tuple[str, ...]) -> Equations:
    layout = layout_of(circuit)
    lowering = layout.lower(circuit, holds=(TIME, STATE, TIME | STATE))
    flow = lowering.flow
    terms = _rate_terms(circuit, lowering)
    events = lower_events(circuit, layout, lowering)
    signals = [lowering.registers[name] for name in names]
    rates = [register for term in terms for register in term[1:]]
    deciding = flow.needs([*rates, *events.triggers, *signals])
    state_switches = [register for register in deciding if flow.switches.get(register, 0) & STATE]
    probed = [
        *signals,
        *(operand for switch in state_switches for operand in flow.nodes[switch][1]),
    ]

    flow.holds.clear()  # the comparisons inside derivatives are no reason to stop
    slopes = gradients(flow, rates)
    partials = [
        ((species, variable - 1), flow.apply("neg", constant), slope, other)
        for species, constant, a, b in terms
        for factor, other in ((a, b), (b, a))
        for variable, slope in slopes.get(factor, {}).items()
    ]
    pattern = eliminate(layout.states, (entry for entry, *_ in partials if entry[1] >= 0))
    derivatives = [register for partial in partials for register in partial[1:]]
    stepped = set(flow.needs(rates, flowing=True))
    network = build_network(
        circuit,
        layout,
        flow,
        events,
        rates=rates,
        signals=signals,
        stepped=rates,
        others=derivatives,
    )
    forcing = _forcing(flow, [*rates, *probed])
    acting = _influences(flow, terms, events, signals)
    # A parameter that is read against the time, such as when the next dose is due, never repeats.
    untimed = _influences(flow, terms, events, signals, barrier=TIME)
    return Equations(
        network=network,
        rates=table(terms, 4),
        slopes=flow.program(r for r in flow.needs(derivatives, flowing=True) if r not in stepped),
        jacobian=table(((pattern.places[entry], *rest) for entry, *rest in partials), 4),
        pattern=pattern,
        probe=flow.program(flow.needs(probed, flowing=True)),
        state_switches=flow.program(state_switches),
        forcing=table(forcing),
        forced=flow.program(flow.needs(forcing, flowing=True)),
        has_time=any(entry[1] < 0 for entry, *_ in partials),
        relevant=table(r - 1 for r in acting if 0 < r <= layout.states),
        settings=table(r for r in untimed if layout.states < r <= len(layout.recorded)),
        inputs=table(
            row
            for row, (_, switch, _, _, traits) in enumerate(network.clock_switches.tolist())
            if traits & MAY_RECUR and switch in acting
        ),
    )


def _forcing(flow: Dataflow, roots: list[int]) -> list[int]:
    """The roots that change with time, and their largest parts that do so with time alone."""
    mixed = (r for r in flow.needs(roots, flowing=True) if flow.flows[r] != TIME)
    parts = {each for r in mixed for each in flow.nodes[r][1] if flow.flows[each] == TIME}
    return sorted(r for r in {*roots, *parts} if r and flow.flows[r] & TIME)


def _influences(
    flow: Dataflow, terms: list[Term], events: Events, roots: Iterable[int], barrier: int = 0
) -> dict[int, None]:
    """What acts on the roots, nearest first, but not through what changes with `barrier`."""
    causes: dict[int, list[int]] = {}
    for species, *registers in terms:
        causes.setdefault(1 + species, []).extend(registers)
    for trigger, assignments in zip(events.triggers, events.assignments, strict=True):
        for target, value in assignments:
            causes.setdefault(target, []).extend((trigger, value))
    found = list(dict.fromkeys(roots))
    seen = dict.fromkeys(found)
    for register in found:
        if flow.switches.get(register, flow.flows[register]) & barrier:
            continue
        for cause in (*flow.nodes[register][1], *causes.get(register, ())):
            if cause not in seen:
                seen[cause] = None
                found.append(cause)
    return seen


def active_species(circuit: Model) -> tuple[str, ...]:
    """The species that change and that something reads: all but constants, sinks and counters."""

    def find() -> tuple[str, ...]:
        lowering = layout_of(circuit).lower(circuit)
        terms = _rate_terms(circuit, lowering)
        events = lower_events(circuit, layout_of(circuit), lowering)
        assigned = {target for pairs in events.assignments for target, _ in pairs}
        read = set(
            lowering.flow.needs([*events.triggers, *(r for term in terms for r in term[1:])])
        )
        changing = {1 + term[0] for term in terms} | assigned
        names = list(enumerate(circuit.species_names, 1))
        active = tuple(name for i, name in names if i in changing and i in read)
        return active or tuple(name for i, name in names if i in changing)

    return cached(circuit, "active species", find)
