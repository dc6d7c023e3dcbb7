"""The order and the fill-in of a sparse LU factorisation on the diagonal."""

import heapq
from collections.abc import Iterable
from functools import cached_property

import attrs

from ..base.arrays import Table
from .dataflow import table


@attrs.frozen(eq=False)
class Pattern:
    """kernels/ode/equations.h describes the tables."""

    order: Table
    lower: Table
    upper: Table
    lower_starts: Table
    upper_starts: Table

    @cached_property
    def places(self) -> dict[tuple[int, int], int]:
        """Where each (row, column) is stored. Column -1 holds the derivatives by time."""
        rows = range(len(self.order))
        entries = [
            *((i, i) for i in rows),
            *((i, j) for i, j in (*self.lower.tolist(), *self.upper.tolist())),
            *((i, -1) for i in rows),
        ]
        return {entry: place for place, entry in enumerate(entries)}


def eliminate(size: int, entries: Iterable[tuple[int, int]]) -> Pattern:
    """Markowitz's rule: take next the pivot that can cause the least fill-in."""
    right: list[set[int]] = [set() for _ in range(size)]
    below: list[set[int]] = [set() for _ in range(size)]
    for row, column in entries:
        if row != column:
            right[row].add(column)
            below[column].add(row)
    left: list[list[int]] = [[] for _ in range(size)]
    order: dict[int, None] = {}
    heap = sorted((len(right[i]) * len(below[i]), i) for i in range(size))
    while heap:
        cost, pivot = heapq.heappop(heap)
        if pivot in order or cost != len(right[pivot]) * len(below[pivot]):
            continue
        order[pivot] = None
        for row in below[pivot]:
            left[row].append(pivot)
            right[row] |= right[pivot]
            right[row] -= {row, pivot}
        for column in right[pivot]:
            below[column] |= below[pivot]
            below[column] -= {column, pivot}
        for i in right[pivot] | below[pivot]:
            heapq.heappush(heap, (len(right[i]) * len(below[i]), i))
    lower, lower_starts = _by_row(size, order, left)
    upper, upper_starts = _by_row(size, reversed(order), [sorted(columns) for columns in right])
    return Pattern(table(order), lower, upper, lower_starts, upper_starts)


def _by_row(size: int, rows: Iterable[int], columns: list[list[int]]) -> tuple[Table, Table]:
    entries: list[tuple[int, int]] = []
    spans = [(0, 0)] * size
    for row in rows:
        spans[row] = (len(entries), len(entries) + len(columns[row]))
        entries += ((row, column) for column in columns[row])
    return table(entries, 2), table(spans, 2)
