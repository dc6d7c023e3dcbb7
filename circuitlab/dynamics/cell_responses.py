"""How single cells answer a stimulus: runs of the SSA, each also watched before it comes."""

import math
from contextlib import closing

import attrs
import numpy as np

from ..base.arrays import Column, Floats
from ..circuit import Circuit
from ..compiler.deterministic import equations_of
from ..compiler.influence import species_read_by
from ..simulation.derived import Derived
from ..simulation.ensemble import Ensemble
from ..simulation.hybrid import Hybrid
from ..simulation.parallel import map_chunks, worker_count
from ..simulation.progress import progress_bar
from .excursions import comes_back, completed, last_part, measure_samples
from .linearisation import jacobians_at
from .responses import Responses
from .stimulus import Stimulus

_POINTS = 600  # over all of the time, and as many again over the pulse itself
_LAST = 0.15  # the share of the time that gives the final level
_MOST_DOUBLINGS = 4
_GAP = 3  # between the amplitudes of two kinds of cell, as a ratio


@attrs.frozen(kw_only=True)
class Sampling:
    """Response documents these."""

    discrete: tuple[str, ...] | None  # None for the SSA
    runs: int
    seed: int
    volume: float
    threshold: float | None
    workers: int | None


@attrs.frozen(eq=False)
class Cells:
    """`paths` has the signal of each cell, and `measures` a value for each."""

    time: Floats
    paths: Floats
    measures: dict[str, Floats]
    fired: Column
    threshold: float
    unprompted: float  # the share that would count as firing in as long a time without stimulus
    chance: float  # that, or what a threshold so near to the basal noise lets through
    has_settled: bool

    @property
    def regime(self) -> str:
        share, count = self.fired.mean(), len(self.fired)
        if share <= self.chance + 3 * math.sqrt(self.chance / count):
            return "none"
        if not self.has_settled:
            return "undecided"
        return "pulse" if comes_back(self.measures)[self.fired].mean() >= 0.5 else "step"


@attrs.frozen(eq=False)
class _Signal:
    ensemble: Ensemble
    name: str

    def __call__(self, runs: range) -> Floats:
        circuit, times = self.ensemble.circuit, self.ensemble.times
        values, recorded = self.ensemble(runs)[0].swapaxes(0, 1), self.ensemble.names
        if self.name in recorded:
            return np.array(values[recorded.index(self.name)])
        return Derived(circuit, times, list(values), values.shape[1:])[self.name]


def _paths(circuit: Circuit, signal: str, times: Floats, sampling: Sampling) -> Floats:
    hybrid = (
        None if sampling.discrete is None else Hybrid(circuit, sampling.discrete, sampling.volume)
    )
    ensemble = Ensemble(circuit, times, sampling.seed, sampling.volume, math.inf, hybrid)
    task = _Signal(ensemble, signal)
    chunks = [range(first, min(first + 64, sampling.runs)) for first in range(0, sampling.runs, 64)]
    paths, workers = (
        np.empty((sampling.runs, len(times))),
        min(worker_count(sampling.workers), len(chunks)),
    )
    with (
        progress_bar("Stimulating cells", sampling.runs, None) as advance,
        closing(map_chunks(task, chunks, workers)) as results,
    ):
        for chunk, result in results:
            paths[chunk.start : chunk.stop] = result
            advance(len(chunk))
    return paths


def _relaxation(ode: Responses) -> float:
    """The time in which the slowest species forgets a change, at the rest before the stimulus."""
    run = ode.run
    species = equations_of(run.circuit, (run.signal,)).relevant[:, 0]
    jacobian = np.nan_to_num(
        jacobians_at(run.circuit, run.rows)[0][np.ix_(species, species)], posinf=0, neginf=0
    )
    rates = np.abs(np.linalg.eigvals(jacobian).real)
    rates = rates[rates > 1e-10 * rates.max(initial=0)]
    return 5 / float(rates.min()) if len(rates) else 1.0


