"""Shares searches and trials out among workers. No result depends on how."""

import math
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from typing import Any, TypeVar

import attrs
import numpy as np

from ...base.arrays import Floats
from ...dynamics.sensitivities import Effort
from ...simulation.parallel import map_chunks, worker_count
from ...simulation.progress import progress_bar
from .descent import Descent, Stage, descend
from .lanes import Ask, in_lanes
from .likelihood import Likelihood

T = TypeVar("T")
Item = TypeVar("Item")
Advance = Callable[[int], None]
_WIDTH = 32  # twice the lanes, so that one long run does not leave the others idle
_MOST_SEARCHES, _MOST_TRIALS = 128, 256  # in a chunk


def _search_chunk(
    likelihood: Likelihood,
    work: Callable[[Item, Ask], T],
    effort: Effort,
    finished: Advance | None,
    items: Sequence[Item],
) -> list[T]:
    width = min(_WIDTH, likelihood.predictor.capacity)
    works = [partial(work, item) for item in items]
    return in_lanes(works, partial(likelihood.points, effort=effort), width, finished)


def _descend(likelihood: Likelihood, item: tuple[Stage, Floats], ask: Ask) -> Descent:
    return descend(likelihood, *item, ask)


def _on_chunk(work: Callable[[Item], T], chunk: tuple[int, Item]) -> T:
    return work(chunk[1])


def effort_of(likelihood: Likelihood, rtol: float) -> Effort:
    """The study's limit on steps is for a rough run. A stiff one needs about so many more."""
    return Effort(rtol, round(likelihood.study.max_steps * max(1, 1e-4 / rtol) ** 0.3, -3))


@attrs.frozen
class Crew:
    workers: int | None = None
    executor: Any = None
    progress: bool | None = None

    def search(
        self,
        label: str,
        likelihood: Likelihood,
        work: Callable[[Item, Ask], T],
        items: Sequence[Item],
        rtol: float,
    ) -> list[T]:
        # A worker with only a few searches would leave its lanes empty.
        share = math.ceil(len(items) / worker_count(self.workers, self.executor))
        size, is_local = min(_MOST_SEARCHES, max(_WIDTH // 2, share)), self.executor is None
        with progress_bar(label, len(items), self.progress) as advance:
            effort = effort_of(likelihood, rtol)
            task = partial(_search_chunk, likelihood, work, effort, advance if is_local else None)
            results = self._map(task, items, size, None if is_local else advance)
        return [each for found in results for each in found]

    def descend(
        self,
        label: str,
        likelihood: Likelihood,
        starts: Floats,
        stage: Stage,
        hopeful: int | None = None,
    ) -> list[Descent]:
        """The starts after the first `hopeful` get only a few trials."""
        stages = [stage] * len(starts[:hopeful]) + [attrs.evolve(stage, trials=4)] * len(starts)
        items = list(zip(stages, starts, strict=False))
        return self.search(label, likelihood, partial(_descend, likelihood), items, stage.rtol)

    def evaluate(
        self, likelihood: Likelihood, work: Callable[[Floats], Floats], trials: Floats
    ) -> Floats:
        """`work` takes rows of coordinates, and gives a row for each."""
        size = min(_MOST_TRIALS, likelihood.predictor.capacity)
        return np.concatenate(self._map(work, trials, size))

    def _map(
        self, task: Callable[[Any], T], items: Any, size: int, advance: Advance | None = None
    ) -> list[T]:
        chunks = [(first, items[first : first + size]) for first in range(0, len(items), size)]
        workers, results = min(worker_count(self.workers, self.executor), len(chunks) or 1), {}
        with closing(map_chunks(partial(_on_chunk, task), chunks, workers, self.executor)) as done:
            for (first, chunk), found in done:
                results[first] = found
                if advance:
                    advance(len(chunk))
        return [results[first] for first in sorted(results)]
