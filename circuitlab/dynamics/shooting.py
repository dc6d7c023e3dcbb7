"""Newton's method on one turn of the flow, for many near-repeats at once.

Each step is checked against what the last turn's tangents foretold. So the solution is the one
that the run is heading for, not just any. Where Newton's step is too long or leads against the
motion, an implicit step over many turns takes its place.
"""

import math
from enum import IntEnum

import attrs
import numpy as np

from ..base.arrays import Column, Floats, Integers
from ..compiler.invariants import free_directions
from ..kernels.jobs import Watch
from .flow import FINEST_RTOL, Ends, Flow, Rows, units_of
from .forcing import Drive
from .rests import stable_rests
from .signals import Signals

NEUTRAL = 1e-7  # a multiplier this near to 1 in size neither attracts nor repels
_ERROR_OF_A_TURN = 30  # in rtol
_TRUST = 0.3  # the longest step, as a share of each species' swing
_SLOW_GROWTH = 1.1  # a real multiplier below this is followed
_MOST_SHOTS = 80


class Outcome(IntEnum):
    OPEN = 0
    STABLE = 1
    NEUTRAL = 2
    WATCHED = 3  # it repeats and nothing grows, but it was not solved for
    AT_REST = 4
    UNSTABLE = 5
    LOST = 6


@attrs.define(eq=False)
class Shots(Rows):
    """Near-repeats, and what becomes of them. `sizes` and `escape` go by the places of the Flow."""

    rows: Floats
    period: Floats
    sizes: Floats
    swing: Floats  # as a share of the size
    drive: Integers
    steps_left: Floats
    outcome: Integers
    measures: Floats  # for each signal: time in phase, episodes, peak and trough
    escape: Floats  # the way off an unstable cycle that the run lies on


@attrs.define(eq=False)
class _Search(Rows):
    """`accuracy` is the rtol as a share of the swing. Steps are in the coordinates of `basis`."""

    basis: Floats
    ranges: Floats
    levels: Floats
    accuracy: Floats
    fresh: Column  # whether the next shot takes tangents
    monodromy: Floats
    velocity: Floats
    solver: Floats
    margin: Floats
    neutral: Column
    foretold: Floats
    last_step: Floats
    moved: Floats  # since the last tangents
    travelled: Floats


def times(matrices: Floats, vectors: Floats) -> Floats:
    return np.asarray((matrices * vectors[:, None, :]).sum(axis=2))


def across(velocity: Floats) -> Floats:
    """Projections along each velocity; the identity for one that is zero."""
    unit = velocity / np.maximum(np.linalg.norm(velocity, axis=1, keepdims=True), 1e-300)
    return np.asarray(np.eye(velocity.shape[1]) - unit[:, :, None] * unit[:, None, :])


def shoot(flow: Flow, signals: Signals, shots: Shots, tolerance: float) -> None:
    """Decides every shot, in place."""
    bases, counts = free_directions(flow.circuit, shots.rows, flow.places, shots.sizes)
    for count in np.unique(counts).tolist():
        alike = np.flatnonzero(counts == count)
        group = shots[alike]
        with np.errstate(all="ignore"):
            _Newton(flow, signals, group, tolerance).solve(bases[alike, :, : max(count, 1)])
        shots[alike] = group


