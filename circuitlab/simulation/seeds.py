"""Run i of an ensemble depends on (seed, i) alone."""

import os

import numpy as np
from numpy.typing import NDArray

from ..base.errors import require_count


def resolve_seed(seed: int | None) -> int:
    """A fresh seed is short enough to survive any JSON reader."""
    if seed is None:
        return int.from_bytes(os.urandom(6))
    return require_count("seed", seed, least=0, most=2**128)


def generator_states(seed: int, first: int, count: int) -> NDArray[np.uint64]:
    """Four words a run, from a counter-based generator whose counter is the run's number."""
    key = np.random.SeedSequence(seed).generate_state(2, np.uint64)
    words = np.random.Philox(key=key, counter=first).random_raw(4 * count)
    return np.asarray(words, dtype=np.uint64).reshape(count, 4)
