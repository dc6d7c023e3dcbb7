"""Seeded points in the unit cube."""

import warnings

import numpy as np

from .arrays import Floats


def unit_samples(sampler: str, samples: int, dimensions: int, seed: int | None) -> Floats:
    """Points in the unit cube, a row for each. More random samples extend fewer."""
    generator = np.random.default_rng(seed)
    if sampler == "random":
        return generator.random((int(samples), dimensions))
    from scipy.stats import qmc

    engine = qmc.Sobol if sampler == "sobol" else qmc.LatinHypercube
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")
        return np.asarray(engine(dimensions, rng=generator).random(int(samples)))
