"""Runs of the SSA that are watched for changes of phase. Levels are in molecules."""

import math
from collections.abc import Sequence
from contextlib import closing
from functools import partial
from typing import Any

import attrs
import numpy as np

from .._ssa import lanes
from ..base.arrays import Column, Floats
from ..circuit import Circuit
from ..compiler.deterministic import equations_at_rest
from ..compiler.layout import layout_of
from ..compiler.readout import values_at
from ..compiler.stochastic import molecules_per_unit, reactions_of
from ..kernels.jobs import Jobs, Status, Watch
from ..simulation.driver import WIDTHS, run_ssa, supported_widths
from ..simulation.ensemble import counted_start
from ..simulation.hybrid import RunFailedError
from ..simulation.outcome import explain
from ..simulation.parallel import map_chunks, worker_count
from ..simulation.progress import polled_progress

PILOT_RUN = 2**40  # far from the runs that are timed
LANES = 32  # so many runs cost little more than one
_PILOT_FIRINGS = 2_000_000
_ENDINGS = (Status.FINISHED, Status.CYCLE, Status.STEADY, Status.OUT_OF_STEPS)


@attrs.frozen(eq=False)
class Pilot:
    """One run's signals, a column each, at even times over its last nine tenths."""

    levels: Floats
    end: float
    firings: int

    def settling(self, firings: float) -> float:
        """The time that a run of so many firings is given to forget its start."""
        return self.end / 10 * min(1, firings / max(self.firings, 1))


@attrs.frozen(kw_only=True)
class Task:
    """A run ends with `episodes` timed, or after `firings`; with `renews`, for each episode."""

    seed: int
    runs: range
    margin: float
    episodes: int
    firings: float
    renews: bool = False
    since: float = 0.0


@attrs.frozen(eq=False)
class Watched:
    """Each array has a row for each run. kernels/watch/episodes.c lays out the findings."""

    findings: Floats
    status: Column
    final: Floats
    since: float

    @property
    def episodes(self) -> Floats:
        """Rows of signal, duration and peak for each run, and then rows of NaN."""
        return self.findings[:, 1:]

    @property
    def timed(self) -> int:
        return int(np.isfinite(self.episodes[:, :, 0]).sum())

    @property
    def last_leader(self) -> Floats:
        return self.findings[:, 0, 0]

    @property
    def cut_short(self) -> Floats:
        """How long a timed episode had lasted when its run gave out, or NaN."""
        _, start, trusted = self.findings[:, 0].T
        cut = (trusted == 1) & (self.status == Status.OUT_OF_STEPS)
        return np.where(cut, self.final[:, 0] - start, np.nan)

    @property
    def frozen(self) -> Column:
        """The runs that ended in a state in which nothing can fire."""
        return np.asarray(self.status == Status.STEADY)

    @property
    def time(self) -> float:
        return float(np.maximum(self.final[:, 0] - self.since, 0).sum())


class Jumps:
    def __init__(self, circuit: Circuit, volume: float, workers: int | None) -> None:
        self.circuit, self.volume, self.workers = circuit, volume, workers
        self._per_unit = molecules_per_unit(circuit, volume)
        self.start = self._start()

    def _start(self) -> Floats:
        return counted_start(self.circuit, self.volume)

    def compile(
        self, names: tuple[str, ...], threshold: float | None, mirror: float | None = None
    ) -> Any:
        """What `watch` takes. `reactions_of` describes the signals."""
        return reactions_of(self.circuit, self.volume, names, threshold, mirror)

    def scales(self, names: Sequence[str]) -> Floats:
        """The molecules in one unit of each signal."""
        scales = dict(zip(self.circuit.species_names, self._per_unit.tolist(), strict=True))
        return np.array([scales.get(name, self.volume) for name in names])

    def values(self, names: Sequence[str], rows: Floats) -> Floats:
        """The signals in the circuit's own units, from rows of counts."""
        rows = rows.copy()
        rows[:, 1 : 1 + len(self._per_unit)] /= self._per_unit
        return values_at(self.circuit, names, rows)

    def _checked(self, jobs: Jobs) -> Jobs:
        for job in np.flatnonzero(~np.isin(jobs.status, _ENDINGS)).tolist():
            raise RunFailedError(explain(self.circuit, jobs, job, stochastic=True))
        return jobs

    def _pilot_run(self, times: Floats, firings: float) -> Jobs:
        compiled = reactions_of(self.circuit, self.volume)
        jobs = Jobs(compiled.network, self.start, times, firings)
        run_ssa(compiled, jobs, 0, PILOT_RUN)  # the same levels for every seed
        return self._checked(jobs)

    def reach(self) -> float:
        """As far as a fixed number of firings goes, or past the last firing."""
        end, timed = 1e-6, len(equations_at_rest(self.circuit).network.clock_switches)
        while end < 1e12:
            jobs = self._pilot_run(np.array([4 * end]), _PILOT_FIRINGS)
            if jobs.status[0] != Status.FINISHED:
                break
            end *= 4
            if jobs.steps[0] > _PILOT_FIRINGS / 8 or (timed and end > 1e5):
                break
        return end

    def pilot(self, names: Sequence[str], end: float, firings: float = math.inf) -> Pilot | None:
        """None if it takes more than so many firings."""
        times = np.linspace(end / 10, end, 10_000)
        jobs = self._pilot_run(times, firings)
        if jobs.status[0] != Status.FINISHED:
            return None
        rows = np.repeat(layout_of(self.circuit).start(self.circuit), len(times), axis=0)
        rows[:, 0], rows[:, 1 : 1 + len(jobs.values[0])] = times, jobs.values[0].T
        return Pilot(self.values(names, rows) * self.scales(names), end, int(jobs.steps[0]))

    def watch(self, compiled: Any, task: Task, label: str) -> Watched:
        count = len(task.runs)
        findings = np.full((count, 1 + task.episodes, 3), np.nan)
        # A vector that is half full takes as long as a full one.
        full = lanes(WIDTHS.index(supported_widths()[-1]))
        size = max(
            math.ceil(count / worker_count(self.workers)),
            16 if getattr(compiled, "use_tree", True) else full,
        )
        chunks = [slice(first, first + size) for first in range(0, count, size)]
        run = partial(self._watch_chunk, compiled, task, findings)
        watched = Watched(findings, np.zeros(count, int), self.start.repeat(count, 0), task.since)
        with (
            polled_progress(label, count * task.episodes, lambda: watched.timed),
            closing(map_chunks(run, chunks, len(chunks))) as finished,
        ):
            ends = sorted(finished, key=lambda pair: pair[0].start)
        for chunk, jobs in ends:
            watched.status[chunk] = self._checked(jobs).status
            watched.final[chunk] = jobs.final_rows()
        return watched

    def _watch_chunk(self, compiled: Any, task: Task, findings: Floats, chunk: slice) -> Jobs:
        runs = task.runs[chunk]
        jobs = Jobs(compiled.network, self.start.repeat(len(runs), 0), max_steps=task.firings)
        settings = np.tile([float(task.margin), task.since, task.renews], (len(runs), 1))
        watch = Watch("episodes", settings, findings[chunk].reshape(len(runs), -1))
        run_ssa(compiled, jobs, task.seed, runs.start, watch)
        return jobs
