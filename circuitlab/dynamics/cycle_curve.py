"""The equations of a cycle along one parameter, by multiple shooting, and their solution.

A turn is cut into legs, each from one node to the next and with a duration of its own. That
keeps unstable cycles well conditioned, and lets a sharp pulse move without passing a node.
"""

import math
from collections.abc import Callable

import attrs
import numpy as np

from ..base.arrays import Floats
from ..circuit import Circuit
from ..compiler.field import field_of
from ..compiler.invariants import free_directions
from ..compiler.layout import layout_of
from .flow import Flow, units_of
from .return_map import times
from .turns import Solved, Turn

_RTOL = 1e-6
_FEWEST_LEGS, _MOST_LEGS = 8, 64
_MOST_GROWTH = 20  # of a change in the start, over one leg


class CycleCurve:
    """`value` gives the parameter at a position. No species counts in units below its `floor`."""

    def __init__(
        self,
        circuit: Circuit,
        names: tuple[str, ...],
        parameter: str,
        value: Callable[[float], float],
    ) -> None:
        self.circuit, self.parameter, self.value = circuit, parameter, value
        first = 1 + len(layout_of(circuit).recorded)
        differs = np.ptp([self.start(position) for position in (0.0, 1.0, math.pi, 10.0)], axis=0)
        varied = [place for place in np.flatnonzero(differs).tolist() if place >= first]
        self.flow = Flow(circuit, names, slack=100, varied=varied)
        self.floor = np.zeros(len(self.flow.places))
        self.assigned = np.zeros((1, len(self.floor)), bool)
        self.work = 0.0  # in solver steps of a small circuit

    def start(self, position: float) -> Floats:
        return np.asarray(
            layout_of(self.circuit).start(
                self.circuit, {self.parameter: np.array([self.value(position)])}
            )[0]
        )

    def rows(self, turn: Turn) -> Floats:
        rows = np.tile(self.start(turn.position), (len(turn.nodes), 1))
        rows[:, self.flow.places], rows[:, 0] = (
            turn.nodes,
            turn.after + (turn.start or 0) * turn.period,
        )
        return rows

    def pace(self, turn: Turn) -> float:
        paces = np.abs(self.flow.equations.paces(self.rows(turn))[0])
        return float(paces[paces > 0].min(initial=math.inf))

    def advanced(self, turn: Turn, lengths: Floats) -> Floats:
        """Where each node has got to after these times."""
        sizes = np.tile(turn.units, (len(lengths), 1))
        return self.flow.run(self.rows(turn), lengths, _RTOL / 100, sizes, max_steps=1e5).rows[
            :, self.flow.places
        ]

    def _invariants(self, turn: Turn, position: float) -> tuple[Floats, Floats]:
        """The directions that keep them, and how far each node is from those of the start."""
        start = self.start(position)
        bases, counts = free_directions(
            self.circuit, start[None], self.flow.places, turn.units[None], self.assigned
        )
        basis, offsets = (
            bases[0, :, : counts[0]],
            (turn.nodes - start[self.flow.places]) / turn.units,
        )
        return basis, offsets - offsets @ basis @ basis.T

    def linearise(self, turn: Turn, amplitude: float) -> Solved | None:
        """The last row of the matrix is left for the step along the curve."""
        flow, (count, size), units = self.flow, turn.nodes.shape, turn.units
        rows, nearby = self.rows(turn), (turn.position + 1e-5, turn.position - 1e-5)
        seeds = np.zeros((count, size + len(flow.varied), size + 1))
        seeds[:, :size, :size] = np.diag(units)
        seeds[:, size:, size] = (self.start(nearby[0]) - self.start(nearby[1]))[
            list(flow.varied)
        ] / 2e-5
        rtol = _RTOL * min(amplitude, 1)
        ends = flow.run(
            rows, turn.lengths, rtol, np.tile(units, (count, 1)), seeds=seeds, max_steps=20_000
        )
        self.work += 500 + int(ends.steps.sum()) * max(size / 6, 1) ** 2
        if not (ends.finished.all() and np.isfinite(ends.tangents).all()):
            return None
        legs, by_position = np.split(ends.tangents / units[:, None], [size], axis=2)
        arriving = times(legs, flow.rates(rows) / units)
        basis, excess = self._invariants(turn, turn.position)
        keeps, shifts = basis @ basis.T, np.zeros_like(excess)
        if basis.shape[1] < size:
            shifts = (
                self._invariants(turn, nearby[0])[1] - self._invariants(turn, nearby[1])[1]
            ) / 2e-5
        matrix, residual = np.zeros((count * (size + 1) + 1,) * 2), np.zeros(count * (size + 1) + 1)
        velocities = np.roll(arriving, 1, axis=0)
        if turn.start is None:
            matrix[count * size : -1, :-1] = turn.pins(velocities, amplitude)
        else:  # a longer period also moves the start, in a flow that has changed by then
            arriving = (1 + turn.start) * flow.rates(ends.rows) / units - turn.start * arriving
            paces = [self.pace(attrs.evolve(turn, position=each)) for each in nearby]
            matrix[-2, -2:] = 1, math.log(paces[0] / paces[1]) / 2e-5
            residual[-2] = math.log(turn.period * self.pace(turn) / turn.input_turns)
        for k in range(count):
            after = (k + 1) % count
            own, following = (
                slice(k * size, (k + 1) * size),
                slice(after * size, (after + 1) * size),
            )
            residual[own] = (
                keeps @ ((ends.rows[k, flow.places] - turn.nodes[after]) / units) + excess[after]
            )
            matrix[own, own] = keeps @ legs[k]
            matrix[own, following] += np.eye(size) - 2 * keeps
            matrix[own, count * size + k] = keeps @ arriving[k] * turn.lengths[k]
            matrix[own, -1] = keeps @ by_position[k, :, 0] + shifts[after]
        return Solved(
            turn,
            matrix,
            residual,
            legs,
            velocities,
            basis,
            ends.lows.min(axis=0),
            ends.highs.max(axis=0),
        )

    def correct(
        self, turn: Turn, normal: Floats, amplitude: float, tolerance: float = 1e-4
    ) -> tuple[Solved, Floats, float] | None:
        """The cycle in the plane through a guess, the curve's tangent there, and how far it lay."""
        travelled, last = 0.0, 0.5
        with np.errstate(all="ignore"):
            for iteration in range(8):
                if not (found := self.linearise(turn, amplitude)):
                    return None
                found.matrix[-1] = turn.weighted(normal)
                try:
                    move, tangent = np.linalg.solve(
                        found.matrix, np.column_stack([-found.residual, np.eye(len(normal))[-1]])
                    ).T
                except np.linalg.LinAlgError:
                    return None
                length = turn.length(move)
                if not (length < last and np.abs(move).max() < 2):
                    return None
                turn, travelled, last = (
                    turn.moved(move),
                    travelled + length,
                    length * (2 if iteration < 2 else 0.7),
                )
                if length < tolerance * min(amplitude, 1) + 2 * _RTOL:
                    return (
                        attrs.evolve(found, turn=turn),
                        tangent / turn.length(tangent),
                        travelled,
                    )
        return None

    def recut(self, found: Solved, tangent: Floats) -> tuple[Turn, Floats]:
        """In fresh units, with legs that are neither long nor unstable; and a rough tangent."""
        turn, (count, size) = found.turn, found.turn.nodes.shape
        units = units_of(np.maximum(np.maximum(-found.lows, found.highs), self.floor))
        moves, logs = (
            tangent[: count * size].reshape(count, size) * turn.units / units,
            tangent[count * size : -1],
        )
        nodes, lengths, along = (
            list(turn.nodes),
            list(turn.lengths),
            list(zip(moves, logs, strict=True)),
        )
        if not self.circuit.events and turn.start is None:  # else a node could pass an event
            growth = [np.linalg.norm(each, 2) if each.size else 0 for each in found.across[1]]
            halfway, k = None, count - 1
            while k >= 0:
                share = lengths[k] / turn.period * _FEWEST_LEGS
                if len(nodes) < _MOST_LEGS and (
                    share > 2 or (growth[k] > _MOST_GROWTH and share > 1e-3)
                ):
                    halfway = self.advanced(turn, turn.lengths / 2) if halfway is None else halfway
                    lengths[k : k + 1] = [lengths[k] / 2] * 2
                    nodes.insert(k + 1, halfway[k])
                    along.insert(k + 1, (0 * moves[k], logs[k]))
                elif (
                    k
                    and len(nodes) > _FEWEST_LEGS
                    and share * (1 + lengths[k - 1] / lengths[k]) < 1
                    and growth[k] * growth[k - 1] < _MOST_GROWTH / 2
                ):
                    lengths[k - 1] += lengths.pop(k)
                    del nodes[k], along[k]
                    k -= 1
                k -= 1
        tangent = np.concatenate(
            [*(move for move, _ in along), [log for _, log in along], tangent[-1:]]
        )
        return attrs.evolve(
            turn, nodes=np.array(nodes), lengths=np.array(lengths), units=units
        ), tangent

    def through(
        self, row: Floats, period: float, sizes: Floats, position: float, *, forced: bool
    ) -> Turn:
        units = units_of(np.maximum(sizes, self.floor))
        self.assigned = self.flow.assigned(row[None], np.array([period]), units[None])
        turn = Turn(row[None, self.flow.places], np.array([period]), position, units)
        if forced:
            turn = attrs.evolve(turn, start=row[0] / period)
            return attrs.evolve(turn, input_turns=period * self.pace(turn))
        turn = attrs.evolve(turn, after=row[0] * self.flow.equations.timed)
        count = 1 if self.circuit.events else _FEWEST_LEGS
        turn = attrs.evolve(
            turn, nodes=np.repeat(turn.nodes, count, axis=0), lengths=np.full(count, period / count)
        )
        return attrs.evolve(turn, nodes=self.advanced(turn, np.arange(count) * period / count))

    def leaving_hopf(self, row: Floats, period: float, position: float) -> tuple[Turn, Floats]:
        """The steady state as a cycle of no size, and the way in which cycles grow from it."""
        self.assigned[:] = False
        species, state = self.flow.species, row[self.flow.places]
        units = units_of(np.maximum(np.abs(state), self.floor))
        jacobian = np.nan_to_num(
            field_of(self.circuit).jacobians(row[None])[0][np.ix_(species, species)]
        )
        values, vectors = np.linalg.eig(jacobian)
        mode = np.zeros(len(state), complex)
        mode[: len(species)] = vectors[:, np.abs(values - 2j * math.pi / period).argmin()]
        count = 1 if self.circuit.events else _FEWEST_LEGS
        moves = (np.exp(2j * math.pi * np.arange(count) / count)[:, None] * mode / units).real
        turn = Turn(np.tile(state, (count, 1)), np.full(count, period / count), position, units)
        return turn, np.append(moves, np.zeros(count + 1))

    def leaving_doubling(self, found: Solved) -> tuple[Turn, Floats]:
        """The cycle taken twice, and the way in which its two turns part."""
        turn, (frames, maps) = found.turn, found.across
        values, vectors = np.linalg.eig(found.monodromy())
        mode, moves = vectors[:, np.abs(values + 1).argmin()].real, []
        for frame, leg in zip(frames, maps, strict=True):
            moves.append(frame @ mode)
            mode = leg @ mode
        if len(moves) == 1:
            start = turn.start and turn.start / 2
            twice = attrs.evolve(
                turn, lengths=2 * turn.lengths, start=start, input_turns=2 * turn.input_turns
            )
            return twice, np.append(moves, [0, 0])
        twice = attrs.evolve(
            turn, nodes=np.tile(turn.nodes, (2, 1)), lengths=np.tile(turn.lengths, 2)
        )
        return twice, np.concatenate([*moves, *np.negative(moves), np.zeros(2 * len(moves) + 1)])
