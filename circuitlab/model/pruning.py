"""Leaving out of a model all that has no bearing on some of its names."""

from collections.abc import Iterable, Mapping
from typing import Any

import attrs

from .elements import changes_of, flux_of, timing_of
from .expression import names_in
from .model import Model
from .values import Value


def _causes(circuit: Model) -> dict[str, list[Value | None]]:
    """For each name, the expressions that decide its course."""
    causes: dict[str, list[Any]] = {
        s.name: [s.initial, s.rate, s.compartment] for s in circuit.species
    }
    causes |= {
        name: [value] for name, value in (*circuit.parameters.items(), *circuit.observables.items())
    }
    constant = {species.name for species in circuit.species if species.constant}
    for reaction in circuit.reactions:
        causes |= {reaction.name: [flux_of(reaction)]} if reaction.name else {}
        for name in changes_of(reaction).keys() - constant:
            causes[name] += [flux_of(reaction), reaction.after]
    for event in circuit.events:
        for name, value in event.assign.items():
            causes[name] += [event.when, value, *timing_of(event).values()]
    return causes


def pruned(circuit: Model, wanted: Iterable[str]) -> dict[str, Any]:
    """The constructor's arguments for what acts on the wanted names, the phases and the output."""
    causes = _causes(circuit)
    roots = [circuit.time_scale, *circuit.stimulus.values()]
    needed = {*wanted, *circuit.phases, circuit.output, *(n for r in roots for n in names_in(r))}
    queue = list(needed)
    while queue:
        fresh = {name for cause in causes.get(queue.pop(), ()) for name in names_in(cause)} - needed
        needed |= fresh
        queue += fresh

    def kept(mapping: Mapping[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in mapping.items() if name in needed}

    changing = needed - {species.name for species in circuit.species if species.constant}
    reactions = [
        attrs.evolve(r, reactants=kept(r.reactants), products=kept(r.products))
        for r in circuit.reactions
        if r.name in needed - {""} or not changing.isdisjoint(changes_of(r))
    ]
    # An observable costs nothing, so it stays as long as all that it reads does.
    while spare := [
        n
        for n, v in circuit.observables.items()
        if n not in needed and set(names_in(v)) <= needed | {"time"}
    ]:
        needed.update(spare)
    return {
        "species": [species for species in circuit.species if species.name in needed],
        "reactions": reactions,
        "parameters": kept(circuit.parameters),
        "observables": kept(circuit.observables),
        "events": [
            attrs.evolve(e, assign=kept(e.assign)) for e in circuit.events if kept(e.assign)
        ],
        "constraints": {
            condition: message
            for condition, message in circuit.constraints.items()
            if set(names_in(condition)) <= needed | {"time"}
        },
        "presets": {preset: kept(values) for preset, values in circuit.presets.items()},
    }
