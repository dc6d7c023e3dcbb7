"""Finding parameter values that give target metrics."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from ..analyzers.phases import Phases
from ..base.arrays import Floats
from ..base.errors import CircuitLabError, require_bounds, require_number, unknown
from ..base.sampling import unit_samples
from ..circuit import Circuit, require_circuit, with_settings
from ..model.values import as_names
from ..plugins.analysis import Analyzer
from ..scans.designs import Table, varied_parameters
from ..scans.runner import scan
from ..scans.settings import seeded

_DEFAULT_REACH = 1000
_RESTARTS = 4


def tune(
    circuit: Circuit,
    targets: Mapping[str, float],
    vary: Iterable[str] | str = (),
    *,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    analyzer: Analyzer | None = None,
    tolerance: float = 1e-3,
) -> Circuit:
    """A circuit whose metrics are within the relative `tolerance` of the targets.

    Each parameter in `vary` stays within its `bounds`, by default a factor of 1000 either way.
    The metrics are those of `analyzer`, by default Phases. The answer is checked by running it.
    """
    require_circuit(circuit)
    if not isinstance(targets, Mapping) or not targets:
        raise CircuitLabError("Give targets as a mapping, such as {'duration_B': 100}.")
    goals = {
        name: require_number(f"The target for {name}", value) for name, value in targets.items()
    }
    tolerance = require_number("tolerance", tolerance, above=0)
    names = as_names(vary) or tuple(bounds or ())
    if not names:
        raise CircuitLabError("Say which parameters may change, with vary=[...].")
    for name in (bounds or {}).keys() - names:
        raise unknown("varied parameter in bounds", name, names)
    search = _Search(
        circuit,
        goals,
        varied_parameters(circuit, names),
        bounds or {},
        seeded(analyzer or Phases(tolerance=1e-7), 0),
    )
    search.descend(search.start)
    if search.miss > tolerance:
        samples = unit_samples("sobol", 64 * min(len(names), 4), len(names), 0)
        costs = np.square(search.residuals(samples)).sum(axis=1)
        for index in np.argsort(costs)[:_RESTARTS]:
            if search.miss > tolerance:
                search.descend(samples[index])
    return search.checked(tolerance)


class _Search:
    """Works in the unit cube, logarithmic where the bounds allow, and remembers the best point."""

    def __init__(
        self,
        circuit: Circuit,
        goals: Mapping[str, float],
        centres: Mapping[str, float],
        bounds: Mapping[str, tuple[float, float]],
        analyzer: Analyzer,
    ) -> None:
        self.circuit, self.goals, self.analyzer = circuit, goals, analyzer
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

    def values(self, points: Floats) -> dict[str, Floats]:
        return {
            name: np.clip(
                low * (high / low) ** at if low > 0 else low + (high - low) * at, low, high
            )
            for (name, (low, high)), at in zip(self.bounds.items(), points.T, strict=True)
        }

    def residuals(self, points: Floats) -> Floats:
        table = scan(
            self.circuit, Table(self.values(points)), self.analyzer, workers=1, progress=False
        )
        self.seen |= {name for name, values in table.metrics.items() if values.dtype.kind == "f"}
        self.reason = str(table["reason"][0]) or self.reason
        for name in self.goals:
            if self.seen and name not in self.seen:
                raise unknown("metric", name, sorted(self.seen))
        reached = np.column_stack(
            [table.metrics.get(name, np.full(len(points), np.nan)) for name in self.goals]
        )
        goals = np.array(list(self.goals.values()))
        misses = (reached - goals) / np.where(goals == 0, 1, np.abs(goals))
        # Like the ratio's logarithm, which makes power laws straight, but defined throughout.
        residuals = np.arcsinh(100 * (1 + misses)) - np.arcsinh(100)
        for point, cost, miss in zip(
            points, np.square(residuals).sum(axis=1), np.abs(misses).max(axis=1), strict=True
        ):
            if cost < self.cost:
                self.best, self.cost, self.miss = point.copy(), cost, miss
        return np.asarray(residuals)

    def jacobian(self, point: Floats) -> Floats:
        steps = 1e-4 * np.eye(len(point))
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
                    xtol=1e-9,
                    ftol=1e-9,
                    gtol=1e-9,
                    max_nfev=40,
                )

    def checked(self, tolerance: float) -> Circuit:
        ranges = ", ".join(
            f"{name} from {low:.4g} to {high:.4g}" for name, (low, high) in self.bounds.items()
        )
        if math.isinf(self.cost):
            raise CircuitLabError(
                f"No set that was tried has {' and '.join(self.goals)}, with {ranges}. "
                f"{self.reason or 'Find where the circuit pulses with a scan first.'}"
            )
        found = {name: float(values[0]) for name, values in self.values(self.best[None]).items()}
        tuned = with_settings(self.circuit, found)
        metrics = self.analyzer.analyze(tuned).metrics()
        reached = {name: float(metrics[name] or 0) for name in self.goals}
        if all(
            abs(reached[name] - goal) <= tolerance * (abs(goal) or 1)
            for name, goal in self.goals.items()
        ):
            return tuned
        raise CircuitLabError(
            f"Cannot reach {_listed(self.goals)} with {ranges}. "
            f"The nearest was {_listed(reached)}, at {_listed(found)}. "
            "Widen the bounds, or vary a parameter that Sensitivity shows to matter."
        )


def _position(value: float, low: float, high: float) -> float:
    value = min(max(value, low), high)
    return math.log(value / low) / math.log(high / low) if low > 0 else (value - low) / (high - low)


def _listed(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in values.items())
