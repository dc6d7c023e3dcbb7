"""Circuits as YAML that reads as if a person had typed it."""

import re
from collections.abc import Iterable, Iterator, Mapping

from ...circuit import Circuit
from ...model.elements import Species, timing_of
from ...model.inputs import baseline_of, inputs_of
from ...model.model import species_in
from ...model.values import Value, value_text
from .reader import EVENT_FLAGS, FORMAT
from .tree import NULLS

_IS_PLAIN = re.compile(r"-?[\w(](?:[\w ()+*/^.<>=!,;@-]*[\w).])?").fullmatch


def _scalar(text: str) -> str:
    if _IS_PLAIN(text) and text not in NULLS:
        return text
    escaped = (c if c.isprintable() and c not in '"\\' else _escape(c) for c in text)
    return f'"{"".join(escaped)}"'


def _escape(character: str) -> str:
    code = ord(character)
    short = {"\n": r"\n", "\t": r"\t", '"': r"\"", "\\": r"\\"}
    return short.get(character, f"\\u{code:04x}" if code < 0x10000 else f"\\U{code:08x}")


def _notes(text: str) -> Iterator[str]:
    lines = text.removesuffix("\n").split("\n")
    if (
        len(lines) > 1
        and lines[0]
        and lines[-1]
        and all(s.isprintable() and s == s.strip() for s in lines)
    ):
        yield "notes: |" if text.endswith("\n") else "notes: |-"
        yield from (f"  {line}".rstrip() for line in lines)
    else:
        yield f"notes: {_scalar(text)}"


def _section(key: str, lines: Iterable[str]) -> list[str]:
    indented = [f"  {line}" for line in lines]
    return [f"{key}:", *indented] if indented else [f"{key}: {{}}"]


def _pairs(values: Mapping[str, Value]) -> list[str]:
    return [f"{name}: {_scalar(value_text(value))}" for name, value in values.items()]


def _species(species: Species) -> list[str]:
    if species == Species(species.name, species.initial):
        return _pairs({species.name: species.initial})
    fields = {key: getattr(species, key) for key in ("initial", "rate", "compartment")}
    flags = [f"{key}: true" for key in ("constant", "is_amount") if getattr(species, key)]
    return _section(
        species.name, [*_pairs({k: v for k, v in fields.items() if v is not None}), *flags]
    )


def _inputs(parameter: str, value: Value) -> list[str]:
    lines = []
    for each in inputs_of(value):
        when, level = _pairs({"when": each.when, "value": each.value})
        lines += [f"- {when}", f"  {level}"]
    return _section(parameter, lines) if lines else []


def circuit_to_yaml(circuit: Circuit) -> str:
    lines = [f"format: {FORMAT}", f"name: {_scalar(circuit.name)}"]
    lines += _notes(circuit.notes) if circuit.notes else []
    lines += [f"time_unit: {_scalar(circuit.time_unit)}"] if circuit.time_unit else []
    lines += ["reactions: |", *(f"  {reaction}" for reaction in circuit.reactions)]
    baselines = {name: baseline_of(value) for name, value in circuit.parameters.items()}
    lines += _section("parameters", _pairs(baselines)) if baselines else []
    inputs = [line for item in circuit.parameters.items() for line in _inputs(*item)]
    lines += _section("inputs", inputs) if inputs else []
    implied = species_in(circuit.reactions)
    if implied == list(circuit.species_names) and all(
        s == Species(s.name, s.initial) for s in circuit.species
    ):
        started = {name: value for name, value in circuit.initial.items() if value}
        lines += _section("initial", _pairs(started)) if started else []
    else:
        lines += _section("species", (line for each in circuit.species for line in _species(each)))
    lines += _section("observables", _pairs(circuit.observables)) if circuit.observables else []
    lines += ["events:"] if circuit.events else []
    for event in circuit.events:
        flags = (f"{flag}: false" for flag in EVENT_FLAGS if not getattr(event, flag))
        lines.append(f"  - when: {_scalar(event.when)}")
        fields = (*_pairs(timing_of(event)), *_section("assign", _pairs(event.assign)), *flags)
        lines += (f"    {line}" for line in fields)
    lines += ["constraints:"] if circuit.constraints else []
    for condition, message in circuit.constraints.items():
        lines.append(f"  - holds: {_scalar(condition)}")
        lines += [f"    message: {_scalar(message)}"] if message else []
    lines += [f"phases: [{', '.join(circuit.phases)}]"] if circuit.phases else []
    lines += [] if circuit.time_scale is None else _pairs({"time_scale": circuit.time_scale})
    lines += [f"output: {circuit.output}"] if circuit.output else []
    lines += _section("stimulus", _pairs(circuit.stimulus)) if circuit.stimulus else []
    presets = [line for k, v in circuit.presets.items() for line in _section(_scalar(k), _pairs(v))]
    lines += _section("presets", presets) if presets else []
    return "\n".join(lines) + "\n"
