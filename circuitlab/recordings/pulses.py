"""Phases of a recorded trace: whether it pulses, how surely, and when each pulse came."""

import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from ..base.arrays import Floats
from ..base.errors import CircuitLabError
from ..dynamics.episodes import summarise
from ..dynamics.signals import Signals
from ..dynamics.verdict import Verdict, several_pulses
from ..formats.tables import match_headers
from ..simulation.trajectory import Trajectory
from .finding import SIGNIFICANT, Finding, find_pulses
from .peaks import Search
from .quick import span, steps_of
from .roles import names_a_condition, names_geometry
from .series import Series
from .timing import Timed, timed_episodes
from .train import Train

_SUGGESTIVE = 0.5  # pulses are timed, though undecided, if noise would be less likely than this


@attrs.frozen(eq=False)
class Timing:
    """What a trace shows beyond a verdict."""

    confidence: float
    episodes: Floats  # rows of (signal, duration, peak, start)
    outliers: Mapping[str, Floats]  # their times
    baseline: tuple[Floats, Floats] | None  # times and levels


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
    logged = (names_a_condition(n) or (len(n) > 1 and names_geometry(n)) for n in trace.names)
    # Two signals are compared unasked, but not with a temperature or an area.
    if not names and len(trace.names) > (1 if trace.circuit is None and any(logged) else 2):
        raise CircuitLabError(
            f"Say which signal(s) of {', '.join(trace.names[:12])} define the phases, "
            "with species= or --phases."
        )
    return Signals(names or trace.names, True, threshold)


def time_pulses(trace: Trajectory, signals: Signals, search: Search) -> tuple[Verdict, Timing]:
    simulated = trace.circuit is not None
    made = {
        name: Series.of(name, trace.time, trace[name], exact=simulated) for name in signals.names
    }
    series, outliers = [each for each, _ in made.values()], {k: v for k, (_, v) in made.items()}
    findings = [find_pulses(each, search) for each in series]
    found = min(findings, key=lambda each: (each.train is None, each.chance))
    chance = min(found.chance * len(findings), 1.0)
    found = attrs.evolve(found, chance=chance, from_rest=any(each.from_rest for each in findings))
    if any(map(_recur, outliers.values())):
        doubt = "Spikes of one frame recur. If they are pulses, they need more frames."
        found = attrs.evolve(found, doubt=doubt)
    timed = timed_episodes(signals, series, found, search.margin)
    verdict = _Judge(signals, series, found, timed, simulated).verdict()
    if not any(map(len, verdict.durations.values())):
        timed = Timed()
    baseline = (timed.train.series.time, timed.train.baseline) if timed.train else None
    return verdict, Timing(1 - chance, timed.episodes, outliers, baseline)


def _recur(outliers: Floats) -> bool:
    """Whether they come more evenly than accidents would."""
    waits = steps_of(outliers)
    return len(waits) > 3 and bool(waits.std() < 0.4 * waits.mean())


def _damping(train: Train) -> float:
    """The share of their height that pulses keep, if peaks and troughs close in on one level.

    Bleaching lowers both, and does not count.
    """
    lost, logs = train.heights[0] - train.heights[-1], np.log(train.heights)
    closing = len(train) > 2 and 0.25 * lost < train.floors[-1] - train.floors[0] < 0.75 * lost
    steadily = closing and np.corrcoef(logs, np.arange(len(logs)))[0, 1] < -0.95
    return float(train.heights[-1] / train.heights[0]) if steadily else 1.0


@attrs.frozen(eq=False)
class _Judge:
    signals: Signals
    series: list[Series]
    found: Finding
    timed: Timed
    simulated: bool

    def verdict(self) -> Verdict:
        train, sure = self.found.train, self.found.chance < SIGNIFICANT
        whole = len(set(self.timed.episodes[:, 0].tolist())) > 1
        if sure and train and not (self._has_ended(train) and self._rest()):
            if whole:
                return self._pulsing(train)
            if not (self.timed.train or self.found.doubt or self._is_dying(train)):
                return self._untimed("oscillating", period=train.period, dominant=self._largest())
        if not self.found.doubt and (levels := self._rest()):
            reason = (
                "The pulses come to an end."
                if sure
                else "Nothing recurs that stands out from the noise."
            )
            return self._untimed("steady", level=levels, dominant=self._largest(), reason=reason)
        reason = self.found.doubt or (
            "The trace holds no whole cycle."
            if sure
            else "The signal moves, but no rhythm or pulses stand out from correlated noise."
        )
        if whole and (self.found.chance < _SUGGESTIVE or self.signals.threshold is not None):
            return self._timed("undecided", reason=reason)
        return self._untimed("undecided", reason=reason)

    def _timed(self, regime: str, **more: Any) -> Verdict:
        timed, names = self.timed, self.signals.names
        trough = {names[0]: float(timed.train.floors.mean())} if timed.train else {}
        fields = {**summarise(names, timed.episodes), "trough": trough, **more}
        return Verdict(regime=regime, margin=timed.margin, threshold=timed.threshold, **fields)

    def _untimed(self, regime: str, **more: Any) -> Verdict:
        names, kinds = self.signals.names, ("duration", "peak", "standard_error", "cv", "cv_error")
        fields: dict[str, Any] = {kind: dict.fromkeys(names, math.nan) for kind in kinds}
        fields |= {"durations": {name: np.empty(0) for name in names}, "period": math.nan, **more}
        margin, threshold = self.timed.margin, self.signals.threshold
        return Verdict(regime=regime, margin=margin, threshold=threshold, **fields)

    def _pulsing(self, train: Train) -> Verdict:
        if self._is_dying(train):
            return self._timed("undecided", reason="The pulses are dying away.")
        episodes, kept = self.timed.episodes, _damping(train)
        first = episodes[:, 0] == 0
        if (pulses := int(first[: self.timed.pattern].sum())) > 1:
            period = float(episodes[:, 1].sum() / first.sum() * pulses)
            reason = several_pulses(self.signals.names[0], pulses)
            return self._timed("pulsing", period=period, pulses_per_period=pulses, reason=reason)
        notes = (
            "No pulse is seen in the last third of the trace." * self._quiet_since(train),
            "The pulses fade to less than half their height." * (kept < 0.5),
            self.timed.note,
        )
        return self._timed("pulsing", reason=" ".join(filter(None, notes)))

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
