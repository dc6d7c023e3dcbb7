"""The scan function."""

import math
from collections.abc import Mapping
from contextlib import closing, suppress
from typing import Any

import attrs
import numpy as np

from ..base.arrays import Column
from ..base.errors import CircuitLabError, quoted, require_number
from ..base.files import PathLike
from ..circuit import Circuit, require_circuit, with_settings
from ..plugins.analysis import Analyzer
from ..plugins.registry import find_analyzer
from ..simulation.driver import scope
from ..simulation.parallel import map_chunks, worker_count
from ..simulation.progress import progress_bar
from ..simulation.seeds import resolve_seed
from .checkpoint import Checkpoint, Plan
from .columns import Columns, as_column
from .designs import Design, Sets
from .settings import describe, seeded
from .table import ScanTable

DEFAULT_BUDGET = 5e8
_LEAST_FAIR_BUDGET = 1e6


def scan(
    circuit: Circuit,
    design: Design,
    analyzer: Analyzer | None = None,
    *,
    workers: int | None = None,
    executor: Any = None,
    checkpoint: PathLike | None = None,
    budget: float = DEFAULT_BUDGET,
    progress: bool | None = None,
) -> ScanTable:
    """Run an analyzer, by default Phases, on every parameter set of a design.

    A set that fails becomes a row with its reason. `budget` bounds the simulation of each set,
    in SSA firings; a solver step counts as 25.
    """
    require_circuit(circuit)
    if not isinstance(design, Design):
        raise CircuitLabError(f"A design is Around, Grid, Ranges or Table, not {quoted(design)}.")
    if analyzer is None:
        analyzer = find_analyzer("phases")()
    if isinstance(analyzer, type) or not hasattr(analyzer, "analyze"):
        raise CircuitLabError(f"Expected an analyzer such as Phases(), not {quoted(analyzer)}.")
    if hasattr(analyzer, "check"):
        analyzer.check(circuit)
    budget, workers = require_number("budget", budget, above=0), worker_count(workers, executor)
    request = {"design": describe(design), "analyzer": describe(analyzer), "budget": budget}
    store = None if checkpoint is None else Checkpoint(checkpoint, circuit, request)
    plan = store and store.stored_plan()
    if not plan:
        # Smaller chunks lose less work when a scan with a checkpoint is cut off.
        plan = _make_plan(circuit, design, analyzer, max(workers, 8 if store else 1))
        if store:
            store.begin(plan)
    design, analyzer = seeded(design, plan.seed), seeded(analyzer, plan.seed)
    columns = Columns(len(next(iter(plan.sets.values()))))
    with progress_bar("Scanning", columns.rows, progress) as advance:
        missing = []
        for first in range(0, columns.rows, plan.chunk_size):
            if done := store and store.read(plan, first):
                columns.put(first, done)
                advance(len(done["reason"]))
            else:
                missing.append(first)
        chunks = ((first, plan.chunk(first)) for first in missing)
        task, workers = _Task(circuit, analyzer, budget), max(1, min(workers, len(missing)))
        with closing(map_chunks(task, chunks, workers, executor)) as results:
            for (first, _), result in results:
                if store:
                    store.write(plan, first, result)
                columns.put(first, result)
                advance(len(result["reason"]))
    settings = {"design": describe(design), "analyzer": describe(analyzer), "budget": budget}
    return ScanTable(circuit, plan.sets, columns.finish(), settings)


def fair_budget(
    circuit: Circuit, analyzer: Analyzer, times: float
) -> tuple[Mapping[str, Any], float]:
    """The circuit's metrics, and so many times its work, to stop variants that run away."""
    with scope() as spending:
        metrics = analyzer.analyze(circuit).metrics()
    fair = max(times * spending.spent, _LEAST_FAIR_BUDGET)
    return metrics, fair if spending.spent else DEFAULT_BUDGET


def _takes_batches(analyzer: Analyzer) -> bool:
    """A subclass that overrides `analyze` alone must not inherit another's batches."""
    owners = (c for c in type(analyzer).__mro__ if {"analyze", "analyze_batch"} & vars(c).keys())
    return "analyze_batch" in vars(next(owners, object)) and getattr(
        analyzer, "takes_batches", True
    )


def _make_plan(circuit: Circuit, design: Design, analyzer: Analyzer, pieces: int) -> Plan:
    seed = resolve_seed(getattr(design, "seed", None))
    sets = seeded(design, seed).sets(circuit)
    rows = len(next(iter(sets.values())))
    if _takes_batches(analyzer):  # few and large, since each ends with idle lanes
        return Plan(seed, min(max(math.ceil(rows / pieces), 32), 1024), sets)
    return Plan(seed, min(max(rows // max(8 * pieces, 64), 1), 256), sets)


@attrs.frozen
class _Task:
    circuit: Circuit
    analyzer: Any
    budget: float

    def __call__(self, chunk: tuple[int, Sets]) -> dict[str, Column]:
        sets = chunk[1]
        rows = len(next(iter(sets.values())))
        if _takes_batches(self.analyzer):
            # If the batch fails, going through it one by one finds the sets that are to blame.
            with suppress(Exception), scope(budget=self.budget, sets=rows):
                batch = self.analyzer.analyze_batch(self.circuit, sets)
                columns = {name: as_column(name, values) for name, values in batch.items()}
                if all(len(column) == rows for column in columns.values()):
                    return {"reason": np.full(rows, ""), **columns}
        points = [self._point({name: float(v[i]) for name, v in sets.items()}) for i in range(rows)]
        names = dict.fromkeys(name for point in points for name in point)
        return {name: as_column(name, [point.get(name) for point in points]) for name in names}

    def _point(self, values: Mapping[str, float]) -> dict[str, Any]:
        with scope(budget=self.budget) as limits:
            limits.check()
            try:
                metrics = self.analyzer.analyze(with_settings(self.circuit, values)).metrics()
                return {"reason": "", **metrics}
            except CircuitLabError as error:
                return {"regime": "failed", "reason": str(error)}
            except Exception as error:
                return {"regime": "failed", "reason": f"{type(error).__name__}: {error}"}


def analyse_sets(
    circuit: Circuit, sets: Sets, analyzer: Analyzer, budget: float
) -> dict[str, Column]:
    """A small scan of a variant, on this thread. Without `sets`, of its own values."""
    task = _Task(circuit, analyzer, budget)
    with scope(quiet=True):
        if sets:
            return task((0, sets))
        return {name: as_column(name, [value]) for name, value in task._point({}).items()}
