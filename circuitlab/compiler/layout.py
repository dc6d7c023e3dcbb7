"""The row of numbers that starts a run: time, species, parameters and captured initial values."""

import weakref
from collections.abc import Callable, Iterable, Mapping
from functools import partial

import numpy as np

from ..base.arrays import Floats
from ..base.errors import CircuitLabError, quoted
from ..model.elements import kinetics_of, size_of
from ..model.expression import Node, parse, walk
from ..model.inputs import baseline_name, baseline_of
from ..model.model import Model
from ..model.validation import delay_calls, expressions_of
from ..model.values import as_value
from ._program import evaluate
from .cache import cached
from .dataflow import Dataflow
from .lowering import Lowering

Settings = Mapping[str, Floats]


class Evaluator:
    """The program that gives some registers of a graph from its inputs."""

    def __init__(self, flow: Dataflow, outputs: Iterable[int]) -> None:
        self.outputs = np.array(list(outputs), dtype=np.int32)
        self.program = flow.program(flow.needs(self.outputs.tolist()))
        self.literals = flow.literals()

    def __call__(self, rows: Floats) -> Floats:
        return evaluate(self.program, self.literals, self.outputs, rows)


def layout_of(circuit: Model) -> "Layout":
    return cached(circuit, "layout", lambda: Layout(circuit))


class Layout:
    """Depends on a circuit's structure alone, and so serves for any numbers."""

    def __init__(self, circuit: Model) -> None:
        targets = {name for event in circuit.events for name in event.assign}
        set_by_events = [name for name in circuit.parameters if name in targets]
        numbers = {**circuit.parameters, **circuit.initial}
        self.free = [n for n, value in numbers.items() if isinstance(baseline_of(value), float)]
        self._driven = [name for name in self.free if isinstance(numbers[name], str)]
        # Under an input, it is the baseline that is a plain number and that a setting changes.
        self._slots = {n: baseline_name(n) if isinstance(numbers[n], str) else n for n in self.free}
        fixed = [self._slots[n] for n in self.free if n in circuit.parameters and n not in targets]
        self.states = len(circuit.species)
        self.recorded = (*circuit.species_names, *set_by_events)
        self.positions = {name: i for i, name in enumerate((*self.recorded, *fixed), 1)}
        calls = dict.fromkeys(
            node
            for _, text in expressions_of(circuit)
            if "initial(" in text
            for node in walk(parse(text))
            if node.op == "initial"
        )
        self.captured: dict[Node, int] = {
            n: i for i, n in enumerate(calls, 1 + len(self.positions))
        }
        self.width = 1 + len(self.positions) + len(calls)
        lowering = self.lower_at_start(circuit)
        self._row = Evaluator(
            lowering.flow,
            [
                0,
                *(lowering.registers[name] for name in self.positions),
                *map(lowering.lower, calls),
            ],
        )
        self._checked: tuple[Callable[[], object], Floats] = object, np.empty(0)
        self._mass_action = [r for r in circuit.reactions if r.law is None]
        self._compartments = sorted(set(filter(None, map(size_of, circuit.species))))
        self._lags = [as_value(call.args[1]) for _, call in delay_calls(circuit)]
        self._lags += [r.after for r in circuit.reactions if r.after is not None]
        constants = [*map(kinetics_of, self._mass_action), *self._lags, *self._compartments]
        self._constants = Evaluator(lowering.flow, map(lowering.value, constants))

    def lower_at_start(self, circuit: Model) -> Lowering:
        """A graph whose inputs are the rows of `numbers`."""
        flow = Dataflow(0, 1 + len(self.free))
        return Lowering(circuit, flow, {name: i for i, name in enumerate(self._slots.values(), 1)})

    def lower(
        self,
        circuit: Model,
        holds: Iterable[int] = (),
        look: Callable[[Dataflow, int, int], int] | None = None,
    ) -> Lowering:
        """A graph whose inputs are the rows of `start`."""
        flow = Dataflow(self.states, self.width, holds)
        return Lowering(
            circuit, flow, self.positions, self.captured, look=look and partial(look, flow)
        )

    def numbers(self, circuit: Model, settings: Settings | None = None) -> Floats:
        """Time 0 and the circuit's plain numbers: a row for each set of `settings`."""
        values = {**circuit.parameters, **{each.name: each.initial for each in circuit.species}}
        values |= {name: baseline_of(values[name]) for name in self._driven}
        rows = np.empty((max(map(len, settings.values())) if settings else 1, 1 + len(self.free)))
        rows[:] = [0.0, *map(values.__getitem__, self.free)]
        for name, column in (settings or {}).items():
            rows[:, 1 + self.free.index(name)] = column
        return rows

    def as_settings(self, circuit: Model, settings: Settings | None = None) -> dict[str, Floats]:
        """All its plain numbers, for a circuit that was built from one of the same structure."""
        return dict(zip(self.free, self.numbers(circuit, settings)[:, 1:].T, strict=True))

    def start(self, circuit: Model, settings: Settings | None = None) -> Floats:
        return self._row(self.numbers(circuit, settings))

    def problems(self, circuit: Model, settings: Settings | None = None) -> dict[int, str]:
        """Why some sets cannot be run, by row."""
        numbers = self.numbers(circuit, settings)
        state, constants = self._row(numbers)[:, 1 : 1 + self.states], self._constants(numbers)
        first, last = len(self._mass_action), len(self._mass_action) + len(self._lags)
        rates, lags, sizes = constants[:, :first], constants[:, first:last], constants[:, last:]
        checks: list[tuple[Floats, np.ndarray, Callable[[int], str], str]] = [
            (
                state,
                np.isfinite(state),
                lambda i: f"initial value of {self.recorded[i]!r}",
                "a finite number",
            ),
            (
                rates,
                (rates >= 0) & (rates < np.inf),
                lambda i: f"rate constant of {quoted(str(self._mass_action[i]))}",
                "finite and not negative",
            ),
            (
                lags,
                (lags >= 0) & (lags < np.inf),
                lambda i: f"delay {quoted(self._lags[i])}",
                "finite and not negative",
            ),
            (sizes, sizes > 0, lambda i: f"size of {self._compartments[i]!r}", "above 0"),
        ]
        found: dict[int, str] = {}
        for values, good, describe, demand in checks:
            for row, i in () if good.all() else np.argwhere(~good).tolist():
                found.setdefault(
                    row, f"The {describe(i)} is {values[row, i]:g}. It must be {demand}."
                )
        return found

    def checked_start(self, circuit: Model) -> Floats:
        """The last one is kept, since one call of simulate asks for it several times."""
        owner, row = self._checked
        if owner() is not circuit:
            for problem in self.problems(circuit).values():
                raise CircuitLabError(problem)
            self._checked = owner, row = weakref.ref(circuit), self.start(circuit)
        return row.copy()
