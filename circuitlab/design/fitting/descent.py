"""From one start down to a minimum, by scipy's trust-region method."""

import math
from contextlib import suppress

import attrs
import numpy as np

from ...base.arrays import Column, Floats
from .lanes import Ask
from .likelihood import Likelihood, Point

_INSIDE = 1e-8  # the method keeps strictly within the bounds


@attrs.frozen
class Stage:
    """A descent ends when a sound step gains less than `gain` in nllh, or after `trials`.

    With `pull`, each coordinate is drawn to where it began, as by a prior of width 1 / pull.
    """

    rtol: float
    gain: float
    trials: int
    pull: float = 0


ROUGH = Stage(rtol=1e-5, gain=1e-4, trials=500)
FINE = Stage(rtol=1e-8, gain=1e-6, trials=300)


@attrs.frozen(eq=False)
class Descent:
    point: Point
    converged: bool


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
    spring = stage.pull * np.eye(free.sum())[: len(free) if stage.pull else 0]

    # Steps count from the start, which makes the first trust region independent of any unit.
    def residuals(step: Floats) -> Floats:
        nonlocal latest
        if step.any():
            trial = start.copy()
            trial[free] += step
            latest = ask(trial)
        return np.append(latest.residuals, spring @ step) + (math.nan if latest.failure else 0)

    def jacobian(_: Floats) -> Floats:
        nonlocal best
        best = latest  # it is asked for only where a step has been accepted
        return np.vstack([latest.jacobian[:, free], spring])

    with suppress(np.linalg.LinAlgError, ValueError):  # scipy's, when its sums overflow
        status = least_squares(
            residuals,
            np.zeros(free.sum()),
            jacobian,
            bounds=((low - start)[free], (high - start)[free]),
            ftol=max(stage.gain / likelihood.floor, 1e-15),
            xtol=1e-9,
            gtol=stage.gain / 100,
            max_nfev=stage.trials,
        ).status
        return Descent(best, status > 0)
    return Descent(best, False)
