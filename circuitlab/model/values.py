"""The values that a circuit holds: numbers, expressions in one spelling, and fixed mappings."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from numbers import Real
from typing import Any, Never, TypeVar

from ..base.errors import CircuitLabError, located, quoted
from .expression import NUMBER, Node, apply, as_node, check_name, walk
from .printing import format_number, to_text

Value = float | str
V = TypeVar("V")
_IS_SIGNED_NUMBER = re.compile(rf"[-+]?{NUMBER}").fullmatch


class FrozenMapping(Mapping[str, V]):
    """A dictionary that cannot change, and so can be hashed."""

    __slots__ = ("_items",)

    def __init__(self, items: Mapping[str, V] | Iterable[tuple[str, V]] = ()) -> None:
        self._items = dict(items)

    def __getitem__(self, key: str) -> V:
        return self._items[key]

    def __setitem__(self, key: str, value: Never) -> None:
        raise TypeError(
            f"{key!r} cannot be set in place. with_parameters and with_initial give a new circuit."
        )

    def __contains__(self, key: object) -> bool:
        return key in self._items

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)


class Driven(str):
    """The expression of a parameter with an input: `value` while `when` holds, or else `under`.

    It is ordinary text to all that read it, but remembers its parts, so that a new value for
    the parameter can leave the input in place.
    """

    value: Value
    when: Value
    under: Value

    def __new__(cls, value: Value, when: Value, under: Value) -> "Driven":
        text = to_text(apply("piecewise", *map(as_node, (value, when, under))))
        self = super().__new__(cls, text)
        self.value, self.when, self.under = value, when, under
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return Driven, (self.value, self.when, self.under)


def as_value(value: object) -> Value:
    """A float for a number or plain arithmetic such as '1/20'; otherwise canonical text."""
    if isinstance(value, Driven):
        return value
    if isinstance(value, str) and _IS_SIGNED_NUMBER(value):
        value = float(value)
    if isinstance(value, Real):
        if not abs(value) < 1.8e308:  # type: ignore[operator]
            raise CircuitLabError(f"{quoted(value)} is not a finite number.")
        return float(value) + 0.0
    if not isinstance(value, str | Node):
        raise CircuitLabError(f"Expected a number or an expression as text, not {quoted(value)}.")
    node = as_node(value)
    if any(part.op not in ("number", "neg", "+", "*", "/", "^") for part in walk(node)):
        return to_text(node)
    try:
        return as_value(_fold(node))
    except (ArithmeticError, ValueError, CircuitLabError):
        raise CircuitLabError(f"{quoted(to_text(node))} is not a finite number.") from None


def _fold(node: Node) -> float:
    args = [_fold(arg) for arg in node.args]
    match node.op:
        case "neg":
            return -args[0]
        case "+":
            return math.fsum(args)
        case "*":
            return math.prod(args)
        case "/":
            return args[0] / args[1]
        case "^":
            return math.pow(*args)
    return node.value


def value_text(value: Value) -> str:
    return value if isinstance(value, str) else format_number(value)


def named_values(
    items: Mapping[str, Any] | None, kind: str, convert: Callable[[Any], Any] = as_value
) -> FrozenMapping[Any]:
    if items is not None and not isinstance(items, Mapping):
        raise CircuitLabError(f"Give {kind} values as a mapping from names, not {quoted(items)}.")
    checked = {}
    for key, value in (items or {}).items():
        name = check_name(getattr(key, "name", key), kind)
        if name in checked:
            raise CircuitLabError(f"The {kind} {name!r} is given twice.")
        with located(f"The {kind} {name!r}"):
            checked[name] = convert(value)
    return FrozenMapping(checked)


def as_names(names: object) -> tuple[str, ...]:
    """Names from a sequence, or from text that separates them with commas."""
    if isinstance(names, str):
        names = names.replace(",", " ").split()
    if not isinstance(names, Iterable):
        raise CircuitLabError(f"Expected a name or a list of names, not {quoted(names)}.")
    result = tuple(str(getattr(name, "name", name)) for name in names)
    if len(set(result)) < len(result):
        raise CircuitLabError(f"A name is given twice in {quoted(result)}.")
    return result
