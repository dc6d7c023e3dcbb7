"""Least squares on the metrics of an analyzer, within bounds on the parameters."""

import math
from collections.abc import Mapping

import numpy as np

from ..base.arrays import Floats
from ..base.errors import CircuitLabError, require_bounds, unknown
from ..base.sampling import unit_samples
from ..circuit import Circuit, with_settings
from ..plugins.analysis import Analyzer
from ..scans.designs import Table
from ..scans.runner import scan
from ..scans.settings import is_random
from ..simulation.driver import scope

_DEFAULT_REACH = 1000
_RESTARTS = 4
# Of the cost, in a step. Else a search creeps up to where pulsing ends, and runs there are slow.
_LEAST_GAIN = 1e-4


class Search:
    """Works in the unit cube, logarithmic where the bounds allow, and remembers the best point."""

    scattered, precision, evaluations = 64, 1e-9, 40

    def __init__(
        self,
        circuit: Circuit,
        goals: Mapping[str, float],
        centres: Mapping[str, float],
        bounds: Mapping[str, tuple[float, float]],
        analyzer: Analyzer,
    ) -> None:
        self.circuit, self.goals, self.analyzer = circuit, goals, analyzer
        self.workers = getattr(analyzer, "workers", None) if is_random(analyzer) else 1
        self.bounds = {}
        for name, centre in centres.items():
            reach = sorted((centre / _DEFAULT_REACH, centre * _DEFAULT_REACH))
            self.bounds[name] = require_bounds(name, bounds.get(name, reach))
            if self.bounds[name][0] == self.bounds[name][1]:
                raise CircuitLabError(
                    f"{name!r} has no room to move from {centre:g}. Give it bounds."
                )
        self.start = np.array(
            [_position(centres[name], *pair) for name, pair in self.bounds.items()]
        )
        self.best, self.cost, self.miss = self.start, math.inf, math.inf
        self.seen: set[str] = set()
        self.reason = ""

    def run(self, tolerance: float) -> None:
        self.descend(self.start)
        if not self.near(tolerance):
            size = len(self.bounds)
            samples = unit_samples("sobol", self.scattered * min(size, 4), size, 0)
            costs = np.square(self.residuals(samples)).sum(axis=1)
            for index in np.argsort(costs)[:_RESTARTS]:
                if not self.near(tolerance):
                    self.descend(samples[index])

    def near(self, tolerance: float) -> bool:
        return self.miss <= tolerance

    def steps(self, point: Floats) -> Floats:
        return np.full(len(point), 1e-4)

    def misses(self, reached: Floats) -> Floats:
        goals = np.array(list(self.goals.values()))
        return np.asarray((reached - goals) / np.where(goals == 0, 1, np.abs(goals)))

    def values(self, points: Floats) -> dict[str, Floats]:
        return {
            name: np.clip(
                low * (high / low) ** at if low > 0 else low + (high - low) * at, low, high
            )
            for (name, (low, high)), at in zip(self.bounds.items(), points.T, strict=True)
        }

    def residuals(self, points: Floats) -> Floats:
        table = scan(
            self.circuit,
            Table(self.values(points)),
            self.analyzer,
            workers=self.workers,
            progress=False,
        )
        self.seen |= {name for name, values in table.metrics.items() if values.dtype.kind == "f"}
        self.reason = str(table["reason"][0]) or self.reason
        for name in self.goals:
            if self.seen and name not in self.seen:
                raise unknown("metric", name, sorted(self.seen))
        reached = np.column_stack(
            [table.metrics.get(name, np.full(len(points), np.nan)) for name in self.goals]
        )
        misses = self.misses(reached)
        residuals = straightened(misses)
        for point, cost, miss in zip(
            points, np.square(residuals).sum(axis=1), np.abs(misses).max(axis=1), strict=True
        ):
            if cost < self.cost:
                self.best, self.cost, self.miss = point.copy(), cost, miss
        return np.asarray(residuals)

    def jacobian(self, point: Floats) -> Floats:
        steps = np.diag(self.steps(point))
        above, below = np.minimum(point + steps, 1), np.maximum(point - steps, 0)
        centre, *sides = np.split(
            self.residuals(np.vstack([point, above, below])), [1, 1 + len(point)]
        )
        with np.errstate(all="ignore"):
            slopes = [
                (side - centre) / (at.diagonal() - point)[:, None]
                for side, at in zip(sides, (above, below), strict=True)
            ]
        both = (slopes[0] + slopes[1]) / 2
        return np.nan_to_num(
            np.where(np.isfinite(both), both, np.fmax(*slopes)), posinf=0, neginf=0
        ).T

    def descend(self, start: Floats) -> None:
        from scipy.optimize import least_squares

        start = np.clip(start, 1e-6, 1 - 1e-6)
        if np.isfinite(self.residuals(start[None])).all():
            with np.errstate(all="ignore"):
                least_squares(
                    lambda point: self.residuals(point[None])[0],
                    start,
                    self.jacobian,
                    (0, 1),
                    xtol=self.precision,
                    ftol=max(self.precision, _LEAST_GAIN),
                    gtol=1e-9,
                    max_nfev=self.evaluations,
                )

    def _ranges(self) -> str:
        return ", ".join(
            f"{name} from {low:.4g} to {high:.4g}" for name, (low, high) in self.bounds.items()
        )

    def found(self) -> dict[str, float]:
        if math.isinf(self.cost):
            raise CircuitLabError(
                f"No set that was tried has {' and '.join(self.goals)}, with {self._ranges()}. "
                f"{self.reason or 'Find where the circuit pulses with a scan first.'}"
            )
        return {name: float(values[0]) for name, values in self.values(self.best[None]).items()}

    def checked(self, tolerance: float) -> Circuit:
        tuned = with_settings(self.circuit, self.found())
        with scope():  # the scans have already given the analyzer's warnings
            metrics = self.analyzer.analyze(tuned).metrics()
        reached = {name: float(metrics[name] or 0) for name in self.goals}
        if (np.abs(self.misses(np.array(list(reached.values())))) <= tolerance).all():
            return tuned
        raise self.out_of_reach(listed(reached))

    def out_of_reach(self, nearest: str) -> CircuitLabError:
        return CircuitLabError(
            f"Cannot reach {listed(self.goals)} with {self._ranges()}. "
            f"The nearest was {nearest}, at {listed(self.found())}. "
            "Widen the bounds, or vary a parameter that Sensitivity shows to matter."
        )


def straightened(misses: Floats) -> Floats:
    """Like the ratio's logarithm, which makes power laws straight, but defined throughout."""
    return np.asarray(np.arcsinh(100 * (1 + misses)) - np.arcsinh(100))


def _position(value: float, low: float, high: float) -> float:
    value = min(max(value, low), high)
    return math.log(value / low) / math.log(high / low) if low > 0 else (value - low) / (high - low)


def listed(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in values.items())
