"""From one start down to a minimum, by scipy's trust-region method."""

import math

import attrs
import numpy as np

from ...base.arrays import Column, Floats
from .lanes import Ask
from .likelihood import Likelihood, Point

_INSIDE = 1e-8  # the method keeps strictly within the bounds


@attrs.frozen
class Stage:
    """A descent ends when a step would gain less than `gain` in nllh, or after `trials`.

    With `pull`, each coordinate is drawn to where it began, as by a prior of width 1 / pull.
    """

    rtol: float
    gain: float
    trials: int
    pull: float = 0


@attrs.frozen(eq=False)
class Descent:
    point: Point
    converged: bool


class _NothingLeftError(Exception):
    """Ends a descent from inside the solver."""


class _MissingCurvature:
    """What the Jacobian leaves out where residuals are large, learnt from the gradients.

    Without it a descent zigzags. The update is that of Dennis, Gay and Welsch's NL2SOL.
    """

    def __init__(self, size: int) -> None:
        self._matrix = np.zeros((size, size))
        self._last: tuple[Floats, Floats] | None = None

    def rows(self, position: Floats, jacobian: Floats, gradient: Floats) -> Floats:
        """Further rows for the Jacobian, to go with residuals of zero."""
        if self._last:
            step, change = position - self._last[0], gradient - self._last[1]
            missed = change - jacobian.T @ (jacobian @ step)
            if assumed := abs(step @ self._matrix @ step):
                self._matrix *= min(1.0, float(abs(step @ missed) / assumed))
            if (bend := change @ step) > 0:
                error, along = missed - self._matrix @ step, change / bend
                half = np.outer(error - (error @ step) / 2 * along, along)
                self._matrix += half + half.T
        self._last = position.copy(), gradient
        values, vectors = np.linalg.eigh(self._matrix)
        rows: Floats = np.sqrt(np.maximum(values, 0))[:, None] * vectors.T
        return rows


def descend(
    likelihood: Likelihood, stage: Stage, start: Floats, ask: Ask, *, free: Column | None = None
) -> Descent:
    """Only the unknowns that are `free` move: by default, all that need a search."""
    from scipy.optimize import least_squares

    free = likelihood.searched if free is None else free
    low, high = likelihood.unknowns.low, likelihood.unknowns.high
    margin = np.minimum(_INSIDE, (high - low) / 4)
    start = np.where(free, np.clip(start, low + margin, high - margin), start)
    latest = best = ask(start)
    if best.failure or not free.any():
        return Descent(best, not best.failure)
    origin = np.zeros(free.sum())
    spring = stage.pull * np.eye(len(origin))[: len(origin) if stage.pull else 0]
    missing = _MissingCurvature(len(origin))

    # Steps count from the start, which makes the first trust region independent of any unit.
    def residuals(step: Floats) -> Floats:
        nonlocal latest
        if step.any():
            trial = start.copy()
            trial[free] += step
            # The solver would go on trying steps that gain less than the integration's error.
            if abs(best.gradient[free] @ (trial - best.coordinates)[free]) < stage.gain:
                raise _NothingLeftError
            latest = ask(trial)
        found = np.concatenate([latest.residuals, spring @ step, origin])
        return found + math.nan if latest.failure else found

    def jacobian(step: Floats) -> Floats:
        nonlocal best
        best = latest  # it is asked for only where a step has been accepted
        own = latest.jacobian[:, free]
        return np.vstack([own, spring, missing.rows(step, own, latest.gradient[free])])

    try:
        status = least_squares(
            residuals,
            origin,
            jacobian,
            bounds=((low - start)[free], (high - start)[free]),
            ftol=max(stage.gain / likelihood.floor, 1e-15),
            xtol=1e-9,
            gtol=stage.gain / 100,
            max_nfev=stage.trials,
        ).status
    except _NothingLeftError:
        return Descent(best, True)
    except (np.linalg.LinAlgError, ValueError):  # scipy's, when its sums overflow
        return Descent(best, False)
    return Descent(best, status > 0)
