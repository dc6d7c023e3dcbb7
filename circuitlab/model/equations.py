"""A circuit written out: its notation, and its differential equations."""

import re
from typing import TYPE_CHECKING

from .expression import Node, apply, as_node, number, symbol
from .printing import latex_name, to_latex, to_text
from .structure import net_changes
from .values import value_text

if TYPE_CHECKING:
    from .circuit import Circuit


def _derivatives(circuit: "Circuit") -> dict[str, Node]:
    terms: list[list[Node]] = [[] for _ in circuit.species]
    for reaction, changes in zip(circuit.reactions, net_changes(circuit), strict=True):
        flux = reaction._flux
        for i, change in changes.items():
            factors = flux.args if flux.op == "*" else (flux,)
            term = flux if abs(change) == 1 else apply("*", number(abs(change)), *factors)
            terms[i].append(term if change > 0 else apply("neg", term))
    derivatives = {}
    for species, parts in zip(circuit.species, terms, strict=True):
        parts.sort(key=lambda term: term.op == "neg")
        total = apply("+", *parts) if parts else as_node(species.rate or 0)
        per_size = parts and species._size
        derivatives[species.name] = apply("/", total, symbol(per_size)) if per_size else total
    return derivatives


def _definitions(circuit: "Circuit") -> list[str]:
    observables = (f"{name} := {value_text(value)}" for name, value in circuit.observables.items())
    return [*observables, *map(str, circuit.events)]


def as_notation(circuit: "Circuit") -> str:
    rates = (f"{s.name}' = {value_text(s.rate)}" for s in circuit.species if s.rate is not None)
    return "\n".join([*map(str, circuit.reactions), *rates, *_definitions(circuit)])


def as_text(circuit: "Circuit") -> str:
    lines = (f"d{name}/dt = {to_text(rate)}" for name, rate in _derivatives(circuit).items())
    return "\n".join([*lines, *_definitions(circuit)])


def as_latex(circuit: "Circuit") -> str:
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


def as_markdown(circuit: "Circuit") -> str:
    name = re.sub(r"[^\w ]|_", lambda match: f"&#{ord(match[0])};", circuit.name)
    return f"**{name}**\n\n```text\n{as_notation(circuit)}\n```\n\n$$\n{as_latex(circuit)}\n$$"
