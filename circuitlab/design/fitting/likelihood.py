"""The negative log-likelihood of a study, in a form that a least-squares solver can take."""

import math
from collections.abc import Mapping

import attrs
import numpy as np

from ...base.arrays import Column, Floats, Integers
from ...dynamics.sensitivities import Effort
from ...model.expression import names_in, number
from .predictions import Predictions, Predictor
from .study import Series, Study

_LOG_FACTORS = {"lin": 0.0, "log": 1.0, "log10": 1 / math.log(10)}
_HEADROOM = 200  # for each measurement; twice the logarithm of any noise is above minus this


@attrs.frozen(eq=False)
class Point:
    """One trial. A failed one has an infinite `nllh`, and says why.

    Half the sum of the squares of `residuals` is nllh plus a constant. With `jacobian` they give
    its exact gradient, and the Fisher information for its curvature.
    """

    coordinates: Floats
    nllh: float
    residuals: Floats
    jacobian: Floats
    failure: str = ""

    @property
    def gradient(self) -> Floats:
        return self.jacobian.T @ self.residuals


@attrs.frozen(eq=False)
class Comparison:
    """By trial and measurement. Slopes have a last axis of unknowns."""

    coordinates: Floats
    nllh: Floats
    predicted: Floats
    noise: Floats
    misses: Floats  # prediction less data, in units of the noise
    miss_slopes: Floats
    noise_slopes: Floats | None  # of its logarithm, where it is not a plain level
    failures: dict[int, str]


def _level_of(series: Series) -> str | None:
    source = series.extras.get(series.noise.name)
    return source if isinstance(source, str) else None


def _plain_levels(study: Study) -> set[str]:
    """The unknowns that are the noise of some measurements, and nothing else."""
    levels, others = set[object](), set[object]()
    for run in study.runs:
        others.update(
            run.condition.settings.values(), run.before.settings.values() if run.before else ()
        )
        for series in run.series:
            levels.add(level := _level_of(series))
            read = names_in(series.formula) + ([] if level else names_in(series.noise))
            others.update(series.extras.get(name) for name in read)
    return {name for name in levels - others if isinstance(name, str)}


