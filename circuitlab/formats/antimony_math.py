"""Formulas of equal value for those that the antimony library fails on, or changes in silence.

It takes MathML's infinity and NaN for unknown names. It prints (a^b)^c as a^b^c and -(-a) as --a,
reads (a < b) < c as a chain, and in exp(1/2) takes the call's brackets for those of a fraction.
"""

from xml.etree.ElementTree import Element, fromstring

from ..model.expression import Node
from ..model.values import Value
from .sbml.writer import Exporter

_STAND_INS = {"infinity": ("exp", 999, "inf"), "notanumber": ("ln", -1, "nan")}
# How the library prints each stand-in, and the name that it does read.
CONSTANT_NAMES = {f"{function}({x})": name for function, x, name in _STAND_INS.values()}
_COMPARISONS = {"lt", "leq", "gt", "geq", "eq", "neq"}
# The operators that run together with each, if they come first among its operands.
_RUN_TOGETHER = {
    "power": {"power"},
    "minus": {"minus"},
    **dict.fromkeys(_COMPARISONS, _COMPARISONS | {"and"}),
}


class AntimonyExporter(Exporter):
    def math(self, parent: Element, value: Value | Node) -> None:
        super().math(parent, value)
        _make_safe(parent[-1])


def _operator(element: Element) -> str:
    return element[0].tag if element.tag == "apply" else ""


def _is_number(element: Element) -> bool:
    return element.tag == "cn" or (_operator(element) == "minus" and _is_number(element[1]))


def _needs_factor(outer: Element, first: Element) -> bool:
    """Whether this first operand has to be written as 1 * itself."""
    if len(outer) == 2 and _operator(outer) != "minus" and _operator(first) == "divide":
        return all(map(_is_number, first[1:]))
    return _operator(first) in _RUN_TOGETHER.get(_operator(outer), ())


def _make_safe(element: Element) -> None:
    for i, child in enumerate(element):
        _make_safe(child)
        if child.tag in _STAND_INS:
            function, x, _ = _STAND_INS[child.tag]
            element[i] = fromstring(f"<apply><{function}/><cn>{x}</cn></apply>")
        elif i == 1 and _operator(element) and _needs_factor(element, child):
            element[i] = fromstring("<apply><times/><cn>1</cn></apply>")
            element[i].append(child)
