"""Circuits from YAML. docs/formats.md describes the format."""

import re
from typing import Any

from ...base.errors import CircuitLabError, quoted, unknown
from ...circuit import Circuit
from ...model.elements import TIMING, Event, Species
from ...model.expression import NAME, check_name
from ...model.model import assemble
from ...model.notation import Statements
from ...model.validation import STIMULUS_KEYS
from ...model.values import Driven, Value, as_names, as_value
from .tree import Item, read_tree

FORMAT = 1
EVENT_FLAGS = ("at_start", "persistent", "values_at_trigger")
_KEYS = (
    *("format", "name", "notes", "time_unit", "reactions", "parameters", "initial", "constant"),
    *("species", "observables", "events", "phases", "time_scale", "presets", "inputs"),
    *("output", "stimulus", "constraints"),
)


def circuit_from_yaml(text: str, source: str, name: str = "circuit") -> Circuit:
    try:
        return _read(read_tree(text), name)
    except CircuitLabError as error:
        message = str(error)
        if not message.startswith("line "):
            message = _line_of_culprit(message, text) + message
        raise CircuitLabError(
            f"{source}{', ' if message.startswith('line ') else ': '}{message}"
        ) from None


def _line_of_culprit(message: str, text: str) -> str:
    """A fault between parts of a file is put where the name in question first stands."""
    culprit = re.search(r"Unknown [\w ]+ '(\w+)'", message) or re.search(r"'(\w+)'", message)
    found = culprit and re.search(rf"(?m)^(?!notes:|name:)[^#\n]*\b{culprit[1]}\b", text)
    return f"line {text.count(chr(10), 0, found.start()) + 1}: " if found else ""


def _keep_null_names(root: Item) -> None:
    """Where a name can stand, `null` is one if the circuit has something of that name."""
    parts = {key: root.mapping().get(key, Item("", 0)) for key in _KEYS}
    words = {
        w
        for item in parts["reactions"].leaves()
        for w in re.findall(NAME, re.sub("#.*", "", item.text()))
    }
    words.update(
        *(parts[key].mapping() for key in ("parameters", "initial", "species", "observables"))
    )
    for key in (
        "constant",
        "species",
        "events",
        "phases",
        "time_scale",
        "inputs",
        "output",
        "stimulus",
    ):
        for item in parts[key].leaves():
            item.is_null &= item.text() not in words


def _read(root: Item, name: str) -> Circuit:
    version = root.mapping().get("format")
    if version and not version.is_null and version.text() != str(FORMAT):
        raise version.error(
            f"this is format {quoted(version.value)}, and this circuitlab reads format {FORMAT}. "
            "A newer file needs a newer circuitlab."
        )
    _keep_null_names(root)
    given = root.mapping(_KEYS)
    parts = {key: given.get(key, Item("", 0)) for key in _KEYS}
    if not given.keys() & {"reactions", "species", "parameters", "observables"}:
        raise CircuitLabError("there are no reactions. List them under 'reactions:'.")
    read = Statements()
    for item in (*parts["reactions"].items(), *parts["events"].items()):
        if isinstance(item.value, dict) and item.value.keys() & {"when", "at", "assign"}:
            read.events.append(_event(item))
        elif isinstance(item.value, dict):  # an unquoted 'name: A -> B @ k'
            for key, rest in item.value.items():
                read.read(f"{key}: {rest.text()}", rest.line)
        else:
            read.read(item.text(), item.line)
    observables = _values(parts["observables"], "observable")
    for clash in observables.keys() & read.observables:
        raise parts["observables"].error(f"the observable {clash!r} is defined twice.")
    read.observables |= observables
    settings: dict[str, Any] = {
        "name": name,
        **{
            key: given[key].text()
            for key in ("name", "notes", "time_unit", "output")
            if key in given
        },
        "stimulus": {k: _value(v) for k, v in parts["stimulus"].mapping(STIMULUS_KEYS).items()},
        "constraints": _constraints(parts["constraints"]),
        "phases": _names(parts["phases"]),
        "time_scale": _value(given["time_scale"]) if "time_scale" in given else None,
        "presets": {k: _values(v, "setting") for k, v in parts["presets"].mapping().items()},
    }
    parameters, initial = (
        _values(parts["parameters"], "parameter"),
        _values(parts["initial"], "species"),
    )
    for driven, inputs in parts["inputs"].mapping().items():
        with inputs.here():
            if (driven := check_name(driven, "parameter")) not in parameters:
                raise unknown("parameter", driven, parameters, "Give its baseline there.")
        for item in inputs.items():
            parameters[driven] = _input(item, parameters[driven])
    constant = _names(parts["constant"])
    if "species" not in given:
        return Circuit(**assemble(read, parameters, initial, constant, settings))
    if initial or constant or read.rates:
        raise given["species"].error(
            "with 'species', give initial values, constancy and rates of change there alone."
        )
    species = [_species(key, item) for key, item in given["species"].mapping().items()]
    return Circuit(
        species,
        read.reactions,
        parameters,
        observables=read.observables,
        events=read.events,
        **settings,
    )


def _value(item: Item) -> Value:
    text = item.text()
    if not text.strip():
        raise item.error("a value is missing.")
    with item.here():
        return as_value(text)


def _values(section: Item, kind: str) -> dict[str, Value]:
    values = {}
    for key, item in section.mapping().items():
        with item.here():
            if (name := check_name(key, kind)) in values:
                raise CircuitLabError(f"The {kind} {name!r} is given twice.")
        values[name] = _value(item)
    return values


def _names(section: Item) -> list[str]:
    return [name for item in section.items() for name in as_names(item.text())]


def _constraints(section: Item) -> dict[str, str]:
    found = {}
    for item in section.items():
        given = (
            item.mapping(("holds", "message")) if isinstance(item.value, dict) else {"holds": item}
        )
        if "holds" not in given:
            raise item.error("a constraint needs 'holds', with its condition.")
        found[str(_value(given["holds"]))] = given["message"].text() if "message" in given else ""
    return found


def _species(name: str, item: Item) -> Species:
    readers = {"initial": _value, "rate": _value, "compartment": Item.text}
    keys = (*readers, "constant", "is_amount")
    given = item.mapping(keys) if isinstance(item.value, dict) else {"initial": item}
    given = {} if item.is_null else given
    fields: dict[str, Any] = {key: readers.get(key, Item.flag)(each) for key, each in given.items()}
    with item.here():
        return Species(name, **fields)


def _input(item: Item, under: Value) -> Driven:
    given = item.mapping(("when", "value")) if isinstance(item.value, dict) else {}
    if len(given) < 2:
        raise item.error("an input needs 'when' and 'value'.")
    value, when = _value(given["value"]), _value(given["when"])
    with item.here():
        return Driven(value, when, under)


def _event(item: Item) -> Event:
    given = item.mapping(("when", "at", "assign", *TIMING, *EVENT_FLAGS))
    if ("when" in given) == ("at" in given) or "assign" not in given:
        raise item.error("an event needs 'assign', and either 'when' or 'at'.")
    assign = _values(given["assign"], "target of an event")
    flags = {key: given[key].flag() for key in EVENT_FLAGS if key in given}
    when = Event.at(_value(given["at"]), {}).when if "at" in given else str(_value(given["when"]))
    after, priority = (_value(given[key]) if key in given else None for key in TIMING)
    with item.here():
        return Event(when, assign, after=after, priority=priority, **flags)
