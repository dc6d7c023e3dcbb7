"""What lies between two points of a branch: folds, Hopf points and branch points."""

import math
from collections.abc import Iterator

import attrs
import numpy as np

from ..base.arrays import Floats
from .continuation import NEARBY, Curve, Point
from .linearisation import ROUNDING

_NEAR_MISS = 0.01  # the longest step over an eigenvalue's nearest approach to the axis


@attrs.frozen(eq=False)
class Special:
    kind: str  # "fold", "hopf" or "branch"
    point: Point
    period: float = math.nan  # of the cycle that is born at a Hopf point
    across: Floats | None = None  # at a branch point, the tangent of the other branch


def is_resolved(a: Point, b: Point, *, crossed: bool = False) -> bool:
    """Whether the signs at the ends of a step tell all that the eigenvalues do within it.

    The slopes at the ends bound how far a real part strays from the straight line. That must
    be too little to reach zero, or if it does change sign, to do so more than once. Where a
    branch is `crossed`, one eigenvalue is known to reach zero.
    """
    length = float(np.linalg.norm(b.at - a.at))
    both = slice(min(len(a.slopes), len(b.slopes)))
    first, last = a.spectrum.values.real[both], b.spectrum.values.real[both]
    errors, leaving, arriving = (
        a.spectrum.errors[both] + b.spectrum.errors[both],
        a.slopes[both],
        b.slopes[both],
    )
    noise = errors * (1 + 2 * length / NEARBY)
    with np.errstate(invalid="ignore"):
        rise, margin = last - first, np.minimum(np.abs(first), np.abs(last))
        strays = np.maximum(np.abs(length * leaving - rise), np.abs(length * arriving - rise))
        clear = np.maximum(np.abs(first), np.abs(last)) > errors
        flips = clear & (np.sign(first) != np.sign(last))
        doubtful = clear & (strays - noise > np.where(flips, np.abs(rise) / 2, margin))
        if crossed:
            return bool((flips | doubtful).sum() <= 1)
        # A narrow peak shows from afar only in that the slopes on both sides point up at it.
        side = np.sign(first) * length
        returns = clear & ~flips & (side * leaving < -noise) & (side * arriving > noise)
    nearest = [i for i in (a.spectrum.growing - 1, a.spectrum.growing) if 0 <= i < len(first)]
    return not (doubtful.any() or (length > _NEAR_MISS and returns[nearest].any()))


def crossing_between(curve: Curve, a: Point, b: Point) -> Special | None:
    """The branch point between points of opposite orientation, unless they are on two branches
    that only come close.

    Newton's method on F + gap w = 0, w' DF = 0, w' w = 1 (Moore's system), which is regular
    where branches cross, and whose gap is then zero.
    """
    chord, size = b.at - a.at, len(a.at)
    heights = sum(np.abs(curve.linearise(end.at)[2]).max(axis=1) for end in (a, b))

    def linearise(at: Floats) -> tuple[Floats, Floats, Floats]:
        values, sizes, matrix = curve.linearise(at)
        return values / heights, sizes / heights, matrix / np.reshape(heights, (-1, 1))

    at, gap = a.at + chord / 2, 0.0
    with np.errstate(all="ignore"):
        try:
            left = np.linalg.svd(linearise(at)[2])[0][:, -1]
            for _ in range(12):
                values, sizes, matrix = linearise(at)
                hessian = np.array(
                    [
                        left @ (linearise(at + d)[2] - linearise(at - d)[2])
                        for d in 1e-4 * np.eye(size)
                    ]
                )
                hessian = (hessian + hessian.T) / 4e-4
                system = np.block(
                    [
                        [matrix, gap * np.eye(size - 1), left[:, None]],
                        [hessian, matrix.T, np.zeros((size, 1))],
                        [np.zeros(size), left, 0],
                    ]
                )
                misses = np.hstack([values + gap * left, left @ matrix, (left @ left - 1) / 2])
                step = np.linalg.solve(system, -misses)
                at, left, gap = at + step[:size], left + step[size:-1], gap + step[-1]
                if not np.linalg.norm(at - a.at) < 3 * np.linalg.norm(chord):
                    return None
                if np.abs(step[:size]).max() < 1e-8:
                    break
            else:
                return None
            plane = np.linalg.svd(matrix)[2][-2:]
            (down, up), axes = np.linalg.eigh(plane @ hessian @ plane.T)
        except np.linalg.LinAlgError:
            return None
    touches = abs(gap) <= ROUNDING * np.abs(left) @ sizes + 1e-16 * min(up, -down)
    if not (down < 0 < up and touches and 0 <= (at - a.at) @ chord <= chord @ chord):
        return None
    # The branches leave along the two directions in which the second derivative vanishes.
    tangents = np.array([[up**0.5, (-down) ** 0.5], [up**0.5, -((-down) ** 0.5)]]) @ axes.T @ plane
    tangents /= np.linalg.norm(tangents, axis=1, keepdims=True)
    across, along = tangents[np.abs(tangents @ chord).argsort()]
    return Special("branch", curve.point(at, along * np.sign(along @ chord), 0), across=across)


def specials_between(curve: Curve, a: Point, b: Point, depth: int = 32) -> Iterator[Special]:
    """For ends of one orientation: bisects wherever the number of growing modes, or the
    direction of travel, changes."""
    turns = (a.tangent[-1] > 0) != (b.tangent[-1] > 0)
    change = abs(a.spectrum.growing - b.spectrum.growing)
    if not (turns or change):
        return
    chord = b.at - a.at
    length = np.linalg.norm(chord)
    middle = curve.correct(a.at + chord / 2, chord / length) if depth and length > 1e-8 else None
    if middle and np.linalg.norm(middle.at - a.at) < length:
        yield from specials_between(curve, a, middle, depth - 1)
        yield from specials_between(curve, middle, b, depth - 1)
        return
    if turns:
        yield Special("fold", a)
    elif change % 2 == 0:  # one real eigenvalue alone belongs to a fold just beside
        spectrum = max(a.spectrum, b.spectrum, key=lambda each: each.growing)
        crossing, error = (v[spectrum.growing - 1] for v in (spectrum.values, spectrum.errors))
        if abs(crossing.imag) > crossing.real + error:
            yield Special("hopf", a, 2 * math.pi / float(abs(crossing.imag)))
        else:
            yield Special("branch", a)
