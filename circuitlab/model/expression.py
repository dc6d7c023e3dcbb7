"""Expression trees and their parser. Text is never given to eval."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

from ..base import limits
from ..base.errors import CircuitLabError, quoted, unknown

NAME = r"[^\W\d]\w*"
NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
CONSTANTS = {"pi": math.pi, "true": 1.0, "false": 0.0, "inf": math.inf, "nan": math.nan}
RESERVED = frozenset({"time", "and", "or", "not", *CONSTANTS})
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_TRIGONOMETRIC = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_UNARY = ("abs", "floor", "ceil", "sqrt", "exp", "ln", "log", "log10", "log2", "factorial")
# amount(x, cell) and concentration(x, cell) equal x, and say what it is and where.
PLACEMENTS = ("amount", "concentration")
# The number of arguments of each function; None for any number.
FUNCTIONS: dict[str, int | None] = {
    **dict.fromkeys([*_UNARY, *_TRIGONOMETRIC, *(f"a{f}" for f in _TRIGONOMETRIC), "initial"], 1),
    **dict.fromkeys(["pow", "mod", "delay", *PLACEMENTS], 2),
    **dict.fromkeys(["min", "max", "piecewise"], None),
}
PRECEDENCE = {
    "or": 1,
    "and": 2,
    "not": 3,
    **dict.fromkeys(COMPARISONS, 4),
    "+": 5,
    "-": 5,
    "*": 6,
    "/": 6,
    "neg": 7,
    "^": 8,
}
_PLAIN = str.maketrans(
    {
        **dict.fromkeys("−–—‐‑", "-"),
        **dict.fromkeys("×·⋅∗", "*"),
        **dict.fromkeys("\u00a0\u2007\u2009\u202f", " "),
        **dict.fromkeys("\u200b\ufeff", ""),
        "≤": "<=",
        "≥": ">=",
        "≠": "!=",
        "÷": "/",
        "\u00b5": "μ",
        "’": "'",
        "′": "'",
    }
)
_TOKEN = re.compile(rf"{NUMBER}|{NAME}|\*\*|&&|\|\||[<>=!]=|\S")
_SYNONYMS = {"**": "^", "&&": "and", "||": "or", "!": "not"}
_IS_NUMBER, _IS_NAME = re.compile(NUMBER).fullmatch, re.compile(NAME).fullmatch


class Node(NamedTuple):
    """`op` is "number", "name", an operator or a function. Sums and products are n-ary."""

    op: str
    args: tuple["Node", ...] = ()
    value: float = 0.0
    name: str = ""
    depth: int = 1
    size: int = 1


def number(value: float) -> Node:
    if math.isnan(value):
        return symbol("nan")
    if value < 0:
        return apply("neg", number(-value))
    return symbol("inf") if math.isinf(value) else Node("number", value=abs(float(value)))


def symbol(name: str) -> Node:
    return Node("name", name=name)


def apply(op: str, *args: Node) -> Node:
    if op in ("+", "*", "and", "or"):
        if len(args) == 1:
            return args[0]
        if args[0].op == op:
            args = (*args[0].args, *args[1:])
    node = Node(op, args, 0.0, "", 1 + max(a.depth for a in args), 1 + sum(a.size for a in args))
    if node.depth > limits.NESTING:
        raise _too_deep()
    if node.size > limits.EXPANDED_NODES:
        raise CircuitLabError(f"An expression has over {limits.EXPANDED_NODES:,} terms, the limit.")
    return node


def _too_deep() -> CircuitLabError:
    return CircuitLabError(
        f"An expression is nested more than {limits.NESTING} deep, the limit. "
        "Name a part of it as an observable."
    )


def walk(node: Node, *, skip: str = "") -> Iterator[Node]:
    """Every node of a tree, except what lies inside the operator `skip`."""
    stack = [node]
    while stack:
        node = stack.pop()
        yield node
        if node.op != skip:
            stack.extend(reversed(node.args))


def names_in(value: float | str | Node | None, *, skip: str = "") -> list[str]:
    """The names that an expression reads, `time` included."""
    if not isinstance(value, str | Node):
        return []
    nodes = walk(as_node(value), skip=skip)
    return list(dict.fromkeys(n.name for n in nodes if n.name and n.name not in CONSTANTS))


def substitute(node: Node, replacement: Callable[[str], Node]) -> Node:
    if node.op == "name":
        return replacement(node.name)
    return apply(node.op, *(substitute(a, replacement) for a in node.args)) if node.args else node


def as_node(value: float | str | Node) -> Node:
    if isinstance(value, Node):
        return value
    return parse(value) if isinstance(value, str) else number(value)


def plain_spelling(text: str) -> str:
    """Undo what word processors do to signs and spaces."""
    return text if text.isascii() else unicodedata.normalize("NFC", text).translate(_PLAIN)


def check_name(name: object, kind: str) -> str:
    plain = plain_spelling(name).strip() if isinstance(name, str) else ""
    if not _IS_NAME(plain):
        raise CircuitLabError(
            f"{quoted(name)} cannot name a {kind}: use letters, digits and underscores, "
            "and do not start with a digit."
        )
    if plain in RESERVED:
        raise CircuitLabError(f"{name!r} is reserved and cannot name a {kind}. Try '{name}_'.")
    return plain


def split_at_word(text: str, word: str) -> tuple[str, str | None]:
    """Around a word that stands where only an operator could. Elsewhere it is a name."""
    last = ""
    for match in _TOKEN.finditer(text):
        ends_operand = last == ")" or _IS_NUMBER(last) or _IS_NAME(last)
        if match[0] == word and ends_operand and last not in ("and", "or", "not"):
            return text[: match.start()].strip(), text[match.end() :].strip()
        last = match[0]
    return text, None


@lru_cache(maxsize=2**16)
def parse(text: str) -> Node:
    parser = _Parser(text)
    node = parser.expression(0, 0)
    if parser.next:
        raise parser.unexpected()
    return node


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = (match.group() for match in _TOKEN.finditer(plain_spelling(text)))
        self.next = ""
        self.take()

    def take(self) -> str:
        token, following = self.next, next(self.tokens, "")
        self.next = _SYNONYMS.get(following, following)
        return token

    def unexpected(self) -> CircuitLabError:
        if not self.next:
            cause = "it ends too soon"
        elif self.next == ",":
            cause = "unexpected ','. Write decimals with a point"
        elif self.next == "=":
            cause = "unexpected '='. Compare with '=='"
        elif self.next == "(" or _IS_NAME(self.next) or _IS_NUMBER(self.next):
            cause = f"an operator such as '*' is missing before {quoted(self.next)}"
        else:
            cause = f"unexpected {self.next!r}"
        return CircuitLabError(f"Cannot read the expression {quoted(self.text)}: {cause}.")

    def expect(self, token: str) -> None:
        if self.next != token:
            raise self.unexpected()
        self.take()

    def expression(self, weakest: int, depth: int) -> Node:
        if depth > 2 * limits.NESTING + 10:
            raise _too_deep()
        left = self.operand(depth)
        while self.next not in ("not", "neg") and PRECEDENCE.get(self.next, 0) > weakest:
            level = PRECEDENCE[self.next]
            if self.next == "^":
                self.take()
                left = apply("^", left, self.expression(PRECEDENCE["neg"], depth + 1))
            elif self.next == "/":
                self.take()
                left = apply("/", left, self.expression(level, depth + 1))
            elif self.next in COMPARISONS:
                links = []
                while self.next in COMPARISONS:
                    op, right = self.take(), self.expression(level, depth + 1)
                    links.append(apply(op, left, right))
                    left = right
                left = apply("and", *links)
            else:
                joined = ("+", "-") if self.next in ("+", "-") else (self.next,)
                terms = [left]
                while self.next in joined:
                    op, term = self.take(), self.expression(level, depth + 1)
                    terms.append(apply("neg", term) if op == "-" else term)
                left = apply(joined[0], *terms)
        return left

    def operand(self, depth: int) -> Node:
        if self.next in ("+", "-", "not"):
            op = {"+": "+", "-": "neg", "not": "not"}[self.take()]
            return apply(
                op, self.expression(PRECEDENCE["not" if op == "not" else "neg"], depth + 1)
            )
        if self.next == "(":
            self.take()
            inner = self.expression(0, depth + 1)
            self.expect(")")
            return inner
        if _IS_NUMBER(self.next):
            if math.isinf(float(self.next)):
                raise CircuitLabError(f"The number {quoted(self.next)} is too large.")
            return number(float(self.take()))
        if not _IS_NAME(self.next) or self.next in ("and", "or"):
            raise self.unexpected()
        name = self.take()
        return self.call(name, depth) if self.next == "(" else symbol(name)

    def call(self, name: str, depth: int) -> Node:
        if name not in FUNCTIONS:
            advice = f"For a product, write '{name} * (...)'."
            if name.lower() in ("step", "pulse", "pulsetrain"):
                advice = "As an expression, a step is piecewise(1, time >= 10, 0)."
            raise unknown("function", name, FUNCTIONS, advice)
        args: list[Node] = []
        while not args or self.next == ",":
            self.take()
            args.append(self.expression(0, depth + 1))
        self.expect(")")
        if FUNCTIONS[name] not in (None, len(args)):
            raise CircuitLabError(
                f"{name}() takes {FUNCTIONS[name]} argument(s), "
                f"but has {len(args)} in {quoted(self.text)}."
            )
        return apply({"pow": "^", "log": "ln"}.get(name, name), *args)
