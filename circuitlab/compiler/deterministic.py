"""A circuit's differential equations as tables. kernels/ode/equations.h describes each."""

import attrs

from ..base.arrays import Floats, Table
from ..model.delays import in_two_steps
from ..model.model import Model
from .cache import cached
from .dataflow import STATE, TIME, Dataflow, table
from .derivatives import gradients
from .elimination import Pattern, eliminate
from .guards import guarded_registers, guards_under
from .influence import influences, paces_of, passing_inputs
from .lags import Delays, Looks, delay_in, refuse_delays
from .layout import Evaluator, layout_of
from .network import MAY_RECUR, Network, build_network, lower_events
from .terms import depths_of, rate_terms
from .variations import Variations, vary


@attrs.frozen(eq=False)
class Equations:
    network: Network
    rates: Table
    slopes: Table
    jacobian: Table  # of minus the Jacobian
    pattern: Pattern
    probe: Table
    probed: Table
    state_switches: Table
    readout: Table
    guards: Table
    guarded: Table
    depths: Floats
    forcing: Table
    forced: Table
    has_time: bool
    relevant: Table  # the species that the signals depend on, those of the signals first
    settings: Table
    inputs: Table
    paces: Evaluator  # how many times in a unit of time each recurring input may come round
    passing: Evaluator  # the inputs that do not, and their parts
    timed: bool  # whether the time acts on the signals
    scheduled: bool  # whether it does so through a comparison with something that the run sets
    variations: Variations | None
    delays: Delays


def equations_of(
    circuit: Model, signals: tuple[str, ...] = (), varied: tuple[int, ...] | None = None
) -> Equations:
    """With `varied`, tangents too: in the species, what events set, and those places in a row."""
    if varied is not None:
        refuse_delays(circuit, "An exact derivative of a run", "")
    return cached(
        circuit, ("equations", signals, varied), lambda: _compile(circuit, signals, varied)
    )


def equations_at_rest(circuit: Model) -> Equations:
    """As if the state had always been what it is. A steady state is one of these too."""
    if not delay_in(circuit):
        return equations_of(circuit)
    return cached(circuit, "at rest", lambda: _compile(circuit, (), None, at_rest=True))


def _compile(
    circuit: Model, names: tuple[str, ...], varied: tuple[int, ...] | None, *, at_rest: bool = False
) -> Equations:
    layout, looks = layout_of(circuit), Looks()
    lowering = layout.lower(
        circuit, holds=(TIME, STATE, TIME | STATE), look=None if at_rest else looks
    )
    flow = lowering.flow
    terms = rate_terms(circuit if at_rest else in_two_steps(circuit), lowering)
    events = lower_events(circuit, layout, lowering)
    signals = [lowering.registers[name] for name in names]
    rates = [register for term in terms for register in term[1:]]
    delays, lags = looks.tables(flow, 1 + len(layout.recorded)), list(looks.lags)
    deciding = flow.needs([*rates, *lags, *events.triggers, *signals])
    switches = [register for register in deciding if register in flow.switches]
    state_switches = [register for register in switches if flow.switches[register] & STATE]
    probed = [operand for switch in state_switches for operand in flow.nodes[switch][1]]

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
    guards = guards_under(flow, [*rates, *signals])
    guarded = guarded_registers(flow, rates, guards)
    watched = [*rates, *lags, *(register for guard in guards for register in guard[:2])]
    watched += signals if guards else []
    stepped = set(flow.needs(watched, flowing=True))
    acting = influences(flow, terms, events, signals)
    paces = paces_of(flow, acting)
    variations, extra = None, list[int]()
    if varied is not None:
        held = sorted(
            {*range(1 + layout.states, 1 + len(layout.recorded)), *varied}
            - set(range(1 + layout.states))
        )
        variations, extra = vary(flow, terms, events, switches, layout.states, held)
    network = build_network(
        circuit,
        layout,
        flow,
        events,
        rates=[*rates, *lags],
        signals=signals,
        stepped=watched,
        others=[*derivatives, *extra, *(register for guard in guards for register in guard[1:4])],
    )
    forcing = _forcing(flow, [*rates, *probed, *signals])
    # A parameter that is read against the time, such as when the next dose is due, never repeats.
    untimed = influences(flow, terms, events, signals, barrier=TIME)
    return Equations(
        network=network,
        rates=table(terms, 4),
        slopes=flow.program(r for r in flow.needs(derivatives, flowing=True) if r not in stepped),
        jacobian=table(((pattern.places[entry], *rest) for entry, *rest in partials), 4),
        pattern=pattern,
        probe=flow.program(flow.needs(probed, flowing=True)),
        probed=table(r - 1 for r in flow.needs(probed, flowing=True) if 0 < r <= layout.states),
        state_switches=flow.program(state_switches),
        readout=flow.program(flow.needs(signals, flowing=True)),
        guards=table(guards, 5),
        guarded=table((term for term in terms if not guarded.isdisjoint(term[2:])), 4),
        depths=depths_of(circuit, lowering, terms),
        paces=Evaluator(flow, paces),
        passing=Evaluator(flow, passing_inputs(flow, acting)),
        timed=0 in acting,
        scheduled=any(
            not set(range(1, 1 + len(layout.recorded))).isdisjoint(flow.needs([switch]))
            for switch in switches
            if switch in acting and flow.switches[switch] & TIME
        ),
        variations=variations,
        delays=delays,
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
    parts = {each for r in mixed for each in flow.causes(r) if flow.flows[each] == TIME}
    return sorted(r for r in {*roots, *parts} if r and flow.flows[r] & TIME)
