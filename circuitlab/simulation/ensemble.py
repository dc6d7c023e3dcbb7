"""Stochastic runs of one circuit, in chunks."""

import math
from contextlib import closing

import attrs
import numpy as np

from ..base.arrays import Floats, Integers
from ..base.errors import CircuitLabError, quoted
from ..circuit import Circuit
from ..compiler.lags import remembering_names
from ..compiler.layout import layout_of
from ..compiler.stochastic import molecules_per_unit, reactions_of
from ..kernels.jobs import Jobs, Status
from .driver import run_ssa
from .hybrid import Hybrid
from .outcome import explain
from .parallel import map_chunks, worker_count
from .progress import progress_bar

_MOST_RUNS_A_CHUNK = 1024
_MOST_VALUES_A_CHUNK = 2**22


def counted_start(circuit: Circuit, volume: float) -> Floats:
    """The starting row with molecules in place of concentrations."""
    row = layout_of(circuit).checked_start(circuit)
    scales = molecules_per_unit(circuit, volume)
    for i, species in enumerate(circuit.species):
        count = float(row[0, 1 + i]) * float(scales[i])
        whole = round(count) if 0 <= count + 1e-9 <= 2**53 else None
        if whole is not None and abs(count - whole) <= 1e-9 + 1e-13 * whole:
            count = whole
        elif whole is None or not species.constant:
            raise CircuitLabError(
                f"{species.name!r} starts at {count:.12g} molecules, but the SSA needs a whole "
                "number from 0 to 2^53. Change its initial value, or the volume."
            )
        else:
            _check_enough(circuit, species.name, count)
        row[0, 1 + i] = count
    return row


def _check_enough(circuit: Circuit, name: str, count: float) -> None:
    """A constant species may be a fraction, but n(n - 1) means nothing for n below 2."""
    for reaction in circuit.reactions:
        order = reaction.reactants.get(name, 0)
        if reaction.law is None and order > max(count, 1):
            raise CircuitLabError(
                f"{name!r} is held at {count:.6g} molecules, but {quoted(str(reaction))} takes "
                f"{order:g} at once. Raise the volume, or write the rate as a law after ';'."
            )


@attrs.frozen(eq=False)
class Ensemble:
    circuit: Circuit
    times: Floats
    seed: int
    volume: float
    max_steps: float
    hybrid: Hybrid | None = None

    @property
    def names(self) -> tuple[str, ...]:
        """Of what a run records."""
        return (*layout_of(self.circuit).recorded, *remembering_names(self.circuit))

    def __call__(self, runs: range) -> tuple[Floats, Integers]:
        if self.hybrid:
            runner, read = self.hybrid.watching({}), remembering_names(self.circuit)
            jobs, readings = runner.run(self.seed, runs, self.times, self.max_steps, read=read)
            for job in np.flatnonzero(jobs.status != Status.FINISHED).tolist():
                raise CircuitLabError(explain(self.circuit, jobs, job, stochastic=False))
            return np.hstack([jobs.values, readings]), jobs.steps
        compiled = reactions_of(self.circuit, self.volume)
        starts = np.repeat(counted_start(self.circuit, self.volume), len(runs), axis=0)
        jobs = Jobs(compiled.network, starts, self.times, self.max_steps)
        run_ssa(compiled, jobs, self.seed, runs.start)
        for job in np.flatnonzero(jobs.status != Status.FINISHED).tolist():
            reason = explain(self.circuit, jobs, job, stochastic=True)
            raise CircuitLabError(f"{reason} (Run {runs[job]} of seed {self.seed}.)")
        jobs.values[:, : len(self.circuit.species)] /= molecules_per_unit(
            self.circuit, self.volume
        )[:, None]
        return jobs.values, jobs.steps

    def run(
        self, runs: int, workers: int | None, executor: object, progress: bool | None
    ) -> tuple[Floats, Integers]:
        recorded = len(self.names)
        if self.hybrid:
            self.hybrid.check()
        else:
            reactions_of(self.circuit, self.volume)
            counted_start(self.circuit, self.volume)
        workers = min(worker_count(workers, executor), runs)
        most = max(
            32, min(_MOST_RUNS_A_CHUNK, _MOST_VALUES_A_CHUNK // (1 + recorded * len(self.times)))
        )
        size = math.ceil(runs / (workers * math.ceil(runs / (workers * most))))
        if size == runs and executor is None:
            return self(range(runs))
        values, firings = np.empty((runs, recorded, len(self.times))), np.empty(runs, np.int64)
        chunks = (range(first, min(first + size, runs)) for first in range(0, runs, size))
        with (
            progress_bar("Simulating", runs, progress) as advance,
            closing(map_chunks(self, chunks, workers, executor)) as results,
        ):
            for chunk, result in results:
                values[chunk.start : chunk.stop], firings[chunk.start : chunk.stop] = result
                advance(len(chunk))
        return values, firings
