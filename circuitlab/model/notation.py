"""The reaction notation: one statement a line."""

import re
from collections.abc import Iterable

import attrs

from ..base.errors import CircuitLabError, located, quoted
from .elements import Event, Reaction
from .expression import (
    COMPARISONS,
    NAME,
    Node,
    apply,
    check_name,
    parse,
    plain_spelling,
    split_at_word,
)
from .values import Value, as_value

_ARROW = re.compile(r"<->|<=>|<-->|⇌|⇄|↔|⟷|-->|->|=>|→|⟶|⇒")
_REVERSIBLE = ("<->", "<=>", "<-->", "⇌", "⇄", "↔", "⟷")
_OBSERVABLE = re.compile(rf"({NAME})\s*:=(.*)")
_DERIVATIVE = re.compile(rf"({NAME})\s*'\s*=(.*)")
_EVENT = re.compile(r"(at|when)(?=[\s(])([^:]*):(.*)")


@attrs.define
class Statements:
    reactions: list[Reaction] = attrs.Factory(list)
    events: list[Event] = attrs.Factory(list)
    observables: dict[str, Value] = attrs.Factory(dict)
    rates: dict[str, Value] = attrs.Factory(dict)

    def read(self, text: str, first_line: int = 1) -> "Statements":
        if not isinstance(text, str):
            raise CircuitLabError(f"Reactions are written as text, not {quoted(text)}.")
        for line_number, line in enumerate(re.split(r"\r\n|\r|\n", text), first_line):
            statement = plain_spelling(line).partition("#")[0].strip().removesuffix(";")
            if statement:
                with located(f"line {line_number}"):
                    self._read_statement(statement)
        return self

    def _read_statement(self, line: str) -> None:
        for pattern, defined in ((_OBSERVABLE, self.observables), (_DERIVATIVE, self.rates)):
            if match := pattern.fullmatch(line):
                if match[1] in defined:
                    raise CircuitLabError(f"{match[1]!r} is defined twice.")
                defined[check_name(match[1], "variable")] = as_value(match[2].strip())
                return
        if arrow := _ARROW.search(line):
            self.reactions.extend(_read_reaction(line, arrow))
        elif match := _EVENT.fullmatch(line):
            self.events.append(_read_event(*match.groups()))
        else:
            raise CircuitLabError(
                f"Cannot read {quoted(line)}. Write a reaction (A + B -> C @ k), an observable "
                "(total := A + B), a rate of change (x' = -x) or an event (at 5: A = 0)."
            )


def split_commas(text: str) -> list[str]:
    """Split at the commas that are outside all brackets."""
    parts, depth, start = [], 0, 0
    for match in re.finditer(r"[(),]", text):
        depth += {"(": 1, ")": -1, ",": 0}[match[0]]
        if match[0] == "," and depth == 0:
            parts.append(text[start : match.start()].strip())
            start = match.end()
    return [*parts, text[start:].strip()]


def _read_reaction(line: str, arrow: re.Match[str]) -> list[Reaction]:
    name, _, left = line[: arrow.start()].rpartition(":")
    name, pieces = name.strip(), re.split(r"([@;])", line[arrow.end() :], maxsplit=1)
    if len(pieces) < 3 or not pieces[2].strip():
        raise CircuitLabError(f"{quoted(line)} has no rate. Add '@ constant' or '; rate law'.")
    if split_at_word(pieces[0], "after")[1] and not re.search(r"[0-9.]\s*after\b", pieces[0]):
        raise CircuitLabError(f"In {quoted(line)}, put the delay last: A -> B @ k after tau.")
    if _ARROW.search(pieces[2]):
        raise CircuitLabError(
            f"{quoted(line)} has two arrows. "
            "Give each reaction a line; in YAML, after 'reactions: |'."
        )
    right, is_law = pieces[0], pieces[1] == ";"
    reversible, (kinetics, after) = arrow[0] in _REVERSIBLE, split_at_word(pieces[2], "after")
    if after == "":
        raise CircuitLabError(f"{quoted(line)} needs a delay after the word 'after'.")
    if after and reversible:
        raise CircuitLabError(
            f"{quoted(line)} goes both ways and has a delay. Give each direction a line."
        )
    rates = [as_value(rate) for rate in split_commas(kinetics)]
    if reversible and is_law and len(rates) == 1 and (parts := split_net_rate(parse(kinetics))):
        rates = [as_value(part) for part in parts]
    if len(rates) != 1 + reversible:
        needs = "two rates, forward and reverse" if reversible else "one rate"
        raise CircuitLabError(
            f"{quoted(line)} needs {needs}, but has {len(rates)}. "
            "Rates are separated by commas, and decimals take a point."
        )
    names = [f"{name}_forward", f"{name}_reverse"] if name and reversible else [name, name]
    return [
        Reaction(
            *sides, None if is_law else rate, law=rate if is_law else None, name=label, after=after
        )
        for sides, rate, label in zip([(left, right), (right, left)], rates, names, strict=False)
    ]


def split_net_rate(law: Node) -> tuple[Node, Node] | None:
    """The two directions of a law such as c * (forward - reverse) / d, if it has that form."""
    if law.op == "+":
        gains = [term for term in law.args if not _is_negated(term)]
        losses = [_without_sign(term) for term in law.args if _is_negated(term)]
        return (apply("+", *gains), apply("+", *losses)) if gains and losses else None
    factors = {"*": law.args, "/": law.args[:1]}.get(law.op, ())
    found = [(i, parts) for i, factor in enumerate(factors) if (parts := split_net_rate(factor))]
    if len(found) != 1:
        return None
    at, parts = found[0]
    forward, reverse = (apply(law.op, *law.args[:at], part, *law.args[at + 1 :]) for part in parts)
    return forward, reverse


def _is_negated(term: Node) -> bool:
    return term.op == "neg" or (term.op in ("*", "/") and _is_negated(term.args[0]))


def _without_sign(term: Node) -> Node:
    if term.op == "neg":
        return term.args[0]
    return apply(term.op, _without_sign(term.args[0]), *term.args[1:])


def _read_event(keyword: str, condition: str, changes: str) -> Event:
    assign: dict[str, Value] = {}
    for change in split_commas(changes):
        target, equals, value = (part.strip() for part in change.partition("="))
        if not equals:
            raise CircuitLabError(f"Write {quoted(change)} as 'name = value'.")
        if target in assign:
            raise CircuitLabError(f"The event sets {target!r} twice.")
        assign[target] = value
    rest, priority = split_at_word(condition, "priority")
    condition, after = split_at_word(rest, "after")
    if priority and after is None:
        priority, after = split_at_word(priority, "after")
    if "" in (after, priority):
        raise CircuitLabError("An event needs a value after the word 'after' or 'priority'.")
    if keyword == "at" and parse(condition).op not in (*COMPARISONS, "and", "or", "not"):
        condition = Event.at(condition, {}).when
    return Event(condition, assign, after=after, priority=priority)


def as_reactions(items: object) -> list[Reaction]:
    """Reactions from text, from objects, or from any nesting of the two."""
    if isinstance(items, Reaction):
        return [items]
    if isinstance(items, str):
        read = Statements().read(items)
        if read.events or read.observables or read.rates:
            raise CircuitLabError("Only reactions belong here. Circuit.parse reads the rest.")
        return read.reactions
    if not isinstance(items, Iterable):
        raise CircuitLabError(f"Expected reactions, not {quoted(items)}.")
    return [reaction for item in items for reaction in as_reactions(item)]
