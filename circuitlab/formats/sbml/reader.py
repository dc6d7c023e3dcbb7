"""Circuits from SBML. Each symbol keeps the meaning that SBML gives it."""

import html
import math
import re
from collections.abc import Collection, Mapping
from typing import Any

from ...base.errors import CircuitLabError, located, warn
from ...circuit import Circuit
from ...model.elements import Event, Species
from ...model.expression import Node, apply, names_in, number, parse, substitute, symbol
from ...model.validation import followers
from ...model.values import Value, as_value, value_text
from ..neighbours import Neighbours
from .annotation import SECONDS, read_annotation, restore
from .document import import_libsbml, open_document
from .events import in_amounts, read_event
from .mathml import has_math, unsupported
from .reactions import Reactions, plain_stoichiometry
from .symbols import Symbols, references_of


def circuit_from_sbml(
    text: str, source: str, name: str, neighbours: Neighbours, zeros: Collection[str] = ()
) -> Circuit:
    """`zeros` start at 0 if the model gives them no value."""
    libsbml = import_libsbml()
    with located(source):
        document = open_document(libsbml, text, neighbours)
        return circuit_of(document.getModel(), read_annotation(document.getModel()), name, zeros)


def circuit_of(
    model: Any, annotation: Mapping[str, Any], name: str, zeros: Collection[str]
) -> Circuit:
    circuit = _Importer(model, annotation, zeros).circuit(name)
    return restore(circuit, annotation, model) if annotation else circuit


def _time_unit(model: Any) -> str:
    identifier = model.getTimeUnits() if model.getLevel() > 2 else "time"
    definition = model.getUnitDefinition(identifier)
    if definition is None or definition.getNumUnits() != 1:
        return "s" if identifier == "second" else ""
    unit = definition.getUnit(0)
    if not unit.isSecond() or unit.getExponentAsDouble() != 1 or abs(unit.getScale()) > 20:
        return ""
    length = unit.getMultiplier() * 10.0 ** unit.getScale()
    return next((name for name, each in SECONDS.items() if math.isclose(each, length)), "")


def _message(constraint: Any) -> str:
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", constraint.getMessageString())).split())


