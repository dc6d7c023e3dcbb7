"""Choosing the threshold and the margin, in molecules, at which noisy phases are timed."""

import math

import attrs
import numpy as np

from ..base.arrays import Floats
from .baseline import Baseline, outstanding, two_humps
from .episodes import half_height
from .jumps import LANES, PILOT_RUN, Jumps, Pilot, Task, Watched

# An excursion starts so many widths of the noise from rest, and ends this near to it.
_OUT, _BACK = 4, 1
_MOST_EXCURSIONS = 8192


@attrs.frozen
class Pulses:
    threshold: float
    margin: float
    rare: bool = False


@attrs.frozen(eq=False)
class NoPulses:
    """`doubt` is empty if there was nothing but basal noise, which lay within `span`."""

    watched: Watched
    span: tuple[float, float]
    doubt: str


def margin_for(levels: Floats, threshold: float | None) -> float:
    """Twice the Poisson noise of the weakest phase, and well under its lead."""
    if threshold is not None:
        levels = np.hstack([levels, np.full_like(levels, threshold)])
    ranked = np.sort(levels, axis=1)
    lead, leader = ranked[:, -1] - ranked[:, -2], levels.argmax(axis=1)
    typical = [
        (np.percentile(lead[own], 75), np.percentile(ranked[own, -1], 75))
        for signal in range(levels.shape[1])
        if (own := (leader == signal) & (lead > 0)).any()
    ]
    weakest, height = min(typical, default=(1, 1))
    room = weakest / (2 if threshold is None else 3)
    return _rounded(min(2 * math.sqrt(abs(height) or weakest), room))


def _rounded(margin: float) -> float:
    return float(round(margin) if margin >= 1 else margin)


def _half_way(rest: float, height: float, width: float, *, rare: bool = False) -> Pulses:
    threshold = rest + height / 2
    margin = min(2 * max(math.sqrt(abs(threshold)), width), abs(height) / 6)
    return Pulses(threshold, _rounded(margin), rare)


def at_half_height(levels: Floats) -> Pulses:
    threshold = half_height(levels[:, 0])
    return Pulses(threshold, margin_for(levels, threshold))


def _rises(values: Floats, level: float, margin: float) -> int:
    sides = np.sign(values - level)[np.abs(values - level) >= margin]
    return int((np.diff(sides) > 0).sum())


def weak_pulses(values: Floats, threshold: float, margin: float) -> tuple[float, float]:
    """The share of swings that miss the threshold but pass a far lower one, and that one."""
    third = (threshold - float(np.percentile(values, 5))) / 3
    lower = threshold - 2 * third
    swings = _rises(values, lower, max(third / 2, 2 * math.sqrt(abs(lower))))
    return 1 - _rises(values, threshold, margin) / swings if swings else 0, lower


def _gene_state(jumps: Jumps, name: str, values: Floats) -> Pulses | None:
    """The levels for the state of a gene or two, in which one molecule is a whole pulse."""
    circuit, (low, high) = jumps.circuit, (float(values.min()), float(values.max()))
    # A count that is free to rise would have reached 2, were it so often at 1.
    if len(np.unique(values)) == 2 and (values > low).mean() ** 2 * len(values) > 20:
        return Pulses((low + high) / 2, (high - low) / 6)
    for total in circuit.conserved_totals():
        if name in total.weights and min(total.weights.values()) > 0:
            most = total.value / total.weights[name] * jumps.scales([name])[0]
            if 0.5 < most <= 2 * _OUT:
                rest = float(np.median(values))
                return Pulses(rest + (0.5 if rest < most - 0.5 else -0.5), 1 / 6)
    return None


def search(jumps: Jumps, name: str, pilot: Pilot, firings: float) -> Pulses | NoPulses:
    """Watches a signal that the ODE gives no cycle, in runs of up to `firings` each."""
    baseline = Baseline.of(pilot.levels[:, 0])
    while baseline.memory > 0.005 and pilot.firings <= firings and pilot.end < 1e12:
        if (longer := jumps.pilot([name], 4 * pilot.end, 8 * firings)) is None:
            break
        pilot, baseline = longer, Baseline.of(longer.levels[:, 0])
    values, rest, width = pilot.levels[:, 0], baseline.rest, baseline.width
    overdispersed = values.var() > 2 * abs(values.mean())
    rings = overdispersed and baseline.rebound > 0.25
    if state := _gene_state(jumps, name, values):
        return state
    if baseline.memory < 0.01 and rings:
        return at_half_height(pilot.levels)
    if baseline.memory < 0.01 and (humps := two_humps(values, width)):
        return _half_way(humps[0], humps[1] - humps[0], width)
    compiled = jumps.compile((name,), rest + (_OUT + _BACK) / 2 * width, mirror=rest)
    for stage, each in enumerate((firings / 64, firings / 8, firings)):
        last = each == firings
        if each < pilot.firings / 4 and not last:
            continue
        first = PILOT_RUN + 1 + stage * LANES
        task = Task(
            seed=0,
            runs=range(first, first + LANES),
            margin=(_OUT - _BACK) / 2 * width,
            episodes=2 * _MOST_EXCURSIONS,
            firings=each,
            since=pilot.settling(2.5 * each),
        )
        watched = jumps.watch(compiled, task, f"Looking for pulses of {name}: excursions")
        signal, duration, peak = watched.episodes.reshape(-1, 3).T
        heights = {1: peak[signal == 0] - rest, -1: peak[signal == 1] - rest}
        for direction, each_way in heights.items():
            pulses, chance = outstanding(each_way, _OUT * width)
            # The runs that time them are others, and will show up a false alarm.
            if chance < 0.01 if last else chance < 1e-4 and len(pulses) >= 10:
                height = direction * float(np.median(pulses))
                return _half_way(rest, height, width, rare=len(pulses) < each / 20_000)
    low, high = np.percentile(values, [5, 95])
    doubt = ""
    away = duration[signal < 2].sum() + np.nansum(watched.cut_short[watched.last_leader < 2])
    if baseline.memory > 0.05:
        doubt = "It changes too slowly to tell its noise from pulses. Raise max_steps."
    elif overdispersed and high > 4 * low:
        doubt = "It swings several-fold, but no pulses stand out. Give threshold= to time swings."
    elif away > 0.1 * watched.time or (watched.last_leader < 2).mean() > 0.25:
        doubt = "It does not keep to one level, yet shows no pulses. Raise max_steps."
    span = (
        min(values.min(), rest - heights[-1].max(initial=0)),
        max(values.max(), rest + heights[1].max(initial=0)),
    )
    return NoPulses(watched, span, doubt)
