"""The spectra that noise may have, and the bands in which a rhythm is looked for."""

import math
from functools import lru_cache

import attrs
import numpy as np

from ..base.arrays import Column, Floats, Integers

_LOWEST = 4  # the cosine coefficient of two whole cycles
_BIN_GROWTH = 1.03
# A bin counts for two coefficients at most. Otherwise a long series would prove any slight
# departure from the family, and call it a rhythm.
_MOST_WEIGHT = 2


@attrs.frozen(eq=False)
class Spectra:
    """On bins of cosine coefficients, which widen with frequency."""

    edges: Integers
    centres: Floats
    weights: Column
    log_shapes: Column  # a row for each spectrum, with a weighted mean of 0
    norms: Column
    whiteners: Column
    first: Integers  # the first bin of each band, and in a second row that of its harmonic
    last: Integers  # the bins after their last


def _log_shapes(speed: Column) -> Column:
    """Matérn spectra, from flicker through AR(1) to smooth wander, on floors of white noise."""
    ratios = (speed / np.geomspace(speed[0] / 2, 2, 24, dtype=np.float32)[:, None]) ** 2
    red = np.concatenate([(1 + ratios / power) ** -power for power in (0.5, 1, 1.5, 2, 3, 12)])
    red = np.maximum(red / red[:, 2:3], 1e-12)
    lowest = np.maximum(red[:, -1] / 10, 1e-3 * (red * speed**2).mean(axis=1))
    floors = lowest[:, None] ** np.linspace(0, 1, 12, dtype=np.float32)
    shapes = (red[:, None] + floors[:, :, None]).reshape(-1, len(speed))
    return np.asarray(np.log(np.vstack([shapes, np.ones_like(speed)])))


@lru_cache(maxsize=64)
def spectra_for(samples: int) -> Spectra:
    steps = np.arange(math.log(samples) / math.log(_BIN_GROWTH))
    edges = np.unique(np.append(_BIN_GROWTH**steps, samples).astype(np.int64))
    centres = (edges[:-1] + edges[1:] - 1) / 2
    weights = np.minimum(np.diff(edges), _MOST_WEIGHT).astype(np.float32)
    weights[0] = 0  # a steady drift may be of any size
    shapes = _log_shapes(2 * np.sin(np.pi * centres / (2 * samples)).astype(np.float32))
    shapes -= (shapes @ weights / weights.sum())[:, None]
    first, last = np.array(
        [
            (first, first + width)
            for width in (1, 2, 3, 5, 8, 13, 21)
            for first in range(_LOWEST - 1, len(centres) - width + 1, 1 + width // 3)
            if edges[first + width] <= 2 * edges[first]
        ]
    ).T
    doubled, half = edges[first] + edges[last] - 1, 0.7 * (edges[last] - edges[first]) + 0.25
    second = np.maximum(np.searchsorted(centres, doubled - half), last)
    after = np.maximum(np.searchsorted(centres, doubled + half), second)
    bands = np.array([first, second]), np.array([last, after])
    return Spectra(edges, centres, weights, shapes, shapes**2 @ weights, np.exp(-shapes), *bands)
