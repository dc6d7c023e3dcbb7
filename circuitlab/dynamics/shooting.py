"""Newton's method on one turn of the flow, for many near-repeats at once.

Each step is checked against what the last turn's tangents foretold. So the solution is the one
that the run is heading for, not just any. Where Newton's step is too long or leads against the
motion, an implicit step over many turns takes its place.
"""

import math

import attrs
import numpy as np

from ..base.arrays import Column, Floats, Integers, finite
from ..compiler.invariants import free_directions
from ..kernels.jobs import Watch
from .flow import FINEST_RTOL, Ends, Flow, Rows, units_of
from .forcing import Drive, drive_of
from .rests import stable_rests
from .return_map import NEUTRAL, ReturnMaps, across, product, times
from .shots import Outcome, Shots
from .signals import Signals

_ERROR_OF_A_TURN = 30  # in rtol
_TRUST = 0.3  # the longest step, as a share of each species' swing
_SLOW = 0.1  # a margin below which watching would take long
_CREEP = 3e-3  # a change in a turn above which it would not
_FLAT = 1e-5  # a signal that swings by less does not pulse
_MOST_SHOTS = 80
_MOST_IDLE_SHOTS = 4
_MOST_OVERSHOTS = 6


@attrs.define(eq=False)
class _Search(Rows):
    """Residuals and steps are in the coordinates of `basis`. Their lengths count in `ranges`."""

    shots: Shots
    basis: Floats
    maps: ReturnMaps
    ranges: Floats
    levels: Floats  # above which each signal pulses
    fresh: Column  # whether the next shot takes tangents
    trust: Floats
    last_rows: Floats
    last_period: Floats
    foretold: Floats  # the residual of the next
    last_error: Floats
    last_noise: Floats
    moved: Floats  # since the last tangents
    travelled: Floats
    least_error: Floats
    idle: Floats  # shots since the error was last halved
    overshots: Floats

    @property
    def coordinates(self) -> Floats:
        units = units_of(self.shots.sizes)[..., None]
        return np.asarray((self.basis / units / units).swapaxes(1, 2))

    @property
    def noise(self) -> Floats:
        return np.asarray(
            _ERROR_OF_A_TURN * np.maximum(self.shots.accuracy, FINEST_RTOL / self.shots.swing)
        )

    @property
    def at_finest(self) -> Column:
        return np.asarray(self.shots.accuracy * self.shots.swing <= FINEST_RTOL)

    @property
    def open(self) -> Column:
        return np.asarray(self.shots.outcome == int(Outcome.OPEN))  # numpy is slow with an enum

    def length(self, steps: Floats) -> Floats:
        return np.asarray(np.abs(times(self.basis, steps) / self.ranges).max(axis=1))

    def decide(self, which: Column | bool, outcome: Outcome) -> None:
        self.shots.outcome[self.open & which] = int(outcome)


def shoot(flow: Flow, signals: Signals, shots: Shots, tolerance: float) -> None:
    """Decides every shot, in place."""
    shots.sizes = flow.local_sizes(shots.rows, shots.sizes)
    assigned = flow.assigned(shots.rows, shots.period, shots.sizes)
    bases, counts = free_directions(flow.circuit, shots.rows, flow.places, shots.sizes, assigned)
    for count in np.unique(counts).tolist():
        alike = np.flatnonzero(counts == count)
        with np.errstate(all="ignore"):
            shots[alike] = _Newton(flow, signals, tolerance).solve(
                shots[alike], bases[alike, :, : max(count, 1)]
            )


