"""How often a circuit pulses, and how much its phases vary, when its parameters do."""

from collections.abc import Iterable, Mapping
from typing import Any

import attrs

from ..base.errors import CircuitLabError
from ..circuit import Circuit, require_circuit
from ..model.values import as_names
from ..plugins.analysis import Analyzer
from ..scans.designs import Around, Paired, varied_parameters, warn_of_zeros
from ..scans.runner import scan
from ..simulation.driver import current_scope
from ..simulation.seeds import resolve_seed
from .ignored import warn_ignored
from .phases import Phases
from .robustness_report import Comparison, RobustnessReport


def _as_phases(phases: Analyzer | Iterable[str] | str) -> Any:
    return phases if hasattr(phases, "analyze") else Phases(phases)


@attrs.frozen
class Robustness(Analyzer):
    """Runs an analyzer on `samples` sets, with each parameter log-uniform within `factor`.

    That is `analyzer`, or else `phases`: a Phases analyzer, or the species that it is to watch.

    The 95% intervals are Wilson's for a share, and the jackknife's for a CV. That of a long-tailed
    metric is too narrow until the sample includes its tail.
    """

    factor: float = 2.0
    samples: int = 1000
    seed: int | None = None
    parameters: tuple[str, ...] = attrs.field(default=(), converter=as_names, kw_only=True)
    phases: Phases = attrs.field(default=Phases(), converter=_as_phases, kw_only=True)
    workers: int | None = attrs.field(default=None, kw_only=True)
    analyzer: Analyzer | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        self._design()
        if self.analyzer is not None:
            warn_ignored(self, ["phases"], "when it is given an analyzer.")

    def _design(self) -> Around:
        return Around(self.factor, self.samples, self.seed, parameters=self.parameters)

    def check(self, circuit: Circuit) -> None:
        getattr(self.analyzer or self.phases, "check", require_circuit)(circuit)
        varied_parameters(circuit, self.parameters)

    def analyze(self, circuit: Circuit) -> RobustnessReport:
        return self._over(circuit, self._design())

    def _over(self, circuit: Circuit, design: Around) -> RobustnessReport:
        analyzer = self.analyzer or self.phases
        table = scan(circuit, design, analyzer, workers=self.workers)
        if current_scope.get() is None:
            warn_of_zeros(circuit, self.parameters)
        return RobustnessReport(table, self.factor, isinstance(analyzer, Phases))


def compare(circuits: Iterable[Circuit] | Mapping[str, Circuit], **settings: Any) -> Comparison:
    """The same Robustness analysis, with these settings, of each circuit.

    Parameters of the same name get the same factors, so that little of a difference is chance.

    So a difference is less uncertain than the separate intervals suggest. The first circuit gets
    the sets that Robustness would give it.
    """
    if isinstance(circuits, Circuit) or not circuits:
        raise CircuitLabError("compare takes a list of circuits, or a mapping from labels to them.")
    analyzer = Robustness(**{**settings, "seed": resolve_seed(settings.get("seed"))})
    reports: dict[str, RobustnessReport] = {}
    pairs = (
        circuits.items() if isinstance(circuits, Mapping) else ((None, each) for each in circuits)
    )
    design = None
    for label, circuit in pairs:
        require_circuit(circuit)
        design = design or Paired(
            **attrs.asdict(analyzer._design()),
            leading=tuple(varied_parameters(circuit, analyzer.parameters)),
        )
        name = label or circuit.name
        name = f"{name} ({len(reports) + 1})" if name in reports else name
        reports[name] = analyzer._over(circuit, design)
    return Comparison(reports)
