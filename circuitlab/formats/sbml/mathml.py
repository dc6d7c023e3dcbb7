"""MathML: from libsbml's trees to expressions, and from expressions to XML."""

import math
import sys
from collections.abc import Callable, Mapping
from decimal import Decimal
from itertools import pairwise
from typing import Any
from xml.etree.ElementTree import Element, SubElement

from ...base import limits
from ...base.errors import CircuitLabError
from ...model.expression import (
    CONSTANTS,
    FUNCTIONS,
    PLACEMENTS,
    Node,
    apply,
    number,
    parse,
    substitute,
    symbol,
)
from ...model.printing import format_number

_TAGS = {
    "+": "plus",
    "*": "times",
    "neg": "minus",
    "/": "divide",
    "^": "power",
    "ceil": "ceiling",
    "<": "lt",
    "<=": "leq",
    ">": "gt",
    ">=": "geq",
    "==": "eq",
    "!=": "neq",
    "sqrt": "root",
    "log10": "log",
    "and": "and",
    "or": "or",
    "not": "not",
    **{f"a{f}": f"arc{f}" for f in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
}
_OPS = {tag: op for op, tag in _TAGS.items()}
_CONSTANT_TAGS = {"inf": "infinity", "nan": "notanumber"}
_SYMBOLS = "http://www.sbml.org/sbml/symbols/"
SYMBOLS_ANNOTATION = "http://sbml.org/annotations/symbols"
RATE_OF = "rate_of"  # an operator that only the reader knows
_AVOGADRO = 6.02214179e23  # as SBML Level 3 fixes it
_TRUNCATED = "piecewise(floor(x / y), x / y >= 0, ceil(x / y))"
# What MathML has and the notation lacks, by tag and number of arguments.
_REWRITES = {
    **{
        (f"{f}{h}", 1): f"1 / {g}{h}(x)"
        for f, g in (("sec", "cos"), ("csc", "sin"), ("cot", "tan"))
        for h in ("", "h")
    },
    **{
        (f"arc{f}{h}", 1): f"a{g}{h}(1 / x)"
        for f, g in (("sec", "cos"), ("csc", "sin"), ("cot", "tan"))
        for h in ("", "h")
    },
    ("quotient", 2): _TRUNCATED,
    ("rem", 2): f"x - y * {_TRUNCATED}",
    ("implies", 2): "not x or y",
    ("minus", 2): "x - y",
    ("root", 2): "y^(1 / x)",
    ("log", 2): "ln(y) / ln(x)",
    ("mod", 2): "x - y * floor(x / y)",
    ("log2", 1): "ln(x) / ln(2)",
}


def unsupported(feature: str) -> CircuitLabError:
    return CircuitLabError(f"This SBML feature is not supported: {feature}.")


def has_math(element: Any) -> bool:
    return element is not None and bool(element.isSetMath())


def _means_rate_of(definition: Any) -> bool:
    """Before SBML had rateOf, tools wrote an empty function with this annotation."""
    annotation = definition.getAnnotation()
    marks = (
        annotation.getChild(i) for i in range(annotation.getNumChildren() if annotation else 0)
    )
    return any(mark.getAttrValue("definition").endswith("/Derivative") for mark in marks)


def _rewritten(tag: str, args: list[Node]) -> Node:
    return substitute(parse(_REWRITES[tag, len(args)]), lambda name: args["xy".index(name)])


class MathReader:
    """Expands function definitions as it goes, within one limit for the whole model."""

    def __init__(self, libsbml: Any, functions: Mapping[str, Any]) -> None:
        self.libsbml, self.functions, self.expanded = libsbml, functions, 0
        self._bodies: dict[str, Node | None] = {}
        kinds = {
            "PLUS": "plus",
            "MINUS": "minus",
            "TIMES": "times",
            "DIVIDE": "divide",
            "POWER": "power",
        }
        self._tags = {getattr(libsbml, f"AST_{kind}"): tag for kind, tag in kinds.items()}
        self._constants = {
            libsbml.AST_NAME_TIME: "time",
            libsbml.AST_CONSTANT_PI: "pi",
            libsbml.AST_CONSTANT_E: "exp(1)",
            libsbml.AST_CONSTANT_TRUE: "true",
            libsbml.AST_CONSTANT_FALSE: "false",
            libsbml.AST_NAME_AVOGADRO: repr(_AVOGADRO),
        }
        for constant in dir(libsbml):
            if constant.startswith(("AST_FUNCTION_", "AST_LOGICAL_", "AST_RELATIONAL_")):
                self._tags[getattr(libsbml, constant)] = constant.split("_", 2)[2].lower()

    def read(self, tree: Any, resolve: Callable[[str], Node], depth: int = 0) -> Node:
        lib, kind = self.libsbml, tree.getType()
        if depth > 2 * limits.NESTING:
            raise CircuitLabError(
                f"A formula is nested more than {limits.NESTING} deep, the limit."
            )
        if kind == lib.AST_NAME:
            return resolve(tree.getName())
        if kind == lib.AST_REAL_E and math.isfinite(tree.getMantissa()):
            # Multiplying out, as libsbml does, would be off in the last digit.
            return number(float(f"{Decimal(repr(tree.getMantissa())):f}e{tree.getExponent()}"))
        if tree.isNumber():
            return number(tree.getValue())
        if kind in self._constants:
            return parse(self._constants[kind])
        if kind in (lib.AST_PLUS, lib.AST_MINUS) and tree.getNumChildren() == 2:
            return self._sum(tree, resolve, depth)
        args = [self.read(child, resolve, depth + 1) for child in self._operands(tree)]
        if kind == lib.AST_FUNCTION:
            return self._call(tree.getName(), args, depth)
        return _operation(self._tags.get(kind, str(tree.getName())), args)

    def _operands(self, tree: Any) -> list[Any]:
        """libsbml turns a long product into a deep chain, which is undone here."""
        later = []
        while tree.getType() == self.libsbml.AST_TIMES and tree.getNumChildren() == 2:
            later.append(tree.getChild(1))
            if (tree := tree.getChild(0)).getType() != self.libsbml.AST_TIMES:
                return [tree, *reversed(later)]
        return [*(tree.getChild(i) for i in range(tree.getNumChildren())), *reversed(later)]

    def _sum(self, tree: Any, resolve: Callable[[str], Node], depth: int) -> Node:
        later = []
        while (
            tree.getType() in (self.libsbml.AST_PLUS, self.libsbml.AST_MINUS)
            and tree.getNumChildren() == 2
        ):
            term = self.read(tree.getChild(1), resolve, depth + 1)
            later.append(apply("neg", term) if tree.getType() == self.libsbml.AST_MINUS else term)
            tree = tree.getChild(0)
        return apply("+", self.read(tree, resolve, depth + 1), *reversed(later))

    def _call(self, name: str, args: list[Node], depth: int) -> Node:
        definition = self.functions.get(name)
        if (
            definition is None
            or definition.getBody() is None
            or definition.getNumArguments() != len(args)
        ):
            raise CircuitLabError(f"No function {name!r} of {len(args)} argument(s) is defined.")
        if name not in self._bodies and _means_rate_of(definition):
            self._bodies[name] = _operation(RATE_OF, [symbol(str(i)) for i in range(len(args))])
        if name not in self._bodies:
            self._bodies[name] = None
            formal = {definition.getArgument(i).getName(): symbol(str(i)) for i in range(len(args))}

            def argument(identifier: str) -> Node:
                if identifier not in formal:
                    raise CircuitLabError(
                        f"The function {name!r} uses {identifier!r}, not an argument of it."
                    )
                return formal[identifier]

            self._bodies[name] = self.read(definition.getBody(), argument, depth + 1)
        body = self._bodies[name]
        if body is None:
            raise CircuitLabError(f"The function {name!r} calls itself.")
        result = substitute(body, lambda each: args[int(each)] if each.isdigit() else symbol(each))
        self.expanded += result.size
        if self.expanded > limits.EXPANDED_NODES or result.size > limits.EXPANDED_CALL:
            raise CircuitLabError(
                f"Functions expand past the limit of {limits.EXPANDED_CALL:,} terms a call, "
                f"or {limits.EXPANDED_NODES:,} in all."
            )
        return result


def _operation(tag: str, args: list[Node]) -> Node:
    if tag == RATE_OF and len(args) == 1:
        return apply(RATE_OF, *args)
    if (tag, args[:1]) in (("root", [number(2)]), ("log", [number(10)])) and len(args) == 2:
        args = args[1:]
    if (tag, len(args)) in _REWRITES:
        return _rewritten(tag, args)
    op = _OPS.get(tag, tag)
    if op in ("+", "*", "and", "or", "xor") and not args:
        return number(op in ("*", "and"))
    if op in ("and", "or", "xor") and len(args) == 1:
        return apply("!=", args[0], number(0))
    if op == "xor":
        count = apply("+", *(apply("!=", arg, number(0)) for arg in args))
        return apply("==", apply("mod", count, number(2)), number(1))
    if op in ("<", "<=", ">", ">=", "==", "!=") and args:
        return (
            apply("and", *(apply(op, a, b) for a, b in pairwise(args))) if args[1:] else number(1)
        )
    arity = {
        "+": None,
        "*": None,
        "and": None,
        "or": None,
        "neg": 1,
        "not": 1,
        "/": 2,
        "^": 2,
        **FUNCTIONS,
    }
    if op not in arity or not args or arity[op] not in (None, len(args)):
        raise unsupported(f"the MathML element {tag!r} with {len(args)} argument(s)")
    return apply(op, *args)


def is_subnormal(value: float) -> bool:
    """libsbml refuses such a number, so it is written as an exact quotient."""
    return 0 < abs(value) < sys.float_info.min


def write_math(parent: Element, node: Node, identify: Callable[[Node], str]) -> None:
    """`identify` gives the id of a name, or of an initial(...) call."""
    _write(SubElement(parent, "math", xmlns="http://www.w3.org/1998/Math/MathML"), node, identify)


def _add_symbol(parent: Element, name: str) -> None:
    SubElement(parent, "csymbol", encoding="text", definitionURL=_SYMBOLS + name).text = name


def _write(parent: Element, node: Node, identify: Callable[[Node], str]) -> None:
    if node.op == "number" and is_subnormal(node.value):
        _write(parent, apply("/", number(node.value * 2**52), number(2**52)), identify)
    elif node.op == "number":
        # Readers multiply e-notation out, which can change the last digit.
        SubElement(parent, "cn").text = f"{Decimal(format_number(node.value)):f}"
    elif node.name == "time":
        _add_symbol(parent, "time")
    elif node.name in CONSTANTS:
        SubElement(parent, _CONSTANT_TAGS.get(node.name, node.name))
    elif node.op in ("name", "initial"):
        SubElement(parent, "ci").text = identify(node)
    elif node.op in PLACEMENTS:
        _write(parent, node.args[0], identify)
    elif node.op in ("mod", "log2"):
        _write(parent, _rewritten(node.op, list(node.args)), identify)
    elif node.op == "piecewise":
        pieces = SubElement(parent, "piecewise")
        for first in range(0, len(node.args), 2):
            piece = SubElement(pieces, "piece" if first + 1 < len(node.args) else "otherwise")
            for arg in node.args[first : first + 2]:
                _write(piece, arg, identify)
    else:
        call = SubElement(parent, "apply")
        (_add_symbol if node.op == "delay" else SubElement)(call, _TAGS.get(node.op, node.op))
        for arg in node.args:
            _write(call, arg, identify)
