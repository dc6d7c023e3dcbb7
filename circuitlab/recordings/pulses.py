"""Phases of a recorded trace, which may be noisy, unevenly sampled and broken by gaps."""

import math
from functools import partial
from itertools import pairwise

import attrs
import numpy as np

from ..base.arrays import Column, Floats
from ..base.errors import CircuitLabError
from ..dynamics.episodes import half_height, summarise
from ..dynamics.signals import Signals
from ..dynamics.verdict import Verdict, several_pulses
from ..formats.tables import match_headers
from ..simulation.trajectory import Trajectory
from .recording import Recording, reach

Spans = list[tuple[str, float, float]]  # the signal, start and end of each pulse that was timed
_LONGEST_PATTERN = 128  # in episodes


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
    recording: Recording, threshold: float | None, margin: float | None
) -> tuple[Floats, float]:
    """Rows of (signal, duration, peak, start), and the margin."""
    time, levels = recording.time, recording.values
    if threshold is not None:
        levels = np.hstack([levels, np.full_like(levels, threshold)])
    if margin is None:
        ranked, leader = np.sort(levels, axis=1), levels.argmax(axis=1)
        weakest = min(
            (ranked[:, -1] - ranked[:, -2])[leader == each].max() for each in np.unique(leader)
        )
        margin = max(recording.noise * reach(len(time)), 0.05 * float(weakest), 1e-300)
    samples, leaders, crossings = _changes(time, levels, margin)
    durations = np.diff(crossings)
    peaks = [
        levels[a:b, who].max() for (a, b), who in zip(pairwise(samples), leaders, strict=False)
    ]
    episodes = np.column_stack([leaders[:-1], durations, peaks, crossings[:-1]])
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
    for i, (leader, duration, *_) in enumerate(episodes[: len(episodes) // 3], 1):
        peers = later[later[:, 0] == leader, 1]
        if len(peers) >= 2 and abs(duration - peers.mean()) > 4 * peers.std() + 1e-3 * peers.mean():
            count, usual = i, 0
        elif (usual := usual + 1) >= 2:
            break
    return count


def _whole_patterns(episodes: Floats, step: float) -> tuple[Floats, int]:
    """If unlike pulses repeat as a pattern: its whole repeats, and how many pulses it has."""
    leaders, durations = episodes[:, 0], episodes[:, 1]
    kinds, allowed = len(np.unique(leaders)), step + 0.01 * durations

    def misfit(lag: int) -> float:
        if (leaders[lag:] != leaders[:-lag]).any():
            return math.inf
        return float((np.abs(durations[lag:] - durations[:-lag]) / allowed[lag:]).max())

    if kinds and len(episodes) >= 4 * kinds and misfit(kinds) > 4:
        for lag in range(kinds + 1, min(len(episodes) // 3, _LONGEST_PATTERN) + 1):
            if misfit(lag) < 1:
                return episodes[len(episodes) % lag :], int((leaders[:lag] == 0).sum()) or 1
    return episodes, 1


def _half_height(values: Floats) -> float:
    return half_height(values[len(values) // 4 :], patterned=True)


def _is_dying(episodes: Floats, floor: float) -> bool:
    heights = episodes[episodes[:, 0] == episodes[:, 0].min(), 2] - floor
    return (
        len(heights) > 2
        and heights[-1] < 0.5 * heights[0]
        and np.corrcoef(heights, range(len(heights)))[0, 1] < -0.85
    )


def signals_in(trace: Trajectory, species: tuple[str, ...], threshold: float | None) -> Signals:
    if trace.settings.get("runs") is not None:
        raise CircuitLabError(
            "Phases takes one run, not an ensemble. Use Phases(method='ssa') on the circuit."
        )
    names = tuple(match_headers("species", species, trace.names)) or (
        trace.circuit.phases if trace.circuit else ()
    )
    if not names and len(trace.names) > 2:
        raise CircuitLabError(
            f"Say which of {', '.join(trace.names[:12])} define the phases, "
            "with species= or --phases."
        )
    return Signals(names or trace.names, True, threshold)


def time_pulses(trace: Trajectory, signals: Signals, margin: float | None) -> tuple[Verdict, Spans]:
    threshold = signals.threshold
    recording = Recording.of(trace.time, [trace[name] for name in signals.names])
    if signals.single and threshold is None:
        threshold = _half_height(recording.values[:, 0])
    timed, margin = _episodes(recording, threshold, margin)
    spans = [
        (signals.names[int(who)], at, at + length)
        for who, length, _, at in timed
        if who < len(signals.names)
    ]
    return _judge(recording, signals, timed[:, :3], threshold, margin), spans


def _judge(
    recording: Recording, signals: Signals, episodes: Floats, threshold: float | None, margin: float
) -> Verdict:
    verdict = partial(Verdict, margin=margin, threshold=threshold)
    episodes, pulses = _whole_patterns(episodes, float(np.median(np.diff(recording.time))))
    found, nothing = summarise(signals.names, episodes), summarise(signals.names, episodes[:0])
    late = recording.values[len(recording.values) * 2 // 3 :].mean(axis=0)
    largest = None if signals.single else signals.names[late.argmax()]
    quiet_for = np.ptp(recording.time) / 3
    if recording.flat and not quiet_for < 2 * found["period"]:
        levels = dict(zip(signals.names, late.tolist(), strict=True))
        return verdict(regime="steady", dominant=largest, level=levels, **nothing)
    if math.isfinite(found["period"]):
        if _is_dying(episodes, threshold or 0):
            return verdict(regime="undecided", reason="The pulses are dying away.", **found)
        if pulses > 1:
            period = float(episodes[:, 1].sum() / (episodes[:, 0] == 0).sum() * pulses)
            found |= {
                "period": period,
                "pulses_per_period": pulses,
                "reason": several_pulses(signals.names[0], pulses),
            }
        return verdict(regime="pulsing", **found)
    for column in recording.values.T:
        alone = attrs.evolve(recording, values=column[:, None])
        own, _ = _episodes(alone, level := _half_height(column), None)
        if len(own) >= 4 and not _is_dying(own, level):
            period = summarise(signals.names[:1], own)["period"]
            return verdict(regime="oscillating", dominant=largest, **{**nothing, "period": period})
    return verdict(regime="undecided", reason="The trace holds no whole cycle.", **nothing)
