"""Circuits from SBML. Each symbol keeps the meaning that SBML gives it."""

import math
from collections import ChainMap
from collections.abc import Iterable, Mapping
from typing import Any

from ...base.errors import CircuitLabError, located
from ...circuit import Circuit
from ...model.elements import Event, Reaction, Species
from ...model.expression import RESERVED, Node, apply, names_in, number, symbol
from ...model.notation import split_net_rate
from ...model.values import Value, as_value, value_text
from .annotation import read_annotation, restore
from .document import has_math, import_libsbml, open_document
from .mathml import MathReader, unsupported

_TIME_UNITS = {1: "s", 60: "min", 3600: "h", 86400: "d"}


def circuit_from_sbml(text: str, source: str, name: str = "circuit") -> Circuit:
    libsbml = import_libsbml()
    with located(source):
        document = open_document(libsbml, text)
        annotation = read_annotation(document.getModel())
        circuit = _Importer(
            libsbml, document.getModel(), annotation.get("observables", ())
        ).circuit(name)
        return restore(circuit, annotation) if annotation else circuit


def _followers(rules: Mapping[str, Node], causes: Iterable[str]) -> set[str]:
    """The causes, and the variables whose rules read any of them, however indirectly."""
    readers: dict[str, list[str]] = {}
    for variable, rule in rules.items():
        for name in names_in(rule):
            readers.setdefault(name, []).append(variable)
    found = set(causes)
    queue = list(found)
    while queue:
        fresh = [each for each in readers.get(queue.pop(), ()) if each not in found]
        found.update(fresh)
        queue += fresh
    return found


