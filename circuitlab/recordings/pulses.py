"""Phases of a recorded trace: whether it pulses, how surely, and when each pulse came."""

import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from ..base.arrays import Floats
from ..base.errors import CircuitLabError
from ..dynamics.episodes import half_height, summarise
from ..dynamics.signals import Signals
from ..dynamics.verdict import Verdict, several_pulses
from ..formats.tables import match_headers
from ..simulation.trajectory import Trajectory
from .dominance import leading_episodes, on_shared_times
from .episodes import missed_beats, pattern_length, transient, unspoilt
from .finding import SIGNIFICANT, Finding, find_pulses
from .peaks import Search
from .quick import quantile, span, steps_of
from .roles import names_a_condition, names_geometry
from .series import Series
from .train import Train

_NONE = np.empty((0, 4))
_SUGGESTIVE = 0.5  # pulses are timed, though undecided, if noise would be less likely than this


@attrs.frozen(eq=False)
class Timing:
    """What a trace shows beyond a verdict. `episodes` are rows of (signal, duration, peak, start)."""

    confidence: float
    episodes: Floats
    outliers: Mapping[str, Floats]  # their times
    baseline: tuple[Floats, Floats] | None = None  # times and levels


def signals_in(trace: Trajectory, species: tuple[str, ...], threshold: float | None) -> Signals:
    if trace.settings.get("runs") is not None:
        raise CircuitLabError(
            "Phases takes one run, not an ensemble. Use Phases(method='ssa') on the circuit."
        )
    if " ".join(species) in trace.names:  # one name with spaces, which was split as a list
        species = (" ".join(species),)
    names = tuple(match_headers("species", species, trace.names)) or (
        trace.circuit.phases if trace.circuit else ()
    )
    logged = trace.circuit is None and any(
        names_a_condition(n) or names_geometry(n) and len(n) > 1 for n in trace.names
    )
    if not names and len(trace.names) > 2 - logged:
        raise CircuitLabError(
            f"Say which signal(s) of {', '.join(trace.names[:12])} define the phases, "
            "with species= or --phases."
        )
    return Signals(names or trace.names, True, threshold)


def time_pulses(trace: Trajectory, signals: Signals, search: Search) -> tuple[Verdict, Timing]:
    made = {name: Series.of(name, trace.time, trace[name]) for name in signals.names}
    series = [each for each, _ in made.values()]
    findings = [find_pulses(each, search) for each in series]
    best = min(findings, key=lambda each: (each.train is None, each.chance))
    best = attrs.evolve(best, chance=min(best.chance * len(findings), 1.0))
    if best.chance >= SIGNIFICANT and any(_recur(times) for _, times in made.values()):
        doubt = "Spikes of one frame recur. If they are pulses, they need more frames."
        best = attrs.evolve(best, doubt=doubt)
    case = _Case(signals, series, best, search, simulated=trace.circuit is not None)
    episodes, fields = case.episodes(findings)
    episodes, fields = case.judged(episodes, fields)
    outliers = {name: times for name, (_, times) in made.items()}
    train = best.train if signals.single and signals.threshold is None and len(episodes) else None
    baseline = (train.series.time, train.baseline) if train else None
    return Verdict(**fields), Timing(1 - best.chance, episodes, outliers, baseline)


def _recur(outliers: Floats) -> bool:
    """Whether they come more evenly than accidents would."""
    waits = steps_of(outliers)
    return len(waits) > 3 and bool(waits.std() < 0.4 * waits.mean())


def _untimed(names: tuple[str, ...]) -> dict[str, Any]:
    """What `summarise` makes of no episodes."""
    blank = {
        k: dict.fromkeys(names, math.nan)
        for k in ("duration", "peak", "standard_error", "cv", "cv_error")
    }
    return {**blank, "durations": {name: np.empty(0) for name in names}, "period": math.nan}


def _damping(train: Train) -> float:
    """The share of their height that pulses keep, if peaks and troughs close in on one level.

    Bleaching lowers both, and does not count.
    """
    lost, logs = train.heights[0] - train.heights[-1], np.log(train.heights)
    closing = len(train) > 2 and 0.25 * lost < train.floors[-1] - train.floors[0] < 0.75 * lost
    steadily = closing and np.corrcoef(logs, np.arange(len(logs)))[0, 1] < -0.95
    return float(train.heights[-1] / train.heights[0]) if steadily else 1.0


