"""A graph of arithmetic in which every distinct result has one register."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..base.arrays import Floats, Table

# The order is that of enum Operation in kernels/common/network.h.
OPERATIONS = (
    *("add", "sub", "mul", "div", "neg", "pow", "select", "min", "max", "abs"),
    *("lt", "le", "eq", "ne", "floor", "ceil"),
    *("sqrt", "exp", "ln", "log10", "sin", "cos", "tan", "asin", "acos", "atan"),
    *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "factorial", "digamma", "state_pow"),
    *("past", "past_slope"),
)
_CODES = {op: code for code, op in enumerate(OPERATIONS)}
SWITCHES = frozenset({"lt", "le", "eq", "ne", "floor", "ceil"})
# Of a source, a time and a tap: kernels/common/past.h says how they read a run's history.
LOOKS = frozenset({"past", "past_slope"})
# What a register changes with between stops, as bits. One that is HELD does not change.
HELD, TIME, STATE = 0, 1, 2


def table(rows: Iterable[Sequence[int] | int], columns: int = 1) -> Table:
    return np.array(list(rows), dtype=np.int32).reshape(-1, columns)


def starts(groups: Iterable[Sequence[object]]) -> Table:
    """Where each group begins, and the last one ends, once they are laid end to end."""
    return table(np.cumsum([0, *map(len, groups)]))


class Dataflow:
    """Register 0 is the time and the next `states` are the species.

    Operands come before their results, so any ascending list of registers is a program.
    A switch is held if what its operands change with is among `holds`.
    """

    def __init__(self, states: int, inputs: int, holds: Iterable[int] = ()) -> None:
        self.holds = set(holds)
        self.nodes: list[tuple[str, tuple[int, ...]]] = [("input", ())] * inputs
        self.flows = [TIME, *[STATE] * states, *[HELD] * (inputs - 1 - states)]
        self.switches: dict[int, int] = {}  # held switch: what its operands change with
        self.numbers: dict[int, float] = {}
        self._known: dict[object, int] = {}
        self.zero, self.one = self.literal(0), self.literal(1)

    def _append(self, key: object, op: str, operands: tuple[int, ...], flows: int) -> int:
        register = self._known[key] = len(self.nodes)
        self.nodes.append((op, operands))
        self.flows.append(flows)
        return register

    def literal(self, value: float) -> int:
        key = repr(float(value))
        if key not in self._known:
            self.numbers[self._append(key, "literal", (), HELD)] = value
        return self._known[key]

    def scratch(self, key: object, flows: int = HELD) -> int:
        """A register that starts at 0, for a kernel to set: if it `flows`, between stops too."""
        if ("scratch", key) not in self._known:
            self._append(("scratch", key), "literal", (), flows)
        return self._known["scratch", key]

    def variable(self, key: object) -> int:
        """A register that is 0, for derivatives to be taken by."""
        return self._known.get(("variable", key)) or self._append(
            ("variable", key), "input", (), STATE
        )

    def causes(self, register: int) -> tuple[int, ...]:
        """Its operands. A look into the past reads the time only to find its place."""
        op, operands = self.nodes[register]
        return (operands[0], *self.nodes[operands[1]][1][1:]) if op in LOOKS else operands

    def apply(self, op: str, *operands: int) -> int:
        if op in ("mul", "div", "pow") and operands[1] == self.one:
            return operands[0]
        if op == "mul" and operands[0] == self.one:
            return operands[1]
        if (op, operands) in self._known:
            return self._known[op, operands]
        flows = HELD
        for operand in operands:
            flows |= self.flows[operand]
        flows = STATE if op in LOOKS else flows
        if op in SWITCHES and flows in self.holds:
            self.switches[len(self.nodes)], flows = flows, HELD
        return self._append((op, operands), op, operands, flows)

    def reduce(self, op: str, operands: Sequence[int]) -> int:
        """Left to right when short. Long runs are halved, which keeps gradients small."""
        if len(operands) > 8:
            half = len(operands) // 2
            return self.apply(
                op, self.reduce(op, operands[:half]), self.reduce(op, operands[half:])
            )
        result = operands[0] if operands else self.one
        for operand in operands[1:]:
            negated = op == "add" and self.nodes[operand][0] == "neg"
            result = (
                self.apply("sub", result, *self.nodes[operand][1])
                if negated
                else self.apply(op, result, operand)
            )
        return result

    def needs(self, roots: Iterable[int], *, flowing: bool = False) -> list[int]:
        """The roots and all that they are made from, or only what of it flows."""
        seen: set[int] = set()
        stack = list(roots)
        while stack:
            register = stack.pop()
            if register not in seen and (self.flows[register] or not flowing):
                seen.add(register)
                stack.extend(self.nodes[register][1])
        return sorted(seen)

    def instruction(self, register: int) -> tuple[int, ...]:
        op, operands = self.nodes[register]
        if self.flows[register] & STATE:  # these have quicker forms, which are off in the last bits
            op = "state_pow" if op == "pow" else op
            operands += (self.one,) if op in ("exp", "ln") else ()
        return (_CODES[op], register, *(*operands, self.zero, self.zero)[:3])

    def program(self, registers: Iterable[int]) -> Table:
        return table((self.instruction(r) for r in registers if self.nodes[r][1]), 5)

    def literals(self) -> Floats:
        values = np.zeros(len(self.nodes))
        values[list(self.numbers)] = list(self.numbers.values())
        return values

    def factors(self, register: int, depth: int = 8) -> tuple[int, list[int]]:
        """A register as a held constant times factors that flow."""
        op, operands = self.nodes[register]
        if not self.flows[register]:
            return register, []
        if depth and op == "mul":
            (left, first), (right, second) = (self.factors(each, depth - 1) for each in operands)
            return self.apply("mul", left, right), first + second
        if depth and op == "div" and not self.flows[operands[1]]:
            constant, flowing = self.factors(operands[0], depth - 1)
            return self.apply("div", constant, operands[1]), flowing
        if depth and op == "neg":
            constant, flowing = self.factors(operands[0], depth - 1)
            return self.apply("neg", constant), flowing
        if op == "pow" and self.numbers.get(operands[1]) == 2:
            return self.one, [operands[0], operands[0]]
        return self.one, [register]

    def pair(self, factors: Sequence[int]) -> tuple[int, int]:
        """Any number of factors as two, which is what a kernel's Term takes."""
        return self.reduce("mul", factors[:-1]), factors[-1] if factors else self.one
