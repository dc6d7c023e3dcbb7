"""SBML's reactions, whose stoichiometry may be a formula."""

import math
from collections.abc import Collection, Mapping
from typing import Any

from ...base.errors import CircuitLabError
from ...model.elements import Reaction
from ...model.expression import Node, apply, as_node, number, symbol
from ...model.values import Value, as_value
from .directions import two_directions
from .mathml import has_math, unsupported
from .symbols import Symbols

Sides = tuple[dict[str, float], dict[str, float]]


def plain_stoichiometry(reference: Any) -> float | None:
    """libsbml keeps a rational stoichiometryMath as a numerator and a denominator."""
    value = float(reference.getStoichiometry())
    if not reference.getDenominator():
        raise CircuitLabError(f"The stoichiometry of {reference.getSpecies()!r} divides by 0.")
    return None if math.isnan(value) else value / int(reference.getDenominator())


def _sides(entries: list[tuple[str, int, float]]) -> Sides:
    """From each species, its side as a sign, and its stoichiometry, which may be negative."""
    sides: Sides = ({}, {})
    for name, sign, count in entries:
        if count:
            side = sides[sign * count > 0]
            side[name] = side.get(name, 0) + abs(count)
    return sides


class Reactions:
    """A Reaction changes its species by plain numbers. So a species that has a formula for a
    stoichiometry, or a conversion factor, is left out of them all, and gets its `inflow` as a rate.

    `counts` has the stoichiometries that have names, and `local` the local parameters.
    """

    def __init__(self, model: Any, symbols: Symbols, targets: Collection[str]) -> None:
        self.symbols, self.targets = symbols, targets
        self.counts: dict[str, Value] = {}
        self.local: dict[str, float | None] = {}
        self._reactions = list(model.getListOfReactions())
        self._laws = [self._law(reaction) for reaction in self._reactions]
        self._entries = [self._entries_of(reaction) for reaction in self._reactions]
        self._terms: dict[str, list[Node]] = {}
        self.by_formula: set[str] = set()
        for reaction, entries in zip(self._reactions, self._entries, strict=True):
            rate = symbol(symbols.name(reaction.getId()))
            for name, sign, count in entries:
                term = rate if count == 1 else apply("*", as_node(count), rate)
                self._terms.setdefault(name, []).append(term if sign > 0 else apply("neg", term))
                self.by_formula.update([name] * isinstance(count, str))
        self._factors: dict[str, Node] = {}
        for species in model.getListOfSpecies():
            name = symbols.name(species.getId())
            factor = species.getConversionFactor() or model.getConversionFactor()
            if factor and name in self._terms:
                self._factors[name] = symbol(symbols.name(factor))
                symbols.read.add(symbols.name(factor))
                self.by_formula.add(name)

    def _law(self, reaction: Any) -> Node:
        name, kinetics = self.symbols.name(reaction.getId()), reaction.getKineticLaw()
        if not has_math(kinetics):
            raise unsupported(f"a reaction without a kinetic law ({name!r})")
        local = {}
        for i in range(kinetics.getNumParameters()):
            parameter = kinetics.getParameter(i)
            own = self.symbols.fresh(f"{name}_{parameter.getId()}")
            self.local[own] = parameter.getValue() if parameter.isSetValue() else None
            local[parameter.getId()] = symbol(own)
        return self.symbols.formula(kinetics, local)

    def _entries_of(self, reaction: Any) -> list[tuple[str, int, Value]]:
        return [
            (self.symbols.name(reference.getSpecies()), sign, self._count(reference))
            for sign, side in (
                (-1, reaction.getListOfReactants()),
                (1, reaction.getListOfProducts()),
            )
            for reference in side
        ]

    def _count(self, reference: Any) -> Value:
        symbols = self.symbols
        name = symbols.name(reference.getId()) if reference.isSetId() else ""
        formula = symbols.rules.get(name) or symbols.starts.get(name)
        count = plain_stoichiometry(reference) if formula is None else as_value(formula)
        if has_math(reference.getStoichiometryMath()):
            count = as_value(symbols.formula(reference.getStoichiometryMath()))
        elif name in symbols.rates or name in self.targets or isinstance(count, str):
            symbols.read.add(name)
            return name
        if count is None:
            raise CircuitLabError(f"The stoichiometry of {reference.getSpecies()!r} is not given.")
        self.counts |= {name: count} if name else {}
        return count

    def inflow(self, name: str, size: Node | None = None) -> Node:
        """The change in a species' amount that the reactions make, over a `size`."""
        terms = self._terms.get(name, [])
        if name in self._factors:
            terms = [apply("*", term, self._factors[name]) for term in terms]
        terms = [apply("/", term, size) for term in terms] if size else terms
        return apply("+", *terms) if terms else number(0)

    def built(
        self, members: Mapping[str, str], dynamic: Collection[str]
    ) -> tuple[list[Reaction], dict[str, Value]]:
        """The reactions among `members`, which go by new names, and the net rates of pairs."""
        reactions, nets, symbols = [], dict[str, Value](), self.symbols

        def is_rule(name: str) -> bool:
            return name in symbols.rules and name in dynamic

        for reaction, law, entries in zip(self._reactions, self._laws, self._entries, strict=True):
            name = symbols.name(reaction.getId())
            plain = [(n, sign, 1 if isinstance(c, str) else c) for n, sign, c in entries]
            left, right = _sides([(members[n], sign, c) for n, sign, c in plain if n in members])
            if reaction.getReversible() and (parts := two_directions(law, *_sides(plain), is_rule)):
                forward, reverse = (
                    symbols.fresh(f"{name}_{way}") for way in ("forward", "reverse")
                )
                reactions.append(Reaction(left, right, law=as_value(parts[0]), name=forward))
                reactions.append(Reaction(right, left, law=as_value(parts[1]), name=reverse))
                nets[name] = f"{forward} - {reverse}"
            else:
                reactions.append(Reaction(left, right, law=as_value(law), name=name))
        return reactions, nets
