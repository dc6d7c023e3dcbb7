"""The metric columns of a scan, filled chunk by chunk in any order."""

from collections.abc import Iterator, Mapping, Sequence
from numbers import Real

import attrs
import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Column, Floats
from ..base.errors import CircuitLabError, quoted
from ..formats.archive import group


@attrs.define(eq=False)
class Words:
    """Text as codes into a list of labels, since a few words fill a whole column."""

    codes: NDArray[np.int32]
    labels: dict[str, int] = attrs.Factory(lambda: {"": 0})

    def put(self, rows: slice, texts: Column) -> None:
        distinct, positions = np.unique(texts, return_inverse=True)
        codes = [self.labels.setdefault(text, len(self.labels)) for text in distinct.tolist()]
        self.codes[rows] = np.array(codes)[positions]

    def read(self, rows: slice = slice(None)) -> Column:
        labels = list(self.labels)
        # Fixed-width text would make every row as wide as the longest message.
        return np.array(labels, dtype=str if max(map(len, labels)) <= 16 else object)[
            self.codes[rows]
        ]


def _as_text(column: Column) -> Column:
    return (
        column if column.dtype.kind == "U" else np.where(np.isnan(column), "", column.astype(str))
    )


def as_column(name: str, values: Sequence[object] | Column) -> Column:
    """Numbers or text. A missing value is NaN or empty."""
    if isinstance(values, np.ndarray) and values.ndim == 1 and values.dtype.kind in "fiubU":
        return values if values.dtype.kind == "U" else values.astype(float, copy=False)
    for value in values:
        if not (value is None or isinstance(value, Real | str | np.bool_)):
            raise CircuitLabError(f"The metric {name!r} is {quoted(value)}, not a number or text.")
    if any(isinstance(value, str) for value in values):
        return np.array(["" if value is None or value != value else str(value) for value in values])
    return np.array(values, dtype=float)


class Columns(Mapping[str, Column]):
    def __init__(self, rows: int) -> None:
        self.rows = rows
        self.stored: dict[str, Floats | Words] = {}
        self._first_seen: dict[str, tuple[int, int]] = {}

    def put(self, first: int, chunk: Mapping[str, Column]) -> None:
        for position, (name, values) in enumerate(chunk.items()):
            seen = (first, position)
            self._first_seen[name] = min(self._first_seen.get(name, seen), seen)
            rows, column = slice(first, first + len(values)), self.stored.get(name)
            if values.dtype.kind == "U" and not isinstance(column, Words):
                numbers, column = column, Words(np.zeros(self.rows, np.int32))
                if numbers is not None:
                    column.put(slice(None), _as_text(numbers))
            elif column is None:
                column = np.full(self.rows, np.nan)
            if isinstance(column, Words):
                column.put(rows, _as_text(values))
            else:
                column[rows] = values
            self.stored[name] = column

    def finish(self) -> "Columns":
        """Order the columns as if the chunks had come in turn, with the reason last."""
        order = sorted(self.stored, key=lambda name: (name == "reason", self._first_seen[name]))
        self.stored = {name: self.stored[name] for name in order}
        return self

    def as_stored(self) -> tuple[dict[str, list[str]], dict[str, Column]]:
        """The words that codes stand for, and the arrays."""
        stored = self.stored.items()
        return (
            {name: list(each.labels) for name, each in stored if isinstance(each, Words)},
            {f"metrics/{k}": v.codes if isinstance(v, Words) else v for k, v in stored},
        )

    @classmethod
    def restored(cls, words: Mapping[str, list[str]], arrays: Mapping[str, Column]) -> "Columns":
        columns = cls(len(arrays["metrics/reason"]))
        for name, values in group(arrays, "metrics/").items():
            labels = {word: i for i, word in enumerate(words.get(name, ()))}
            columns.stored[name] = Words(values, labels) if labels else values
        return columns

    def __getitem__(self, name: str) -> Column:
        column = self.stored[name]
        return column.read() if isinstance(column, Words) else column

    def __contains__(self, name: object) -> bool:
        return name in self.stored

    def __iter__(self) -> Iterator[str]:
        return iter(self.stored)

    def __len__(self) -> int:
        return len(self.stored)
