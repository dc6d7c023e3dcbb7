"""Species, reactions and events."""

import re
from collections.abc import Iterable, Mapping
from typing import Union

import attrs

from ..base import limits
from ..base.errors import CircuitLabError, located, quoted, require_number
from .expression import NAME, Node, apply, as_node, check_name, number, plain_spelling, symbol
from .printing import format_number
from .values import FrozenMapping, Value, as_value, named_values, value_text

Side = Union[str, "Species", Mapping[str, float], Iterable[Union[str, "Species"]], None]
TIMING = ("after", "priority")  # of an event, in the order in which the notation has them
_COEFFICIENT = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+(?=[\s*]+[^\W\d]))?"
_TERM = re.compile(rf"(?:({_COEFFICIENT})\s*(?:\*\s*)?)?({NAME})\s*(\+\s*|$)")


@attrs.frozen(init=False)
class Species:
    """Something that has a concentration.

    Reactions do not change a `constant` species. With `rate`, it is a variable with that rate
    of change. `compartment` names the parameter that holds its compartment's size, and
    `is_amount` says that its value is an amount in there, not a concentration. The compartment of
    an amount may change, and may be an observable or a variable.
    """

    name: str
    initial: Value
    constant: bool
    rate: Value | None
    compartment: str | None
    is_amount: bool

    def __init__(
        self,
        name: str,
        initial: Value = 0,
        *,
        constant: bool = False,
        rate: Value | None = None,
        compartment: str | None = None,
        is_amount: bool = False,
    ) -> None:
        name = check_name(name, "species")
        with located(f"The species {name!r}"):
            if constant and rate is not None:
                raise CircuitLabError("it cannot both be constant and have a rate of change.")
            self.__attrs_init__(
                name,
                as_value(initial),
                bool(constant),
                None if rate is None else as_value(rate),
                None if compartment is None else check_name(compartment, "compartment"),
                bool(is_amount),
            )


def size_of(species: Species) -> str | None:
    """The parameter that turns the value of a species into an amount."""
    return None if species.is_amount else species.compartment


def _read_side(text: str) -> list[tuple[str, float]]:
    text = plain_spelling(text).strip()
    terms, at = [], 0
    while at < len(text) and text not in ("0", "∅", "Ø", "ø"):
        term = _TERM.match(text, at)
        if not term or (term[3] and term.end() == len(text)):
            raise CircuitLabError(
                f"Cannot read {quoted(text)} as species. Write a sum such as '2 A + B', or 0."
            )
        terms.append((term[2], float(term[1] or 1)))
        at = term.end()
    return terms


def _as_side(side: Side) -> FrozenMapping[float]:
    terms: Iterable[tuple[object, object]]
    if isinstance(side, str):
        terms = _read_side(side)
    elif isinstance(side, Mapping):
        terms = side.items()
    elif isinstance(side, Iterable):
        terms = [(species, 1) for species in side]
    else:
        terms = [] if side is None else [(side, 1)]
    counts: dict[str, float] = {}
    for species, count in terms:
        name = check_name(getattr(species, "name", species), "species")
        counts[name] = counts.get(name, 0) + require_number(
            f"The stoichiometry of {name!r}", count, above=0
        )
        if counts[name] > limits.STOICHIOMETRY:
            raise CircuitLabError(
                f"The stoichiometry of {name!r} is above the limit of {limits.STOICHIOMETRY:,}."
            )
    return FrozenMapping(counts)


def _as_delay(delay: Value | None) -> Value | None:
    delay = None if delay is None else as_value(delay)
    if isinstance(delay, float) and delay < 0:
        raise CircuitLabError(f"a delay cannot be negative, as {delay:g} is.")
    return delay


def _side_text(side: Mapping[str, float]) -> str:
    terms = (name if n == 1 else f"{format_number(n)} {name}" for name, n in side.items())
    return " + ".join(terms) or "0"


