"""Differences in a propensity that are zero but for rounding, as in A*V - 1 with one molecule.

Left alone, they make a rate negative, or let it fire when there is nothing to consume.
"""

import sys
from collections.abc import Container

from .dataflow import Dataflow

_ROUNDING = 16 * sys.float_info.epsilon
_SUMS = ("add", "sub")

Terms = list[tuple[int, int]]  # the sign and the register of each


def cancelled_exactly(flow: Dataflow, root: int, counts: Container[int]) -> int:
    """`root`, with such differences made 0. All other values are as before, to rounding."""
    needed = flow.needs([root], flowing=True)
    whole_sums = {root} | {
        operand
        for register in needed
        if flow.nodes[register][0] not in _SUMS
        for operand in flow.nodes[register][1]
    }
    made: dict[int, int] = {}
    for register in needed:
        op, operands = flow.nodes[register]
        if operands:
            made[register] = flow.apply(op, *(made.get(each, each) for each in operands))
            if op in _SUMS and register in whole_sums:
                made[register] = _exact_sum(flow, made[register], counts)
    return made.get(root, root)


def _exact_sum(flow: Dataflow, total: int, counts: Container[int]) -> int:
    do, terms = flow.apply, _terms(flow, total)
    sides = [
        [term for sign, term in terms if sign * _written_sign(flow, term) == side]
        for side in (1, -1)
    ]
    if not all(sides) or all(term in counts or term in flow.numbers for _, term in terms):
        return total
    held = [term for _, term in terms if not flow.flows[term]]
    moving = [(sign, term) for sign, term in terms if flow.flows[term]]
    # Where the count that cancels the sum is known ahead, mending it costs nothing at a firing.
    if len(held) == 1 and all(term in counts for _, term in moving):
        return _replaced(flow, total, held[0], _tied(flow, held[0], _nearest_whole(flow, held[0])))
    constant, factors = flow.factors(moving[0][1])
    if len(held) == len(moving) == 1 and len(factors) == 1 and factors[0] in counts:
        count = _nearest_whole(flow, do("abs", do("div", held[0], constant)))
        reached = _replaced(flow, moving[0][1], factors[0], count)
        reached = do("neg", reached) if terms[0][0] == terms[1][0] else reached
        return _replaced(flow, total, held[0], _tied(flow, held[0], reached), inside=False)
    # Sides that cancel are equally large, so the cheaper one gives the scale.
    side = min(sides, key=lambda each: sum(bool(flow.flows[term]) for term in each))
    tie = do("mul", flow.reduce("add", side), flow.literal(_ROUNDING))
    return do("select", do("lt", do("mul", total, total), do("mul", tie, tie)), flow.zero, total)


def _terms(flow: Dataflow, total: int) -> Terms:
    terms, stack = Terms(), [(1, total)]
    while stack:
        sign, register = stack.pop()
        op, operands = flow.nodes[register]
        if op in _SUMS and flow.flows[register] and len(terms) + len(stack) < 1000:
            stack += [(sign, operands[0]), (-sign if op == "sub" else sign, operands[1])]
        else:
            terms.append((sign, register))
    return terms


def _written_sign(flow: Dataflow, register: int, depth: int = 8) -> int:
    op, operands = flow.nodes[register]
    if depth and op == "neg":
        return -_written_sign(flow, operands[0], depth - 1)
    if depth and op in ("mul", "div"):
        first, second = (_written_sign(flow, each, depth - 1) for each in operands)
        return first * second
    return -1 if flow.numbers.get(register, 0) < 0 else 1


def _nearest_whole(flow: Dataflow, value: int) -> int:
    return flow.apply("floor", flow.apply("add", value, flow.literal(0.5)))


def _tied(flow: Dataflow, level: int, other: int) -> int:
    """`other` if only rounding tells it from `level`, and otherwise `level`."""
    do = flow.apply
    tie = do("mul", flow.literal(_ROUNDING), do("abs", level))
    return do("select", do("lt", do("abs", do("sub", other, level)), tie), other, level)


def _replaced(flow: Dataflow, root: int, old: int, new: int, *, inside: bool = True) -> int:
    """`root` with `new` for `old`: throughout what flows, or else as its own operand alone."""
    made = {old: new}
    for register in flow.needs([root], flowing=True) if inside else [root]:
        op, operands = flow.nodes[register]
        if operands:
            made[register] = flow.apply(op, *(made.get(each, each) for each in operands))
    return made[root]