@attrs.frozen(eq=False)
class _Newton:
    flow: Flow
    signals: Signals
    shots: Shots
    tolerance: float

    def solve(self, basis: Floats) -> None:
        count, _, size = basis.shape
        threshold = math.nan if self.signals.threshold is None else self.signals.threshold
        search = _Search(
            basis * units_of(self.shots.sizes)[..., None],
            self.shots.sizes.copy(),
            np.full((count, len(self.signals.names)), threshold),
            np.where(self.shots.drive == Drive.UNKNOWN, self.tolerance / 10, 1e-4),
            np.ones(count, bool),
            np.zeros((count, size, size)),
            np.zeros((count, size)),
            np.zeros((count, size, size)),
            np.ones(count),
            np.zeros(count, bool),
            np.zeros((count, size)),
            np.full(count, np.inf),
            np.zeros(count),
            np.zeros(count),
        )
        for _ in range(_MOST_SHOTS):
            for fresh in (True, False):
                jobs = np.flatnonzero(
                    (self.shots.outcome == Outcome.OPEN) & (search.fresh == fresh)
                )
                if len(jobs):
                    shots, own = self.shots[jobs], search[jobs]
                    self._iterate(shots, own, fresh=fresh)
                    self.shots[jobs], search[jobs] = shots, own
            if self.shots.outcome.all():
                return
        _decide(self.shots, True, Outcome.LOST)

    def _coordinates(self, shots: Shots, search: _Search) -> Floats:
        return np.asarray((search.basis / units_of(shots.sizes)[..., None] ** 2).swapaxes(1, 2))

    def _turn(self, shots: Shots, search: _Search, *, fresh: bool) -> tuple[Ends, Column]:
        """One turn of each; and whether its phases were timed at the right levels."""
        settings = np.column_stack(
            [np.full(len(shots), float(self.signals.dominance)), search.levels]
        )
        ends = self.flow.run(
            shots.rows,
            shots.period,
            search.accuracy * shots.swing,
            shots.sizes,
            seeds=search.basis if fresh else None,
            max_steps=shots.steps_left,
            watch=None
            if fresh and self.signals.dominance
            else Watch("phases", settings, shots.measures.reshape(len(shots), -1)),
        )
        shots.steps_left -= ends.steps
        _decide(shots, ~ends.finished, Outcome.LOST)
        own = len(self.flow.species)
        spans = ends.highs - ends.lows
        sizes = np.maximum(np.abs(ends.lows), np.abs(ends.highs))
        shots.swing = np.minimum(np.nan_to_num(spans / sizes)[:, :own].max(axis=1), 1)
        search.ranges = np.maximum(
            spans, shots.swing[:, None] * np.abs(shots.rows[:, self.flow.places])
        )
        search.ranges = np.maximum(
            search.ranges, 1e-9 * shots.swing[:, None] * units_of(shots.sizes)
        )
        if self.signals.dominance or self.signals.threshold is not None:
            return ends, np.full(len(shots), not fresh)
        peak, trough = shots.measures[..., 2], shots.measures[..., 3]
        is_flat = peak - trough <= self.tolerance * np.abs(peak) * np.minimum(
            shots.swing[:, None], 1
        )
        before, search.levels = (
            search.levels,
            np.where(is_flat | ~np.isfinite(peak - trough), np.inf, (peak + trough) / 2),
        )
        allowed = 3 * self.tolerance * (peak - trough + shots.swing[:, None] * np.abs(peak))
        return ends, ((before == search.levels) | (np.abs(before - search.levels) <= allowed)).all(
            axis=1
        ) & (not fresh)

    def _iterate(self, shots: Shots, search: _Search, *, fresh: bool) -> None:
        places = self.flow.places
        ends, timed = self._turn(shots, search, fresh=fresh)
        gap = np.nan_to_num(ends.rows[:, places] - shots.rows[:, places])
        residual = times(self._coordinates(shots, search), gap)

        def length(steps: Floats) -> Floats:
            return np.asarray(np.abs(times(search.basis, steps) / search.ranges).max(axis=1))

        noise = _ERROR_OF_A_TURN * np.maximum(search.accuracy, FINEST_RTOL / shots.swing)
        surprise = length(times(search.solver, residual - search.foretold))
        contraction = np.where(
            surprise > 10 * noise / search.margin, surprise / search.last_step, 0
        )
        watched = shots.drive == Drive.UNKNOWN
        _decide(shots, (contraction > 0.5) & ~watched, Outcome.LOST)
        if fresh:
            self._linearise(shots, search, ends, residual, noise, length)
            watched = shots.drive == Drive.UNKNOWN
        step = np.where(watched[:, None], 0, times(search.solver, residual))
        missed = residual + times(search.monodromy, step) - step
        speed = np.square(search.velocity).sum(axis=1)
        delay = -np.nan_to_num((missed * search.velocity).sum(axis=1) / speed) * ~watched
        error = np.maximum(length(step), np.abs(delay) / shots.period)
        search.foretold = missed + delay[:, None] * search.velocity
        _decide(shots, ~(np.abs(delay) < 0.3 * shots.period), Outcome.LOST)

        # Tangents that were taken elsewhere vouch for this cycle only if they changed little on the way.
        vouched = (np.maximum(search.moved, contraction) < 0.1 * search.margin) & (
            noise < 0.1 * search.margin
        )
        needed = self.tolerance * np.minimum(search.margin, 0.5) * 2
        at_finest = search.accuracy * shots.swing <= FINEST_RTOL
        accurate = (search.accuracy <= needed) | at_finest
        allowed = np.maximum(
            2 * self.tolerance, at_finest * np.minimum(noise / search.margin, 1e-4)
        )
        solved = timed & accurate & vouched & (error <= allowed)
        drift = length(search.foretold)
        _decide(shots, watched & (drift > _ERROR_OF_A_TURN * self.tolerance), Outcome.LOST)
        _decide(shots, watched & timed, Outcome.WATCHED)
        _decide(shots, solved & ~search.neutral, Outcome.STABLE)
        _decide(
            shots, solved & (drift < NEUTRAL) & (search.travelled < _TRUST / 3), Outcome.NEUTRAL
        )
        _decide(shots, solved, Outcome.LOST)

        going = shots.outcome == Outcome.OPEN
        # What came back exactly, such as a setting that an event counts up, stays as it is.
        shots.rows[:, places] += np.where(going[:, None] & (gap != 0), times(search.basis, step), 0)
        shots.period += np.where(going | (shots.outcome == Outcome.STABLE), delay, 0)
        stalled = (
            accurate & (error > allowed) & (error > 0.3 * search.last_step) & (contraction == 0)
        )
        search.last_step = np.maximum(error, 1e-300)
        search.moved += error
        search.travelled += length(step)
        unsure = (
            (search.moved >= 0.1 * search.margin)
            | (noise >= 0.1 * search.margin)
            | (contraction > 0.1 * search.margin)
        )
        search.fresh = unsure & ~watched
        wanted = np.where(search.fresh, 0.02 * search.margin / _ERROR_OF_A_TURN, needed)
        search.accuracy = np.minimum(
            np.where(stalled & ~search.fresh, search.accuracy / 10, search.accuracy), wanted
        )

    def _linearise(
        self, shots: Shots, search: _Search, ends: Ends, residual: Floats, noise: Floats, length
    ) -> None:
        coordinates = self._coordinates(shots, search)
        monodromy = coordinates @ ends.tangents
        shots.drive[~np.isfinite(monodromy).all(axis=(1, 2))] = Drive.UNKNOWN
        search.monodromy = np.nan_to_num(monodromy, posinf=0, neginf=0)
        # In a stiff circuit the rates at a point are mostly its error. A turn damps that away.
        rates = np.nan_to_num(times(coordinates, self.flow.rates(shots.rows)))
        search.velocity = times(search.monodromy, rates) * (shots.drive == Drive.FREE)[:, None]
        project = across(search.velocity)
        returns = project @ search.monodromy @ project
        multipliers = np.linalg.eigvals(returns).astype(complex)
        watched = shots.drive == Drive.UNKNOWN
        if watched.any():  # one of theirs may be that of the phase
            nearest = np.abs(multipliers - 1) == np.abs(multipliers - 1).min(axis=1, keepdims=True)
            multipliers[watched[:, None] & nearest & (np.abs(multipliers - 1) < 1e-2)] = 0
        excess = np.abs(multipliers) - 1
        is_neutral = (np.abs(excess) < NEUTRAL) & (noise < NEUTRAL)[:, None]
        search.neutral = is_neutral.any(axis=1)
        search.margin = np.where(is_neutral, 1, np.abs(excess)).min(axis=1).clip(NEUTRAL / 10, 1)
        search.moved[:] = 0
        growing = (excess > noise[:, None]) & ~is_neutral
        creeps = (
            (multipliers.imag == 0) & (multipliers.real > 0) & (multipliers.real < _SLOW_GROWTH)
        )
        _decide(shots, watched & (excess.max(axis=1) > -1e-2) & ~growing.any(axis=1), Outcome.LOST)

        def solver(shift: Floats) -> Floats:
            """It leaves alone the directions whose multipliers cannot be told from 1."""
            blur = np.where(search.neutral, 100 * NEUTRAL, noise)
            matrices = (1 + shift + 1j * blur)[:, None, None] * np.eye(returns.shape[1]) - returns
            return np.asarray(np.linalg.inv(np.nan_to_num(matrices)).real @ project)

        search.solver = solver(np.zeros(len(shots)))
        newton = times(search.solver, residual)
        too_long, grows = length(newton) > _TRUST, growing.any(axis=1)
        lies_on_it = grows & (length(newton) < 1e-3) & (length(times(project, residual)) < 1e-4)
        for job in np.flatnonzero(lies_on_it).tolist():
            values, vectors = np.linalg.eig(returns[job])
            way = search.basis[job] @ vectors[:, np.abs(values).argmax()].real
            shots.escape[job] = way / np.abs(way / search.ranges[job]).max()
        _decide(
            shots,
            lies_on_it | (growing & (~creeps | watched[:, None])).any(axis=1),
            Outcome.UNSTABLE,
        )
        dying = np.flatnonzero(
            too_long & ~grows & (shots.drive == Drive.FREE) & (shots.outcome == Outcome.OPEN)
        )
        if len(dying) and not self.flow.circuit.events:
            centres = shots.rows.copy()
            centres[:, self.flow.places] += times(
                search.basis,
                times(coordinates, (ends.lows + ends.highs) / 2 - shots.rows[:, self.flow.places]),
            )
            centres[dying] = stable_rests(
                self.flow, centres[dying], search.basis[dying], coordinates[dying]
            )
            way = times(project, times(coordinates, (centres - shots.rows)[:, self.flow.places]))
            arrives = dying[(length(way - newton) < 0.2 * length(newton))[dying]]
            shots.rows[arrives], shots.outcome[arrives] = centres[arrives], Outcome.AT_REST
        if (too_long | grows).any():
            shift = np.maximum(2 * excess.max(axis=1), length(times(project, residual)) / _TRUST)
            search.solver = solver(np.where(too_long | grows, shift, 0))
            search.moved[too_long | grows] = np.inf


def _decide(shots: Shots, which: Column | bool, outcome: Outcome) -> None:
    shots.outcome[(shots.outcome == Outcome.OPEN) & which] = outcome
