"""Weighing the evidence that one signal pulses, and choosing the pulses that go with it."""

import math

import attrs
import numpy as np

from .evidence import chance_of_heights, chance_of_regularity
from .peaks import Finder, Search, summits
from .quick import quantile, span
from .rhythm import Rhythm, Spectrum
from .series import Series
from .train import Train

SIGNIFICANT = 0.05
_FEWEST_SAMPLES_A_CYCLE = 4
_TESTS = 3  # the spectrum, the heights and the regularity each get a share of the chance
_BEYOND_DOUBT = SIGNIFICANT / 10


@attrs.frozen(eq=False)
class Finding:
    """`chance` is that noise gives evidence as strong."""

    train: Train | None = None
    chance: float = 1.0
    from_rest: bool = False  # if not, a long gap may hold a pulse too weak to see
    doubt: str = ""


def _usual_cycle(train: Train | None) -> float:
    return quantile(train.cycles) if train and len(train) > 1 else math.nan


def _is_near(ratio: float) -> bool:
    return 0.8 < ratio < 1.25


def _seen(rhythm: Rhythm, but: str) -> str:
    return f"A rhythm with a period of about {rhythm.period:.3g} stands out, but {but}."


def _on_beat(
    finder: Finder, period: float, step: float, within: tuple[float, float]
) -> Train | None:
    """Swings that keep to the period, or to a harmonic or a multiple that they point to."""
    for _ in range(2):
        if not within[0] * 0.9 <= period <= within[1] * 1.1:
            break
        train = finder.swings(period, step)
        ratio = _usual_cycle(train) / period
        if _is_near(ratio):
            return train
        period *= next((each for each in (0.5, 2, 3, 4) if _is_near(ratio / each)), math.nan)
    return None


def _as_rhythm(
    finder: Finder, spectrum: Spectrum, within: tuple[float, float]
) -> tuple[Finding, float]:
    """And the chance of such regularity."""
    rhythm, step = spectrum.rhythm(*within), spectrum.step
    chance = _TESTS * rhythm.chance
    if rhythm.chance > 0.5 and span(finder.raw.time) > 10 * rhythm.period:
        return Finding(), 1  # so many regular cycles would show in the spectrum
    train = _on_beat(finder, rhythm.period, step, within)
    if not train:
        # One pulse or step ripples the spectrum too.
        if chance < _BEYOND_DOUBT and len(summits(finder.smooth.values)[0]) > 2:
            return Finding(None, chance, doubt=_seen(rhythm, "its pulses cannot be timed")), 1
        return Finding(), 1
    if chance < SIGNIFICANT and train.scatter > 0.15:  # the band may be a harmonic
        slower = _on_beat(finder, 2 * rhythm.period, step, within)
        if slower and len(slower) > 3 and slower.scatter < 0.6 * train.scatter:
            train = slower
    regular = _TESTS * chance_of_regularity(train, step)
    if (chance := min(chance, regular, 1)) > _BEYOND_DOUBT:
        beats = np.maximum(np.rint(train.cycles / _usual_cycle(train)), 1).sum()
        chance = min(chance, _TESTS * spectrum.chance_of_wave(train.cycles.sum() / beats))
    return Finding(train, chance), regular


def _as_excursions(finder: Finder, within: tuple[float, float]) -> Finding:
    def judged(train: Train | None) -> Finding:
        if not (train and 0.9 * within[0] <= _usual_cycle(train) <= within[1]):
            return Finding()
        chance = min(_TESTS * chance_of_heights(finder.raw, finder.smooth, train), 1)
        return Finding(train, chance, from_rest=chance < SIGNIFICANT)

    plain = judged(finder.excursions())
    if (
        plain.train
        and plain.from_rest
        and span(plain.train.baseline) < plain.train.heights.min() / 2
    ):
        return plain
    # Wander as tall as the pulses hides them.
    if (wander := finder.wander()) is None:
        return plain
    level = judged(finder.excursions(wander))
    return level if level.chance < min(plain.chance, SIGNIFICANT) / 10 else plain


def find_pulses(raw: Series, search: Search) -> Finding:
    if not span(raw.values):
        return Finding()
    finder = Finder(raw, raw.smoothed(raw.best_width), search)
    spectrum = Spectrum.of(raw.time, raw.values)
    fastest = _FEWEST_SAMPLES_A_CYCLE * spectrum.step
    within = max(search.periods[0], fastest), search.periods[1]
    rhythm, regular = _as_rhythm(finder, spectrum, within)
    if rhythm.train and regular < _BEYOND_DOUBT and finder.explains(rhythm.train):
        return rhythm
    rest = _as_excursions(finder, within)
    if rest.from_rest:
        # A rhythm finds pulses too weak to stand out alone, but blurs those that are off its beat.
        richer = len(rhythm.train or ()) > len(rest.train or ()) and regular < SIGNIFICANT
        return attrs.evolve(rhythm if richer else rest, chance=min(rhythm.chance, rest.chance))
    if rhythm.train and rhythm.chance < SIGNIFICANT:
        return rhythm
    if rest.train:
        even = _TESTS * chance_of_regularity(rest.train, spectrum.step)
        rest = attrs.evolve(rest, chance=min(rest.chance, even))
    best = rest if rest.chance < max(rhythm.chance, SIGNIFICANT) else rhythm
    if best.chance < SIGNIFICANT or spectrum.is_plain:
        return best
    other = spectrum.rhythm(0, math.inf)
    if within[0] <= other.period <= within[1] or _TESTS * other.chance > _BEYOND_DOUBT:
        return best
    but = (
        "the frames are too few for it"
        if other.period < fastest
        else "is not among the periods given"
    )
    return attrs.evolve(best, doubt=_seen(other, but))
