"""Reactions that take time, written out as two that do not."""

import attrs

from ..base.errors import quoted
from .elements import Reaction, changes_of, flux_of
from .expression import apply, as_node, number, symbol
from .model import Model, arguments_of
from .validation import delay_calls
from .values import as_value


def two_steps(reaction: Reaction, *, from_empty: bool = True) -> tuple[Reaction, Reaction]:
    """The start, which has the net losses, and the end, which has the net gains.

    `from_empty` says that nothing is in flight at time 0.
    """
    assert reaction.after is not None
    gains = {name: change for name, change in changes_of(reaction).items() if change > 0}
    kept = {n: min(count, reaction.reactants.get(n, 0)) for n, count in reaction.products.items()}
    lag = as_node(reaction.after)
    law = apply("delay", flux_of(reaction), lag)
    if from_empty:
        law = apply("piecewise", law, apply(">=", symbol("time"), lag), number(0))
    start = attrs.evolve(reaction, products={n: c for n, c in kept.items() if c}, after=None)
    return start, Reaction(None, gains, law=as_value(law))


def steps_of(circuit: Model) -> list[Reaction]:
    """The reactions in their order, and then the ends of those that take time."""
    pairs = [(each,) if each.after is None else two_steps(each) for each in circuit.reactions]
    return [*(pair[0] for pair in pairs), *(step for pair in pairs for step in pair[1:])]


def in_two_steps(circuit: Model) -> Model:
    """The same differential equations, with delay() alone."""
    if all(reaction.after is None for reaction in circuit.reactions):
        return circuit
    return Model(**{**arguments_of(circuit), "reactions": steps_of(circuit)})


def first_delay(circuit: Model) -> str:
    """Where the circuit has a delay, for a message. Empty if it has none."""
    waiting = (
        f"The {kind} {quoted(str(each))}"
        for kind, members in (("reaction", circuit.reactions), ("event", circuit.events))
        for each in members
        if each.after is not None
    )
    place = next(waiting, "") or next((place for place, _ in delay_calls(circuit)), "")
    return place[:1].lower() + place[1:]