def shoot_shortest(
    flow: Flow, signals: Signals, shots: Shots, lags: Integers, tolerance: float
) -> Shots:
    """A cycle that was met as a repeat after `lags` swings may have gone round several times."""
    shoot(flow, signals, shots, tolerance)
    for turns in range(2, lags.max() + 1):
        if not len(jobs := np.flatnonzero((shots.outcome == Outcome.STABLE) & (lags % turns == 0))):
            continue
        parts = shots[jobs]
        parts.period, parts.outcome = parts.period / turns, 0 * parts.outcome
        ends = flow.run(parts.rows, parts.period, tolerance * parts.swing, parts.sizes)
        gaps = np.abs(ends.rows - parts.rows)[:, flow.places]
        near = np.asarray((gaps <= 1e-2 * parts.swing[:, None] * units_of(parts.sizes)).all(axis=1))
        for i in np.flatnonzero(near & (parts.drive == Drive.PERIODIC)).tolist():
            drive, period = drive_of(
                flow, parts.rows[i], parts.sizes[i], parts.period[i], 0, tolerance
            )
            near[i] = drive == Drive.PERIODIC and math.isclose(period, parts.period[i])
        if near.any():
            parts = shoot_shortest(flow, signals, parts[near], lags[jobs[near]] // turns, tolerance)
            same = parts.outcome == Outcome.STABLE
            shots[jobs[near][same]], lags[jobs[near][same]] = parts[same], 1
    return shots


@attrs.frozen(eq=False)
class _Newton:
    flow: Flow
    signals: Signals
    tolerance: float

    def solve(self, shots: Shots, basis: Floats) -> Shots:
        count, _, size = basis.shape
        shots.accuracy[shots.drive == Drive.UNKNOWN] = self.tolerance / 10
        threshold = math.nan if self.signals.threshold is None else self.signals.threshold
        squares, vectors, ones = (
            np.zeros((count, size, size)),
            np.zeros((count, size)),
            np.ones(count),
        )
        search = _Search(
            shots=shots,
            basis=basis * units_of(shots.sizes)[..., None],
            maps=ReturnMaps(squares, vectors, vectors + 0j, ones, squares),
            ranges=shots.sizes,
            levels=np.full((count, len(self.signals.names)), threshold),
            fresh=ones > 0,
            trust=_TRUST * ones,
            last_rows=shots.rows,
            last_period=shots.period,
            foretold=vectors,
            last_error=np.inf * ones,
            last_noise=ones,
            moved=ones,
            travelled=0 * ones,
            least_error=np.inf * ones,
            idle=0 * ones,
            overshots=0 * ones,
        )[np.arange(count)]  # a copy, in which no two fields share an array
        for _ in range(_MOST_SHOTS):
            for fresh in (True, False):
                if len(jobs := np.flatnonzero(search.open & (search.fresh == fresh))):
                    search[jobs] = self._iterate(search[jobs], fresh=fresh)
            if not search.open.any():
                break
        search.decide(True, Outcome.LOST)
        return search.shots

    def _iterate(self, search: _Search, *, fresh: bool) -> _Search:
        shots, places = search.shots, self.flow.places
        ends = self._turn(search, fresh=fresh)
        is_timed = self._set_levels(search) & (not fresh)
        gap = finite(ends.rows[:, places] - shots.rows[:, places])
        residual = times(search.coordinates, gap)
        # How much of the last step has to be taken again, beyond the solver's error.
        surprise, margin = (
            search.length(times(search.maps.solver, residual - search.foretold)),
            search.maps.margin,
        )
        contraction = (surprise > 3 * search.last_noise / margin) * surprise / search.last_error
        overshot = (contraction > 0.5) & (shots.drive != Drive.UNKNOWN)
        search.trust = np.where(
            overshot, search.last_error / 4, np.minimum(1.5 * search.trust, _TRUST)
        )
        search.overshots += overshot
        is_hopeless = (
            (margin > _SLOW) | (search.trust < 1e-3) | (search.overshots > _MOST_OVERSHOTS)
        )
        search.decide(overshot & is_hopeless, Outcome.LOST)
        if fresh:
            self._linearise(search, ends, residual, ~overshot)
        step, delay, search.foretold = search.maps.step(residual)
        error = np.maximum(search.length(step), np.abs(delay) / shots.period)
        search.decide(~(np.abs(delay) < _TRUST * shots.period) & ~overshot, Outcome.LOST)
        self._judge(search, error, contraction, is_timed & ~overshot)
        # Where a turn draws in strongly, Newton's method is either quick or off the mark.
        may_refine = (error < 1e-3) & ~search.at_finest
        gains = (error < search.least_error / 2) | may_refine | (search.maps.margin < _SLOW)
        search.least_error = np.where(gains, error, search.least_error)
        search.idle = np.where(gains, 0, search.idle + 1)
        search.decide(search.idle > _MOST_IDLE_SHOTS, Outcome.LOST)

        advancing = search.open & ~overshot
        search.last_rows[advancing], search.last_period[advancing] = (
            shots.rows[advancing],
            shots.period[advancing],
        )
        shots.period += np.where(advancing | (shots.outcome == Outcome.STABLE), delay, 0)
        search.travelled += advancing * search.length(step)
        # What came back exactly, such as a setting that an event counts up, stays as it is.
        shots.rows[:, places] += np.where(
            advancing[:, None] & (gap != 0), times(search.basis, step), 0
        )
        shots.rows[overshot], shots.period[overshot] = (
            search.last_rows[overshot],
            search.last_period[overshot],
        )
        search.last_error[overshot], search.fresh[overshot] = np.inf, True
        return search

    def _turn(self, search: _Search, *, fresh: bool) -> Ends:
        shots, own = search.shots, len(self.flow.species)
        settings = np.column_stack(
            [np.full(len(shots), float(self.signals.dominance)), search.levels]
        )
        cost = 1 + fresh * search.basis.shape[2] // 4  # of a step, in plain ones
        watch = Watch("phases", settings, shots.measures.reshape(len(shots), -1))
        ends = self.flow.run(
            shots.rows,
            shots.period,
            shots.accuracy * shots.swing,
            shots.sizes,
            seeds=search.basis if fresh else None,
            max_steps=shots.steps_left / cost,
            watch=None if fresh and self.signals.dominance else watch,
        )
        shots.steps_left -= cost * ends.steps
        search.decide(~ends.finished, Outcome.LOST)
        spans, sizes = ends.highs - ends.lows, np.maximum(-ends.lows, ends.highs)
        shots.peaks = sizes
        shots.swing = finite(spans / sizes)[:, :own].max(axis=1).clip(max=1)
        ranges = np.maximum(
            spans, shots.swing[:, None] * np.maximum(sizes, 1e-9 * units_of(shots.sizes))
        )
        search.ranges = self.flow.local_sizes(shots.rows * shots.swing[:, None], ranges)
        return ends

    def _set_levels(self, search: _Search) -> Column:
        """At half height. Says whether the last turn was timed at these levels already."""
        if self.signals.dominance or self.signals.threshold is not None:
            return np.ones(len(search), bool)
        peak, trough = search.shots.measures[..., 2], search.shots.measures[..., 3]
        old, search.levels = (
            search.levels,
            np.where(search.shots.signal_swings > _FLAT, (peak + trough) / 2, np.inf),
        )
        slack = (search.noise[:, None] * (not self.signals.named) + 1e-12) * np.abs(peak)
        is_near = np.abs(old - search.levels) <= 3 * self.tolerance * (peak - trough) + slack
        return np.asarray((is_near | (old == search.levels)).all(axis=1))

    def _linearise(self, search: _Search, ends: Ends, residual: Floats, valid: Column) -> None:
        shots, coordinates = search.shots, search.coordinates
        monodromy = product(coordinates, ends.tangents)
        shots.drive[~np.isfinite(monodromy).all(axis=(1, 2))] = Drive.UNKNOWN
        watched = shots.drive == Drive.UNKNOWN
        rates = (
            finite(times(coordinates, self.flow.rates(shots.rows)))
            * (shots.drive == Drive.FREE)[:, None]
        )
        maps = search.maps = ReturnMaps.of(finite(monodromy, infinity=0), rates, search.noise)
        search.moved[:] = 0
        for job in np.flatnonzero(watched).tolist():  # one multiplier may be that of the phase
            gaps = np.abs(maps.multipliers[job] - 1)
            maps.multipliers[job, gaps.argmin()] *= gaps.min() > 1e-2
        along = residual - times(across(maps.velocity), residual)
        # Where the period changes with the size of the cycle, a wrong one falsifies the multiplier.
        maps.noise = np.maximum(maps.noise, (maps.margin < _SLOW) * search.length(along))
        maps.aim(np.zeros(len(search)))
        newton, grows = times(maps.solver, residual), maps.growing.any(axis=1) & valid
        off = search.length(residual - along)
        lies_on_it = grows & (search.length(newton) < 1e-3) & (off < 1e-4)
        for job in np.flatnonzero(lies_on_it).tolist():
            values, vectors = np.linalg.eig(maps.sections[job])
            way = search.basis[job] @ vectors[:, np.abs(values).argmax()].real
            shots.escape[job] = way / np.abs(way / search.ranges[job]).max()
        creeps = (
            (maps.multipliers.imag == 0)
            & (np.abs(maps.multipliers - 1) < _SLOW)
            & ~watched[:, None]
        )
        search.decide(lies_on_it | (grows & (maps.growing & ~creeps).any(axis=1)), Outcome.UNSTABLE)
        search.decide(watched & (maps.margin < 1e-2), Outcome.LOST)
        too_long = search.length(newton) > search.trust
        if (dying := too_long & valid & ~grows & search.open & (shots.drive == Drive.FREE)).any():
            self._finish_spirals(search, dying, residual, (ends.lows + ends.highs) / 2)
        if (limited := too_long | grows).any():
            search.decide(limited & valid & (off > _CREEP), Outcome.LOST)
            maps.aim(
                limited
                * np.maximum(2 * (np.abs(maps.multipliers).max(axis=1) - 1), off / search.trust)
            )
            search.moved[limited] = np.inf
        maps.solver[watched] = 0

    def _finish_spirals(
        self, search: _Search, dying: Column, residual: Floats, middles: Floats
    ) -> None:
        """If Newton's step leads to a stable steady state, the turns shrink all the way there."""
        if self.flow.circuit.events:
            return
        shots, places, coordinates = search.shots, self.flow.places, search.coordinates
        rests = shots.rows.copy()
        rests[:, places] += times(search.basis, times(coordinates, middles - rests[:, places]))
        rests[dying] = stable_rests(
            self.flow, rests[dying], search.basis[dying], coordinates[dying]
        )
        way = times(
            across(search.maps.velocity), times(coordinates, (rests - shots.rows)[:, places])
        )
        # A wrong multiplier would hardly lead to the rest, so its error need not damp the step.
        sharp = attrs.evolve(search.maps, noise=search.maps.noise / 100)
        sharp.aim(np.zeros(len(search)))
        newton = times(sharp.solver, residual)
        arrives = dying & (search.length(way - newton) < 0.2 * search.length(newton))
        shots.rows[arrives] = rests[arrives]
        search.decide(arrives, Outcome.AT_REST)

    def _judge(self, search: _Search, error: Floats, contraction: Floats, is_timed: Column) -> None:
        """Accepts what has converged, and sets up the next shot of the rest."""
        shots, margin, noise = search.shots, search.maps.margin, search.noise
        watched, drift = shots.drive == Drive.UNKNOWN, search.length(search.foretold)
        search.decide(watched & (drift > _ERROR_OF_A_TURN * self.tolerance), Outcome.LOST)
        search.decide(watched & is_timed, Outcome.WATCHED)
        # Tangents from elsewhere vouch for this cycle only if they changed little on the way.
        doubt = np.maximum(np.maximum(search.moved / margin, contraction), search.maps.noise) / (
            0.1 * margin
        )
        # A signal that hardly swings is timed only as well as it is known against that swing.
        swings = shots.signal_swings
        faintest = (
            np.where((swings > _FLAT) & self.signals.named, 3 * swings, 1).min(axis=1).clip(max=1)
        )
        needed = self.tolerance * np.minimum(3 * margin, 2) * faintest
        at_finest = search.at_finest
        is_accurate = (shots.accuracy <= needed) | at_finest
        allowed = np.maximum(
            5 * self.tolerance * faintest, at_finest * np.minimum(noise / margin, 1e-4)
        )
        solved = is_timed & is_accurate & (doubt < 1) & (error <= allowed)
        search.decide(solved & ~search.maps.neutral.any(axis=1), Outcome.STABLE)
        # Newton's method may have shrunk a dying spiral until it looks neutral.
        search.decide(solved & (drift < NEUTRAL) & (search.travelled < _TRUST / 3), Outcome.NEUTRAL)
        search.decide(solved, Outcome.LOST)
        # What moves on at every turn, with nothing to draw it back, needs no closer look.
        search.decide((margin <= NEUTRAL) & (drift > 3 * noise) & ~watched, Outcome.LOST)

        search.moved += error
        # Old tangents, or else too coarse a tolerance, may be why the steps hardly shrink.
        stalled = ~search.fresh & (error > np.maximum(allowed, 0.1 * search.last_error))
        search.fresh = (
            (np.maximum(doubt, search.moved / (0.1 * margin**2)) >= 1) | stalled
        ) & ~watched
        search.decide(at_finest & (noise > 0.1 * margin) & ~watched, Outcome.LOST)
        for_tangents = np.maximum(0.02 * margin / _ERROR_OF_A_TURN, shots.accuracy / 3000)
        wanted = np.where(search.fresh, for_tangents, needed)
        shots.accuracy = np.minimum(shots.accuracy / np.where(stalled & is_accurate, 10, 1), wanted)
        search.last_error, search.last_noise = error.clip(1e-300), noise
