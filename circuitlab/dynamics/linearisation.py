"""Jacobians where the formula for them fails, and what their eigenvalues say of stability."""

from functools import lru_cache

import attrs
import numpy as np

from ..base.arrays import Column, Floats
from ..compiler.field import field_of
from ..model.model import Model

ROUNDING = 2e-14  # of a result, against the terms that it is the sum of
_APPROACH = 10.0 ** np.arange(0, -100, -3)
_VANISHED = 1e-30


def jacobians_at(circuit: Model, rows: Floats) -> Floats:
    """The Jacobian for each row in the circuit's layout.

    Where a formula gives no number because species are at zero, the entry is its limit from
    above, which may be infinite. It is NaN if there is no such limit.
    """
    field = field_of(circuit)
    matrices = field.jacobians(rows)
    for i in np.flatnonzero(~np.isfinite(matrices).all(axis=(1, 2))):
        zeros = 1 + np.flatnonzero(np.abs(rows[i, 1 : 1 + field.size]) < _VANISHED)
        if not len(zeros):
            continue
        broken, limits = ~np.isfinite(matrices[i]), []
        # A limit is the same from every direction; that of X Y / (X + Y) is not.
        for direction in (np.ones(len(zeros)), np.geomspace(1, 7, len(zeros))):
            near = np.repeat(rows[i : i + 1], len(_APPROACH), axis=0)
            near[:, zeros] = _APPROACH[:, None] * direction
            limits.append([_limit(each) for each in field.jacobians(near)[:, broken].T])
        agree = np.isclose(limits[0], limits[1], rtol=1e-6, atol=0)
        matrices[i][broken] = np.where(agree, limits[0], np.nan)
    return matrices


def _limit(sequence: Floats) -> float:
    """Of values at ever smaller distances, judged by the last three that do not overflow."""
    finite = sequence[np.isfinite(sequence)].tolist()
    if len(finite) < 3:
        return np.nan
    a, b, c = finite[-3:]
    if abs(c - b) <= 1e-9 * abs(c):
        return float(c)
    if abs(c - b) < 0.99 * abs(b - a):
        limit = c + (c - b) * ((c - b) / (2 * b - a - c))  # the rest of a geometric series
        return 0.0 if abs(limit) <= abs(c - b) else float(limit)
    return float(np.copysign(np.inf, c - b)) if (c > b) == (b > a) else np.nan


@attrs.frozen(eq=False)
class Spectrum:
    """Eigenvalues, the largest real part first and unknown ones last, with their `errors`."""

    values: Column
    errors: Floats

    @property
    def growing(self) -> int:
        return int((self.values.real > self.errors).sum())

    @property
    def stability(self) -> str:
        """A real part within its error of zero decides nothing: the state is "marginal"."""
        if self.growing:
            return "unstable"
        if np.isnan(self.values).any():
            return "unknown"
        return "stable" if (self.values.real < -self.errors).all() else "marginal"


def spectrum_of(matrix: Floats, gross: Floats | None = None) -> Spectrum:
    """`gross` holds the size of the terms that cancel in each entry.

    Groups of species that do not feed back on each other are taken one by one. So a slow group
    is not lost in the rounding of a fast one, and an infinite entry between two does no harm.
    """
    gross = np.fmax(np.abs(matrix), 0 if gross is None else np.where(gross < np.inf, gross, 0))
    values = np.diagonal(matrix).astype(complex)
    errors = ROUNDING * np.where(np.isfinite(values), np.diagonal(gross), 0)
    for members in _loops(len(matrix), np.packbits(matrix != 0).tobytes()):
        block = members[:, None], members
        values[members], errors[members] = _eigenvalues(matrix[block], gross[block])
    order = np.lexsort((-values.imag, -values.real))
    return Spectrum(values[order], errors[order])


@lru_cache(maxsize=32)
def _loops(size: int, pattern: bytes) -> list[Column]:
    """The groups of two or more species that all act on each other."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    if size < 2:
        return []
    links = np.unpackbits(np.frombuffer(pattern, np.uint8), count=size**2).reshape(size, size)
    groups = connected_components(csr_array(links), connection="strong")[1]
    return [np.flatnonzero(groups == group) for group in np.flatnonzero(np.bincount(groups) > 1)]


def _eigenvalues(matrix: Floats, gross: Floats) -> tuple[Column, Floats]:
    """The error is a first-order bound entry by entry, which no change of units affects."""
    from scipy.linalg import eig
    from scipy.linalg.lapack import dgebal

    if not np.isfinite(matrix).all():
        return np.full(len(matrix), np.nan), np.zeros(len(matrix))
    # Balancing leaves a matrix alone if its diagonal is large, so that is kept out of it.
    scales = dgebal(matrix - np.diag(np.diagonal(matrix)), scale=1)[3]
    matrix, gross = (each * scales / scales[:, None] for each in (matrix, gross))
    values, left, right = eig(matrix, left=True, check_finite=False)
    slack = np.abs(matrix @ right - right * values) + ROUNDING * gross @ np.abs(right)
    with np.errstate(all="ignore"):
        bound = (np.abs(left) * slack).sum(axis=0) / np.abs((left.conj() * right).sum(axis=0))
    # At a repeated eigenvalue the first order says nothing, and errors go as a root.
    return values, np.fmin(bound, ROUNDING**0.5 * gross.max()) + 1e-10 * np.abs(values.imag)
