"""Exact derivatives, as more registers of the same graph."""

import math
from collections.abc import Container, Iterable

from .dataflow import SWITCHES, Dataflow

Gradients = dict[int, dict[int, int]]


def gradients(flow: Dataflow, roots: Iterable[int], held: Container[int] = ()) -> Gradients:
    """For the registers under the roots: the derivative by each flowing or `held` input."""
    found: Gradients = {}
    for register in flow.needs(roots, flowing=not held):
        op, operands = flow.nodes[register]
        if op == "input" and (flow.flows[register] or register in held):
            found[register] = {register: flow.one}
            continue
        slopes = [{} if op in SWITCHES else found.get(operand, {}) for operand in operands]
        if op in ("select", "past"):
            slopes[0] = {}
        found[register] = {
            variable: _chain(flow, register, [slope.get(variable) for slope in slopes])
            for variable in sorted(set().union(*slopes))
        }
    return found


def _chain(flow: Dataflow, register: int, slopes: list[int | None]) -> int:
    op, operands = flow.nodes[register]
    if op in ("select", "min", "max"):
        # A sum of masked branches would let a NaN in the unused one through.
        first, second = (flow.zero if slope is None else slope for slope in slopes[-2:])
        if op == "select":
            return flow.apply("select", operands[0], first, second)
        takes_second = flow.apply("lt", *(operands if op == "max" else reversed(operands)))
        return flow.apply("select", takes_second, second, first)
    terms = [
        _term(flow, register, position, slope)
        for position, slope in enumerate(slopes)
        if slope is not None
    ]
    return flow.reduce("add", terms)


def _term(flow: Dataflow, register: int, position: int, slope: int) -> int:
    op = flow.nodes[register][0]
    if (op, position) in (("neg", 0), ("sub", 1)):
        return flow.apply("neg", slope)
    product = flow.apply("mul", _partial(flow, register, position), slope)
    inner, operands = flow.nodes[slope]
    never_zero = slope == flow.one or (inner == "div" and operands[0] == flow.one)
    if never_zero or op in ("add", "sub", "mul") or (op, position) == ("div", 0):
        return product
    # What does not move has no effect, even where the outer slope is infinite: sqrt(0 * X).
    return flow.apply("select", slope, product, flow.zero)


def _partial(flow: Dataflow, result: int, position: int) -> int:
    op, operands = flow.nodes[result]
    do, one, x, y = flow.apply, flow.one, operands[0], operands[-1]
    match op, position:
        case ("add" | "sub", _):
            return one
        case ("mul", _):
            return operands[1 - position]
        case ("div", 0):
            return do("div", one, y)
        case ("div", 1):
            return do("neg", do("mul", result, do("div", one, y)))
        case ("pow", 0):
            lowered = flow.literal(flow.numbers[y] - 1) if y in flow.numbers else do("sub", y, one)
            return do("mul", y, do("pow", x, lowered))
        case ("pow", 1):
            return do("select", result, do("mul", result, do("ln", x)), flow.zero)
        case ("past", _):
            return do("past_slope", *operands)
        case ("abs", _):
            return do("select", do("lt", x, flow.zero), flow.literal(-1), one)
        case ("sqrt", _):
            return do("div", flow.literal(0.5), result)
        case ("exp", _):
            return result
        case ("ln" | "log10", _):
            return do("div", one if op == "ln" else flow.literal(1 / math.log(10)), x)
        case ("sin" | "sinh" | "cosh", _):
            return do({"sin": "cos", "sinh": "cosh", "cosh": "sinh"}[op], x)
        case ("cos", _):
            return do("neg", do("sin", x))
        case ("tan" | "tanh", _):
            return do("add" if op == "tan" else "sub", one, do("mul", result, result))
        case ("atan" | "atanh", _):
            return do("div", one, do("add" if op == "atan" else "sub", one, do("mul", x, x)))
        case ("asin" | "acos", _):
            sign = flow.literal(1 if op == "asin" else -1)
            return do("div", sign, do("sqrt", do("sub", one, do("mul", x, x))))
        case ("asinh" | "acosh", _):
            return do(
                "div", one, do("sqrt", do("add" if op == "asinh" else "sub", do("mul", x, x), one))
            )
        case ("factorial", _):
            return do("mul", result, do("digamma", do("add", x, one)))
        case ("digamma", _):  # only a second derivative needs it, and never to full precision
            above, below = (do("digamma", do("add", x, flow.literal(d))) for d in (1e-5, -1e-5))
            return do("mul", do("sub", above, below), flow.literal(5e4))
    raise AssertionError(op)
