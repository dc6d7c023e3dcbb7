"""Comparisons that rounding must not decide."""

import sys

from .dataflow import HELD, STATE, SWITCHES, TIME, Dataflow

_OPERATIONS = {"<": "lt", "<=": "le", "==": "eq", "!=": "ne"}
_ROUNDING = 4 * sys.float_info.epsilon


def compare(flow: Dataflow, op: str, a: int, b: int, *, counted: bool, remainder: bool) -> int:
    """`counted` says that species are quotients of counts, and `remainder` that a side is a mod."""
    if op in (">", ">="):
        op, a, b = op.replace(">", "<"), b, a
    do, sides = flow.apply, (flow.flows[a], flow.flows[b])
    if counted and set(sides) == {HELD, STATE}:
        fixed = b if sides[0] else a
        tie = do("mul", flow.literal(_ROUNDING), do("abs", fixed))
        low, high = do("sub", fixed, tie), do("add", fixed, tie)
        if op in ("<", "<="):
            bound = low if (op == "<") == (fixed == b) else high
            return do(_OPERATIONS[op], *((a, bound) if fixed == b else (bound, b)))
        moving = a if fixed == b else b
        equal = do("mul", do("le", low, moving), do("le", moving, high))
    elif max(sides) != TIME or (0 in (a, b) and HELD in sides):
        return do(_OPERATIONS[op], a, b)
    elif op in ("==", "!="):
        equal = _meet(flow, a, b)
    elif remainder and flow.zero in (a, b):
        apart = do("sub", flow.one, _meet(flow, a, b))
        return (
            do("mul", do("lt", a, b), apart)
            if op == "<"
            else do("max", do("le", a, b), _meet(flow, a, b))
        )
    else:
        return do(_OPERATIONS[op], a, b)
    return equal if op == "==" else do("sub", flow.one, equal)


def _meet(flow: Dataflow, a: int, b: int) -> int:
    """Two functions of time may cross between two doubles. They are equal around there."""
    do, gap = flow.apply, flow.apply("sub", a, b)
    early, late = (_at_time(flow, gap, 1 + shift) for shift in (-_ROUNDING, _ROUNDING))
    rises = do("mul", do("le", early, flow.zero), do("le", flow.zero, late))
    return do("max", rises, do("mul", do("le", late, flow.zero), do("le", flow.zero, early)))


def _at_time(flow: Dataflow, root: int, factor: float) -> int:
    """A register with its time multiplied, and its switches as they are."""
    moved = {0: flow.apply("mul", 0, flow.literal(factor))}
    for register in flow.needs([root], flowing=True):
        op, operands = flow.nodes[register]
        if operands and op not in SWITCHES:
            moved[register] = flow.apply(op, *(moved.get(each, each) for each in operands))
    return moved[root]
