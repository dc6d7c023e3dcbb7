"""Runs the analyzer on variants of a circuit: on workers, within a budget, and only once."""

import hashlib
import math
from collections.abc import Sequence
from contextlib import closing
from typing import Any

import attrs
import numpy as np

from ...base.arrays import Column, Floats
from ...circuit import Circuit
from ...plugins.analysis import Analyzer
from ...scans.checkpoint import Checkpoint, Plan
from ...scans.designs import Sets
from ...scans.runner import analyse_sets
from ...scans.settings import describe, is_random, reseeded, with_effort
from ...simulation.parallel import map_chunks
from ...simulation.progress import progress_bar

_NO_RESULT = ("failed", "undecided")


@attrs.frozen(eq=False)
class Trial:
    """Trials of one `stream` share their random numbers. `effort` is a share of the samples."""

    circuit: Circuit
    sets: Sets
    stream: int = 0
    effort: float = 1.0

    def __len__(self) -> int:
        return len(next(iter(self.sets.values()), [None]))

    def fingerprint(self) -> Column:
        text = str(
            [
                describe(self.circuit),
                {k: v.tolist() for k, v in self.sets.items()},
                self.stream,
                self.effort,
            ]
        )
        return np.array([hashlib.sha256(text.encode()).hexdigest()])


@attrs.frozen
class _Task:
    analyzer: Analyzer
    metrics: tuple[str, ...]
    seed: int
    work: float

    def __call__(self, numbered: tuple[int, Trial]) -> Floats:
        trial, analyzer = numbered[1], self.analyzer
        if is_random(analyzer):
            analyzer = reseeded(with_effort(analyzer, trial.effort), (self.seed, trial.stream))
        found = analyse_sets(
            trial.circuit, trial.sets, analyzer, self.work * max(trial.effort, 0.25)
        )
        figures = np.full((len(trial), len(self.metrics)), np.nan)
        for column, name in zip(figures.T, self.metrics, strict=True):
            if name in found and found[name].dtype.kind == "f":
                column[:] = found[name]
        if "regime" in found and found["regime"].dtype.kind == "U":
            figures[np.isin(found["regime"], _NO_RESULT)] = np.nan
        return figures


@attrs.define(kw_only=True)
class Trials:
    """The search is a function of its seed, so a checkpoint need only hold each trial's figures.

    `work` bounds the simulation in one analysis, and `spent` counts the analyses.
    """

    analyzer: Analyzer
    metrics: tuple[str, ...]
    plan: Plan
    work: float
    workers: int
    executor: Any
    checkpoint: Checkpoint | None
    progress: bool | None
    spent: int = 0
    _number: int = 0
    _streams: int = 0

    def fresh_stream(self) -> int:
        self._streams += 1
        return self._streams

    def run(self, trials: Sequence[Trial], label: str = "") -> list[Floats]:
        """The figures of each trial, a row for each set. Progress shows if there is a `label`."""
        numbered = list(enumerate(trials, self._number))
        self._number += len(trials)
        self.spent += sum(map(len, trials))
        found = {
            n: figures for n, trial in numbered if (figures := self._stored(n, trial)) is not None
        }
        missing = [(number, trial) for number, trial in numbered if number not in found]
        task = _Task(self.analyzer, self.metrics, self.plan.seed, self.work)
        workers = max(1, min(self.workers, len(missing)))
        with (
            progress_bar(
                label,
                sum(len(t) for _, t in missing),
                self.progress if label and missing else False,
            ) as advance,
            closing(map_chunks(task, missing, workers, self.executor)) as results,
        ):
            for (number, trial), figures in results:
                if self.checkpoint:
                    self.checkpoint.write(
                        self.plan, number, {"figures": figures, "of": trial.fingerprint()}
                    )
                found[number] = figures
                advance(len(trial))
        return [found[number] for number, _ in numbered]

    def _stored(self, number: int, trial: Trial) -> Floats | None:
        stored = self.checkpoint and self.checkpoint.read(self.plan, number)
        return stored["figures"] if stored and stored["of"] == trial.fingerprint() else None

    def repeated(
        self, trials: Sequence[Trial], times: int, label: str
    ) -> list[tuple[Floats, Floats]]:
        """Means and standard errors over fresh seeds. A set that fails on any of them has none."""
        repeats = [
            attrs.evolve(trial, stream=self.fresh_stream())
            for trial in trials
            for _ in range(times)
        ]
        figures = self.run(repeats, label)
        grouped = (
            np.array(figures[first : first + times]) for first in range(0, len(figures), times)
        )
        return [
            (
                each.mean(axis=0),
                each.std(axis=0, ddof=1) / math.sqrt(times) if times > 1 else 0 * each[0],
            )
            for each in grouped
        ]
