"""Opens an SBML document, and refuses by name what cannot be simulated faithfully."""

import re
from typing import Any
from xml.parsers import expat

from ...base import limits
from ...base.errors import CircuitLabError
from .mathml import unsupported

_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d+/(\w+)/version\d+")
_WITHOUT_DYNAMICS = ("layout", "render", "groups")
_MOST_OPERANDS = 10_000


def import_libsbml() -> Any:
    try:
        import libsbml
    except ImportError:
        raise CircuitLabError(
            "SBML needs circuitlab's 'sbml' extra: pip install python-libsbml"
        ) from None
    return libsbml


def _screen(text: str) -> None:
    """libsbml recurses without a limit and expands entities, so it sees only what passes here."""
    parser = expat.ParserCreate(namespace_separator=" ")
    children = [0]

    def start(tag: str, attributes: dict[str, str]) -> None:
        children[-1] += 1
        children.append(0)
        if len(children) > limits.XML_NESTING:
            raise CircuitLabError(f"XML is nested more than {limits.XML_NESTING} deep, the limit.")
        used = [tag, *(name for name in attributes if not name.endswith(" required"))]
        for name in used:
            if (package := _PACKAGE.match(name)) and package[1] not in _WITHOUT_DYNAMICS:
                raise unsupported(f"the package {package[1]!r}")

    def end(tag: str) -> None:
        if children.pop() > _MOST_OPERANDS and "MathML" in tag:
            raise CircuitLabError(
                f"A formula has more than {_MOST_OPERANDS:,} operands, the limit."
            )

    def entity(*_: object) -> None:
        raise CircuitLabError("XML entity declarations are not allowed.")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.EntityDeclHandler = entity
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise CircuitLabError(
            f"line {error.lineno}: not valid XML: {expat.ErrorString(error.code)}."
        ) from None


def open_document(libsbml: Any, text: str) -> Any:
    # The text is decoded already, whatever its declaration says.
    declaration = '<?xml version="1.0" encoding="UTF-8"?>'
    text = declaration + re.sub(r"^\s*<\?xml\s[^>]*\?>", "", text)
    _screen(text)
    document = libsbml.readSBMLFromString(text)
    for i in range(document.getNumErrors()):
        error = document.getError(i)
        if error.isError() or error.isFatal():
            detail = " ".join(error.getMessage().strip().split("\n")[-1].split())
            raise CircuitLabError(
                f"line {error.getLine()}: not valid SBML: {error.getShortMessage()}. {detail[:300]}"
            )
    if document.getLevel() < 2:
        raise unsupported("Level 1")
    if document.getModel() is None:
        raise CircuitLabError("The document holds no model.")
    if features := list(dict.fromkeys(_unsupported_features(document.getModel()))):
        raise unsupported("; ".join(features[:8]))
    return document


def has_math(element: Any) -> bool:
    return element is not None and bool(element.isSetMath())


def _unsupported_features(model: Any) -> list[str]:
    rules = [rule for rule in model.getListOfRules() if has_math(rule)]
    found = ["an algebraic rule" for rule in rules if rule.isAlgebraic()]
    found += ["a constraint" for each in model.getListOfConstraints() if has_math(each)]
    if model.isSetConversionFactor() or any(
        s.isSetConversionFactor() for s in model.getListOfSpecies()
    ):
        found.append("a conversion factor")
    assigned = {rule.getVariable() for rule in rules}
    assigned |= {each.getSymbol() for each in model.getListOfInitialAssignments() if has_math(each)}
    for event in model.getListOfEvents():
        assigned |= {
            each.getVariable() for each in event.getListOfEventAssignments() if has_math(each)
        }
    for reaction in model.getListOfReactions():
        found += [f"the fast reaction {reaction.getId()!r}"] * (
            reaction.isSetFast() and reaction.getFast()
        )
        for reference in (*reaction.getListOfReactants(), *reaction.getListOfProducts()):
            if reference.isSetStoichiometryMath():
                found.append("stoichiometry given by a formula (stoichiometryMath)")
            elif reference.isSetId() and reference.getId() in assigned:
                found.append(f"assigned or variable stoichiometry ({reference.getId()!r})")
    return found
