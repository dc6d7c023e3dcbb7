"""The survey function: one analyzer on every measured cell."""

from collections.abc import Iterable, Mapping
from contextlib import closing
from typing import Any

import attrs
import numpy as np

from ..base.arrays import Column
from ..base.errors import CircuitLabError, quoted
from ..plugins.analysis import Analyzer
from ..plugins.registry import find_analyzer
from ..recordings.cells import Recording
from ..recordings.pictures import Picture
from ..simulation.parallel import map_chunks, worker_count
from ..simulation.progress import progress_bar
from ..simulation.trajectory import Trajectory
from .columns import Columns, as_column
from .settings import describe
from .survey_table import SurveyTable

_CELLS_A_CHUNK = 16


@attrs.frozen
class _Row:
    metrics: Mapping[str, Any]
    each: Mapping[str, Column] = attrs.Factory(dict)  # every pulse's, under the name of their mean


@attrs.frozen
class _Task:
    analyzer: Any

    def __call__(self, chunk: tuple[int, list[Trajectory]]) -> list[_Row]:
        return list(map(self._row, chunk[1]))

    def _row(self, cell: Trajectory) -> _Row:
        try:
            report = self.analyzer.analyze(cell)
            each = {f"duration_{k}": v for k, v in getattr(report, "durations", {}).items()}
            if len(intervals := getattr(report, "intervals", ())):
                each["interval"] = intervals
            return _Row({**report.metrics()}, each)
        except CircuitLabError as error:
            return _Row({"regime": "failed", "reason": str(error)})
        except Exception as error:
            return _Row({"regime": "failed", "reason": f"{type(error).__name__}: {error}"})


def _as_recording(cells: Any) -> Recording:
    if isinstance(cells, Recording):
        return cells
    cells = [cells] if isinstance(cells, Trajectory) else cells
    if isinstance(cells, Iterable) and not isinstance(cells, str):
        pairs = cells.items() if isinstance(cells, Mapping) else enumerate(cells, 1)
        named = {str(name): cell for name, cell in pairs}
        if named and all(isinstance(cell, Trajectory) for cell in named.values()):
            return Recording("Traces", named)
    raise CircuitLabError(
        f"survey takes what load_recording gives, or a list or dict of trajectories, "
        f"not {quoted(cells)}."
    )


def require_trace_analyzer(analyzer: Any) -> None:
    if isinstance(analyzer, type) or not hasattr(analyzer, "analyze"):
        raise CircuitLabError(f"Expected an analyzer such as Phases(), not {quoted(analyzer)}.")
    if not getattr(analyzer, "takes_traces", False):
        raise CircuitLabError(
            f"{type(analyzer).__name__} needs a circuit. Measured cells take Phases, Response, "
            "or an analyzer of your own with takes_traces = True."
        )


def survey(
    cells: Recording | Mapping[str, Trajectory] | Iterable[Trajectory],
    analyzer: Analyzer | None = None,
    *,
    by: str | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> SurveyTable:
    """Run an analyzer, by default Phases, on every cell of a recording.

    A cell that fails becomes a row with its reason. `by` is the label that the summary and the
    plot group cells by. An `executor` of processes shares out the work.

    `cells` may also be a list or a dict of trajectories. The default `by` is the label with the
    fewest values. Each row of the plot's heat map is scaled to its own range.
    """
    recording = _as_recording(cells)
    analyzer = find_analyzer("phases")() if analyzer is None else analyzer
    require_trace_analyzer(analyzer)
    traces, names, labels = list(recording), recording.names, dict(recording.labels)
    by = SurveyTable.grouping(labels, by)
    if hasattr(analyzer, "check_trace"):
        analyzer.check_trace(traces[0])
    rows = [_Row({})] * len(traces)
    chunks = ((i, traces[i : i + _CELLS_A_CHUNK]) for i in range(0, len(traces), _CELLS_A_CHUNK))
    workers = 1 if executor is None else worker_count(None, executor)  # threads would not help
    with (
        progress_bar("Cells", len(traces), progress) as advance,
        closing(map_chunks(_Task(analyzer), chunks, workers, executor)) as results,
    ):
        for (first, _), done in results:
            rows[first : first + len(done)] = done
            advance(len(done))
    # The fullest row gives the order, which a cell that failed would not.
    kinds = dict.fromkeys(
        k for row in (max(rows, key=lambda r: len(r.metrics)), *rows) for k in row.metrics
    )
    found = {kind: as_column(kind, [row.metrics.get(kind) for row in rows]) for kind in kinds}
    reasons = (
        f"{r.metrics.get('reason') or ''} {recording.remarks.get(n, '')}"
        for r, n in zip(rows, names, strict=True)
    )
    metrics = Columns(len(rows))
    metrics.put(0, found | {"reason": np.array([reason.strip() for reason in reasons])})
    each = {
        kind: np.concatenate(
            [
                np.column_stack([np.full(len(v), i), v])
                for i, r in enumerate(rows)
                if (v := r.each.get(kind)) is not None
            ]
        )
        for kind in dict.fromkeys(k for row in rows for k in row.each)
    }
    shown = next(
        (name for name in traces[0].names if f"duration_{name}" in found),
        getattr(analyzer, "signal", None),
    )
    picture = Picture.of(
        dict(zip(names, traces, strict=True)), shown if shown in traces[0].names else None
    )
    settings = {"source": recording.source, "analyzer": describe(analyzer), "by": by}
    return SurveyTable(np.array(names), labels, metrics.finish(), each, picture, settings)
