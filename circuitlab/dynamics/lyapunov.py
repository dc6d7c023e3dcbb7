"""The largest Lyapunov exponent: the rate at which neighbouring runs part."""

import math

import numpy as np

from ..base.arrays import Floats
from .flow import Flow, units_of

_SWINGS_A_BLOCK = 16
_FEWEST_BLOCKS, _MOST_BLOCKS = 8, 160


def lyapunov_exponents(
    flow: Flow, rows: Floats, sizes: Floats, swings: Floats, apart: Floats
) -> tuple[Floats, Floats]:
    """Each with its error, over up to a quarter as many `swings` again, which come `apart`."""
    rows, units = rows.copy(), units_of(sizes)[..., None]
    blocks = np.clip(swings // (4 * _SWINGS_A_BLOCK), _FEWEST_BLOCKS, _MOST_BLOCKS)
    seeds = units * (1 + np.arange(len(flow.places)) * math.e % 1)[:, None]
    growth = np.full((len(rows), int(blocks.max())), np.nan)
    for block in range(-1, growth.shape[1]):  # the first only turns the tangent the right way
        jobs = np.flatnonzero((block < blocks) & np.isfinite(seeds).all(axis=(1, 2)))
        if not len(jobs):
            break
        lengths = _SWINGS_A_BLOCK * apart[jobs]
        ends = flow.run(rows[jobs], lengths, 1e-6, sizes[jobs], seeds=seeds[jobs], max_steps=1e5)
        with np.errstate(all="ignore"):
            factors = np.where(
                ends.finished, np.linalg.norm(ends.tangents / units[jobs], axis=1)[:, 0], np.nan
            )
            rows[jobs], seeds[jobs] = ends.rows, ends.tangents / factors[:, None, None]
            if block >= 0:
                growth[jobs, block] = np.log(factors) / lengths
    exponents, errors = np.full((2, len(rows)), np.nan)
    for job, own in enumerate(growth):
        if len(own := own[np.isfinite(own)]) >= _FEWEST_BLOCKS:
            # Even without chaos, a tangent grows with the time and changes with the speed.
            bias = math.log(100 * len(own)) / (len(own) * _SWINGS_A_BLOCK * apart[job])
            means = [part.mean() for part in np.array_split(own, _FEWEST_BLOCKS)]
            exponents[job] = own.mean()
            errors[job] = math.hypot(np.std(means, ddof=1) / math.sqrt(_FEWEST_BLOCKS), bias)
    return exponents, errors
