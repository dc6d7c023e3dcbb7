"""Checks that the parts of a circuit fit together."""

from collections.abc import Iterable, Iterator, Mapping
from graphlib import CycleError, TopologicalSorter

from ..base.errors import CircuitLabError, located, quoted, unknown
from .elements import changes_of, flux_of, formulas_of, kinetics_of, size_of
from .expression import PLACEMENTS, Node, apply, as_node, names_in, symbol, walk
from .inputs import baseline_name, baseline_of, inputs_of
from .model import Model, species_in
from .values import Value, as_value

STIMULUS_KEYS = ("input", "to", "duration")


def kinds_of(circuit: Model) -> dict[str, str]:
    """What each name stands for."""
    kinds: dict[str, str] = {}
    for kind, names in (
        ("species", [species.name for species in circuit.species]),
        ("parameter", circuit.parameters),
        ("observable", circuit.observables),
        ("reaction", [reaction.name for reaction in circuit.reactions if reaction.name]),
    ):
        for name in names:
            if name in kinds:
                clash = (
                    f"twice as a {kind}" if kinds[name] == kind else f"as {kinds[name]} and {kind}"
                )
                raise CircuitLabError(f"The name {name!r} is used {clash}. Rename or drop one.")
            kinds[name] = kind
    return kinds


def expressions_of(circuit: Model) -> Iterator[tuple[str, str]]:
    """Every expression of a circuit, after a description of where it stands."""
    places: list[tuple[str, object, Value | None]] = [
        *(("The initial value of", each.name, each.initial) for each in circuit.species),
        *(("The rate of change of", each.name, each.rate) for each in circuit.species),
        *(("The parameter", *item) for item in circuit.parameters.items()),
        *(("The observable", *item) for item in circuit.observables.items()),
        *(("The reaction", each, kinetics_of(each)) for each in circuit.reactions),
        *(("The reaction", each, each.after) for each in circuit.reactions),
        *(("The event", each, value) for each in circuit.events for value in formulas_of(each)),
        *(("The constraint", each, each) for each in circuit.constraints),
        ("The time scale", circuit.time_scale, circuit.time_scale),
        *(("The stimulus's", *item) for item in circuit.stimulus.items()),
    ]
    labels: dict[int, str] = {}
    for kind, owner, value in places:
        if isinstance(value, str):
            if id(owner) not in labels:
                labels[id(owner)] = quoted(str(owner))
            yield f"{kind} {labels[id(owner)]}", value


def definitions_of(circuit: Model) -> dict[str, Node]:
    """What each name equals at time 0, in an order in which they can be worked out."""
    definitions = {
        **{species.name: as_node(species.initial) for species in circuit.species},
        **{name: as_node(value) for name, value in circuit.parameters.items()},
        **{name: as_node(value) for name, value in circuit.observables.items()},
        **{reaction.name: flux_of(reaction) for reaction in circuit.reactions if reaction.name},
    }
    for name, value in circuit.parameters.items():
        # A baseline that is a plain number gets a name, so that a scan can vary it like any other.
        if (inputs := inputs_of(value)) and isinstance(baseline := baseline_of(value), float):
            definitions[baseline_name(name)], node = as_node(baseline), symbol(baseline_name(name))
            for each in inputs:
                node = apply("piecewise", as_node(each.value), as_node(each.when), node)
            definitions[name] = node
    sorter = TopologicalSorter({name: names_in(node) for name, node in definitions.items()})
    try:
        return {name: definitions[name] for name in sorter.static_order() if name != "time"}
    except CycleError as error:
        circle = quoted(" <- ".join(reversed(error.args[1])), 200)
        raise CircuitLabError(f"These are defined through each other: {circle}.") from None


def validate(circuit: Model) -> None:
    kinds = kinds_of(circuit)
    for place, text in expressions_of(circuit):
        for name in names_in(text):
            if name not in kinds and name != "time":
                advice = "The time is called 'time'. " * (name == "t")
                error = unknown(
                    "name", name, kinds, f"{advice}If it is new, add it to the parameters."
                )
                raise CircuitLabError(f"{place}: {error}")
    definitions_of(circuit)
    _check_reactions(circuit)
    _check_parameters(circuit, kinds)
    _check_compartments(circuit)
    watchable = {name for name, kind in kinds.items() if kind in ("species", "observable")}
    for name in circuit.phases:
        if name not in watchable:
            raise unknown("species in phases", name, sorted(watchable))
    if circuit.output and circuit.output not in watchable:
        raise unknown("output", circuit.output, sorted(watchable))
    settable = {name for name, kind in kinds.items() if kind in ("species", "parameter")}
    _check_stimulus(circuit, settable)
    _check_delays(circuit, kinds)
    for place, names in (
        *((f"The event {quoted(str(event))}", event.assign) for event in circuit.events),
        *((f"The preset {preset!r}", values) for preset, values in circuit.presets.items()),
    ):
        for name in names:
            if name not in settable:
                with located(place):
                    raise unknown("species or parameter", name, sorted(settable))


