"""What the SSA does for reactions that take time, or whose rates change smoothly with it.

kernels/ssa/ssa.h describes the tables.
"""

import attrs
import numpy as np

from ..base.arrays import Floats, Table
from .dataflow import STATE, TIME, Dataflow, table
from .network import NONE


@attrs.frozen(eq=False)
class Sequels:
    followed: Table
    rows: Table
    changes: Table
    amounts: Floats
    timed: Table
    thins: bool
    bounds_follow_state: bool


class SequelWriter:
    """Takes the reactions in order."""

    def __init__(self, flow: Dataflow) -> None:
        self.flow = flow
        self.factors: list[int] = []
        self.lags: list[int] = []
        self._rows: list[tuple[int, ...]] = []
        self._changes: list[tuple[int, int, float]] = []

    def add(
        self, constant: int, factors: list[int], changes: dict[int, float], lag: int
    ) -> tuple[int, list[int], dict[int, float]]:
        """What is left for the direct method of a reaction's constant, factors and changes."""
        flow, reaction, factor, bound = self.flow, len(self._rows), NONE, NONE
        later = {i: n for i, n in changes.items() if n > 0 and lag != NONE}
        direct, now = {i: n for i, n in changes.items() if i not in later}, dict[int, float]()
        if timed := [each for each in factors if flow.flows[each] & TIME]:
            factor, bound = (
                flow.reduce("mul", [constant, *timed]),
                flow.scratch(("bound", reaction)),
            )
            constant, factors = bound, [each for each in factors if each not in timed]
            direct, now = now, direct
            self.factors.append(factor)
        self.lags += [lag] * bool(later)
        first = len(self._changes)
        self._changes += [(reaction, *item) for item in (*now.items(), *later.items())]
        self._rows.append((factor, bound, lag, first, first + len(now), len(self._changes)))
        return constant, factors, direct

    def tables(self) -> Sequels:
        flow = self.flow
        followed = [j for j, row in enumerate(self._rows) if row[0] != NONE or row[3] < row[5]]
        return Sequels(
            followed=table(followed),
            rows=table(self._rows if followed else [], 6),
            changes=table((change[:2] for change in self._changes), 2),
            amounts=np.array([change[2] for change in self._changes], float),
            timed=flow.program(flow.needs(self.factors, flowing=True)),
            thins=bool(self.factors),
            bounds_follow_state=any(flow.flows[each] & STATE for each in self.factors),
        )