@attrs.frozen(init=False, repr=False)
class Reaction:
    """One direction of a reaction, with a mass-action constant `rate` or a whole rate `law`.

    Each side is text such as "2 A + B", a list of species, or a mapping to stoichiometries.
    In expressions and results, a reaction's `name` stands for its rate. With `after`, its net
    losses come at once and its net gains that much later.
    """

    reactants: Mapping[str, float]
    products: Mapping[str, float]
    rate: Value | None
    law: Value | None
    name: str
    after: Value | None

    def __init__(
        self,
        reactants: Side,
        products: Side,
        rate: Value | None = None,
        *,
        law: Value | None = None,
        name: str = "",
        after: Value | None = None,
    ) -> None:
        left, right = _as_side(reactants), _as_side(products)
        with located(f"The reaction {quoted(f'{_side_text(left)} -> {_side_text(right)}')}"):
            if (rate is None) == (law is None):
                raise CircuitLabError("give either a rate constant or a rate law.")
            rate, law = (None if v is None else as_value(v) for v in (rate, law))
            after = _as_delay(after)
            if isinstance(rate, float) and rate < 0:
                raise CircuitLabError(f"a rate constant cannot be negative, as {rate:g} is.")
            if law is None and sum(left.values()) > limits.MASS_ACTION_ORDER:
                raise CircuitLabError(
                    f"its stoichiometry is above the limit of {limits.MASS_ACTION_ORDER:,} "
                    "reactants for mass action. Give a rate law."
                )
        name = name and check_name(name, "reaction")
        self.__attrs_init__(left, right, rate, law, name, after)

    @classmethod
    def reversible(
        cls, reactants: Side, products: Side, forward: Value, reverse: Value
    ) -> tuple["Reaction", "Reaction"]:
        """Both directions of a mass-action reaction. A Circuit takes the pair as it is."""
        first = cls(reactants, products, forward)
        return first, cls(first.products, first.reactants, reverse)

    @property
    def equation(self) -> str:
        return f"{_side_text(self.reactants)} -> {_side_text(self.products)}"

    @property
    def rate_law(self) -> str:
        """The whole deterministic rate, also for mass action."""
        return value_text(as_value(flux_of(self)))

    def __str__(self) -> str:
        label = f"{self.name}: " if self.name else ""
        mark = " @" if self.law is None else ";"
        wait = "" if self.after is None else f" after {value_text(self.after)}"
        return f"{label}{self.equation}{mark} {value_text(kinetics_of(self))}{wait}"

    def __repr__(self) -> str:
        return f"<Reaction {self}>"


def kinetics_of(reaction: Reaction) -> Value:
    value = reaction.rate if reaction.law is None else reaction.law
    assert value is not None
    return value


def flux_of(reaction: Reaction) -> Node:
    powers = [
        symbol(name) if order == 1 else apply("^", symbol(name), number(order))
        for name, order in reaction.reactants.items()
        if reaction.law is None
    ]
    return apply("*", as_node(kinetics_of(reaction)), *powers)


def changes_of(reaction: Reaction) -> dict[str, float]:
    net = {name: -count for name, count in reaction.reactants.items()}
    for name, count in reaction.products.items():
        net[name] = net.get(name, 0) + count
    return {name: change for name, change in net.items() if change}


@attrs.frozen(init=False)
class Event:
    """Sets species or parameters each time the condition `when` turns true.

    With `at_start`, a condition that holds at time 0 counts as turning true. With `after`, the
    event fires that much later. Of events that fire at one instant, the highest `priority` goes
    first, and lots are drawn among equals. Unless it is `persistent`, an event is called off if
    its condition fails before it fires. Without `values_at_trigger`, its values are worked out
    only when it fires.
    """

    when: str
    assign: Mapping[str, Value]
    at_start: bool
    persistent: bool
    values_at_trigger: bool
    after: Value | None
    priority: Value | None

    def __init__(
        self,
        when: str,
        assign: Mapping[str, Value],
        *,
        at_start: bool = True,
        persistent: bool = True,
        values_at_trigger: bool = True,
        after: Value | None = None,
        priority: Value | None = None,
    ) -> None:
        if not isinstance(when, str):
            raise CircuitLabError(
                f"An event needs a condition such as 'X > 5', not {quoted(when)}. "
                "For a time, use Event.at."
            )
        with located(f"The event {quoted(when)}"):
            after, priority = _as_delay(after), None if priority is None else as_value(priority)
        self.__attrs_init__(
            value_text(as_value(when)),
            named_values(assign, "target of an event"),
            bool(at_start),
            bool(persistent),
            bool(values_at_trigger),
            after,
            priority,
        )

    @classmethod
    def at(cls, time: Value, assign: Mapping[str, Value]) -> "Event":
        """An event at one time, which may be an expression of parameters."""
        return cls(f"time >= ({value_text(as_value(time))})", assign)

    def __str__(self) -> str:
        changes = ", ".join(f"{name} = {value_text(value)}" for name, value in self.assign.items())
        timing = "".join(f" {word} {value_text(value)}" for word, value in timing_of(self).items())
        return f"when {self.when}{timing}: {changes}"


def timing_of(event: Event) -> dict[str, Value]:
    """Its delay and its priority, as far as it has them."""
    return {word: value for word in TIMING if (value := getattr(event, word)) is not None}


def formulas_of(event: Event) -> list[Value]:
    return [event.when, *timing_of(event).values(), *event.assign.values()]
