"""YAML as a tree of text with line numbers.

No scalar is given a type here, so ON stays a name and 010 stays ten, and no tag runs code.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from typing import Any

import attrs
import yaml

from ...base import limits
from ...base.errors import CircuitLabError, located, quoted, unknown

NULLS = ("~", "null", "Null", "NULL")
_TOO_DEEP = f"nested more than {limits.NESTING} deep, the limit"


@attrs.define(eq=False)
class Item:
    value: "str | list[Item] | dict[str, Item]"
    line: int
    size: int = 1
    is_null: bool = False

    def here(self) -> AbstractContextManager[None]:
        return located(f"line {self.line}")

    def error(self, message: str) -> CircuitLabError:
        return CircuitLabError(f"line {self.line}: {message}")

    def text(self) -> str:
        if not isinstance(self.value, str):
            raise self.error("expected a single value. Put text that has ': ' in it in quotes.")
        return self.value

    def flag(self) -> bool:
        word = self.text().lower()
        if word not in ("true", "yes", "false", "no"):
            raise self.error(f"expected true or false, not {quoted(self.value)}.")
        return word in ("true", "yes")

    def items(self) -> "list[Item]":
        if isinstance(self.value, list):
            return self.value
        return [self] if self.value and not self.is_null else []

    def mapping(self, keys: tuple[str, ...] | None = None) -> "dict[str, Item]":
        """If the `keys` are fixed, one whose value is null counts as left out."""
        if self.value and not isinstance(self.value, dict) and not self.is_null:
            raise self.error("expected 'name: value' pairs, with a space after each colon.")
        pairs = self.value if isinstance(self.value, dict) else {}
        if keys is None:
            return pairs
        for key, item in pairs.items():
            if key not in keys:
                raise item.error(str(unknown("key", key, keys)))
        return {key: item for key, item in pairs.items() if not item.is_null}

    def leaves(self) -> "Iterator[Item]":
        if isinstance(self.value, str):
            yield self
        else:
            for item in self.value.values() if isinstance(self.value, dict) else self.value:
                yield from item.leaves()


def read_tree(text: str) -> Item:
    text = text.replace("\u00a0", " ")
    events = yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    builder = _Builder(events)
    try:
        documents = [
            builder.build(next(events), 0) for e in events if isinstance(e, yaml.DocumentStartEvent)
        ]
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        source = "".join(text.split("\n")[line : line + 1])
        tabbed = "\t" in source[: len(source) - len(source.lstrip())]
        cause = "indent with spaces, not tabs" if tabbed else f"not valid YAML: {error.problem}"
        cause = _TOO_DEEP if "nesting depth" in cause else cause
        raise CircuitLabError(f"line {line + 1}: {cause}.") from None
    except (yaml.YAMLError, ValueError) as error:
        raise CircuitLabError(f"not valid YAML: {' '.join(str(error).split())}") from None
    documents = [document for document in documents if document.value]
    if len(documents) != 1:
        raise CircuitLabError(f"expected one circuit, but the file holds {len(documents)}.")
    return documents[0]


class _Builder:
    def __init__(self, events: Iterator[Any]) -> None:
        self.events = events
        self.anchors: dict[str, Item] = {}
        self.aliased = 0

    def build(self, event: Any, depth: int) -> Item:
        item = Item("", event.start_mark.line + 1)
        if depth > limits.NESTING:
            raise item.error(f"{_TOO_DEEP}.")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise item.error(f"the alias *{event.anchor} has no finished anchor before it.")
            self.aliased += self.anchors[event.anchor].size
            if self.aliased > limits.EXPANDED_NODES:
                raise item.error(
                    f"aliases expand past the limit of {limits.EXPANDED_NODES:,} values."
                )
            return attrs.evolve(self.anchors[event.anchor])
        if event.tag and event.tag.removeprefix("tag:yaml.org,2002:") not in (
            "str",
            "int",
            "float",
        ):
            raise item.error(f"the tag {quoted(event.tag)} is not supported.")
        if isinstance(event, yaml.ScalarEvent):
            item.value, item.size = event.value, 1 + len(event.value) // 4
            item.is_null = not (event.style or event.tag) and event.value in NULLS
            item.line += event.style in ("|", ">")
        else:
            children = []
            while not isinstance(child := next(self.events), yaml.CollectionEndEvent):
                children.append(self.build(child, depth + 1))
            item.size += sum(each.size for each in children)
            item.value = (
                children if isinstance(event, yaml.SequenceStartEvent) else _paired(children)
            )
        if event.anchor:
            self.anchors[event.anchor] = item
        return item


def _paired(children: list[Item]) -> dict[str, Item]:
    pairs: dict[str, Item] = {}
    merged: dict[str, Item] = {}
    for key, value in zip(children[::2], children[1::2], strict=True):
        if key.text() == "<<":
            for other in reversed(value.items()):
                merged |= other.mapping()
            continue
        if key.text() in pairs:
            first = pairs[key.text()].line
            raise key.error(f"the key {quoted(key.value)} is given twice, first on line {first}.")
        if ":" in key.text() and not value.value and key.text().partition(":")[0].isidentifier():
            raise key.error(f"put a space after the colon in {quoted(key.value)}.")
        if key.text().isdigit() and not value.value:
            raise key.error(f"the comma before {key.value} splits a number. Decimals take a point.")
        if not isinstance(value.value, str) or not value.value:
            value.line = key.line
        pairs[key.text()] = value
    return merged | pairs