class _Importer:
    def __init__(self, libsbml: Any, model: Any, observables: Iterable[str]) -> None:
        self.model = model
        self.math = MathReader(
            libsbml, {f.getId(): f for f in model.getListOfFunctionDefinitions()}
        )
        self.compartments = {each.getId(): each for each in model.getListOfCompartments()}
        reactions = list(model.getListOfReactions())
        references = [
            each
            for reaction in reactions
            for each in (*reaction.getListOfReactants(), *reaction.getListOfProducts())
            if each.isSetId()
        ]
        members = [
            *self.compartments.values(),
            *model.getListOfSpecies(),
            *model.getListOfParameters(),
        ]
        self.taken = {each.getId() for each in (*members, *reactions, *references)}
        self.names = {
            identifier: self.fresh(identifier) if identifier in RESERVED else identifier
            for identifier in sorted(self.taken)
        }
        self.symbols = {identifier: symbol(name) for identifier, name in self.names.items()}
        rules = list(model.getListOfRules())
        self.rules = self.formulas((r.getVariable(), r) for r in rules if r.isAssignment())
        self.rates = self.formulas((r.getVariable(), r) for r in rules if r.isRate())
        self.starts = self.formulas((a.getSymbol(), a) for a in model.getListOfInitialAssignments())
        for name in self.rules.keys() & {*self.rates, *self.starts}:
            raise CircuitLabError(f"{name!r} has an assignment rule and another definition too.")
        self.events = [self.event(e) for e in model.getListOfEvents() if has_math(e.getTrigger())]
        moving = [
            self.name(each.getId()) for each in (*model.getListOfSpecies(), *reactions, *references)
        ]
        self.dynamic = _followers(self.rules, [*moving, *self.rates, *observables])
        targets = (name for event in self.events for name in event.assign)
        self.changing = _followers(self.rules, ["time", *self.dynamic, *targets])
        self.species: list[Species] = []
        self.reactions: list[Reaction] = []
        self.parameters: dict[str, Value] = {}
        self.observables = {
            self.name(each.getId()): as_value(self.stoichiometry(each)) for each in references
        }

    def fresh(self, name: str) -> str:
        while name in self.taken or name in RESERVED:
            name += "_"
        self.taken.add(name)
        return name

    def name(self, identifier: str) -> str:
        if identifier not in self.names:
            raise CircuitLabError(f"{identifier!r} is used, but not defined.")
        return self.names[identifier]

    def formula(self, element: Any, local: dict[str, Node] | None = None) -> Node:
        scope = ChainMap(local or {}, self.symbols)
        with located(f"line {element.getLine()}"):
            return self.math.read(
                element.getMath(), lambda each: scope.get(each) or symbol(self.name(each))
            )

    def formulas(self, pairs: Iterable[tuple[str, Any]]) -> dict[str, Node]:
        found = {}
        for identifier, element in pairs:
            if has_math(element):
                if self.name(identifier) in found:
                    raise CircuitLabError(f"{identifier!r} is assigned twice.")
                found[self.name(identifier)] = self.formula(element)
        return found

    def event(self, event: Any) -> Event:
        trigger = event.getTrigger()
        assign = self.formulas(
            (each.getVariable(), each) for each in event.getListOfEventAssignments()
        )
        after, priority = (
            as_value(self.formula(each)) if has_math(each) else None
            for each in (event.getDelay(), event.getPriority())
        )
        return Event(
            value_text(as_value(self.formula(trigger))),
            {name: as_value(node) for name, node in assign.items()},
            at_start=not trigger.getInitialValue(),
            persistent=trigger.getPersistent(),
            values_at_trigger=event.getUseValuesFromTriggerTime(),
            after=None if after == 0 else after,
            priority=priority,
        )

    def start(self, name: str, value: Node | None) -> Node:
        start = self.starts.get(name, value)
        if start is None:
            raise CircuitLabError(f"{name!r} has no initial value.")
        return start

    def add_parameter(self, name: str, value: float | None) -> None:
        if name in self.rules:
            (self.observables if name in self.dynamic else self.parameters)[name] = as_value(
                self.rules[name]
            )
            return
        start = self.start(name, None if value is None else number(value))
        if name in self.rates:
            self.species.append(Species(name, as_value(start), rate=as_value(self.rates[name])))
        else:
            fixed = self.changing.isdisjoint(names_in(start))
            self.parameters[name] = as_value(start if fixed else apply("initial", start))

    def add_species(self, species: Any) -> None:
        name, place = self.name(species.getId()), self.name(species.getCompartment())
        if species.getCompartment() not in self.compartments:
            raise CircuitLabError(f"{place!r} is not a compartment.")
        compartment = self.compartments[species.getCompartment()]
        is_amount = (
            species.getHasOnlySubstanceUnits() or compartment.getSpatialDimensionsAsDouble() == 0
        )
        if name in self.rules:
            placed = apply(
                "amount" if is_amount else "concentration", self.rules[name], symbol(place)
            )
            self.observables[name] = as_value(placed)
            return
        given = None
        if species.isSetInitialAmount() or species.isSetInitialConcentration():
            by_amount = species.isSetInitialAmount()
            value = species.getInitialAmount() if by_amount else species.getInitialConcentration()
            given = number(value)
            if value and by_amount != is_amount:
                given = apply("/" if by_amount else "*", given, symbol(place))
        rate = as_value(self.rates[name]) if name in self.rates else None
        held = (species.getBoundaryCondition() or species.getConstant()) and rate is None
        start = as_value(self.start(name, given))
        self.species.append(
            Species(name, start, constant=held, rate=rate, compartment=place, is_amount=is_amount)
        )

    def stoichiometry(self, reference: Any) -> float:
        value = float(reference.getStoichiometry())
        if math.isnan(value):
            raise CircuitLabError(f"The stoichiometry of {reference.getSpecies()!r} is not given.")
        return value

    def sides(self, reaction: Any) -> tuple[dict[str, float], dict[str, float]]:
        sides: tuple[dict[str, float], dict[str, float]] = ({}, {})
        for side, references in enumerate(
            (reaction.getListOfReactants(), reaction.getListOfProducts())
        ):
            for reference in references:
                name, count = self.name(reference.getSpecies()), self.stoichiometry(reference)
                if count and name not in self.rules and name not in self.rates:
                    counts = sides[side if count > 0 else 1 - side]
                    counts[name] = counts.get(name, 0) + abs(count)
        return sides

    def add_reaction(self, reaction: Any) -> None:
        name, kinetics = self.name(reaction.getId()), reaction.getKineticLaw()
        if not has_math(kinetics):
            raise unsupported(f"a reaction without a kinetic law ({name!r})")
        local = {}
        for i in range(kinetics.getNumParameters()):
            parameter = kinetics.getParameter(i)
            own = self.fresh(f"{name}_{parameter.getId()}")
            self.add_parameter(own, parameter.getValue() if parameter.isSetValue() else None)
            local[parameter.getId()] = symbol(own)
        law, (left, right) = self.formula(kinetics, local), self.sides(reaction)
        # The SSA needs each direction on its own. A true reverse rate reads a product.
        parts = split_net_rate(law) if reaction.getReversible() else None
        if parts and (not right or right.keys() & names_in(parts[1]) or self.reads_rule(parts[1])):
            forward, reverse = self.fresh(f"{name}_forward"), self.fresh(f"{name}_reverse")
            self.reactions.append(Reaction(left, right, law=as_value(parts[0]), name=forward))
            self.reactions.append(Reaction(right, left, law=as_value(parts[1]), name=reverse))
            self.observables[name] = f"{forward} - {reverse}"
        else:
            self.reactions.append(Reaction(left, right, law=as_value(law), name=name))

    def reads_rule(self, node: Node) -> bool:
        return any(name in self.rules and name in self.dynamic for name in names_in(node))

    def time_unit(self) -> str:
        identifier = self.model.getTimeUnits() if self.model.getLevel() > 2 else "time"
        definition = self.model.getUnitDefinition(identifier)
        if definition is None or definition.getNumUnits() != 1:
            return "s" if identifier == "second" else ""
        unit = definition.getUnit(0)
        is_time = unit.isSecond() and unit.getExponent() == 1 and not unit.getScale()
        return _TIME_UNITS.get(unit.getMultiplier(), "") if is_time else ""

    def circuit(self, fallback_name: str) -> Circuit:
        for identifier, compartment in self.compartments.items():
            if self.name(identifier) in self.changing:
                raise unsupported(f"a compartment of non-constant size ({identifier!r})")
            self.add_parameter(
                self.name(identifier), compartment.getSize() if compartment.isSetSize() else 1
            )
        for species in self.model.getListOfSpecies():
            self.add_species(species)
        for parameter in self.model.getListOfParameters():
            self.add_parameter(
                self.name(parameter.getId()),
                parameter.getValue() if parameter.isSetValue() else None,
            )
        for reaction in self.model.getListOfReactions():
            self.add_reaction(reaction)
        return Circuit(
            self.species,
            self.reactions,
            self.parameters,
            observables=self.observables,
            events=self.events,
            time_unit=self.time_unit(),
            name=self.model.getName() or self.model.getId() or fallback_name,
        )
