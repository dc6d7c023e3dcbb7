"""SBML's events, which may set a concentration where the circuit holds an amount."""

from collections.abc import Mapping
from typing import Any

import attrs

from ...model.elements import Event
from ...model.expression import apply, as_node, symbol
from ...model.values import Value, as_value, value_text
from .mathml import has_math
from .symbols import Symbols


def read_event(event: Any, symbols: Symbols) -> Event:
    trigger = event.getTrigger()
    assign = symbols.formulas(
        (each.getVariable(), each) for each in event.getListOfEventAssignments()
    )
    after, priority = (
        as_value(symbols.formula(each)) if has_math(each) else None
        for each in (event.getDelay(), event.getPriority())
    )
    return Event(
        value_text(as_value(symbols.formula(trigger))),
        {name: as_value(node) for name, node in assign.items()},
        at_start=not trigger.getInitialValue(),
        persistent=trigger.getPersistent(),
        values_at_trigger=event.getUseValuesFromTriggerTime(),
        after=None if after == 0 else after,
        priority=priority,
    )


def in_amounts(
    event: Event, amounts: Mapping[str, tuple[str, str]], symbols: Symbols, *, has_rivals: bool
) -> tuple[list[Event], dict[str, Value]]:
    """The events that stand for one, and the parameters that they need.

    `amounts` gives, for a concentration, its amount and compartment. The size that counts is the
    one just before the event fires. If a delay or a rival event can change it after the values
    were taken, those are only noted, and a second event sets them at once.
    """

    def converted(assign: Mapping[str, Value]) -> dict[str, Value]:
        found = {name: value for name, value in assign.items() if name not in amounts}
        for name in (each for each in assign if each in amounts):
            amount, place = amounts[name]
            found[amount] = as_value(apply("*", as_node(assign[name]), symbol(place)))
        return found

    is_early = event.values_at_trigger and (event.after is not None or has_rivals)
    if not is_early or amounts.keys().isdisjoint(event.assign):
        return [attrs.evolve(event, assign=converted(event.assign))], {}
    notes = {name: symbols.fresh(f"{name}_next") for name in event.assign}
    due = symbols.fresh("event_due")
    noting = attrs.evolve(event, assign={**{notes[n]: v for n, v in event.assign.items()}, due: 1})
    setting = Event(f"{due} > 0", {**converted(notes), due: 0}, priority="inf")
    return [noting, setting], dict.fromkeys([*notes.values(), due], 0.0)
