"""Circuits as SBML Level 3 Version 2.

The XML is built here because libsbml writes only 15 digits of a number.
"""

import re
from collections.abc import Container
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from ...circuit import Circuit
from ...model.delays import steps_of
from ...model.elements import Event, Reaction, Species, flux_of, kinetics_of
from ...model.expression import PLACEMENTS, Node, as_node, names_in
from ...model.printing import format_number
from ...model.validation import changing_parameters, kinds_of, possible_compartments
from ...model.values import Value
from .annotation import NAMESPACE, SECONDS, annotation_text, printable
from .mathml import is_subnormal, write_math

_LISTS = (
    "UnitDefinitions",
    "Compartments",
    "Species",
    "Parameters",
    "InitialAssignments",
    "Rules",
    "Constraints",
    "Reactions",
    "Events",
)


def circuit_to_sbml(circuit: Circuit) -> str:
    return Exporter(circuit).text()


def _add(parent: Element, tag: str, **attributes: str | float | bool) -> Element:
    def text(value: str | float | bool) -> str:
        if isinstance(value, bool):
            return str(value).lower()
        return value if isinstance(value, str) else format_number(value)

    return SubElement(parent, tag, {key: text(value) for key, value in attributes.items()})


def _placed_observables(circuit: Circuit) -> list[Species]:
    sizes = possible_compartments(circuit)
    return [
        Species(name, compartment=node.args[1].name, is_amount=node.op == "amount")
        for name, value in circuit.observables.items()
        if (node := as_node(value)).op in PLACEMENTS and node.args[1].name in sizes
    ]