@attrs.frozen(eq=False)
class _Case:
    signals: Signals
    series: list[Series]
    best: Finding
    search: Search
    simulated: bool

    def episodes(self, findings: list[Finding]) -> tuple[Floats, dict[str, Any]]:
        """Those that can be trusted, and the fields of a verdict that say how they were timed."""
        train, threshold, margin = self.best.train, self.signals.threshold, self.search.margin
        if self.signals.single and threshold is None:
            if not train:
                return _NONE, {"margin": margin}
            episodes, time = train.episodes(), self.series[0].time
            height, floor = quantile(train.heights), quantile(train.floors)
            settled = transient(episodes)
            if span(train.floors) > 0.2 * train.heights.max() or not self._pattern(
                episodes[settled:]
            ):
                kept = unspoilt(episodes, time)
                fields = {"margin": margin, "threshold": floor + height / 2}
                fields["trough"] = {self.signals.names[0]: float(train.floors.mean())}
                if (missed := missed_beats(train, from_rest=self.best.from_rest) & kept).any():
                    kept &= ~missed
                    fields["reason"] = (
                        f"{missed.sum()} long stretch(es) may hide a weak beat, and are left out."
                    )
                kept[:settled] = False
                return episodes[kept], fields
            # Unlike pulses that repeat exactly share one threshold, as they do in a model's cycle.
            values = train.series.values
            threshold = half_height(values[len(values) // 4 :], patterned=True)
        shared = on_shared_times(self.series)
        rhythmic = train and not any(each.from_rest for each in findings)
        cycles = span(shared[0].time) / quantile(train.cycles) if train and rhythmic else math.inf
        episodes, margin = leading_episodes(shared, threshold, margin, 1.2 * cycles)
        if len(episodes):
            kept = unspoilt(episodes, shared[0].time)
            kept[: transient(episodes)] = False
            episodes = episodes[kept]
        return episodes, {"margin": margin, "threshold": threshold}

    def _pattern(self, episodes: Floats) -> int:
        step = quantile(steps_of(self.series[0].time))
        swing = max(span(each.values) for each in self.series)
        return pattern_length(episodes, step, swing)

    def judged(self, episodes: Floats, how: dict[str, Any]) -> tuple[Floats, dict[str, Any]]:
        names, chance, train = self.signals.names, self.best.chance, self.best.train
        if pattern := self._pattern(episodes):
            episodes = episodes[len(episodes) % pattern :]
        found = (summarise(names, episodes) if len(episodes) else _untimed(names)) | how
        timed, sure = math.isfinite(found["period"]), chance < SIGNIFICANT
        if sure and train and not (self._has_ended(train) and self._rest()):
            if timed:
                return episodes, found | self._pulsing(
                    episodes, pattern, train, how.get("reason", "")
                )
            if not self.signals.single or self.signals.threshold is not None:
                if not self._is_dying(train):
                    period = {"period": float(train.period), "dominant": self._largest()}
                    return _NONE, _untimed(names) | how | period | {"regime": "oscillating"}
        nothing = _untimed(names) | {"margin": how["margin"], "threshold": self.signals.threshold}
        if not self.best.doubt and (levels := self._rest()):
            reason = (
                "The pulses come to an end."
                if sure
                else "No rhythm or pulses stand out from the noise."
            )
            steady = {"regime": "steady", "level": levels, "dominant": self._largest()}
            return _NONE, nothing | steady | {"reason": reason}
        reason = self.best.doubt or (
            "The trace holds no whole cycle."
            if sure
            else "The signal moves, but no rhythm or pulses stand out from correlated noise."
        )
        if timed and (chance < _SUGGESTIVE or self.signals.threshold is not None):
            return episodes, found | {"regime": "undecided", "reason": reason}
        return _NONE, nothing | {"regime": "undecided", "reason": reason}

    def _pulsing(self, episodes: Floats, pattern: int, train: Train, note: str) -> dict[str, Any]:
        if self._is_dying(train):
            return {"regime": "undecided", "reason": "The pulses are dying away."}
        first = episodes[:, 0] == 0
        if (pulses := int(first[:pattern].sum())) > 1:
            return {
                "regime": "pulsing",
                "period": float(episodes[:, 1].sum() / first.sum() * pulses),
                "pulses_per_period": pulses,
                "reason": several_pulses(self.signals.names[0], pulses),
            }
        if _damping(train) < 0.5:
            note = f"The pulses fade to {_damping(train):.0%} of their height. {note}".strip()
        if self._quiet_since(train):
            note = f"No pulse is seen in the last third of the trace. {note}".strip()
        return {"regime": "pulsing", "reason": note}

    def _is_dying(self, train: Train) -> bool:
        """Measured rhythms often fade as their cells drift apart, so they are allowed more."""
        return _damping(train) < (0.5 if self.simulated else 0.25)

    def _quiet_since(self, train: Train) -> bool:
        time = self.series[0].time
        return bool(time[-1] - train.ends[-1] > max(span(time) / 3, 2 * train.cycles.max()))

    def _has_ended(self, train: Train) -> bool:
        """A cell's pulses count though they stop. A model is judged by how it ends."""
        return self._quiet_since(train) and (self.simulated or self._is_dying(train))

    def _rest(self) -> dict[str, float] | None:
        late = [each.late_level() for each in self.series]
        levels = {name: level for name, (level, _) in zip(self.signals.names, late, strict=True)}
        return levels if all(flat for _, flat in late) else None

    def _largest(self) -> str | None:
        levels = [each.values[len(each.values) * 2 // 3 :].mean() for each in self.series]
        return None if self.signals.single else self.signals.names[int(np.argmax(levels))]
