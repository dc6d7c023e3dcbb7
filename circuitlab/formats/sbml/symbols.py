"""The names of an SBML model, and the formulas that define them."""

from collections import ChainMap
from collections.abc import Iterable
from typing import Any

from ...base.errors import CircuitLabError, located
from ...model.expression import CONSTANTS, RESERVED, Node, apply, names_in, number, symbol, walk
from .mathml import RATE_OF, MathReader, has_math, unsupported


def references_of(reaction: Any) -> list[Any]:
    return [*reaction.getListOfReactants(), *reaction.getListOfProducts()]


class Symbols:
    """`read` has the names that any formula so far reads, and `slopes` the name of each rateOf."""

    def __init__(self, libsbml: Any, model: Any) -> None:
        functions = {each.getId(): each for each in model.getListOfFunctionDefinitions()}
        self._math = MathReader(libsbml, functions)
        reactions = list(model.getListOfReactions())
        members = [
            *model.getListOfCompartments(),
            *model.getListOfSpecies(),
            *model.getListOfParameters(),
            *reactions,
            *(each for reaction in reactions for each in references_of(reaction) if each.isSetId()),
        ]
        self._taken = {each.getId() for each in members}
        self._names = {i: self.fresh(i) if i in RESERVED else i for i in sorted(self._taken)}
        self._symbols = {identifier: symbol(name) for identifier, name in self._names.items()}
        self.read: set[str] = set()
        self.slopes: dict[str, str] = {}
        self.looks_back = False
        rules = list(model.getListOfRules())
        self.rules = self.formulas((r.getVariable(), r) for r in rules if r.isAssignment())
        self.rates = self.formulas((r.getVariable(), r) for r in rules if r.isRate())
        self.starts = self.formulas((a.getSymbol(), a) for a in model.getListOfInitialAssignments())
        for name in self.rules.keys() & {*self.rates, *self.starts}:
            raise CircuitLabError(f"{name!r} has an assignment rule and another definition too.")

    def fresh(self, name: str) -> str:
        while name in self._taken or name in RESERVED:
            name += "_"
        self._taken.add(name)
        return name

    def name(self, identifier: str) -> str:
        if identifier not in self._names:
            raise CircuitLabError(f"{identifier!r} is used, but not defined.")
        return self._names[identifier]

    def formula(self, element: Any, local: dict[str, Node] | None = None) -> Node:
        scope = ChainMap(local or {}, self._symbols)
        with located(f"line {element.getLine()}"):
            node = self._math.read(
                element.getMath(), lambda each: scope.get(each) or symbol(self.name(each))
            )
            self.read.update(names_in(node))
            operators = {part.op for part in walk(node)}
            self.looks_back |= "delay" in operators
            return self._with_slopes(node) if RATE_OF in operators else node

    def formulas(self, pairs: Iterable[tuple[str, Any]]) -> dict[str, Node]:
        found = {}
        for identifier, element in pairs:
            if has_math(element):
                if self.name(identifier) in found:
                    raise CircuitLabError(f"{identifier!r} is assigned twice.")
                found[self.name(identifier)] = self.formula(element)
        return found

    def slope(self, name: str) -> Node:
        if name not in self.slopes:
            self.slopes[name] = self.fresh(f"{name}_rate")
        return symbol(self.slopes[name])

    def _with_slopes(self, node: Node) -> Node:
        if node.op != RATE_OF:
            return apply(node.op, *map(self._with_slopes, node.args)) if node.args else node
        (target,) = node.args
        if target.args:
            raise unsupported("rateOf of a formula")
        if target.op == "number" or target.name in ("time", *CONSTANTS):
            return number(target.name == "time")
        return self.slope(target.name)
