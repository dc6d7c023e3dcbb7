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
_WIDTH = 32  # twice the lanes, so that one long run does not leave the others idle
_MOST_SEARCHES, _MOST_TRIALS = 128, 256  # in a chunk


def _search_chunk(
    likelihood: Likelihood,
    work: Callable[[Item, Ask], T],
    effort: Effort,
    finished: Callable[[int], None] | None,
    chunk: tuple[int, Sequence[Item]],
) -> list[T]:
    width = min(_WIDTH, likelihood.predictor.capacity)
    works = [partial(work, item) for item in chunk[1]]
    return in_lanes(works, partial(likelihood.points, effort=effort), width, finished)


def _descend(likelihood: Likelihood, item: tuple[Stage, Floats], ask: Ask) -> Descent:
    return descend(likelihood, *item, ask)


def _trial_chunk(work: Callable[[Floats], Floats], chunk: tuple[int, Floats]) -> Floats:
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
        workers, results = worker_count(self.workers, self.executor), {}
        # A worker with only a few searches would leave its lanes empty.
        size = min(_MOST_SEARCHES, max(_WIDTH // 2, math.ceil(len(items) / workers)))
        chunks = [(first, items[first : first + size]) for first in range(0, len(items), size)]
        is_local = self.executor is None
        with progress_bar(label, len(items), self.progress) as advance:
            effort = effort_of(likelihood, rtol)
            task = partial(_search_chunk, likelihood, work, effort, advance if is_local else None)
            with closing(map_chunks(task, chunks, workers, self.executor)) as done:
                for (first, _), found in done:
                    results[first] = found
                    advance(0 if is_local else len(found))
        return [each for first in sorted(results) for each in results[first]]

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
        chunks = [(first, trials[first : first + size]) for first in range(0, len(trials), size)]
        workers = worker_count(self.workers, self.executor)
        with closing(
            map_chunks(partial(_trial_chunk, work), chunks, workers, self.executor)
        ) as done:
            results = {first: found for (first, _), found in done}
        return np.concatenate([results[first] for first in sorted(results)])
