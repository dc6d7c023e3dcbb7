"""Phases of a recorded trace, which may be noisy, unevenly sampled and broken by gaps."""

import math
from functools import partial
from itertools import pairwise

import attrs
import numpy as np

from ...arrays import Column, Floats
from ...errors import CircuitLabError
from ...formats.tables import match_headers
from ...simulation.trajectory import Trajectory
from .episodes import summarise
from .report import PhasesReport
from .signals import Signals

_FEWEST_SAMPLES = 8


def _noise(time: Floats, values: Floats) -> float:
    """The size of white noise, from each sample's distance to its neighbours' chord."""
    share = (time[1:-1] - time[:-2]) / (time[2:] - time[:-2])
    misses = values[1:-1] - (1 - share) * values[:-2] - share * values[2:]
    return float(1.4826 * np.median(np.abs(misses) / np.sqrt(1 + share**2 + (1 - share) ** 2)))


def _smoothed(values: Floats, half: int) -> Floats:
    sums = np.cumsum(np.pad(values, (half + 1, half), mode="reflect"), axis=0)
    return (sums[2 * half + 1 :] - sums[: -2 * half - 1]) / (2 * half + 1) if half else values


@attrs.frozen(eq=False)
class _Recording:
    """Signals on the times that all of them have, smoothed just enough to show their phases."""

    time: Floats
    values: Floats  # a column for each signal
    noise: float  # of a difference between them
    flat: bool

    @classmethod
    def of(cls, time: Floats, columns: list[Floats]) -> "_Recording":
        time, first = np.unique(time, return_index=True)
        columns = [column[first] for column in columns]
        known = [np.isfinite(column) for column in columns]
        if min(map(np.count_nonzero, known)) < _FEWEST_SAMPLES:
            raise CircuitLabError(f"Each signal needs at least {_FEWEST_SAMPLES} samples.")
        # Channels that were recorded in turn share no times, and are interpolated.
        common = np.logical_and.reduce(known)
        kept = (
            common
            if 2 * common.sum() >= min(map(np.count_nonzero, known))
            else np.logical_or.reduce(known)
        )
        noises = [_noise(time[ok], column[ok]) for column, ok in zip(columns, known, strict=True)]
        columns = [
            np.interp(time[kept], time[ok], c[ok]) for c, ok in zip(columns, known, strict=True)
        ]
        noise = math.hypot(*sorted(noises)[-2:])
        swing = max(
            float(np.ptp(np.percentile(column, [1, 99]))) - 4 * n
            for column, n in zip(columns, noises, strict=True)
        )
        half = int(
            min(
                (noise / max(0.05 * swing, 1e-300)) ** 2 if swing > 0 else math.inf,
                kept.sum() / 100,
                25,
            )
            / 2
        )
        values = np.column_stack([_smoothed(column, half) for column in columns])
        noise /= math.sqrt(2 * half + 1)
        late = values[len(values) * 2 // 3 :]
        calm = 2 * noise * _reach(len(late)) + 0.01 * np.ptp(values, axis=0)
        return cls(time[kept], values, noise, bool((np.ptp(late, axis=0) <= calm).all()))


def _reach(samples: int) -> float:
    """Standard deviations that Gaussian noise rarely passes in this many samples."""
    return math.sqrt(2 * math.log(samples + 1)) + 0.5


def _changes(time: Floats, levels: Floats, margin: float) -> tuple[Column, Column, Floats]:
    """The samples at which a new signal leads by the margin, which one, and when it crossed."""
    ranked, leader = np.sort(levels, axis=1), levels.argmax(axis=1)
    sure = np.flatnonzero(ranked[:, -1] - ranked[:, -2] >= margin)
    turns = np.flatnonzero(np.diff(leader[sure]))
    crossings = []
    for before, after in zip(sure[turns], sure[turns + 1], strict=True):
        # The time spent on the old side, which noise lengthens as often as it shortens it.
        lead = (
            levels[before : after + 1, leader[before]] - levels[before : after + 1, leader[after]]
        )
        heights = np.abs(lead[:-1]) + np.abs(lead[1:])
        old_side = (np.maximum(lead[:-1], 0) + np.maximum(lead[1:], 0)) / np.where(
            heights > 0, heights, 1
        )
        crossings.append(time[before] + old_side @ np.diff(time[before : after + 1]))
    return sure[turns + 1], leader[sure[turns + 1]], np.array(crossings)


def _episodes(
    recording: _Recording, threshold: float | None, margin: float | None
) -> tuple[Floats, float]:
    time, levels = recording.time, recording.values
    if threshold is not None:
        levels = np.hstack([levels, np.full_like(levels, threshold)])
    if margin is None:
        ranked, leader = np.sort(levels, axis=1), levels.argmax(axis=1)
        weakest = min(
            (ranked[:, -1] - ranked[:, -2])[leader == each].max() for each in np.unique(leader)
        )
        margin = max(recording.noise * _reach(len(time)), 0.05 * float(weakest), 1e-300)
    samples, leaders, crossings = _changes(time, levels, margin)
    durations = np.diff(crossings)
    peaks = [
        levels[a:b, who].max() for (a, b), who in zip(pairwise(samples), leaders, strict=False)
    ]
    episodes = np.column_stack([leaders[:-1], durations, peaks])
    if not len(episodes):
        return episodes, margin
    # A gap spoils an episode if it blurs one of its ends, or could hide a whole phase.
    shortest = min(np.median(durations[leaders[:-1] == each]) for each in np.unique(leaders[:-1]))
    steps, kept = np.diff(time), np.ones(len(episodes), bool)
    for gap in np.flatnonzero(steps > max(3.5 * np.median(steps), 0.25 * shortest)):
        first, last = np.searchsorted(crossings, time[gap : gap + 2])
        if last > first or steps[gap] > 0.75 * shortest:
            kept[max(first - 1, 0) : last] = False
    kept[: _transient(episodes)] = False
    return episodes[kept], margin


def _transient(episodes: Floats) -> int:
    """How many of the first episodes stand out from the later half, a third of them at most."""
    later, count, usual = episodes[len(episodes) // 2 :], 0, 0
    for i, (leader, duration, _) in enumerate(episodes[: len(episodes) // 3], 1):
        peers = later[later[:, 0] == leader, 1]
        if len(peers) >= 2 and abs(duration - peers.mean()) > 4 * peers.std() + 1e-3 * peers.mean():
            count, usual = i, 0
        elif (usual := usual + 1) >= 2:
            break
    return count


def _half_height(values: Floats) -> float:
    """From the median peak and trough, which a transient or an outlier does not move."""
    level = float(np.percentile(values[len(values) // 4 :], [0.5, 99.5]).mean())
    band = 0.25 * float(np.ptp(np.percentile(values[len(values) // 4 :], [0.5, 99.5])))
    starts, leaders, _ = _changes(
        np.arange(len(values), dtype=float),
        np.column_stack([values, np.full_like(values, level)]),
        band or 1,
    )
    pieces = [values[a:b] for a, b in pairwise(starts)]
    peaks = [piece.max() for piece, who in zip(pieces, leaders, strict=False) if who == 0]
    troughs = [piece.min() for piece, who in zip(pieces, leaders, strict=False) if who == 1]
    return float(np.median(peaks) + np.median(troughs)) / 2 if peaks and troughs else level


def _is_dying(episodes: Floats, floor: float) -> bool:
    heights = episodes[episodes[:, 0] == episodes[:, 0].min(), 2] - floor
    return (
        len(heights) > 2
        and heights[-1] < 0.5 * heights[0]
        and np.corrcoef(heights, range(len(heights)))[0, 1] < -0.85
    )


def analyze_trace(
    trace: Trajectory, species: tuple[str, ...], threshold: float | None, margin: float | None
) -> PhasesReport:
    circuit = trace.circuit
    if len(trace._shape) > 1:
        raise CircuitLabError(
            "Phases takes one run, not an ensemble. Use Phases(method='ssa') on the circuit."
        )
    names = tuple(match_headers("species", species, trace.names)) or (
        circuit.phases if circuit else ()
    )
    if not names and len(trace.names) > 2:
        raise CircuitLabError(
            f"Say which of {', '.join(trace.names[:12])} define the phases, with species=."
        )
    signals = Signals(names or trace.names, True, threshold)
    recording = _Recording.of(trace.time, [trace[name] for name in signals.names])
    if signals.single and threshold is None:
        threshold = _half_height(recording.values[:, 0])
    episodes, margin = _episodes(recording, threshold, margin)
    report = partial(
        PhasesReport,
        margin=margin,
        threshold=threshold,
        circuit=circuit,
        single=signals.single,
        time_unit=trace.time_unit,
        course=partial(_same, trace),
    )
    found, nothing = summarise(signals.names, episodes), summarise(signals.names, episodes[:0])
    late = recording.values[len(recording.values) * 2 // 3 :].mean(axis=0)
    largest = signals.names[late.argmax()]
    quiet_for = np.ptp(recording.time) / 3
    if recording.flat and not quiet_for < 2 * found["period"]:
        levels = dict(zip(signals.names, late.tolist(), strict=True))
        return report(regime="steady", dominant=largest, level=levels, **nothing)
    if math.isfinite(found["period"]):
        if _is_dying(episodes, threshold or 0):
            return report(regime="undecided", reason="The pulses are dying away.", **found)
        return report(regime="pulsing", **found)
    for column in recording.values.T:
        alone = attrs.evolve(recording, values=column[:, None])
        pulses, _ = _episodes(alone, level := _half_height(column), None)
        if len(pulses) >= 4 and not _is_dying(pulses, level):
            period = summarise(signals.names[:1], pulses)["period"]
            return report(regime="oscillating", dominant=largest, **{**nothing, "period": period})
    return report(regime="undecided", reason="The trace holds no whole cycle.", **nothing)


def _same(trace: Trajectory) -> Trajectory:
    return trace
