"""Which product of powers of the parameters governs a metric."""

import attrs
import numpy as np

from ...base.errors import CircuitLabError, require_count, require_number, unknown
from ...circuit import Circuit, require_circuit
from ...model.values import as_names
from ...plugins.analysis import Analyzer
from ...scans.designs import Around, varied_parameters
from ...scans.runner import scan
from ...scans.settings import is_random
from ...scans.table import ScanTable
from ..defaults import default_analyzer, main_metrics
from .indices import Indices, Link, explained
from .report import GroupsReport

_HELD_OUT = 0.3
_ENOUGH = 0.9  # of the variance, for one group
_WORTH_A_SECOND = 0.03
_NEGLIGIBLE = 0.005
_FEWEST_SETS, _SETS_A_PARAMETER = 40, 6


@attrs.frozen
class Groups(Analyzer):
    """Finds the product of powers of the parameters that governs `metric`.

    It runs `analyzer` on `samples` sets, with each parameter log-uniform within `factor`. By
    default that is Phases, or Response if the circuit names a stimulus.

    The exponents are fitted together with a smooth curve of any shape. They are the simplest whole
    numbers, up to 6, that cost under 2% of the variance, or else have two decimals. `explained` is
    of the metric's logarithm, in 30% of the sets that were held out from the fit; a metric that
    reaches 0 or changes sign is taken as it is. A `negligible` parameter has a part in under 0.5%
    of the variance.
    """

    metric: str | None = None
    analyzer: Analyzer | None = attrs.field(default=None, kw_only=True)
    parameters: tuple[str, ...] = attrs.field(default=(), converter=as_names, kw_only=True)
    factor: float = attrs.field(default=2.0, kw_only=True)
    samples: int = attrs.field(default=1000, kw_only=True)
    seed: int | None = attrs.field(default=None, kw_only=True)
    workers: int | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        require_number("factor", self.factor, above=1)
        require_count("samples", self.samples, least=_FEWEST_SETS)
        self._design()

    def _design(self) -> Around:
        return Around(self.factor, self.samples, self.seed, parameters=self.parameters)

    def check(self, circuit: Circuit) -> None:
        require_circuit(circuit)
        getattr(self.analyzer or default_analyzer(circuit), "check", require_circuit)(circuit)
        for name, value in varied_parameters(circuit, self.parameters).items():
            if not value:
                raise CircuitLabError(f"{name!r} is 0, so it has no power. Give it a value first.")

    def sets(self, circuit: Circuit) -> ScanTable:
        self.check(circuit)
        analyzer = self.analyzer or default_analyzer(circuit)
        return scan(circuit, self._design(), analyzer, workers=self.workers)

    def analyze(self, circuit: Circuit) -> GroupsReport:
        table = self.sets(circuit)
        if not (metric := self.metric or next(iter(main_metrics(table.metrics)), "")):
            raise CircuitLabError(f"No set has a metric to explain. {table['reason'][0]}")
        return groups_in(table, metric, is_noisy=is_random(self.analyzer))


def groups_in(table: ScanTable, metric: str, *, is_noisy: bool = False) -> GroupsReport:
    numeric = [name for name, column in table.metrics.items() if column.dtype.kind == "f"]
    if metric not in numeric:
        raise unknown("numeric metric", metric, numeric, str(table["reason"][0]) * (not numeric))
    names, known = list(table.parameters), np.isfinite(table[metric])
    if known.sum() < (needed := max(_FEWEST_SETS, _SETS_A_PARAMETER * len(names))):
        raise CircuitLabError(
            f"Only {known.sum()} of the sets have {metric}, and {len(names)} parameters need "
            f"{needed}. Raise samples, lower factor, or name fewer parameters."
        )
    values = table[metric][known]
    if np.ptp(values) <= 1e-9 * np.abs(values).max():
        raise CircuitLabError(f"{metric} is {values[0]:.6g} in every set, so nothing governs it.")
    inputs = np.log(np.abs(np.column_stack(list(table.parameters.values()))))[known]
    is_logged = bool((values > 0).all() or (values < 0).all())
    targets = np.log(np.abs(values)) if is_logged else values
    fit, test = np.split(np.arange(len(values)), [round((1 - _HELD_OUT) * len(values))])
    indices = Indices(inputs[fit], targets[fit])

    def judged(weights: np.ndarray) -> tuple[Link, tuple[float, float]]:
        link = Link.fitted(weights, inputs[fit], targets[fit])
        return link, explained(link, inputs[test], targets[test])

    def named(weights: np.ndarray) -> dict[str, float]:
        pairs = zip(names, weights.tolist(), strict=True)
        return {name: int(w) if w % 1 == 0 else w for name, w in pairs if w}

    first = indices.next_index(np.empty((0, len(names))))
    link, (share, error) = judged(first[None])
    second, both = np.zeros(len(names)), (np.nan, np.nan)
    if share < _ENOUGH and len(names) > 1:
        other = indices.next_index(first[None])
        if (together := judged(np.array([first, other]))[1])[0] > share + _WORTH_A_SECOND:
            second, both = other, together
    is_idle = (indices.shares() < _NEGLIGIBLE) & (first == 0) & (second == 0)
    return GroupsReport(
        metric=metric,
        exponents=named(first),
        explained=share,
        explained_error=error,
        enough=share >= _ENOUGH,
        second=named(second),
        explained_by_both=both[0],
        negligible=[name for name, idle in zip(names, is_idle, strict=True) if idle],
        table=table,
        link=link,
        is_logged=is_logged,
        held_out=len(test),
        is_noisy=is_noisy,
    )
