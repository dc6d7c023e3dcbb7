"""A circuit written out: its notation, and its differential equations."""

import re

from .delays import in_two_steps
from .elements import flux_of, size_of
from .expression import Node, apply, as_node, number, symbol
from .model import Model
from .printing import latex_name, to_latex, to_text
from .structure import net_changes
from .values import value_text


def _derivatives(circuit: Model) -> dict[str, Node]:
    circuit = in_two_steps(circuit)
    terms: list[list[Node]] = [[] for _ in circuit.species]
    for reaction, changes in zip(circuit.reactions, net_changes(circuit), strict=True):
        flux = flux_of(reaction)
        for i, change in changes.items():
            factors = flux.args if flux.op == "*" else (flux,)
            term = flux if abs(change) == 1 else apply("*", number(abs(change)), *factors)
            terms[i].append(term if change > 0 else apply("neg", term))
    derivatives = {}
    for species, parts in zip(circuit.species, terms, strict=True):
        parts.sort(key=lambda term: term.op == "neg")
        total = apply("+", *parts) if parts else as_node(species.rate or 0)
        per_size = parts and size_of(species)
        derivatives[species.name] = apply("/", total, symbol(per_size)) if per_size else total
    return derivatives


def _definitions(circuit: Model) -> list[str]:
    observables = (f"{name} := {value_text(value)}" for name, value in circuit.observables.items())
    return [*observables, *map(str, circuit.events)]


def as_notation(circuit: Model) -> str:
    rates = (f"{s.name}' = {value_text(s.rate)}" for s in circuit.species if s.rate is not None)
    return "\n".join([*map(str, circuit.reactions), *rates, *_definitions(circuit)])


def as_text(circuit: Model) -> str:
    lines = (f"d{name}/dt = {to_text(rate)}" for name, rate in _derivatives(circuit).items())
    return "\n".join([*lines, *_definitions(circuit)])


def as_latex(circuit: Model) -> str:
    species = set(circuit.species_names)
    rows = [
        rf"\frac{{d{latex_name(name, species)}}}{{dt}} &= {to_latex(rate, species)}"
        for name, rate in _derivatives(circuit).items()
    ]
    rows += [
        f"{latex_name(name)} &= {to_latex(as_node(value), species)}"
        for name, value in circuit.observables.items()
    ]
    return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"


def as_markdown(circuit: Model) -> str:
    name = re.sub(r"[^\w ]|_", lambda match: f"&#{ord(match[0])};", circuit.name)
    return f"**{name}**\n\n```text\n{as_notation(circuit)}\n```\n\n$$\n{as_latex(circuit)}\n$$"
