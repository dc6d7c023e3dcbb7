"""Pseudo-arclength continuation of every branch of steady states along one parameter."""

from collections.abc import Iterator

import attrs
import numpy as np

from ..base.arrays import Floats
from ..circuit import with_settings
from ..simulation.driver import current_scope
from .continuation import SPAN, Curve, Point
from .equilibria import Balance
from .special_points import Special, crossing_between, is_resolved, specials_between

_LONGEST_STEP, _FINEST_LOOK, _SHORTEST_STEP, _MOST_POINTS = 0.15, 1e-6, 1e-9, 4000
_MOST_FORCED = 12
# Uneven, since special points tend to lie at round values, and no branch can start on one.
_SEED_POSITIONS = SPAN * np.linspace(0, 1, 9) ** 1.01


@attrs.define(eq=False)
class Path:
    """A branch as points in order, the special ones among them. `lost` are ends that it
    could not be followed beyond."""

    points: list[Point] = attrs.Factory(list)
    specials: list[Special] = attrs.Factory(list)
    lost: list[Point] = attrs.Factory(list)


def trace_branches(curve: Curve) -> tuple[list[Path], bool]:
    """The branches through the steady states at some values and through each other's branch
    points, and whether all those states were isolated."""
    seeds, isolated = _seeds(curve)
    paths: list[Path] = []
    while seeds:
        seed = seeds.pop(0)
        if not any(_passes_through(curve, path, seed) for path in paths):
            path = _follow(curve, seed)
            paths += [path] if len(path.points) > 1 or path.lost else []
            seeds += [each for special in path.specials for each in _leaving(curve, special)]
    return paths, isolated


def distinct_specials(paths: list[Path]) -> list[Special]:
    """In order of the parameter. A branch point lies on two branches, one of which may turn."""
    kept: list[Special] = []
    found = (special for path in paths for special in path.specials)
    for special in sorted(found, key=lambda each: (each.kind != "branch", each.across is None)):
        at = special.point.at
        if 0 <= at[-1] <= SPAN and not any(
            _is_same(special, other) for other in kept if abs(other.point.at[-1] - at[-1]) < 1e-5
        ):
            kept.append(special)
    return sorted(kept, key=lambda each: each.point.at[-1])


def _is_same(special: Special, other: Special) -> bool:
    distance = np.linalg.norm(special.point.at - other.point.at)
    if other.kind == "branch" and special.kind != "hopf":
        return bool(distance < (1e-3 if special.across is None else 1e-6))
    return special.kind == other.kind and bool(distance < 1e-6)


def _seeds(curve: Curve) -> tuple[list[Point], bool]:
    states, sizes, isolated = [], [], True
    for position in _SEED_POSITIONS:
        circuit = with_settings(curve.circuit, {curve.parameter: curve.value(position)})
        balance = Balance(circuit, shared_ends=False)
        found, apart = balance.solve(96)
        states += [(state, position) for state in found]
        sizes.append(balance.size)
        isolated &= apart or position in (0, SPAN)  # as where a rate constant is 0
    size = np.abs([np.zeros_like(curve.knee), *(state for state, _ in states)]).max(axis=0)
    size = np.where(size > 0, size, np.median(sizes, axis=0))
    curve.knee = size * np.where(curve.balance.signed, 0.1, 1e-5)
    seeds = []
    for state, position in states:
        seed = curve.at_position(curve.coordinates(state, position), position)
        # A zero eigenvalue leaves the direction of the branch to rounding.
        if seed and (np.abs(seed.spectrum.values) <= seed.spectrum.errors).any():
            isolated &= position in (0, SPAN)
        elif seed:
            seeds.append(seed)
    # Those from the ends come last, since a range often ends at a special value.
    return sorted(seeds, key=lambda seed: seed.at[-1] in (0, SPAN)), isolated


def _leaving(curve: Curve, special: Special) -> Iterator[Point]:
    """A point on either side of a branch point, on the branch that crosses there."""
    if special.across is None:
        return
    for direction in (special.across, -special.across):
        for distance in (0.03, 3e-3, 3e-4):
            seed = curve.correct(special.point.at + distance * direction, direction)
            fits = seed and seed.tangent @ direction > 0.985 and 0 <= seed.at[-1] <= SPAN
            if seed and fits and curve.allows(seed.at):
                yield seed
                break


