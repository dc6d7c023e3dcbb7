"""The episodes of a trace that can be trusted, and how they were timed."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from ..base.arrays import Floats
from ..dynamics.episodes import half_height
from ..dynamics.signals import Signals
from .dominance import leading_episodes, on_shared_times
from .episodes import missed_beats, pattern_length, transient, unspoilt
from .finding import Finding
from .quick import quantile, span, steps_of
from .series import Series
from .train import Train


@attrs.frozen(eq=False)
class Timed:
    """`episodes` are rows of (signal, duration, peak, start).

    `train` is there if its pulses were each timed at their own half height. `pattern` counts the
    episodes in a pattern of unlike pulses.
    """

    episodes: Floats = attrs.Factory(lambda: np.empty((0, 4)))
    threshold: float | None = None
    margin: float | None = None
    train: Train | None = None
    pattern: int = 0
    note: str = ""


def _pattern(episodes: Floats, series: Sequence[Series]) -> int:
    swing = max(span(each.values) for each in series)
    return pattern_length(episodes, quantile(steps_of(series[0].time)), swing)


def _by_lead(
    series: Sequence[Series], found: Finding, threshold: float | None, margin: float | None
) -> Timed:
    shared, cycles = on_shared_times(series), math.inf
    if found.train and not found.from_rest:
        cycles = 1.2 * span(shared[0].time) / quantile(found.train.cycles)
    episodes, margin = leading_episodes(shared, threshold, margin, cycles)
    if len(episodes):
        kept = unspoilt(episodes, shared[0].time)
        kept[: transient(episodes)] = False
        episodes = episodes[kept]
    if pattern := _pattern(episodes, series):
        episodes = episodes[len(episodes) % pattern :]
    return Timed(episodes, threshold, margin, pattern=pattern)


def timed_episodes(
    signals: Signals, series: Sequence[Series], found: Finding, margin: float | None
) -> Timed:
    if not signals.single or signals.threshold is not None:
        return _by_lead(series, found, signals.threshold, margin)
    if not (train := found.train):
        return Timed(margin=margin)
    episodes = train.episodes()
    settled, height = transient(episodes), quantile(train.heights)
    # Unlike pulses that repeat exactly share one threshold, as they do in a model's cycle.
    if _pattern(episodes[settled:], series) and span(train.floors) < 0.2 * train.heights.max():
        late = train.series.values[len(train.series.values) // 4 :]
        return _by_lead(
            series, attrs.evolve(found, from_rest=True), half_height(late, patterned=True), margin
        )
    kept = unspoilt(episodes, series[0].time)
    kept[:settled] = False
    missed = kept & missed_beats(train, from_rest=found.from_rest)
    note = "Long stretches that may hide a weak beat are left out." * bool(missed.any())
    threshold, margin = (
        quantile(train.floors) + height / 2,
        margin or float(train.heights.min()) / 2,
    )
    return Timed(episodes[kept & ~missed], threshold, margin, train, note=note)