class _Importer:
    """In a compartment that changes, it is the amount of a species that carries on. So the
    circuit holds that, under a new name, and the concentration becomes an observable."""

    def __init__(self, model: Any, annotation: Mapping[str, Any], zeros: Collection[str]) -> None:
        self.model, self.annotation, self.zeros = model, annotation, zeros
        self.symbols = symbols = Symbols(import_libsbml(), model)
        self.compartments = self.by_name(model.getListOfCompartments())
        self.listed = self.by_name(model.getListOfSpecies())
        self.events = [
            read_event(e, symbols) for e in model.getListOfEvents() if has_math(e.getTrigger())
        ]
        self.constraints = {
            value_text(as_value(symbols.formula(each))): _message(each)
            for each in model.getListOfConstraints()
            if has_math(each)
        }
        self.targets = {name for event in self.events for name in event.assign}
        self.reactions = Reactions(model, symbols, self.targets)
        moving = [*self.listed, *self.by_name(model.getListOfReactions()), *self.reactions.counts]
        moving += [*symbols.rates, *symbols.slopes.values(), *annotation.get("observables", ())]
        self.dynamic = followers(symbols.rules, moving)
        self.changing = followers(symbols.rules, ["time", *self.dynamic, *self.targets])
        self.jumping = followers(symbols.rules, self.targets)
        self.species: list[Species] = []
        self.parameters: dict[str, Value] = {}
        self.observables = dict(self.reactions.counts)
        self.members: dict[str, str] = {}  # of the reactions, with their names in the circuit
        self.amounts: dict[str, tuple[str, str]] = {}

    def by_name(self, elements: Any) -> dict[str, Any]:
        found = {}
        for each in elements:
            if (name := self.symbols.name(each.getId())) in found:
                raise CircuitLabError(f"{name!r} is defined twice.")
            found[name] = each
        return found

    def start(self, name: str, value: Node | None) -> Node:
        """A value that is missing matters only if something reads it."""
        if (start := self.symbols.starts.get(name, value)) is not None:
            return start
        if name in self.symbols.read and name not in self.zeros:
            raise CircuitLabError(f"{name!r} has no initial value.")
        if name not in self.zeros and not (name in self.listed and self.is_held(name)):
            warn(f"The model gives {name!r} no initial value, so it starts at 0.")
        return number(0)

    def is_held(self, name: str) -> bool:
        species = self.listed[name]
        is_apart = species.getBoundaryCondition() or species.getConstant()
        return is_apart and name not in self.symbols.rates

    def is_amount(self, name: str) -> bool:
        compartment = self.compartments[self.place_of(name)]
        is_point = compartment.getSpatialDimensionsAsDouble() == 0
        return bool(self.listed[name].getHasOnlySubstanceUnits() or is_point)

    def place_of(self, name: str) -> str:
        place = self.symbols.name(self.listed[name].getCompartment())
        if place not in self.compartments:
            raise CircuitLabError(f"{place!r} is not a compartment.")
        return place

    def add_parameter(self, name: str, value: float | None) -> None:
        symbols = self.symbols
        if name in symbols.rules:
            kind = self.observables if name in self.dynamic else self.parameters
            kind[name] = as_value(symbols.rules[name])
            return
        uses = (symbols.read, symbols.starts, symbols.rates, self.targets, self.zeros)
        if value is None and not any(name in each for each in uses):
            return
        start = self.start(name, None if value is None else number(value))
        if name in self.compartments:  # its size may be worked out from a concentration inside
            start = substitute(start, lambda each: self.stated_concentration(each, name))
        if name in symbols.rates:
            self.species.append(Species(name, as_value(start), rate=as_value(symbols.rates[name])))
            return
        # Our own files have initial assignments for parameters that go on following others, too.
        following = self.annotation.get("following", [name]) if self.annotation else ()
        read = set(names_in(start))
        is_kept = read & self.changing if name in following else read
        self.parameters[name] = as_value(apply("initial", start) if is_kept else start)

    def stated_concentration(self, name: str, place: str) -> Node:
        is_inside = name in self.listed and self.place_of(name) == place
        if is_inside and place in self.changing and not self.is_amount(name):
            if name in self.symbols.starts:
                return self.symbols.starts[name]
            if name not in self.symbols.rules and self.listed[name].isSetInitialConcentration():
                return number(self.listed[name].getInitialConcentration())
        return symbol(name)

    def species_start(self, name: str, *, as_amount: bool) -> Value:
        species, given, by_amount = self.listed[name], None, self.is_amount(name)
        if name not in self.symbols.starts and species.isSetInitialAmount():
            given, by_amount = number(species.getInitialAmount()), True
        elif name not in self.symbols.starts and species.isSetInitialConcentration():
            given, by_amount = number(species.getInitialConcentration()), False
        start = self.start(name, given)
        if by_amount != as_amount and start != number(0):
            start = apply("/" if by_amount else "*", start, symbol(self.place_of(name)))
        return as_value(start)

    def add_species(self, name: str) -> None:
        symbols, place, is_amount = self.symbols, self.place_of(name), self.is_amount(name)
        size, own, rate = symbol(place), name, symbols.rates.get(name)
        if name in symbols.rules:
            placed = apply("amount" if is_amount else "concentration", symbols.rules[name], size)
            self.observables[name] = as_value(placed)
            return
        if not is_amount and place in (self.changing if rate is None else self.jumping):
            own, is_amount = symbols.fresh(f"{name}_amount"), True
            self.amounts[name] = own, place
            self.observables[name] = f"concentration({own} / {place}, {place})"
            if rate is not None:
                growth = apply("*", symbol(name), symbols.slope(place))
                rate = apply("+", apply("*", rate, size), growth)
        if rate is None and name in self.reactions.by_formula and not self.is_held(name):
            rate = self.reactions.inflow(name, None if is_amount else size)
        self.members |= {name: own} if rate is None else {}
        self.species.append(
            Species(
                own,
                self.species_start(name, as_amount=is_amount),
                constant=self.is_held(name),
                rate=None if rate is None else as_value(rate),
                compartment=place,
                is_amount=is_amount,
            )
        )

    def slope_of(self, name: str) -> Node:
        symbols = self.symbols
        if name in symbols.rates:
            return symbols.rates[name]
        if name in self.listed and name not in symbols.rules:
            inflow = number(0) if self.is_held(name) else self.reactions.inflow(name)
            if self.is_amount(name):
                return inflow
            if (place := self.place_of(name)) in self.changing:
                dilution = apply("*", symbol(name), symbols.slope(place))
                inflow = apply("+", inflow, apply("neg", dilution))
            return apply("/", inflow, symbol(place))
        flowing = [
            *self.listed.keys() - symbols.rules.keys(),
            *symbols.rates,
            *symbols.slopes.values(),
        ]
        rates = self.by_name(self.model.getListOfReactions())
        if name in followers(symbols.rules, ["time", *flowing, *rates]):
            raise unsupported(f"rateOf of {name!r}, which a rule or a rate law assigns")
        return number(0)

    def add_slopes(self) -> None:
        slopes = self.symbols.slopes
        while missing := [name for name, slope in slopes.items() if slope not in self.observables]:
            for name in missing:
                slope = self.slope_of(name)
                if self.symbols.looks_back:  # before time 0, all stands still
                    slope = apply("piecewise", slope, parse("time >= 0"), number(0))
                self.observables[slopes[name]] = as_value(slope)

    def events_in_amounts(self) -> list[Event]:
        if not self.amounts:
            return self.events
        places, found = {place for _, place in self.amounts.values()}, []
        resizing = [e for e in self.events if places & followers(self.symbols.rules, e.assign)]
        for event in self.events:
            has_rivals = any(each is not event for each in resizing)
            events, notes = in_amounts(event, self.amounts, self.symbols, has_rivals=has_rivals)
            found += events
            self.parameters |= notes
        return found

    def circuit(self, fallback_name: str) -> Circuit:
        model = self.model
        for name, compartment in self.compartments.items():
            self.add_parameter(name, compartment.getSize() if compartment.isSetSize() else 1)
        for name in self.listed:
            self.add_species(name)
        for name, parameter in self.by_name(model.getListOfParameters()).items():
            self.add_parameter(name, parameter.getValue() if parameter.isSetValue() else None)
        named = (
            r for each in model.getListOfReactions() for r in references_of(each) if r.isSetId()
        )
        for name, reference in self.by_name(named).items():
            if name not in self.reactions.counts:
                self.add_parameter(name, plain_stoichiometry(reference))
        for name, value in self.reactions.local.items():
            self.add_parameter(name, value)
        reactions, nets = self.reactions.built(self.members, self.dynamic)
        events = self.events_in_amounts()
        self.add_slopes()
        return Circuit(
            self.species,
            reactions,
            self.parameters,
            observables=self.observables | nets,
            events=events,
            constraints=self.constraints,
            time_unit=_time_unit(model),
            name=model.getName() or model.getId() or fallback_name,
        )