class Likelihood:
    """Plain noise `levels` have a closed form at any trial, so only `searched` need a search."""

    def __init__(self, study: Study, *, searching: str = "") -> None:
        """The unknown `searching` is not solved for, even if it could be."""
        self.study, self.unknowns, plain = study, study.unknowns, _plain_levels(study) - {searching}
        self.measured = measured = study.measured
        self._factors, owners = np.zeros(len(measured)), np.full(len(measured), -1)
        for _, series, span in study.spans():
            self._factors[span] = _LOG_FACTORS[series.scale]
            if (level := _level_of(series)) in plain:
                owners[span] = self.unknowns.index[str(level)]
        self.levels: Mapping[int, Integers] = {
            level: np.flatnonzero(owners == level) for level in sorted(set(owners.tolist()) - {-1})
        }
        self.searched: Column = ~np.isin(np.arange(len(self.unknowns)), list(self.levels))
        self.is_log: Column = self._factors > 0
        self._data = self.transformed(measured)
        stretch = np.log(measured[self.is_log] / self._factors[self.is_log]).sum()
        self._constant = len(measured) * math.log(2 * math.pi) / 2 + stretch
        self.floor = _HEADROOM * len(measured) / 2  # about the least that the solver's cost is

        def stripped(series: Series) -> Series:
            return attrs.evolve(series, noise=number(1)) if _level_of(series) in plain else series

        runs = (attrs.evolve(run, series=tuple(map(stripped, run.series))) for run in study.runs)
        self.predictor = Predictor(attrs.evolve(study, runs=tuple(runs)))

    def transformed(self, values: Floats) -> Floats:
        if not self.is_log.any():
            return values
        with np.errstate(all="ignore"):
            return np.where(self.is_log, np.log(values) * self._factors, values)

    @np.errstate(all="ignore")
    def compare(
        self, coordinates: Floats, effort: Effort, *, derivatives: bool, best_noise: bool = True
    ) -> Comparison:
        found = self.predictor(coordinates, effort, derivatives=derivatives)
        (predicted, noise), coordinates = found.values, coordinates.copy()
        misses = self.transformed(predicted) - self._data
        if best_noise and self.levels:
            best = np.ones(coordinates.shape)
            for level, points in self.levels.items():
                best[:, level] = np.sqrt((misses.take(points, axis=1) ** 2).mean(axis=1))
            solved = self.unknowns.clipped(self.unknowns.coordinates(best))
            coordinates = np.where(self.searched, coordinates, solved)
        values = self.unknowns.values(coordinates)
        for level, points in self.levels.items():
            noise[:, points] = values[:, [level]]
        misses /= noise
        terms = misses**2 / 2 + np.log(noise)
        nllh = terms.sum(axis=1) + self._constant
        for trial in np.flatnonzero(~np.isfinite(nllh)).tolist():
            found.failures.setdefault(trial, self._fault(found, trial, terms[trial]))
            nllh[trial] = math.inf
        weights = np.where(self.is_log, self._factors / predicted, 1) / noise
        slopes, noise_slopes = found.slopes[0] * weights[..., None], None
        if len(found.slopes) > 1:
            noise_slopes = found.slopes[1] / noise[..., None]
            slopes -= misses[..., None] * noise_slopes
        return Comparison(
            coordinates, nllh, predicted, noise, misses, slopes, noise_slopes, found.failures
        )

    def _fault(self, found: Predictions, trial: int, terms: Floats) -> str:
        point = int(np.argmin(np.isfinite(terms)))
        run, series, span = next(each for each in self.study.spans() if point < each[2].stop)
        value, noise = found.values[:, trial, point]
        place = " of ".join(filter(None, [repr(series.name), self.study.runs[run].name]))
        at = f"At time {series.times[point - span.start]:g}"
        if self.is_log[point] and value <= 0:
            return f"{at} the circuit gives {value:g} for {place}, which has no logarithm."
        return f"{at} the circuit gives {value:g} for {place}, with a noise of {noise:g}."

    def gradient(self, compared: Comparison) -> Floats:
        """By the coordinates, for each trial."""
        gradient: Floats = (compared.misses[..., None] * compared.miss_slopes).sum(axis=1)
        if compared.noise_slopes is not None:
            gradient += compared.noise_slopes.sum(axis=1)
        stretch = self.unknowns.slopes(compared.coordinates)
        for level, points in self.levels.items():
            shortfall = (1 - compared.misses[:, points] ** 2).sum(axis=1)
            gradient[:, level] = shortfall * stretch[:, level] / compared.noise[:, points[0]]
        return gradient

    @np.errstate(all="ignore")
    def points(self, coordinates: Floats, effort: Effort) -> list[Point]:
        found = self.compare(coordinates, effort, derivatives=True)
        (count, size), slopes = found.misses.shape, found.noise_slopes
        system = np.zeros((count, 1 + size * (1 if slopes is None else 2), len(self.unknowns) + 1))
        system[:, 1 : 1 + size, :-1], system[:, 1 : 1 + size, -1] = found.miss_slopes, found.misses
        # One residual carries the logarithms of the noise. Rows without any add their curvature.
        carrier = system[:, 0, -1] = np.sqrt(2 * (np.log(found.noise).sum(axis=1) + self.floor))
        if slopes is not None:
            system[:, 0, :-1], system[:, 1 + size :, :-1] = slopes.sum(1) / carrier[:, None], slopes
        sound = np.isfinite(found.nllh) & (np.abs(system).max(axis=(1, 2)) < 1e100)
        system[~sound] = 0
        reduced = np.asarray(
            np.linalg.qr(system, mode="r")
        )  # the same sums of squares, in few rows
        return [
            Point(
                found.coordinates[i],
                float(found.nllh[i]) if sound[i] else math.inf,
                reduced[i, :, -1],
                reduced[i, :, :-1],
                "" if sound[i] else found.failures.get(i, "The derivatives are not finite."),
            )
            for i in range(count)
        ]
