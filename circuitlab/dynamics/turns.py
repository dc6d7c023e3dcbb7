"""One turn of a cycle cut into legs, and the linear algebra of its multipliers."""

import math
from functools import cached_property

import attrs
import numpy as np

from ..base.arrays import Column, Floats
from .return_map import complement


@attrs.frozen(eq=False)
class Turn:
    """`nodes` go by leg and by place. `start` is a forced cycle's first time, in periods."""

    nodes: Floats
    lengths: Floats
    position: float
    units: Floats
    start: float | None = None
    input_turns: float = 0.0
    after: float = 0.0  # a time by which the inputs of a free cycle have settled

    @property
    def period(self) -> float:
        return float(self.lengths.sum())

    def weighted(self, move: Floats) -> Floats:
        """A move is of the nodes, the logarithms of the lengths, and the position. Its length
        counts the nodes' mean and the period, since the single lengths are a matter of cutting."""
        nodes, logs, position = np.split(move, [self.nodes.size, -1])
        shares = self.lengths / self.period
        return np.concatenate([nodes / len(self.nodes), shares * (shares @ logs), position])

    def length(self, move: Floats) -> float:
        return math.sqrt(move @ self.weighted(move))

    @property
    def along_parameter(self) -> Floats:
        return np.append(np.zeros(self.nodes.size + len(self.nodes)), 1)

    def pins(self, velocities: Floats, amplitude: float) -> Floats:
        """Rows that forbid a move to slide the nodes along the cycle. A fast node keeps its
        place, and a slow one its share of the period: whichever disturbs the legs less."""
        count, shares = len(self.nodes), self.lengths / self.period
        by_node = (np.eye(count)[:, :, None] * velocities).reshape(count, -1)
        stretches = (np.eye(count) - shares) / self.lengths[:, None]
        rows = np.column_stack(
            [by_node, amplitude**2 * (np.roll(stretches, 1, axis=0) - stretches)]
        )
        return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True))

    def moved(self, move: Floats) -> "Turn":
        nodes, logs, position = np.split(move, [self.nodes.size, -1])
        return attrs.evolve(
            self,
            nodes=self.nodes + nodes.reshape(self.nodes.shape) * self.units,
            lengths=self.lengths * np.exp(logs),
            position=self.position + float(position[0]),
        )


@attrs.frozen(eq=False)
class Solved:
    """A cycle, and its equations there. `legs` and `velocities` are in the units of the turn."""

    turn: Turn
    matrix: Floats
    residual: Floats
    legs: Floats
    velocities: Floats  # at each node
    basis: Floats
    lows: Floats
    highs: Floats

    @property
    def amplitude(self) -> float:
        return float(((self.highs - self.lows) / self.turn.units).max())

    @cached_property
    def across(self) -> tuple[list[Floats], list[Floats]]:
        """At each node, columns that span the section; and what each leg does to those."""
        frames = [self.basis] * len(self.legs)
        if self.turn.start is None:
            frames = [self.basis @ complement(self.basis.T @ each) for each in self.velocities]
        ahead = [*frames[1:], frames[0]]
        return frames, [b.T @ leg @ a for a, leg, b in zip(frames, self.legs, ahead, strict=True)]

    def monodromy(self) -> Floats:
        maps = self.across[1]
        product = maps[0]
        for leg in maps[1:]:
            product = leg @ product
        return np.nan_to_num(product)

    @cached_property
    def multipliers(self) -> Column:
        return np.linalg.eigvals(self.monodromy())

    def test(self, multiplier: float) -> float:
        """Changes sign where a multiplier passes this value, even beside one that is vast."""
        maps = self.across[1]
        size, whole = len(maps[0]), np.eye(len(maps) * len(maps[0]))
        for k, leg in enumerate(maps):
            row = (k + 1) % len(maps) * size
            whole[row : row + size, k * size : (k + 1) * size] -= leg / (1 if row else multiplier)
        sign, logarithm = np.linalg.slogdet(whole)
        return float(sign * np.logaddexp(0, logarithm))
