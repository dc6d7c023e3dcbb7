"""How far each operand may move in a step before a narrow feature could hide between samples.

A polynomial shows at a few samples about as much as it does between them. So only operations
with a scale of their own need a Guard, which kernels/ode/equations.h describes.
"""

import math
from collections.abc import Iterator, Sequence

from .dataflow import Dataflow

Guard = tuple[int, int, int, int, bool]
_E_FOLDS = 10  # over a step; the nearest sample then has a tenth of any peak
_REACHES = {
    **dict.fromkeys(("exp", "sinh", "cosh"), _E_FOLDS),
    "tanh": _E_FOLDS / 2,
    **dict.fromkeys(("sin", "cos"), 3),
    "tan": 0.5,
}
_GENTLE_POWER = 8
_MAY_DIP = ("sub", "neg", "sin", "cos", "tan", "ln", "log10")


def _outside_exponents(flow: Dataflow, root: int) -> list[int]:
    """The flowing registers that it is made from. An exponent has a guard of its own."""
    seen, stack = set(), [root]
    while stack:
        if (register := stack.pop()) not in seen and flow.flows[register]:
            seen.add(register)
            op, operands = flow.nodes[register]
            stack.extend(operands[: {"exp": 0, "pow": 1}.get(op)])
    return sorted(seen)


def _signs(flow: Dataflow, denominator: int) -> list[int]:
    """Registers of which one is negative somewhere if the denominator has a narrow dip."""
    signs: dict[int, None] = {}
    for register in _outside_exponents(flow, denominator):
        op, operands = flow.nodes[register]
        if op in _MAY_DIP:
            return [flow.literal(-1)]
        if op in ("pow", "abs", "cosh", "mul"):
            folded = operands if op == "mul" else operands[:1]
            if op != "mul" or all(flow.flows[each] for each in folded):
                signs |= dict.fromkeys(folded)
    return list(signs) or [denominator]


def _guards_of(flow: Dataflow, out: int) -> Iterator[Guard]:
    op, operands = flow.nodes[out]
    do, number, flows = flow.apply, flow.literal, [flow.flows[each] for each in operands]
    if op in _REACHES:
        yield out, operands[0], flow.one, number(_REACHES[op]), False
    elif op == "atan":
        yield out, operands[0], flow.one, number(_E_FOLDS), True
    elif op == "div" and flows[1]:
        for sign in _signs(flow, operands[1]):
            yield out, operands[1], sign, number(math.exp(_E_FOLDS)), True
    elif op == "abs":
        yield out, operands[0], flow.one, flow.one, True
    elif op in ("min", "max"):
        yield out, do("sub", *operands), flow.one, flow.one, True
    elif op == "pow" and flows[1]:
        yield out, operands[1], flow.one, flow.one, False
    elif op == "pow" and not 0 <= flow.numbers.get(operands[1], -1) <= _GENTLE_POWER:
        base, power = operands
        steep = do("min", number(2), do("div", number(_E_FOLDS), do("abs", power)))
        is_steep = do("max", do("lt", power, flow.zero), do("lt", number(_GENTLE_POWER), power))
        yield out, base, flow.one, do("select", is_steep, steep, number(math.inf)), True


def guards_under(flow: Dataflow, rates: Sequence[int]) -> list[Guard]:
    return [guard for out in flow.needs(rates, flowing=True) for guard in _guards_of(flow, out)]


def guarded_registers(flow: Dataflow, rates: Sequence[int], guards: Sequence[Guard]) -> set[int]:
    found = {guard[0] for guard in guards}
    for register in flow.needs(rates, flowing=True):
        if not found.isdisjoint(flow.nodes[register][1]):
            found.add(register)
    return found
