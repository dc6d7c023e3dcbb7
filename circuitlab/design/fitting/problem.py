"""PEtab problems."""

import math
from collections.abc import Mapping

import numpy as np

from ...base.arrays import Floats
from ...base.display import Displayed, Sheet
from ...base.errors import CircuitLabError, located, quoted, require_number, unknown
from ...base.files import PathLike, as_path
from ...dynamics.sensitivities import Effort
from .likelihood import Comparison, Likelihood
from .unknowns import Unknowns

Values = Mapping[str, float]


def coordinates_of(unknowns: Unknowns, values: Values | None) -> Floats:
    """What `values` leaves out has its guess."""
    if values is not None and not isinstance(values, Mapping):
        raise CircuitLabError(f"Give values as a mapping from names, not {quoted(values)}.")
    for name, value in (values or {}).items():
        if name not in unknowns.index:
            raise unknown("estimated parameter", name, unknowns.names)
        require_number(name, value)
    coordinates = unknowns.at(values or {})
    for i in np.flatnonzero(np.isnan(coordinates)):
        name = unknowns.names[i]
        raise CircuitLabError(
            f"{name!r} is estimated on a log scale, so it cannot be negative."
            if name in (values or {})
            else f"{name!r} has no nominal value that it can take. Give it one."
        )
    return coordinates


class Problem(Displayed):
    """A PEtab problem, which `fit` takes whole. Made by `load_problem`.

    The methods take values of the estimated parameters, on the linear scale. Those that are left
    out are nominal.
    """

    def __init__(self, path: PathLike) -> None:
        from ...formats.petab import read_tables
        from .from_petab import Translation

        tables = read_tables(path)
        with located(str(path)):
            translation = Translation(tables)
        self.name, self.circuit = as_path(path).stem, translation.circuit
        self.likelihood, self.settings = Likelihood(translation.study), translation.settings
        self._order = translation.order

    @property
    def nominal(self) -> dict[str, float]:
        """The estimated parameters, with their nominal values."""
        return {each.name: each.guess for each in self.likelihood.unknowns}

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        return {each.name: (each.low, each.high) for each in self.likelihood.unknowns}

    def nllh(self, values: Values | None = None) -> float:
        """The negative log-likelihood."""
        return float(self._compare(values).nllh[0])

    def chi2(self, values: Values | None = None) -> float:
        """The sum of the squared residuals, each in units of its noise."""
        return float((self._compare(values).misses ** 2).sum())

    def simulated(self, values: Values | None = None) -> Floats:
        """What the model gives for each row of the measurement table."""
        found: Floats = self._compare(values).predicted[0, np.argsort(self._order)]
        return found

    def nllh_and_gradient(
        self, values: Values | None = None, *, rtol: float = 1e-6
    ) -> tuple[float, dict[str, float]]:
        """The gradient is by the values themselves, whatever their scale in the table."""
        rtol, unknowns = require_number("rtol", rtol, above=1e-14), self.likelihood.unknowns
        found = self._compare(values, rtol, derivatives=True)
        with np.errstate(all="ignore"):
            gradient = (self.likelihood.gradient(found) / unknowns.slopes(found.coordinates))[0]
        return float(found.nllh[0]), dict(zip(unknowns.names, gradient.tolist(), strict=True))

    def _compare(
        self, values: Values | None, rtol: float = 1e-8, *, derivatives: bool = False
    ) -> Comparison:
        coordinates = coordinates_of(self.likelihood.unknowns, values)[None]
        found = self.likelihood.compare(
            coordinates, Effort(rtol), derivatives=derivatives, best_noise=False
        )
        if not math.isfinite(found.nllh[0]):
            raise CircuitLabError(
                f"{self.name} has no likelihood at these values. {found.failures[0]}"
            )
        return found

    def sheets(self) -> list[Sheet]:
        rows = [(name, value, *self.bounds[name]) for name, value in self.nominal.items()]
        return [Sheet(repr(self)[1:-1], ("estimated", "nominal", "lowest", "highest"), rows)]

    def __repr__(self) -> str:
        runs = len(self.likelihood.study.runs)
        return f"<Problem {self.name!r}: {len(self._order)} measurement(s) in {runs} condition(s)>"


def load_problem(path: PathLike) -> Problem:
    """Read a PEtab problem, format 1, from its YAML file. It needs the 'petab' extra.

    The problem's `nllh`, `chi2` and `simulated` are at the nominal values, but for those given;
    `simulated` follows the measurement table. `nllh_and_gradient` differentiates by the values, not
    their logarithms.

    Only local files are read. An initialization prior that is not uniform is left out, with a
    warning. A steady state is found by simulating, so a model that oscillates has none. The fitted
    circuit has a condition's values only if there is just one.
    """
    return Problem(path)
