"""Making models from models, as arguments for their constructor.

A clash is an error, never a silent merge.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import attrs

from ..base.errors import CircuitLabError, quoted, unknown
from .elements import Reaction, Species, kinetics_of
from .expression import Node, names_in, parse, substitute, symbol
from .model import Model
from .notation import as_reactions
from .validation import kinds_of
from .values import Driven, Value, as_value, named_values

Arguments = dict[str, Any]


def combined(circuits: Sequence[Model], shared: Sequence[str], name: str) -> Arguments:
    """One model with the reactions of all. Only `shared` names may occur in several."""
    uses = Counter(each for circuit in circuits for each in kinds_of(circuit))
    for each in shared:
        if each not in uses:
            raise unknown("shared name", each, uses)
    if clashes := [each for each, count in uses.items() if count > 1 and each not in shared]:
        raise CircuitLabError(
            f"More than one circuit uses {quoted(clashes, 200)}. "
            "List them in shared=, or keep them apart with prefixed()."
        )
    units = {circuit.time_unit for circuit in circuits} - {""}
    if len(units) > 1:
        raise CircuitLabError(f"The circuits have different time units: {sorted(units)}.")
    species: dict[str, Species] = {}
    reactions: list[Reaction] = []
    for circuit in circuits:
        _refuse_repeats(reactions, circuit.reactions)
        reactions += circuit.reactions
        for member in circuit.species:
            species[member.name] = _same_species(species.get(member.name, member), member)
    return {
        "species": species.values(),
        "reactions": reactions,
        "parameters": _merged("parameter", [circuit.parameters for circuit in circuits]),
        "observables": _merged("observable", [circuit.observables for circuit in circuits]),
        "events": [event for circuit in circuits for event in circuit.events],
        "constraints": {k: v for circuit in circuits for k, v in circuit.constraints.items()},
        "phases": next((c.phases for c in circuits if c.phases), ()),
        "time_scale": next((c.time_scale for c in circuits if c.time_scale is not None), None),
        "output": next((c.output for c in circuits if c.output), ""),
        "stimulus": next((c.stimulus for c in circuits if c.stimulus), None),
        "time_unit": "".join(units),
        "name": name or " + ".join(circuit.name for circuit in circuits),
        "notes": "\n\n".join(dict.fromkeys(circuit.notes for circuit in circuits if circuit.notes)),
    }


def _same_species(first: Species, second: Species) -> Species:
    initial = first.initial or second.initial
    merged = attrs.evolve(first, initial=initial)
    if merged != attrs.evolve(second, initial=second.initial or initial):
        raise CircuitLabError(f"The shared species {first.name!r} differs: {first} and {second}.")
    return merged


def _merged(kind: str, mappings: Iterable[Mapping[str, Value]]) -> dict[str, Value]:
    merged: dict[str, Value] = {}
    for mapping in mappings:
        for name, value in mapping.items():
            if merged.setdefault(name, value) != value:
                raise CircuitLabError(
                    f"The {kind} {name!r} is both {merged[name]} and {value}. "
                    "Give it one value, or two names."
                )
            if isinstance(value, Driven):
                merged[name] = value
    return merged


def _refuse_repeats(present: Iterable[Reaction], added: Iterable[Reaction]) -> None:
    for reaction in set(present) & set(added):
        raise CircuitLabError(f"The reaction {quoted(str(reaction))} would occur twice. Drop one.")


def _find(circuit: Model, wanted: Reaction | str) -> list[int]:
    numbered = list(enumerate(circuit.reactions))
    if isinstance(wanted, str) and wanted.strip().isidentifier():
        searches = [[i for i, r in numbered if r.name == wanted.strip()]]
    elif isinstance(wanted, str) and "@" not in wanted and ";" not in wanted:
        two_way = any(sign in wanted for sign in "<⇌⇄↔")
        searches = [
            [i for i, r in numbered if (r.reactants, r.products) == (w.reactants, w.products)]
            for w in as_reactions(wanted + (" @ 1, 1" if two_way else " @ 1"))
        ]
    else:
        searches = [[i for i, r in numbered if r == w][:1] for w in as_reactions(wanted)]
    for found in searches:
        if not found:
            raise unknown("reaction", str(wanted), [r.name or r.equation for _, r in numbered])
        if len(found) > 1:
            raise CircuitLabError(f"{len(found)} reactions match {wanted!r}. Give its rate too.")
    return [found[0] for found in searches]


def edited(
    circuit: Model,
    removed: Iterable[Reaction | str],
    added: Sequence[Reaction],
    parameters: Mapping[str, Value],
    initial: Mapping[str, Value],
) -> Arguments:
    """New reactions take the place of the first removed one, or else come last."""
    gone = {index for wanted in removed for index in _find(circuit, wanted)}
    kept = [reaction for i, reaction in enumerate(circuit.reactions) if i not in gone]
    _refuse_repeats(kept, added)
    at = min(gone, default=len(kept))
    present = circuit.initial
    _merged("initial value of", [present, named_values(initial, "species")])
    names = [name for r in added for name in (*r.reactants, *r.products)]
    names += [name for r in added for name in names_in(kinetics_of(r)) if name in initial]
    return {
        "species": [
            *circuit.species,
            *(name for name in dict.fromkeys(names) if name not in present),
        ],
        "reactions": [*kept[:at], *added, *kept[at:]],
        "parameters": _merged(
            "parameter", [circuit.parameters, named_values(parameters, "parameter")]
        ),
        "initial": initial,
    }


def prefixes(circuit: Model, prefix: str, keep: Sequence[str]) -> dict[str, str]:
    names = kinds_of(circuit)
    for name in keep:
        if name not in names:
            raise unknown("name", name, names)
    return {name: prefix + name for name in names if name not in keep}


def renamed(circuit: Model, names: Mapping[str, str]) -> Arguments:
    present = kinds_of(circuit)
    for name in names.keys() - present:
        raise unknown("name", name, present)

    def new(name: str) -> str:
        return names.get(name, name)

    for name, count in Counter(map(new, present)).items():
        if count > 1:
            raise CircuitLabError(f"Renaming would give {count} things the name {name!r}.")
    return rewritten(circuit, new, lambda name: symbol(new(name)))


def rewritten(circuit: Model, new: Callable[[str], str], read: Callable[[str], Node]) -> Arguments:
    """With each thing called by its `new` name, and what `read` gives for a name in formulas."""

    def rewrite(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        if isinstance(value, Driven):
            return Driven(rewrite(value.value), rewrite(value.when), rewrite(value.under))
        return as_value(substitute(parse(value), read))

    def rekey(mapping: Mapping[str, Any]) -> dict[str, Any]:
        return {new(name): rewrite(value) for name, value in mapping.items()}

    return {
        "species": [
            attrs.evolve(
                s,
                name=new(s.name),
                initial=rewrite(s.initial),
                rate=rewrite(s.rate),
                compartment=rewrite(s.compartment),
            )
            for s in circuit.species
        ],
        "reactions": [
            Reaction(
                rekey(r.reactants),
                rekey(r.products),
                rewrite(r.rate),
                law=rewrite(r.law),
                name=new(r.name),
                after=rewrite(r.after),
            )
            for r in circuit.reactions
        ],
        "parameters": rekey(circuit.parameters),
        "observables": rekey(circuit.observables),
        "events": [
            attrs.evolve(
                e,
                when=str(rewrite(e.when)),
                assign=rekey(e.assign),
                after=rewrite(e.after),
                priority=rewrite(e.priority),
            )
            for e in circuit.events
        ],
        "constraints": {rewrite(k): message for k, message in circuit.constraints.items()},
        "phases": [new(name) for name in circuit.phases],
        "time_scale": rewrite(circuit.time_scale),
        "output": new(circuit.output),
        "stimulus": {key: rewrite(value) for key, value in circuit.stimulus.items()},
        "presets": {preset: rekey(values) for preset, values in circuit.presets.items()},
    }
