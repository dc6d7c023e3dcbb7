"""The paper's closed forms for HAL's pulses. They depend on β alone.

Times are in units of the mRNA lifetime 1/delta_M, proteins in units of mu_B/delta_M, and mRNA
in units of mu_B/mu_A, the level at which A and B are made equally fast.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

import circuitlab as cl

__all__ = ["durations", "limits", "mrna_levels", "peak_a", "shape_a", "shape_b"]

_Floats = NDArray[np.float64]
_SERIES = [(-1) ** k / math.factorial(k + 3) for k in reversed(range(15))]


def _remainders(x: _Floats) -> tuple[_Floats, _Floats]:
    """x - 1 + exp(-x), and x²/2 less that. Both cancel for small x, where a series stands in."""
    small = np.minimum(x, 0.5)
    third = np.where(x < 0.5, small**3 * np.polyval(_SERIES, small), x * x / 2 - x - np.expm1(-x))
    return np.where(x < 0.5, x * x / 2 - third, x + np.expm1(-x)), third


def _improve_ta(ta: _Floats, gain: _Floats, slope: _Floats, target: _Floats) -> _Floats:
    """A Newton step on gain * Ta / (exp(Ta) - 1) + slope * Ta = target."""
    f1 = ta / np.expm1(ta)
    return np.asarray(
        ta - (gain * f1 + slope * ta - target) / (gain * (f1 * (1 - f1) / ta - f1) + slope)
    )


def durations(beta: ArrayLike) -> tuple[_Floats, _Floats]:
    """Ta and Tb, for one β or an array of them.

    With β eliminated, the paper's two equations give Ta from Tb; the first then gives β.
    That β falls as a power of Tb between -1 and -2, so the correction below contracts.
    """
    wanted = np.asarray(beta, dtype=float)
    if not ((wanted >= 1e-100) & (wanted <= 1e100)).all():
        raise cl.CircuitLabError("β must be a positive number, between 1e-100 and 1e100.")
    ta, tb = np.full_like(wanted, 2), np.maximum(2 / wanted, 2 / np.sqrt(wanted))
    for _ in range(40):
        second, third = _remainders(tb)
        decayed, ratio = -np.expm1(-tb), third / second
        ta = _improve_ta(ta, decayed * (1 + ratio), ratio, tb)
        tb = tb * (ta * (1 + decayed / np.expm1(ta)) / second / wanted) ** (2 / 3)
    return ta[()], tb[()]


def limits() -> tuple[float, float]:
    """What Ta tends to as β goes to 0, and to infinity."""
    ta = np.array([2.0, 2.0])
    for _ in range(8):
        ta = _improve_ta(ta, np.array([1.0, 3.0]), np.ones(2), np.array([2.0, 3.0]))
    return float(ta[0]), float(ta[1])


def mrna_levels(beta: ArrayLike) -> tuple[_Floats, _Floats]:
    """The mRNA at the start of the A phase (the paper's c) and of the B phase."""
    ta = durations(beta)[0]
    return -ta / np.expm1(-ta), ta / np.expm1(ta)


def peak_a(beta: ArrayLike) -> _Floats:
    c = mrna_levels(beta)[0]
    return np.asarray(c - 1 - np.log(c))[()]


def shape_a(beta: float, time: ArrayLike) -> tuple[_Floats, _Floats]:
    """A and the mRNA, at times from 0 to Ta."""
    at, c = np.asarray(time, dtype=float), mrna_levels(beta)[0]
    return -c * np.expm1(-at) - at, c * np.exp(-at)


def shape_b(beta: float, time: ArrayLike) -> tuple[_Floats, _Floats]:
    """B and the mRNA, at times from 0 to Tb."""
    at, start = np.asarray(time, dtype=float), mrna_levels(beta)[1]
    second, third = _remainders(at)
    return at + start * np.expm1(-at) - beta * third, start * np.exp(-at) + beta * second
