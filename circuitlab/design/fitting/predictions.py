"""What a study's circuit says of each measurement, for many trial values at once."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TypeVar

import attrs
import numpy as np

from ...base.arrays import Column, Floats
from ...compiler.field import field_of
from ...dynamics.sensitivities import Courses, Effort
from .launches import Launcher, Trials
from .readouts import Readout, Solved
from .study import Run, Study

T = TypeVar("T")
_SHORT_GRID = 50  # runs with more times than this share a batch only if their times are the same
_BATCH_NUMBERS = 4_000_000


def _grouped(items: Iterable[T], key: Callable[[T], Hashable]) -> list[list[T]]:
    groups: dict[Hashable, list[T]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return list(groups.values())


@attrs.define(eq=False)
class Predictions:
    """By trial and measurement. `values` and `slopes` hold the formula, and then the noise.

    The slopes go by the coordinates of the unknowns. The noise has none if it cannot vary.
    """

    values: Floats
    slopes: Floats
    failures: dict[int, str] = attrs.Factory(dict)
    starts: dict[int, Floats] = attrs.Factory(dict)  # what is recorded, at time 0 of each run
    most_steps: int = 0

    def note(self, courses: Courses, names: Sequence[str]) -> None:
        self.most_steps = max(self.most_steps, int(courses.steps.max()))
        for job, reason in courses.failures.items():
            name = names[job % len(names)]
            self.failures.setdefault(job // len(names), f"{name}: {reason}" if name else reason)


class _Preludes:
    """The runs that come before others, of one circuit: all to rest, or all for a lead."""

    def __init__(self, runs: Sequence[Run], study: Study) -> None:
        distinct = {id(run.before): run for run in runs}
        self.position = {key: i for i, key in enumerate(distinct)}
        runs, index = list(distinct.values()), study.unknowns.index
        self._names = [f"Before {run.name}" if run.name else "" for run in runs]
        self.launcher = Launcher([run.before for run in runs if run.before], study.unknowns)
        self.leads = [index[run.lead] for run in runs if run.lead]
        self._span = max((time for run in study.runs for time in run.times[-1:]), default=0.0)

    def solve(self, trials: Trials, effort: Effort, found: Predictions) -> tuple[Floats, Floats]:
        """What is recorded at the end, and its derivatives by every unknown."""
        launcher, size = self.launcher, len(self.launcher.recorded)
        rows, slopes = launcher.starts(trials)
        ends = np.maximum(trials.values[:, self.leads], 0) if self.leads else np.array(self._span)
        courses = launcher.run(rows, slopes, ends, effort)
        if not self.leads:
            launcher.tracer.to_rest(courses, effort)
        found.note(courses, self._names)
        shape = (*rows.shape[:2], size)
        slopes = np.zeros((*shape, trials.columns))
        if trials.derivatives:
            tangents = courses.tangents[:, 1 : 1 + size].reshape(*shape, -1)
            np.put_along_axis(slopes, launcher.directions[None, :, None], tangents, axis=3)
            for i, lead in enumerate(self.leads):
                rates = field_of(launcher.circuit).rates(courses.rows[i :: len(self.leads)])
                slopes[:, i, : rates.shape[1], lead] = rates * trials.slopes[:, [lead]]
        return courses.rows[:, 1 : 1 + size].reshape(shape), slopes


class _Batch:
    """Runs of one circuit, on one grid of times."""

    def __init__(self, numbers: Sequence[int], study: Study, preludes: Sequence[_Preludes]) -> None:
        runs, self._numbers = [study.runs[i] for i in numbers], numbers
        self._names = [run.name for run in runs]
        self._launcher = launcher = Launcher([run.condition for run in runs], study.unknowns)
        self._times = np.unique(np.concatenate([run.times for run in runs]))
        self._ends = np.array([run.times.max(initial=0) for run in runs])
        self._rests = any(np.isinf(series.times).any() for run in runs for series in run.series)
        self._handovers, inherited = [], [set[int]() for _ in runs]
        for i, run in enumerate(runs):
            for j, prelude in enumerate(preludes):
                if (k := prelude.position.get(id(run.before))) is not None:
                    theirs = [prelude.launcher.recorded.index(name) for name in run.carried]
                    ours = [1 + launcher.recorded.index(name) for name in run.carried]
                    self._handovers.append((i, ours, j, k, theirs))
                    inherited[i] = {*prelude.launcher.acting[k], *prelude.leads[k : k + 1]}
        launcher.follow(inherited)
        own = {number: i for i, number in enumerate(numbers)}
        members = [(own[i], series, span) for i, series, span in study.spans() if i in own]
        self.readouts = [
            Readout(launcher, group, self._times, study.unknowns)
            for group in _grouped(members, lambda m: (m[1].formula, m[1].noise, *m[1].extras))
        ]
        per_run = len(self._times) * len(launcher.recorded) * (1 + launcher.directions.shape[1])
        self.size = len(runs) * (per_run + launcher.width * (1 + len(study.unknowns)))
        self.size += max((len(each.points) for each in self.readouts), default=0) * launcher.width

    def solve(
        self,
        trials: Trials,
        effort: Effort,
        preludes: Sequence[tuple[Floats, Floats]],
        found: Predictions,
    ) -> None:
        launcher, recorded = self._launcher, slice(1, 1 + len(self._launcher.recorded))
        rows, row_slopes = launcher.starts(trials)
        for i, ours, j, k, theirs in self._handovers:
            rows[:, i, ours], row_slopes[:, i, ours] = (each[:, k, theirs] for each in preludes[j])
        found.starts.update(zip(self._numbers, rows[..., recorded].swapaxes(0, 1), strict=True))
        courses = launcher.run(rows, row_slopes, self._ends, effort, self._times)
        values, slopes = courses.values, courses.slopes
        if self._rests:
            launcher.tracer.to_rest(courses, effort)
            values = np.concatenate([values, courses.rows[:, None, recorded]], axis=1)
            slopes = np.concatenate([slopes, courses.tangents[:, None, recorded]], axis=1)
        found.note(courses, self._names)
        values, slopes = (a.reshape(*rows.shape[:2], *a.shape[1:]) for a in (values, slopes))
        solved = Solved(rows, row_slopes, values, slopes)
        for readout in self.readouts:
            readout.read(solved, trials, found.values, found.slopes)


def _batch_key(run: Run) -> Hashable:
    rests = any(np.isinf(series.times).any() for series in run.series)
    return id(run.condition.circuit), rests, len(run.times) > _SHORT_GRID and run.times.tobytes()


class Predictor:
    """No trial depends on those beside it. `capacity` of them fit in memory together."""

    def __init__(self, study: Study) -> None:
        self._unknowns, self._points, runs = study.unknowns, len(study.measured), study.runs
        later = (run for run in runs if run.before)
        groups = _grouped(later, lambda run: (run.before and id(run.before.circuit), not run.lead))
        self._preludes = [_Preludes(group, study) for group in groups]
        self._batches = [
            _Batch(numbers, study, self._preludes)
            for numbers in _grouped(range(len(runs)), lambda i: _batch_key(runs[i]))
        ]
        self._outputs = 1 + any(r.noise_varies for each in self._batches for r in each.readouts)
        size = max(each.size for each in self._batches) + 4 * self._points * len(self._unknowns)
        self.capacity = max(1, _BATCH_NUMBERS // size)

    def __call__(self, coordinates: Floats, effort: Effort, *, derivatives: bool) -> Predictions:
        trials = Trials.at(self._unknowns, coordinates, derivatives)
        shape = (len(coordinates), self._points)
        slopes = np.empty((self._outputs, *shape, len(self._unknowns) * derivatives))
        found = Predictions(np.empty((2, *shape)), slopes)
        with np.errstate(all="ignore"):
            preludes = [each.solve(trials, effort, found) for each in self._preludes]
            for batch in self._batches:
                batch.solve(trials, effort, preludes, found)
            found.values[:, list(found.failures)] = np.nan
            if derivatives and not np.isfinite(slopes).all():
                self._mend(found, coordinates, effort)
        return found

    def _mend(self, found: Predictions, coordinates: Floats, effort: Effort) -> None:
        """Differences stand in where a tangent was lost, as among events of one instant."""
        lost: Column = np.any(~np.isfinite(found.slopes), axis=(0, 2))
        lost[~np.isfinite(found.values).all(axis=(0, 2))] = False
        trials, columns = np.nonzero(lost)
        if not len(trials):
            return
        finer = attrs.evolve(effort, rtol=min(effort.rtol, 1e-9))
        steps = 1e-4 * np.eye(lost.shape[1])[columns]
        above, below = (
            self(coordinates[trials] + each, finer, derivatives=False).values[: self._outputs]
            for each in (steps, -steps)
        )
        found.slopes[:, trials, :, columns] = np.moveaxis(above - below, 0, 1) / 2e-4
