"""The stability of a steady state with delays: the leading roots of its characteristic equation.

They start as eigenvalues of a Chebyshev collocation of the past (Breda, Maset and Vermiglio,
2005), and are polished on the equation itself.
"""

import math

import attrs
import numpy as np

from ..base.arrays import Column, Floats, Integers
from ..compiler.lagged_slopes import lagged_slopes_of
from ..model.model import Model
from .linearisation import ROUNDING, Spectrum, jacobians_at, spectrum_of

_SPARE_NODES, _FEWEST_NODES = 12, 32  # a root needs one for each radian that it turns in a lag
_LARGEST_MATRIX = 1200
_STABLE_ROOTS = 4


@attrs.frozen(eq=False)
class Characteristic:
    """Small changes obey x' = present x + the sum of slopes[:, k] x[sources[k]](t - lags[k])."""

    present: Floats
    slopes: Floats
    sources: Integers
    lags: Floats

    @classmethod
    def at(cls, circuit: Model, row: Floats, species: Column) -> "Characteristic":
        """Among some species, the others being held."""
        lagged, places = lagged_slopes_of(circuit), {s: i for i, s in enumerate(species.tolist())}
        lags, slopes = lagged.at(row)
        kept = np.isin(lagged.sources, species) & (lags != 0) & slopes[species].any(axis=0)
        sources = np.array([places[each] for each in lagged.sources[kept].tolist()], int)
        present = jacobians_at(circuit, row[None])[0][np.ix_(species, species)]
        slopes = slopes[np.ix_(species, kept)]
        with np.errstate(invalid="ignore"):
            return cls(
                present - slopes @ np.eye(len(species))[sources], slopes, sources, lags[kept]
            )

    def _weighted(self, weights: Column) -> Column:
        return np.asarray((self.slopes * weights) @ np.eye(len(self.present))[self.sources])

    def matrix(self, root: complex) -> Column:
        lagged = self._weighted(np.exp(-root * self.lags))
        return np.asarray(root * np.eye(len(lagged)) - self.present - lagged)

    def mode(self, root: complex) -> Column:
        from scipy.linalg import eig

        values, vectors = eig(self.matrix(root))
        return np.asarray(vectors[:, np.abs(values).argmin()])

    def spectrum(self, zeros: int = 0) -> Spectrum:
        """All growing roots and the next few, without the `zeros` of conserved totals."""
        if not (
            np.isfinite(self.present).all()
            and np.isfinite(self.slopes).all()
            and (self.lags > 0).all()
        ):
            return Spectrum(np.full(1, np.nan + 0j), np.zeros(1))
        instant = spectrum_of(self.present + self._weighted(np.ones(len(self.lags))))
        guesses, is_whole = self._guesses(instant.values)
        guesses = guesses[np.abs(guesses).argsort()[zeros:]]
        guesses = guesses[guesses.imag >= 0]
        guesses = guesses[np.argsort(-guesses.real)][: (guesses.real > 0).sum() + _STABLE_ROOTS]
        roots, errors = np.array([self._polished(each) for each in guesses]).reshape(-1, 2).T
        errors = (
            errors.real
            + 1e-10 * np.abs(roots.imag)
            + ROUNDING * np.abs(self.present.diagonal()).max(initial=0)
        )
        paired = guesses.imag > 0
        roots, errors = np.append(roots, roots[paired].conj()), np.append(errors, errors[paired])
        if not is_whole:
            roots, errors = np.append(roots, np.nan), np.append(errors, 0)
        order = np.lexsort((-roots.imag, -roots.real))
        return Spectrum(roots[order].astype(complex), errors[order])

    def _highest_frequency(self) -> float:
        """Above it the delayed loops have a gain below 1, so no root can grow there."""
        own = np.linalg.eigvals(self.present)
        trials = np.append(
            np.geomspace(1, 1e6, 60) / self.lags.max(),
            np.abs(own.imag) * (1 + 1e-6) + 1e-3 / self.lags.max(),
        )
        unit = np.eye(len(own))
        passed = np.linalg.solve(
            1j * trials[:, None, None] * unit - self.present, self.slopes[None] + 0j
        )
        gains = np.abs(np.linalg.eigvals(np.abs(passed[:, self.sources]))).max(axis=1)
        return float(1.3 * trials[gains > 0.9].max(initial=0))

    def _guesses(self, instant: Column) -> tuple[Column, bool]:
        """Also whether no growing root can have been missed."""
        if not len(self.lags):
            return instant, True
        longest, read = self.lags.max(), np.unique(self.sources)
        turns = self._highest_frequency() * longest
        fastest = max(np.abs(instant).max(), np.abs(np.linalg.eigvals(self.present)).max())
        if not turns and fastest * longest < 1e-3:  # one matrix would lose the rates in rounding
            return instant, True
        wanted = max(math.ceil(turns) + _SPARE_NODES, _FEWEST_NODES)
        nodes = min(wanted, max(_LARGEST_MATRIX // len(read), _FEWEST_NODES))
        values = np.linalg.eigvals(self._collocation(nodes, read)) + 0j
        resolved = (np.abs(values) * longest <= nodes - _SPARE_NODES) | (
            values.real >= values.real.max()
        )
        return values[resolved | (values.real > 0)], nodes == wanted

    def _collocation(self, nodes: int, read: Integers) -> Floats:
        """The unknowns are the present state, and the past of what is `read` at Chebyshev nodes."""
        from scipy.interpolate import BarycentricInterpolator

        size, index = len(self.present), np.arange(nodes + 1)
        times = self.lags.max() * (np.cos(np.pi * index / nodes) - 1) / 2
        weights = (-1.0) ** index / np.where(index % nodes, 1, 2)
        slopes = weights / weights[:, None] / (times[:, None] - times + np.eye(nodes + 1))
        slopes -= np.diag(slopes.sum(axis=1))
        readings = BarycentricInterpolator(times, np.eye(nodes + 1), wi=weights)(-self.lags)
        matrix = np.zeros((size + nodes * len(read),) * 2)
        matrix[:size, :size] = self.present
        for block, species in enumerate(read.tolist()):
            own, places = (
                self.sources == species,
                np.append(species, size + block * nodes + index[:-1]),
            )
            matrix[:size, places] += self.slopes[:, own] @ readings[own]
            matrix[np.ix_(places[1:], places)] = slopes[1:]
        return matrix

    def _polished(self, root: complex) -> tuple[complex, float]:
        """Newton's method, as a series of linear eigenvalue problems. Also its last step."""
        from scipy.linalg import eigvals

        step, root = 0j, root if root.imag else root.real
        with np.errstate(all="ignore"):
            for _ in range(6):
                slope = np.eye(len(self.present)) + self._weighted(
                    self.lags * np.exp(-root * self.lags)
                )
                if not np.isfinite(slope).all():
                    break
                steps = eigvals(self.matrix(root), slope)
                step = steps[np.nan_to_num(np.abs(steps), nan=np.inf).argmin()]
                root -= step if root.imag else step.real
                if abs(step) <= 1e-10 * abs(root):
                    break
        return root, abs(step)
