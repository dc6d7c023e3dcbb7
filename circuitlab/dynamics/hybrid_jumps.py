"""Hybrid runs that are watched for changes of phase, in the terms of the SSA's.

Levels are in molecules, and a step of the solver counts as several firings.
"""

import numpy as np

from ..base.arrays import Floats
from ..compiler.layout import layout_of
from ..kernels.jobs import NO_TIMES, Jobs, Watch
from ..model.validation import kinds_of
from ..simulation.driver import FIRINGS_PER_ODE_STEP
from ..simulation.hybrid import Hybrid, Runner
from .jumps import PILOT_RUN, Jumps, Task


class HybridJumps(Jumps):
    def __init__(self, hybrid: Hybrid, workers: int | None) -> None:
        hybrid.check()
        self._hybrid = hybrid
        super().__init__(hybrid.circuit, hybrid.volume, workers)

    def _start(self) -> Floats:
        row = layout_of(self.circuit).checked_start(self.circuit)
        row[:, 1 : 1 + len(self._per_unit)] *= self._per_unit
        return row

    def compile(
        self, names: tuple[str, ...], threshold: float | None, mirror: float | None = None
    ) -> Runner:
        signals = [
            f"{name} * {scale!r}"
            for name, scale in zip(names, self.scales(names).tolist(), strict=True)
        ]
        signals += [] if mirror is None else [f"{2 * float(mirror)!r} - {signals[0]}"]
        signals += [] if threshold is None else [repr(float(threshold))]
        unused = "signal" + "_" * max(map(len, kinds_of(self.circuit)))
        return self._hybrid.watching({f"{unused}{i}": signal for i, signal in enumerate(signals)})

    def _counted(self, jobs: Jobs) -> Jobs:
        species = len(self._per_unit)
        jobs.values[:, :species] *= self._per_unit[:, None]
        jobs.last[:, 1 : 1 + species] *= self._per_unit
        jobs.steps *= FIRINGS_PER_ODE_STEP
        return jobs

    def _pilot_run(self, times: Floats, firings: float) -> Jobs:
        runs = range(PILOT_RUN, PILOT_RUN + 1)
        return self._counted(
            self._hybrid.watching({}).run(0, runs, times, firings / FIRINGS_PER_ODE_STEP)[0]
        )

    def _watch_chunk(self, compiled: Runner, task: Task, findings: Floats, chunk: slice) -> Jobs:
        runs = task.runs[chunk]
        request = [float(task.margin), task.since, task.renews, task.firings / FIRINGS_PER_ODE_STEP]
        watch = Watch(
            "takeovers", np.tile(request, (len(runs), 1)), findings[chunk].reshape(len(runs), -1)
        )
        return self._counted(compiled.run(task.seed, runs, NO_TIMES, np.inf, watch)[0])
