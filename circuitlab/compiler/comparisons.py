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
        return _compare_counted(flow, op, a, b)
    # The bare time does reach any given double, so it needs no allowance.
    computed_from_time = max(sides) == TIME and not (0 in (a, b) and HELD in sides)
    if computed_from_time and op in ("==", "!="):
        return _meet(flow, a, b) if op == "==" else do("sub", flow.one, _meet(flow, a, b))
    if op in ("==", "!=") and max(sides) & STATE and STATE in flow.holds:
        # The solver puts there how near two sides came when they passed each other.
        return do(_OPERATIONS[op], a, b, flow.scratch((a, b)))
    plain = do(_OPERATIONS[op], a, b)
    if computed_from_time and remainder and flow.zero in (a, b):
        meet = _meet(flow, a, b)
        return do("mul", plain, do("sub", flow.one, meet)) if op == "<" else do("max", plain, meet)
    return plain


def _compare_counted(flow: Dataflow, op: str, a: int, b: int) -> int:
    """A count divided by the volume ties with a level that it misses only by rounding."""
    do = flow.apply
    moving, level = (a, b) if flow.flows[a] else (b, a)
    tie = do("mul", flow.literal(_ROUNDING), do("abs", level))
    low, high = do("sub", level, tie), do("add", level, tie)
    if op == "<":
        return do("lt", a, low) if moving == a else do("lt", high, b)
    if op == "<=":
        return do("le", a, high) if moving == a else do("le", low, b)
    equal = do("mul", do("le", low, moving), do("le", moving, high))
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
