"""The smallest circuit that keeps some metrics."""

import attrs
import numpy as np

from ...base.errors import require_count, require_number
from ...circuit import Circuit, require_circuit
from ...model.values import as_names
from ...plugins.analysis import Analyzer
from ...scans.designs import Around
from ...scans.settings import is_random, seeded
from ...simulation.driver import scope
from ...simulation.progress import progress_bar
from ...simulation.seeds import resolve_seed
from ..defaults import default_analyzer
from ..ignored import warn_ignored
from .judge import Group, Judge
from .report import ReductionReport, Removal


@attrs.frozen
class Reduction(Analyzer):
    """Drops reactions, least harmful first, while `metrics` stay within a relative `tolerance`.

    The metrics are those of `analyzer`, by default the durations that Phases gives, or the size and
    timing of the Response to the circuit's own stimulus. The regime must stay too. With `factor`,
    that has to hold for 90% of `samples` sets within so many times the circuit's values.

    A reaction and its reverse, or all the reactions of one species, may also go together. Species,
    parameters and events that then act on nothing go too. Rate laws are not simplified. `steps`
    gives the error after each removal, and `fresh_error` checks it on other sets.
    """

    metrics: tuple[str, ...] = attrs.field(default=(), converter=as_names)
    tolerance: float = attrs.field(default=0.05, kw_only=True)
    analyzer: Analyzer | None = attrs.field(default=None, kw_only=True)
    factor: float | None = attrs.field(default=None, kw_only=True)
    samples: int = attrs.field(default=50, kw_only=True)
    seed: int | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        require_number("tolerance", self.tolerance, above=0)
        require_count("samples", self.samples, least=2)
        if self.factor is not None:
            require_number("factor", self.factor, above=1)
        else:
            unused = ["samples", *["seed"] * (not self.uses_seed)]
            warn_ignored(self, unused, "at the circuit's own values. For a range, give factor.")

    @property
    def uses_seed(self) -> bool:
        return self.factor is not None or is_random(self.analyzer)

    def check(self, circuit: Circuit) -> None:
        require_circuit(circuit)
        getattr(self.analyzer or default_analyzer(circuit), "check", require_circuit)(circuit)

    def analyze(self, circuit: Circuit) -> ReductionReport:
        self.check(circuit)
        seed = resolve_seed(self.seed) if self.uses_seed else None
        analyzer = seeded(self.analyzer or default_analyzer(circuit), seed or 0)
        sets = Around(self.factor, self.samples, seed).sets(circuit) if self.factor else {}
        with progress_bar("Reducing", len(circuit.reactions), None) as advance, scope():
            judge, removals = Judge(circuit, analyzer, self.metrics, sets), list[Removal]()
            present, gone, error = circuit, Group(), 0.0
            for more, error in judge.removals(self.tolerance):
                reduced = judge.without(more)
                assert reduced is not None
                lost = [name for name in present.species_names if name not in reduced.species_names]
                removals += [
                    Removal([circuit.reactions[i] for i in sorted(more - gone)], lost, error)
                ]
                advance(len(more - gone))
                present, gone = reduced, more
            fresh = np.nan
            if self.factor and seed is not None:
                others = Around(self.factor, self.samples, seed + 1).sets(circuit)
                fresh = Judge(circuit, analyzer, judge.metrics, others).error(gone)
            next_step = judge.cheapest_left(gone)
        return ReductionReport(
            circuit=present.evolve(name=f"{circuit.name}, reduced"),
            steps=[each for each in removals if each.reactions or each.species],
            error=error,
            fresh_error=fresh,
            seed=seed,
            original=circuit,
            kept=judge.metrics,
            tolerance=self.tolerance,
            factor=self.factor,
            next_step=next_step,
            is_noisy=is_random(analyzer),
        )
