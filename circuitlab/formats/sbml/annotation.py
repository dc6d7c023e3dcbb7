"""What SBML has no place for travels in an annotation: phases, presets, inputs, mass action.

The model itself stays the authority, so that edits made in other tools take effect.
"""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from ...base.errors import CircuitLabError
from ...circuit import Circuit
from ...model.delays import two_steps
from ...model.elements import Reaction, flux_of, kinetics_of
from ...model.expression import apply, as_node, names_in, number, walk
from ...model.inputs import inputs_of
from ...model.validation import expressions_of, kinds_of
from ...model.values import Driven, Value, as_value

NAMESPACE = "urn:circuitlab"
FORMAT = 1
SECONDS = {"ms": 0.001, "s": 1, "min": 60, "h": 3600, "d": 86400}


def printable(text: str) -> str:
    return "".join(filter(str.isprintable, text))


def annotation_text(
    circuit: Circuit,
    ids: Mapping[str, str],
    reaction_ids: list[str],
    ends: Mapping[str, str],
    cell: str,
) -> str:
    """`ends` has the second reaction of each one that takes time."""
    reactions = list(zip(reaction_ids, circuit.reactions, strict=True))
    inputs = {ids[n]: len(inputs_of(v)) for n, v in circuit.parameters.items() if inputs_of(v)}
    optional = {
        "inputs": inputs,
        "ends": ends,
        "output": circuit.output,
        "stimulus": dict(circuit.stimulus),
    }
    return json.dumps(
        {
            "format": FORMAT,
            "names": {identifier: name for name, identifier in ids.items() if identifier != name},
            "added_compartment": cell,
            "unnamed": [identifier for identifier, r in reactions if not r.name],
            "mass_action": [identifier for identifier, r in reactions if r.law is None],
            "observables": [ids[name] for name in circuit.observables],
            "following": [
                ids[name]
                for name, value in circuit.parameters.items()
                if isinstance(value, str) and as_node(value).op != "initial"
            ],
            **{key: value for key, value in optional.items() if value},
            "presets": {preset: dict(values) for preset, values in circuit.presets.items()},
            **{
                key: getattr(circuit, key)
                for key in ("name", "notes", "time_unit", "time_scale", "phases")
            },
        }
    )


def read_annotation(model: Any) -> dict[str, Any]:
    annotation = model.getAnnotation()
    for i in range(annotation.getNumChildren() if annotation else 0):
        element = annotation.getChild(i)
        if element.getURI() != NAMESPACE:
            continue
        pieces = (element.getChild(j).getCharacters() for j in range(element.getNumChildren()))
        return parse_annotation("".join(pieces))
    return {}


def parse_annotation(text: str) -> dict[str, Any]:
    try:
        found = json.loads(text)
        if found["format"] > FORMAT:
            raise CircuitLabError("A newer circuitlab wrote this file's annotation: upgrade.")
        lists = ["observables", *found.keys() & {"following"}]
        return {**found, **{key: set(map(str, found[key])) for key in lists}}
    except (ValueError, KeyError, TypeError, RecursionError):
        raise _damaged() from None


def _damaged() -> CircuitLabError:
    return CircuitLabError(
        "The circuitlab annotation is damaged. Remove it to load the model alone."
    )


def _rate_constant(reaction: Reaction) -> Value | None:
    """The constant of a law that ends in the powers of its reactants, as exported ones do."""
    law, powers = (
        as_node(kinetics_of(reaction)),
        flux_of(Reaction(reaction.reactants, None, 1)).args[1:],
    )
    if not powers:
        return reaction.law
    if law.op != "*" or law.args[-len(powers) :] != powers:
        return None
    return as_value(apply("*", *(law.args[: -len(powers)] or [number(1)])))


def _with_inputs(value: Value, count: int) -> Value:
    """The outer `count` choices of a rule as inputs, as far as edits have left them in place."""
    node = as_node(value)
    if count < 1 or node.op != "piecewise" or len(node.args) != 3:
        return value
    level, when, under = map(as_value, node.args)
    return Driven(level, when, _with_inputs(under, count - 1))


def _joined(
    reactions: Sequence[Reaction], ends: Mapping[str, str], used: set[str]
) -> list[Reaction]:
    """Each start and end as one reaction with `after`, unless edits have set them apart."""
    named = {reaction.name: reaction for reaction in reactions}
    for first, second in ends.items():
        if first not in named or second not in named.keys() - used:
            continue
        start, end = named[first], attrs.evolve(named[second], name="")
        for call in (node for node in walk(as_node(kinetics_of(end))) if node.op == "delay"):
            products = Counter(start.products) + Counter(end.products)
            whole = attrs.evolve(start, products=products, after=as_value(call.args[1]))
            if two_steps(whole) == (start, end):
                named[first] = whole
                del named[second]
                break
    return list(named.values())


def restore(circuit: Circuit, annotation: Mapping[str, Any], model: Any) -> Circuit:
    """The annotation's name and time unit count only where the model cannot hold them."""
    try:
        name, unit = annotation["name"], annotation["time_unit"]
        was_written = unit in SECONDS and unit != "ms"  # the first files had no way to say that
        own = {
            "name": name if model.getName() == printable(name) else circuit.name,
            "time_unit": circuit.time_unit if model.isSetTimeUnits() or was_written else unit,
        }
        return _restore(circuit, {**annotation, **own})
    except (ValueError, KeyError, TypeError, AttributeError):
        raise _damaged() from None


def _restore(circuit: Circuit, annotation: Mapping[str, Any]) -> Circuit:
    used = {name for _, text in expressions_of(circuit) for name in names_in(text)}
    unnamed, mass_action = set(annotation["unnamed"]) - used, set(annotation["mass_action"])
    reactions = []
    for old in _joined(circuit.reactions, annotation.get("ends", {}), used):
        rate = _rate_constant(old) if old.name in mass_action else None
        law, name = old.law if rate is None else None, "" if old.name in unnamed else old.name
        reactions.append(attrs.evolve(old, rate=rate, law=law, name=name))
    cell = annotation["added_compartment"]
    cell = cell if circuit.parameters.get(cell) == 1 and cell not in used else ""
    circuit = circuit.evolve(
        reactions=reactions,
        species=[
            attrs.evolve(s, compartment=None) if s.compartment == cell else s
            for s in circuit.species
        ],
        parameters={
            name: _with_inputs(value, annotation.get("inputs", {}).get(name, 0))
            for name, value in circuit.parameters.items()
            if name != cell
        },
    )
    present = kinds_of(circuit)
    circuit = circuit.renamed(
        {old: new for old, new in annotation["names"].items() if old in present}
    )
    labels = ("name", "notes", "time_unit", "time_scale", "phases", "presets")
    try:
        optional = {key: annotation[key] for key in ("output", "stimulus") if key in annotation}
        return circuit.evolve(**{key: annotation[key] for key in labels}, **optional)
    except CircuitLabError as error:
        raise CircuitLabError(
            f"The circuitlab annotation no longer fits the model; remove it. {error}"
        ) from None
