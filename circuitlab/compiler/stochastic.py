"""A circuit's propensities and jumps as tables. kernels/ssa/ssa.h describes each."""

import attrs
import numpy as np

from ..base.arrays import Floats, Table
from ..base.errors import CircuitLabError, quoted
from ..model.elements import Reaction, changes_of, kinetics_of, size_of
from ..model.model import Model
from ..model.printing import to_text
from ..model.structure import net_changes
from ..model.validation import delay_calls
from .cache import cached
from .cancellation import cancelled_exactly
from .dataflow import TIME, Dataflow, starts, table
from .lags import looks_back
from .layout import layout_of
from .lowering import Lowering
from .network import NONE, Network, build_network, lower_events
from .readout import start_values
from .sequels import Sequels, SequelWriter

# Above this many reactions, updating a few of them in a tree beats summing them all in lanes.
TREE_ABOVE = 64


@attrs.frozen(eq=False)
class Reactions:
    network: Network
    propensities: Table
    guarded_rates: Table
    guarded_species: Table
    changes: Table
    change_starts: Table
    amounts: Floats
    sequels: Sequels
    use_tree: bool
    dependents: Table
    dependent_starts: Table
    updates: Table
    update_starts: Table


def molecules_per_unit(circuit: Model, volume: float) -> Floats:
    """What each species' value is multiplied by to give its count."""
    sizes: Floats = start_values(circuit, [size_of(s) or 1.0 for s in circuit.species])[0]
    return sizes * volume


def reactions_of(
    circuit: Model,
    volume: float,
    signals: tuple[str, ...] = (),
    threshold: float | None = None,
    mirror: float | None = None,
) -> Reactions:
    """Signals are in molecules. A `threshold` is one more signal, which stays where it is.

    Before it comes the first signal's reflection in the level `mirror`, whose peaks are dips.
    """
    key = ("reactions", volume, signals)
    if threshold is None:
        return cached(circuit, key, lambda: _compile(circuit, volume, signals, None, None))
    return _compile(circuit, volume, signals, threshold, mirror)


def _refuse(culprit: str, cause: str) -> CircuitLabError:
    return CircuitLabError(f"The SSA cannot treat {culprit} exactly: {cause}. Use method='ode'.")


def _check_discrete(circuit: Model) -> None:
    for place, call in delay_calls(circuit):
        if looks_back(circuit, call):
            raise CircuitLabError(
                f"{place} has {quoted(to_text(call))}, which the SSA cannot treat. Give the "
                "delay to a reaction, as in 'G -> G + M @ k after tau', or use method='ode'."
            )
    for species in circuit.species:
        if species.rate is not None:
            raise _refuse(f"the variable {species.name!r}", "it has its own rate of change")
    for reaction in circuit.reactions:
        orders = reaction.reactants.values() if reaction.law is None else ()
        if any(count % 1 for count in (*orders, *changes_of(reaction).values())):
            raise _refuse(f"the reaction {quoted(str(reaction))}", "its stoichiometry is not whole")


class _Counting:
    """Lowers a circuit whose species registers hold numbers of molecules."""

    def __init__(self, circuit: Model, volume: float) -> None:
        self.layout = layout = layout_of(circuit)
        sizes = layout.lower(circuit, holds=[TIME])
        self.flow = flow = sizes.flow
        self.volume = flow.literal(volume)
        self.constant = {species.name for species in circuit.species if species.constant}
        self.scales = {
            i: flow.apply("mul", sizes.value(size_of(species) or 1.0), self.volume)
            for i, species in enumerate(circuit.species, 1)
        }
        counted = any(scale != flow.one for scale in self.scales.values())
        values = {name: self.value_of(i, i) for name, i in layout.positions.items()}
        self.lowering = Lowering(circuit, flow, values, layout.captured, counted=counted)

    def value_of(self, position: int, count: int) -> int:
        return self.flow.apply("div", count, self.scales.get(position, self.flow.one))

    def count_of(self, position: int, value: int) -> int:
        return self.flow.apply("mul", value, self.scales.get(position, self.flow.one))

    def signal(self, name: str) -> int:
        position = self.layout.positions.get(name)
        return position or self.flow.apply("mul", self.lowering.registers[name], self.volume)

    def propensity(self, reaction: Reaction) -> tuple[int, list[int], bool]:
        """A constant, its factors, and whether their product may turn negative."""
        flow = self.flow
        kinetics = self.lowering.value(kinetics_of(reaction))
        constant, factors = flow.factors(cancelled_exactly(flow, kinetics, self.scales))
        constant = flow.apply("mul", constant, self.volume)
        guarded = any(factor not in self.scales for factor in factors)
        for name, order in reaction.reactants.items() if reaction.law is None else ():
            count = self.layout.positions[name]
            for taken in range(int(order)):
                left = flow.apply("sub", count, flow.literal(taken)) if taken else count
                if taken and name in self.constant:
                    left = flow.apply("max", left, flow.zero)
                constant = self.value_of(count, constant)
                factors.append(left)
        return constant, factors, guarded


