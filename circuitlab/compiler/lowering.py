"""From expression trees to registers."""

import copy
import math
from collections.abc import Callable, Mapping
from functools import cached_property

from ..model.expression import COMPARISONS, CONSTANTS, PLACEMENTS, Node, as_node, names_in
from ..model.model import Model
from ..model.validation import definitions_of
from ..model.values import Value
from .cache import cached
from .comparisons import compare
from .dataflow import TIME, Dataflow

_BINARY = {"/": "div", "^": "pow"}
# From the registers of something that a run changes and of a lag, that of its earlier value.
Look = Callable[[int, int], int]


class Lowering:
    """Gives every name of a circuit a register. Those in `given` have theirs already.

    `captured` holds the registers of the initial(...) calls; without it, the time is 0.
    With `counted`, species are quotients of counts, whose rounding must not break a tie.
    Without `look`, all that a run changes has always had its present value, as at rest.
    """

    def __init__(
        self,
        circuit: Model,
        flow: Dataflow,
        given: Mapping[str, int],
        captured: Mapping[Node, int] | None = None,
        *,
        counted: bool = False,
        look: Look | None = None,
    ) -> None:
        self.flow, self.captured, self.counted = flow, captured, counted
        self.registers = {"time": 0, **given}
        self._look, self._given, self._present, self._lag = look, given, self, flow.zero
        self._changed = {*circuit.species_names, *(n for e in circuit.events for n in e.assign)}
        self._definitions = cached(circuit, "definitions", lambda: definitions_of(circuit))
        for name, node in self._definitions.items():
            if name not in given:
                self.registers[name] = self.lower(node)

    def value(self, value: Value | Node) -> int:
        return self.flow.literal(value) if isinstance(value, float) else self.lower(as_node(value))

    def truth(self, node: Node) -> int:
        register = self.lower(node)
        is_logical = node.op in (*COMPARISONS, "and", "or", "not")
        if is_logical:
            return register
        return compare(self.flow, "!=", register, self.flow.zero, counted=False, remainder=False)

    def lower(self, node: Node) -> int:
        flow, op = self.flow, node.op
        if op == "number":
            return flow.literal(node.value)
        if op == "name":
            constant = CONSTANTS.get(node.name)
            return self.registers[node.name] if constant is None else flow.literal(constant)
        if op in PLACEMENTS:
            return self.lower(node.args[0])
        if op == "initial":
            present = self._present
            start = present.lower(node.args[0]) if self.captured is None else self.captured[node]
            return start if self is present else self._before_start(node.args[0], start)
        if op == "delay":
            return self._earlier(node.args[0], self.lower(node.args[1]))
        if op in ("and", "or"):
            return flow.reduce("mul" if op == "and" else "max", [self.truth(a) for a in node.args])
        if op == "not":
            return flow.apply("sub", flow.one, self.truth(node.args[0]))
        if op == "piecewise":
            result = self.lower(node.args[-1]) if len(node.args) % 2 else flow.literal(math.nan)
            for value, condition in reversed(
                list(zip(node.args[::2], node.args[1::2], strict=False))
            ):
                result = flow.apply("select", self.truth(condition), self.lower(value), result)
            return result
        args = [self.lower(arg) for arg in node.args]
        if op in COMPARISONS:
            remainder = any(arg.op == "mod" for arg in node.args)
            return compare(flow, op, args[0], args[1], counted=self.counted, remainder=remainder)
        return self._arithmetic(op, args)

    def _earlier(self, node: Node, lag: int) -> int:
        """The lag goes down to the species and the time, so a delayed input is still an input."""
        flow, present, earlier = self.flow, self._present, copy.copy(self)
        earlier._lag = lag = lag if self._lag == flow.zero else flow.apply("add", self._lag, lag)
        earlier.registers = {"time": flow.apply("sub", 0, lag)}
        needed, remembers = set(names_in(node)), self._look or self.captured is None
        for name, definition in reversed(self._definitions.items()):
            is_derived = name not in self._changed and name not in self._given
            if name in needed and (is_derived or name in present._timed):
                needed.update(names_in(definition))
        for name in filter(needed.__contains__, self._definitions):
            if name in self._changed and remembers:
                now = present.registers[name]
                then = self._look(now, lag) if self._look else now
                earlier.registers[name] = earlier._before_start(self._definitions[name], then)
            elif name in self._changed or name in self._given:
                earlier.registers[name] = present.registers[name]
            else:
                earlier.registers[name] = earlier.lower(self._definitions[name])
        return earlier.lower(node)

    def _before_start(self, formula: Node, otherwise: int) -> int:
        """As in SBML, an initial value that reads the time gives the values before time 0 too."""
        if self._present._timed.isdisjoint(names_in(formula)):
            return otherwise
        is_early = self.flow.apply("lt", 0, self._lag)
        return self.flow.apply("select", is_early, self.lower(formula), otherwise)

    @cached_property
    def _timed(self) -> set[str]:
        timed = {"time"}
        for name, definition in self._definitions.items():
            timed.update([] if timed.isdisjoint(names_in(definition)) else [name])
        return timed

    def _negative_whole(self, register: int) -> float:
        """Its value if it is written as such a number, and a small one; or else 0."""
        op, operands = self.flow.nodes[register]
        numbers = self.flow.numbers
        value = -numbers.get(operands[0], 0) if op == "neg" else numbers.get(register, 0)
        return value if value in range(-8, 0) else 0

    def _arithmetic(self, op: str, args: list[int]) -> int:
        flow, do = self.flow, self.flow.apply
        if op in ("abs", "min", "max") and max(flow.flows[arg] for arg in args) == TIME:
            # As switches, the kinks of an input become stops of the solver.
            if op == "abs":
                op, args = "max", [args[0], do("neg", args[0])]
            result = args[0]
            for arg in args[1:]:
                beaten = do("lt", result, arg) if op == "max" else do("lt", arg, result)
                result = do("select", beaten, arg, result)
            return result
        if op in ("+", "*", "min", "max"):
            return flow.reduce({"+": "add", "*": "mul"}.get(op, op), args)
        if op == "mod":
            return do("sub", args[0], do("mul", args[1], do("floor", do("div", *args))))
        if op == "log2":
            return do("div", do("ln", args[0]), flow.literal(math.log(2)))
        if op == "^" and (power := self._negative_whole(args[1])):  # many files divide this way
            return do("div", flow.one, do("pow", args[0], flow.literal(-power)))
        return do(_BINARY.get(op, op), *args)