def sample_cells(ode: Responses, stimulus: Stimulus | None, sampling: Sampling) -> Cells:
    """For as long as the ODE takes to settle, or longer if the cells' mean still moves then."""
    circuit, signal = ode.unstimulated.circuit, ode.run.signal
    expected = {name: float(values[0]) for name, values in ode.measures.items()}
    span, lead = 1.5 * expected["settled"] or _relaxation(ode), ode.run.since
    if stimulus:
        whole = sampling.discrete is None or stimulus.input in sampling.discrete
        approach = Responses(circuit, signal, None, {}, 0.0, 10**6).measures["settled"][0]
        lead = max(2 * float(np.nan_to_num(approach)), span)
    for _ in range(_MOST_DOUBLINGS + 1):
        pulse = min(3 * np.nan_to_num(np.fmax(expected["fall"], expected["rise"])), span) or span
        time = np.union1d(np.linspace(0, span, _POINTS), np.linspace(0, pulse, _POINTS))
        if stimulus:
            before, driven = (
                lead + time[:-1],
                stimulus.applied(circuit, lead + span, sampling.volume, whole=whole),
            )
            times = np.append(before, lead + span + time)
        else:
            before, driven = np.array([lead * (1 - 1e-12)] * bool(lead)), circuit
            times = np.append(before, lead + time)
        controls, paths = np.hsplit(_paths(driven, signal, times, sampling), [len(before)])
        moves = last_part(time, paths, _LAST) - last_part(time, paths, _LAST, 1)
        allowed = 4 * moves.std() / math.sqrt(len(moves)) + 0.02 * np.ptp(paths.mean(axis=0))
        if has_settled := bool(abs(moves.mean()) <= allowed):
            break
        span *= 2
    if stimulus:
        baselines = np.asarray(np.trapezoid(controls, before) / np.ptp(before))
    else:
        baselines = controls[:, 0] if lead else np.full(len(paths), expected["baseline"])
    offsets = paths.mean(axis=0) - baselines.mean()
    sign = float(np.sign(expected["amplitude"] or offsets[np.abs(offsets).argmax()] or 1))
    each = [
        measure_samples(time, path, baseline, final, sign)
        for path, baseline, final in zip(
            paths, baselines, last_part(time, paths, _LAST), strict=True
        )
    ]
    measures = completed({name: np.array([cell[name] for cell in each]) for name in each[0]})
    sizes, basal, floor = (
        sign * measures["amplitude"],
        np.zeros(len(paths)),
        abs(expected["amplitude"]) / 2,
    )
    if stimulus:
        basal = (sign * (controls - baselines[:, None])).max(axis=1)
        floor = _ceiling(basal)
        if stimulus.input in species_read_by(circuit, (signal,)):  # a kick is not its own response
            floor = max(floor, 2 * abs(expected["first"] - expected["baseline"]))
    threshold = sampling.threshold or _between_kinds(sizes, floor)
    unprompted = float((basal > threshold).mean())
    chance = max(unprompted, 0.01 * (threshold < 2 * _ceiling(basal)))
    fired = sizes > threshold
    return Cells(time, paths, measures, fired, threshold, unprompted, chance, has_settled)


def _ceiling(basal: Floats) -> float:
    """Of the largest swings at rest. Gumbel's law, which maxima follow, puts 0.3% above it."""
    middle, upper = np.percentile(basal, [50, 75])
    return float(middle + 6.2 * (upper - middle))


def _between_kinds(sizes: Floats, floor: float) -> float:
    """If the cells above the floor fall into a small and a large kind, only the large ones fire."""
    above = np.sort(sizes[sizes > max(floor, 0)])
    ratios = above[1:] / above[:-1]
    if not len(ratios) or ratios.max() < _GAP:
        return floor
    return float(above[ratios.argmax()] * math.sqrt(ratios.max()))