def _compile(
    circuit: Model,
    volume: float,
    names: tuple[str, ...],
    threshold: float | None,
    mirror: float | None,
) -> Reactions:
    _check_discrete(circuit)
    counting = _Counting(circuit, volume)
    flow, layout = counting.flow, counting.layout
    changes, terms, sequels = [], [], SequelWriter(flow)
    guarded_species: set[int] = set()
    for reaction, changed in zip(circuit.reactions, net_changes(circuit), strict=True):
        constant, factors, guarded = counting.propensity(reaction)
        if reaction.law is not None:
            guarded_species.update(1 + i for i, n in changed.items() if n < -(1 + i in factors))
        lag = NONE if reaction.after is None else counting.lowering.value(reaction.after)
        constant, factors, direct = sequels.add(constant, factors, changed, lag)
        terms.append((int(guarded), constant, *flow.pair(factors)))
        changes.append(direct)
    lowered = lower_events(circuit, layout, counting.lowering)
    events = attrs.evolve(
        lowered,
        assignments=[
            [(to, counting.count_of(to, value)) for to, value in pairs]
            for pairs in lowered.assignments
        ],
    )
    signals = [counting.signal(name) for name in names]
    for kind, owners, registers in (
        ("event", circuit.events, events.triggers),
        ("observable", names, signals),
    ):
        for owner, register in zip(owners, registers, strict=True):
            if flow.flows[register] & TIME:
                raise _refuse(
                    f"the {kind} {quoted(str(owner))}",
                    "it changes with time between firings, other than in steps",
                )
    signals += [] if mirror is None else [flow.apply("sub", flow.literal(2 * mirror), signals[0])]
    signals += [] if threshold is None else [flow.literal(threshold)]
    rates = [register for term in terms for register in term[1:]]
    stepped = [*rates, *events.triggers, *signals]
    use_tree = len(terms) > TREE_ABOVE
    groups: list[list[tuple[int, int]]] = [[] for _ in (changes if use_tree else circuit.species)]
    for j, changed in enumerate(changes):
        for i in changed:
            groups[j if use_tree else i].append((j, i))
    dependents, updates = (
        _dependencies(flow, layout.states, terms, stepped) if use_tree else ([], [])
    )
    counts = {i for i, species in enumerate(circuit.species, 1) if not species.constant}
    return Reactions(
        network=build_network(
            circuit,
            layout,
            flow,
            events,
            rates=[*rates, *sequels.factors, *sequels.lags],
            signals=signals,
            stepped=stepped,
            counts=counts,
        ),
        propensities=table(terms, 4),
        guarded_rates=table(j for j, term in enumerate(terms) if term[0]),
        guarded_species=table(sorted(guarded_species)),
        changes=table((change for group in groups for change in group), 2),
        change_starts=starts(groups),
        amounts=np.array([changes[j][i] for group in groups for j, i in group], dtype=float),
        sequels=sequels.tables(),
        use_tree=use_tree,
        dependents=table(j for group in dependents for j in group),
        dependent_starts=starts(dependents),
        updates=flow.program(register for group in updates for register in group),
        update_starts=starts(updates),
    )


def _dependencies(
    flow: Dataflow, states: int, terms: list[tuple[int, int, int, int]], stepped: list[int]
) -> tuple[list[list[int]], list[list[int]]]:
    """For each species: the reactions, and the registers, to recompute when it changes."""
    reads: dict[int, set[int]] = {}
    dependents: list[list[int]] = [[] for _ in range(states)]
    updates: list[list[int]] = [[] for _ in range(states)]
    for register in flow.needs(stepped, flowing=True):
        operands = flow.nodes[register][1]
        reads[register] = set().union(*(reads.get(each, ()) for each in operands)) or {register - 1}
        for species in reads[register] if operands else ():
            updates[species].append(register)
    for j, (_, _, a, b) in enumerate(terms):
        for species in {*reads.get(a, ()), *reads.get(b, ())}:
            dependents[species].append(j)
    return dependents, updates