def _check_stimulus(circuit: Model, settable: set[str]) -> None:
    for key in circuit.stimulus.keys() - STIMULUS_KEYS:
        raise unknown("part of a stimulus", key, STIMULUS_KEYS)
    if circuit.stimulus and not circuit.stimulus.keys() >= {"input", "to"}:
        raise CircuitLabError("A stimulus needs 'input' and 'to'.")
    if circuit.stimulus and circuit.stimulus["input"] not in settable:
        raise unknown("input of the stimulus", circuit.stimulus["input"], sorted(settable))


def _check_delays(circuit: Model, kinds: dict[str, str]) -> None:
    for place, call in delay_calls(circuit):
        if isinstance(lag := as_value(call.args[1]), float) and lag < 0:
            raise CircuitLabError(f"{place}: a delay cannot be negative, as {lag:g} is.")
    if not (waiting := [each for each in circuit.reactions if each.after is not None]):
        return
    targets = {name for event in circuit.events for name in event.assign}
    changing = changing_parameters(circuit, {"time", *targets})
    for reaction in waiting:
        for name in names_in(reaction.after, skip="initial"):
            if name in changing or kinds[name] != "parameter":
                raise CircuitLabError(
                    f"The delay of {quoted(str(reaction))} must stay fixed during a run, but "
                    f"{name!r} changes. A rate law may have delay(x, tau) with any tau."
                )


def delay_calls(circuit: Model) -> Iterator[tuple[str, Node]]:
    """Each delay(x, tau), after a description of where it stands."""
    for place, text in expressions_of(circuit):
        nodes = walk(as_node(text)) if "delay(" in text else ()
        yield from ((place, node) for node in nodes if node.op == "delay")


def _check_reactions(circuit: Model) -> None:
    species = {each.name: each for each in circuit.species}
    for reaction in circuit.reactions:
        for name in (*reaction.reactants, *reaction.products):
            if name not in species:
                with located(f"The reaction {quoted(str(reaction))}"):
                    raise unknown("species", name, species, "If it is new, list it.")
        for name in changes_of(reaction):
            if species[name].rate is not None:
                raise CircuitLabError(
                    f"{name!r} has its own rate of change, so the reaction "
                    f"{quoted(str(reaction))} cannot change it too. Keep one of the two."
                )


def _check_parameters(circuit: Model, kinds: dict[str, str]) -> None:
    for name, value in circuit.parameters.items():
        for other in names_in(value, skip="initial"):
            if kinds.get(other, "parameter") != "parameter":
                raise CircuitLabError(
                    f"The parameter {name!r} depends on the {kinds[other]} {other!r}. Make it an "
                    f"observable, or write initial({other}) for the value at time 0."
                )
    timed = changing_parameters(circuit, {"time"})
    targets = {name for event in circuit.events for name in event.assign}
    for name in sorted(timed & targets):
        raise CircuitLabError(f"{name!r} follows the time, so an event cannot set it too.")


def _check_compartments(circuit: Model) -> None:
    """A change of size dilutes what is inside, which only amounts and variables bear."""
    if not (placed := [each for each in circuit.species if each.compartment is not None]):
        return
    sizes, reads = possible_compartments(circuit), {**circuit.parameters, **circuit.observables}
    targets = {name for event in circuit.events for name in event.assign}
    jumping = followers(reads, targets)
    changing = changing_parameters(circuit, {"time", *targets}) | (sizes - {*circuit.parameters})
    for species in placed:
        if species.compartment not in sizes:
            raise unknown("compartment parameter", species.compartment, sorted(sizes))
        if size_of(species) in (changing if species.rate is None else jumping):
            raise CircuitLabError(
                f"The size of the compartment {species.compartment!r} may not change while "
                f"{species.name!r} is a concentration in it. Give that species is_amount."
            )


def possible_compartments(circuit: Model) -> set[str]:
    """The names that can be sizes: all that neither react nor lie in a compartment themselves."""
    variables = {s.name for s in circuit.species if s.rate is not None and not s.compartment}
    observables = (n for n, v in circuit.observables.items() if as_node(v).op not in PLACEMENTS)
    return {*circuit.parameters, *observables, *variables.difference(species_in(circuit.reactions))}


def followers(definitions: Mapping[str, Value | Node], causes: Iterable[str]) -> set[str]:
    """The causes, and the names whose definitions follow any of them, however indirectly."""
    readers: dict[str, list[str]] = {}
    for name, definition in definitions.items():
        for read in names_in(definition, skip="initial"):
            readers.setdefault(read, []).append(name)
    found = set(causes)
    queue = list(found)
    while queue:
        fresh = [each for each in readers.get(queue.pop(), ()) if each not in found]
        found.update(fresh)
        queue += fresh
    return found


def changing_parameters(circuit: Model, causes: set[str]) -> set[str]:
    """The causes, and the parameters that follow any of them."""
    return followers(circuit.parameters, causes)