class Exporter:
    """`reserved` names get other ids. Once there is a text, `note` is its annotation."""

    def __init__(self, circuit: Circuit, reserved: Container[str] = ()) -> None:
        self.circuit, self.note = circuit, ""
        self.lists = {name: Element(f"listOf{name}") for name in _LISTS}
        self.taken = set(kinds_of(circuit))
        self.ids = {
            n: n if n.isascii() and n not in reserved else self.fresh(n) for n in kinds_of(circuit)
        }
        self.cell = self.fresh("cell")
        self.targets = {name for event in circuit.events for name in event.assign}
        self.captured: dict[Node, str] = {}
        members = [*circuit.species, *_placed_observables(circuit)]
        self.compartments = {species.compartment for species in members}
        self.placed = {each.name: each for each in members if each.name not in self.compartments}

    def text(self) -> str:
        root = Element(
            "sbml", xmlns="http://www.sbml.org/sbml/level3/version2/core", level="3", version="2"
        )
        root.append(self.model())
        indent(root)
        return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, "unicode")}\n'

    def fresh(self, name: str) -> str:
        identifier = re.sub(r"[^A-Za-z0-9_]", lambda match: f"u{ord(match[0]):04x}", name)
        while identifier in self.taken:
            identifier += "_"
        self.taken.add(identifier)
        return identifier

    def identify(self, node: Node) -> str:
        if node.op == "name":
            return self.ids[node.name]
        if node not in self.captured:
            self.captured[node] = identifier = self.fresh(f"initial_{len(self.captured) + 1}")
            self.start(
                _add(self.lists["Parameters"], "parameter", id=identifier, constant=True),
                "value",
                node,
            )
        return self.captured[node]

    def math(self, parent: Element, value: Value | Node) -> None:
        write_math(parent, as_node(value), self.identify)

    def start(self, element: Element, attribute: str, value: Value | Node) -> None:
        if isinstance(value, float) and not is_subnormal(value):
            element.set(attribute, format_number(value))
            return
        node = as_node(value)
        assignment = _add(
            self.lists["InitialAssignments"], "initialAssignment", symbol=element.attrib["id"]
        )
        self.math(assignment, node.args[0] if node.op == "initial" else node)

    def rule(self, kind: str, name: str, value: Value) -> None:
        self.math(_add(self.lists["Rules"], kind, variable=self.ids[name]), value)

    def species(self, species: Species) -> Element:
        return _add(
            self.lists["Species"],
            "species",
            id=self.ids[species.name],
            name=species.name,
            compartment=self.ids[species.compartment] if species.compartment else self.cell,
            hasOnlySubstanceUnits=species.is_amount,
            boundaryCondition=species.constant or species.rate is not None,
            constant=False,
        )

    def reaction(self, reaction: Reaction, identifier: str) -> None:
        element = _add(self.lists["Reactions"], "reaction", id=identifier, reversible=False)
        for tag, side in (
            ("listOfReactants", reaction.reactants),
            ("listOfProducts", reaction.products),
        ):
            listing = _add(element, tag) if side else element
            for name, count in side.items():
                _add(
                    listing,
                    "speciesReference",
                    species=self.ids[name],
                    stoichiometry=count,
                    constant=True,
                )
        listed = {*reaction.reactants, *reaction.products}
        modifiers = [
            n
            for n in names_in(kinetics_of(reaction), skip="initial")
            if n in self.placed and n not in listed
        ]
        listing = _add(element, "listOfModifiers") if modifiers else element
        for name in modifiers:
            _add(listing, "modifierSpeciesReference", species=self.ids[name])
        self.math(_add(element, "kineticLaw"), flux_of(reaction))

    def event(self, event: Event) -> None:
        element = _add(
            self.lists["Events"], "event", useValuesFromTriggerTime=event.values_at_trigger
        )
        trigger = _add(
            element, "trigger", initialValue=not event.at_start, persistent=event.persistent
        )
        self.math(trigger, event.when)
        for tag, timing in (("priority", event.priority), ("delay", event.after)):
            if timing is not None:
                self.math(_add(element, tag), timing)
        listing = _add(element, "listOfEventAssignments") if event.assign else element
        for name, value in event.assign.items():
            self.math(_add(listing, "eventAssignment", variable=self.ids[name]), value)

    def constraint(self, condition: str, message: str) -> None:
        element = _add(self.lists["Constraints"], "constraint")
        self.math(element, condition)
        if message:
            paragraph = _add(_add(element, "message"), "p", xmlns="http://www.w3.org/1999/xhtml")
            paragraph.text = printable(" ".join(message.split()))

    def quantity(self, name: str, *, constant: bool) -> tuple[Element, str]:
        """The element of whatever has this name, and the attribute for its value."""
        fields: dict[str, str | float | bool] = {"id": self.ids[name], "constant": constant}
        if name in self.compartments:
            listing = self.lists["Compartments"]
            return _add(listing, "compartment", spatialDimensions=3, **fields), "size"
        if species := self.placed.get(name):
            attribute = "initialAmount" if species.is_amount else "initialConcentration"
            return self.species(species), attribute
        return _add(self.lists["Parameters"], "parameter", **fields), "value"

    def quantities(self) -> None:
        circuit = self.circuit
        if any(species.compartment is None for species in self.placed.values()):
            _add(
                self.lists["Compartments"],
                "compartment",
                id=self.cell,
                spatialDimensions=3,
                size=1,
                constant=True,
            )
        changing = changing_parameters(circuit, {"time", *self.targets})
        for name, value in circuit.parameters.items():
            element, attribute = self.quantity(name, constant=name not in changing)
            if name in changing and name not in self.targets:
                self.rule("assignmentRule", name, value)
            else:
                self.start(element, attribute, value)
        for species in circuit.species:
            self.start(*self.quantity(species.name, constant=False), species.initial)
            if species.rate is not None:
                self.rule("rateRule", species.name, species.rate)
        for name, value in circuit.observables.items():
            self.quantity(name, constant=False)
            self.rule("assignmentRule", name, value)

    def model(self) -> Element:
        circuit = self.circuit
        self.quantities()
        reaction_ids = [
            self.ids.get(r.name) or self.fresh(f"R{i}") for i, r in enumerate(circuit.reactions, 1)
        ]
        ends = {
            identifier: self.fresh(f"{identifier}_end")
            for reaction, identifier in zip(circuit.reactions, reaction_ids, strict=True)
            if reaction.after is not None
        }
        for step, identifier in zip(
            steps_of(circuit), [*reaction_ids, *ends.values()], strict=True
        ):
            self.reaction(step, identifier)
        for event in circuit.events:
            self.event(event)
        for constraint in circuit.constraints.items():
            self.constraint(*constraint)
        model = Element("model", name=printable(circuit.name))
        if circuit.time_unit in SECONDS:
            model.set("timeUnits", "time_unit")
            units = _add(
                _add(self.lists["UnitDefinitions"], "unitDefinition", id="time_unit"), "listOfUnits"
            )
            _add(
                units,
                "unit",
                kind="second",
                exponent=1,
                scale=0,
                multiplier=SECONDS[circuit.time_unit],
            )
        note = _add(_add(model, "annotation"), "circuitlab", xmlns=NAMESPACE)
        note.text = self.note = annotation_text(circuit, self.ids, reaction_ids, ends, self.cell)
        model.extend(listing for listing in self.lists.values() if len(listing))
        return model
