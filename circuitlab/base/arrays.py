"""The arrays that the package passes around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Table = NDArray[np.int32]
Column = NDArray[Any]


def finite(values: Floats, infinity: float | None = None) -> Floats:
    """With 0 for NaN, and for an infinity the one given or the largest number. May be no copy."""
    if np.isfinite(values).all():  # far quicker than nan_to_num
        return values
    return np.nan_to_num(values, posinf=infinity, neginf=infinity)