def _passes_through(curve: Curve, path: Path, seed: Point) -> bool:
    points = [point for point in path.points if point.orientation]
    distances = np.linalg.norm([point.at - seed.at for point in points], axis=1)
    for i in np.argsort(distances)[:3]:
        if distances[i] < 3 * _LONGEST_STEP:
            near = points[i]
            ahead = (seed.at - near.at) @ near.tangent
            met = curve.correct(near.at + ahead * near.tangent, near.tangent)
            if met and np.linalg.norm(met.at - seed.at) < 1e-5:
                return True
    return False


def _follow(curve: Curve, seed: Point) -> Path:
    """The whole branch through a point, with all tangents the same way."""
    forward = _onwards(curve, seed)
    closed = forward.points and forward.points[-1] is seed
    backward = Path() if closed else _onwards(curve, seed.reversed())
    return Path(
        [*(point.reversed() for point in backward.points[::-1]), seed, *forward.points],
        backward.specials + forward.specials,
        backward.lost + forward.lost,
    )


def _onwards(curve: Curve, first: Point) -> Path:
    path, point, step = Path(), first, _LONGEST_STEP / 4
    # Steps taken in doubt since the branch last ran freely, and how much had been found by then.
    forced, sure = 0, (0, 0)
    while len(path.points) < _MOST_POINTS and step > _SHORTEST_STEP:
        if limits := current_scope.get():
            limits.check()
        if point.at[-1] == (SPAN if point.tangent[-1] > 0 else 0):
            return path
        found = _step(curve, point, step, first)
        if found and not curve.allows(found.at):
            # Where it leaves the non-negative states it meets another branch: stop short.
            if step < 0.02:
                return path
            found = None
        specials = _specials(curve, point, found, at_last=step < _FINEST_LOOK) if found else None
        if found is None or specials is None:
            step /= 2
            continue
        forced = 0 if step > 1e-2 else forced + (step < _FINEST_LOOK)
        if forced > _MOST_FORCED:
            # The signs are rounding noise, as on a continuum: so is what they seemed to show.
            del path.points[sure[0] :], path.specials[sure[1] :]
            point = path.points[-1] if path.points else first
            break
        path.specials += specials
        # Without an orientation, a special point is not taken for an ordinary one.
        path.points += [*(attrs.evolve(each.point, orientation=0) for each in specials), found]
        sure = sure if forced else (len(path.points), len(path.specials))
        if found is first:
            return path
        longest = _LONGEST_STEP * max(1, min(0.1 / (abs(found.tangent[-1]) + 1e-9), 3))
        point, step = found, min(1.5 * step, longest)
    path.lost += [point] if 1e-4 < point.at[-1] < SPAN - 1e-4 else []
    return path


def _step(curve: Curve, point: Point, step: float, first: Point) -> Point | None:
    """The next point, but no further than the end of the range, or `first` on a closed loop."""
    guess: Floats = point.at + step * point.tangent
    found = curve.correct(guess, point.tangent) if 0 <= guess[-1] <= SPAN else None
    beyond = found.at if found else guess
    if not 0 <= beyond[-1] <= SPAN:
        edge = min(max(beyond[-1], 0), SPAN)
        share = (edge - point.at[-1]) / (beyond[-1] - point.at[-1])
        guess = point.at + share * (beyond - point.at)
        if found := curve.at_position(guess, edge):
            found = attrs.evolve(found, at=np.append(found.at[:-1], edge))
            found = found if found.tangent @ point.tangent > 0 else found.reversed()
    if not found or found.tangent @ point.tangent < 0.985:
        return None
    if np.linalg.norm(found.at - guess) > 0.2 * step:
        return None
    home = first.at - point.at
    ahead = home @ point.tangent
    if 0 < ahead <= step and first.tangent @ point.tangent > 0.9 and home @ home < 2 * step**2:
        met = curve.correct(point.at + ahead * point.tangent, point.tangent)
        return first if met and np.linalg.norm(met.at - first.at) < 1e-6 else found
    return found


def _specials(curve: Curve, a: Point, b: Point, *, at_last: bool) -> list[Special] | None:
    """What lies within a step, or None if only a shorter one can tell."""
    if a.orientation == b.orientation:
        return list(specials_between(curve, a, b)) if at_last or is_resolved(a, b) else None
    if not (at_last or is_resolved(a, b, crossed=True)):
        return None
    if crossing := crossing_between(curve, a, b):
        # A fold that lies beside the crossing would be taken for the turn of a pitchfork.
        turns = (a.tangent[-1] > 0) != (b.tangent[-1] > 0)
        beside = turns and abs(crossing.point.tangent[-1]) > 1e-6
        return None if beside and not at_last else [crossing]
    return [Special("branch", a)] if at_last else None
