"""Signals that drive a parameter. Each field is a number or an expression of parameters."""

import attrs

from ..base.errors import CircuitLabError
from .expression import names_in
from .values import Driven, Value, as_value, value_text


def _term(value: Value) -> str:
    return f"({value_text(as_value(value))})"


def _require_positive(name: str, value: Value | None) -> None:
    number = None if value is None else as_value(value)
    if isinstance(number, float) and number <= 0:
        raise CircuitLabError(f"The {name} of an input must be above 0, not {value}.")


@attrs.frozen
class Step:
    """The parameter takes `value` from `start` on."""

    start: Value
    value: Value

    def _condition(self) -> str:
        return f"time >= {_term(self.start)}"


@attrs.frozen
class Pulse:
    """The parameter takes `value` for `duration`, from `start`."""

    start: Value
    duration: Value
    value: Value

    def __attrs_post_init__(self) -> None:
        _require_positive("duration", self.duration)

    def _condition(self) -> str:
        return f"{_term(self.start)} <= time < {_term(self.start)} + {_term(self.duration)}"


@attrs.frozen
class PulseTrain:
    """A pulse every `period`: `count` of them, or without end."""

    start: Value
    duration: Value
    period: Value
    value: Value
    count: Value | None = None

    def __attrs_post_init__(self) -> None:
        for name in ("duration", "period", "count"):
            _require_positive(name, getattr(self, name))

    def _condition(self) -> str:
        start, period, duration = map(_term, (self.start, self.period, self.duration))
        if self.count is None:
            return f"time >= {start} and mod(time - {start}, {period}) < {duration}"
        # The clock stops half way through the last gap, so no switches remain after it.
        end = f"{start} + {_term(self.count)} * {period} - max({period} - {duration}, 0) / 2"
        return f"{start} <= time < {end} and mod(min(time, {end}) - {start}, {period}) < {duration}"


Input = Step | Pulse | PulseTrain


def driven(under: Value, signal: Input) -> Driven:
    if not isinstance(signal, Input):
        raise CircuitLabError(f"An input is a Step, Pulse or PulseTrain, not {signal!r}.")
    return Driven(as_value(signal.value), as_value(signal._condition()), under)


def inputs_of(value: Value) -> list[Driven]:
    """The inputs on a parameter, in the order in which they were added."""
    return [*inputs_of(value.under), value] if isinstance(value, Driven) else []


def baseline_of(value: Value) -> Value:
    """What a parameter is while none of its inputs is on."""
    return baseline_of(value.under) if isinstance(value, Driven) else value


def with_baseline(old: Value, new: Value) -> Value:
    """`new` under the inputs of `old`, unless it is a course in time of its own."""
    if isinstance(old, Driven) and not isinstance(new, Driven) and "time" not in names_in(new):
        for each in inputs_of(old):
            new = Driven(each.value, each.when, new)
    return new


def baseline_name(parameter: str) -> str:
    """The baseline's own name inside the compiler, which no expression can spell."""
    return f"{parameter} (baseline)"
