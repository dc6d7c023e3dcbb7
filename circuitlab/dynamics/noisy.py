"""Phases of the SSA, timed inside many independent runs."""

import math
from functools import cached_property

import attrs
import numpy as np

from ..base.arrays import Floats
from ..base.display import with_unit
from ..circuit import Circuit
from ..simulation.driver import current_scope
from ..simulation.hybrid import Hybrid, RunFailedError, discrete_species
from ..simulation.seeds import resolve_seed
from . import levels
from .cycles import find_cycles
from .episodes import summarise
from .hybrid_jumps import HybridJumps
from .jumps import LANES, PILOT_RUN, Jumps, Pilot, Task, Watched
from .signals import Signals
from .verdict import Verdict

_TRANSIENT_CYCLES = 2
_MOST_RUNS = 64
_MOST_ROUNDS = 6
_PATIENCE = 2e7


@attrs.frozen(kw_only=True)
class Settings:
    """Phases documents these."""

    method: str
    discrete: tuple[str, ...] | None
    seed: int | None
    pulses: int
    margin: float | None
    volume: float
    max_steps: int | None
    workers: int | None


@attrs.frozen(eq=False)
class _Outcome:
    regime: str
    reason: str = ""
    dominant: str | None = None
    episodes: Floats = attrs.Factory(lambda: np.empty((0, 3)))


class Sampling:
    """Levels are in molecules here, except in the verdict."""

    def __init__(self, settings: Settings, circuit: Circuit, signals: Signals) -> None:
        self.settings, self.circuit, self.signals = settings, circuit, signals
        self.seed = resolve_seed(settings.seed)
        volume, self.discrete = float(settings.volume), None
        if settings.method == "hybrid":
            self.discrete = discrete_species(circuit, volume, settings.discrete)
            self.jumps: Jumps = HybridJumps(
                Hybrid(circuit, self.discrete, volume), settings.workers
            )
        else:
            self.jumps = Jumps(circuit, volume, settings.workers)
        self.scales = self.jumps.scales(signals.names)
        self.margin = settings.margin
        self.threshold = (
            None if signals.threshold is None else signals.threshold * float(self.scales[0])
        )
        self.kinds = max(len(signals.names), 2)
        self.patience = settings.max_steps or _PATIENCE * max(1, math.sqrt(settings.volume))

    def verdict(self) -> Verdict:
        try:
            outcome = self._outcome()
        except RunFailedError as error:
            outcome = _Outcome("failed", str(error))
        episodes = outcome.episodes
        episodes[:, 2] /= np.append(self.scales, 1)[episodes[:, 0].astype(int)]
        return Verdict(
            regime=outcome.regime,
            dominant=None if self.signals.single else outcome.dominant,
            reason=outcome.reason,
            margin=self.margin,
            threshold=None if self.threshold is None else self.threshold / float(self.scales[0]),
            seed=self.seed,
            discrete=self.discrete,
            **summarise(self.signals.names, episodes),
        )

    @cached_property
    def ode(self) -> Verdict:
        return find_cycles(self.circuit, self.signals, {}, 1e-3, 20_000).verdict(0)

    @cached_property
    def pilot(self) -> Pilot:
        turns = 100 if self.signals.single else 20
        end = turns * self.ode.period if math.isfinite(self.ode.period) else self.jumps.reach()
        pilot = self.jumps.pilot(self.signals.names, end)
        assert pilot is not None
        return pilot

    @cached_property
    def compiled(self) -> object:
        return self.jumps.compile(self.signals.names, self.threshold)

    def _look(self) -> float:
        """The firings of each of the runs that look for pulses, within what a scan allows."""
        limits = current_scope.get()
        left = math.inf if limits is None else (limits.budget - limits.spent) / (2 * LANES)
        return max(min((self.settings.max_steps or _PATIENCE) / 4, left), 1)

    def _search(self, signal: int) -> levels.Pulses | levels.NoPulses:
        alone = attrs.evolve(self.pilot, levels=self.pilot.levels[:, signal : signal + 1])
        return levels.search(self.jumps, self.signals.names[signal], alone, self._look())

    def _find_pulses(self) -> levels.Pulses | levels.NoPulses:
        """Of a single signal. A margin that was given says how large a swing must be."""
        plain = levels.at_half_height(values := self.pilot.levels)
        reach = min(values.max() - plain.threshold, plain.threshold - values.min())
        if math.isfinite(self.ode.period) or reach >= (self.margin or math.inf):
            return plain
        found = self._search(0)
        if isinstance(found, levels.NoPulses) and found.doubt and self.ode.regime != "steady":
            return plain  # swings that the ODE has too, such as those of chaos
        return found

    def _outcome(self) -> _Outcome:
        rare = False
        if self.signals.single and self.threshold is None:
            found = self._find_pulses()
            if isinstance(found, levels.NoPulses):
                return self._only_noise(found, 0)
            self.threshold, rare = found.threshold, found.rare
            self.margin = self.margin or found.margin
        elif self.margin is None:
            self.margin = levels.margin_for(self.pilot.levels, self.threshold)
        # One run first, or a circuit that never pulses would cost every run its full patience.
        transient = _TRANSIENT_CYCLES * self.kinds
        if not rare and self._watch(range(PILOT_RUN, PILOT_RUN + 1), transient).timed < transient:
            each, rare = self._look(), True
            scouts = range(PILOT_RUN + 1, PILOT_RUN + 1 + LANES)
            watched = self._watch(
                scouts, self.kinds, firings=each, renews=False, since=self.pilot.settling(each)
            )
            if not watched.timed:
                return self._no_change(watched)
        return self._flicker() or self._time_pulses(rare=rare)

    def _flicker(self) -> _Outcome | None:
        """Basal noise may swap two signals that rest close together."""
        if self.signals.single or self.settings.margin or math.isfinite(self.ode.period):
            return None
        for signal in range(len(self.signals.names)):
            found = self._search(signal)
            if isinstance(found, levels.Pulses) or found.doubt:
                return None
        assert isinstance(found, levels.NoPulses)
        outcome = self._only_noise(found, signal)
        swaps = "Only basal noise changes which species leads. Give margin= to time that."
        return attrs.evolve(outcome, reason=f"{swaps} {outcome.reason}")

    def _watch(self, runs: range, episodes: int, **changes: float) -> Watched:
        assert self.margin is not None
        usual = {"firings": self.patience, "renews": True, **changes}
        task = Task(seed=self.seed, runs=runs, margin=self.margin, episodes=episodes, **usual)  # type: ignore[arg-type]
        return self.jumps.watch(self.compiled, task, "Timing phases")

    def _time_pulses(self, *, rare: bool) -> _Outcome:
        """More runs make up for those that gave out, as long as most episodes do end."""
        pulses = int(self.settings.pulses)
        wanted, batches, episodes = pulses * self.kinds, list[Watched](), np.empty((0, 3))
        runs = min(max(pulses // 8, 1), _MOST_RUNS)
        if not rare:
            transient = _TRANSIENT_CYCLES * self.kinds
            batches += [self._watch(range(runs), transient + math.ceil(pulses / runs) * self.kinds)]
            episodes = _rows(batches[0], transient)
        for _ in range(_MOST_ROUNDS):
            if len(episodes) >= wanted or any(batch.frozen.any() for batch in batches):
                break
            missing, first = (wanted - len(episodes)) / self.kinds, runs
            runs += LANES * min(math.ceil(missing / (2 * LANES)), 4)
            # Waits are long, so to drop whole cycles as a transient would be most of the work.
            each = math.ceil(1.2 * missing / (runs - first)) * self.kinds
            since = self.pilot.settling(self.patience)
            batches += [self._watch(range(first, runs), each, since=since)]
            added = _rows(batches[-1], 0)
            episodes = np.concatenate([episodes, added])
            if self.kinds * np.isnan(added[:, 2]).sum() >= 0.6 * len(added):
                break
        return self._judge(episodes[:wanted], batches)

    def _judge(self, episodes: Floats, batches: list[Watched]) -> _Outcome:
        censored = np.isnan(episodes[:, 2])
        runs, frozen = (sum(map(f, batches)) for f in (_count_runs, _count_frozen))
        if frozen == runs:
            return attrs.evolve(self._no_change(batches[-1]), episodes=episodes)
        if frozen:
            return _Outcome("undecided", _some_frozen(frozen, runs), episodes=episodes)
        limit = f"max_steps = {self.patience:,.0f} firings"
        ended = episodes[~censored]
        if len(np.unique(ended[:, 0])) < 2:
            reason = f"The phase does change, but no whole cycle came within {limit}. Raise it."
            return _Outcome("undecided", reason, episodes=episodes)
        notes = ["The ODE is steady, so it is noise that makes these pulses."] * (
            self.ode.regime == "steady"
        )
        if censored.any():
            notes += [f"{censored.sum()} waits outlasted {limit}, and count as censored."]
        for signal in np.unique(episodes[censored, 0]):
            own = episodes[:, 0] == signal
            whole, cut = episodes[own & ~censored, 1], episodes[own & censored, 1]
            # Were the waits exponential, one in a thousand analyses would see one so long.
            if len(whole) < 2 or np.median(cut) > whole.mean() * math.log(1000 * own.sum()):
                reason = (
                    f"The pulses come and then stop: {len(cut)} waits outlasted {limit}, far "
                    "longer than those that ended. Only those are counted. Raise max_steps."
                )
                return _Outcome("undecided", reason, episodes=ended)
        if len(episodes) < self.settings.pulses * self.kinds:
            notes += ["Fewer pulses were timed than asked for. Raise max_steps."]
        return _Outcome("pulsing", " ".join(notes + self._skipped(episodes)), episodes=episodes)

    def _skipped(self, episodes: Floats) -> list[str]:
        """Where heights vary a lot, half the typical one is more than some pulses reach."""
        beat = self.ode.period / self.ode.pulses_per_period
        if not (self.signals.single and self.kinds * episodes[:, 1].mean() > 1.1 * beat):
            return []
        assert self.threshold is not None and self.margin is not None
        share, lower = levels.weak_pulses(self.pilot.levels[:, 0], self.threshold, self.margin)
        return [
            f"About {share:.0%} of the swings stay below the threshold and do not count, so the "
            f"period comes out long: the ODE's is {beat:.4g}. To count them, give "
            f"threshold={float(f'{lower / self.scales[0]:.2g}'):g}."
        ] * (share > 0.05)

    def _only_noise(self, found: levels.NoPulses, signal: int) -> _Outcome:
        low, high = np.array(found.span) / self.scales[signal]
        span = f"{self.signals.names[signal]} went from about {low:.3g} to {high:.3g}."
        if found.doubt and not found.watched.frozen.any():
            return _Outcome("undecided", f"{span} {found.doubt}")
        return self._at_rest(found.watched, f"{span} That is basal noise, and no pulse came")

    def _no_change(self, watched: Watched) -> _Outcome:
        late, ends = np.isfinite(watched.cut_short).sum(), np.unique(watched.last_leader)
        if late and len(ends) > 1:
            return _Outcome(
                "undecided",
                f"The phase changed in {late} of {len(watched.status)} runs, but never back. "
                "Raise max_steps.",
            )
        return self._at_rest(watched, "No phase came and went")

    def _at_rest(self, watched: Watched, absence: str) -> _Outcome:
        runs, frozen, names = _count_runs(watched), _count_frozen(watched), self.signals.names
        if frozen == runs:
            largest = set(self.jumps.values(names, watched.final).argmax(axis=1).tolist())
            dominant = names[largest.pop()] if len(largest) == 1 else None
            return _Outcome("steady", "Every run ended where nothing can fire.", dominant)
        if frozen:
            return _Outcome("undecided", _some_frozen(frozen, runs))
        # With no event in a time T, a mean interval under T / 3 is ruled out at 95%.
        time = with_unit(f"{watched.time:.3g}", self.circuit.time_unit)
        seen = (
            f"{absence} in {runs} runs, a time of {time} in all. Any pulses are over "
            f"{watched.time / 3:.2g} apart on average (95%); a larger max_steps looks further."
        )
        ode = self.ode
        if ode.regime != "steady":
            ode = find_cycles(self.circuit, self.signals, {}, 1e-5, 10**6).verdict(0)
        if ode.regime == "failed":
            return _Outcome("failed", f"{seen} In the ODE: {ode.reason}")
        if ode.regime != "steady":
            return _Outcome("undecided", f"{seen} But the ODE is not steady. Lower the margin.")
        leaders = np.unique(watched.last_leader[np.isfinite(watched.last_leader)])
        agreed = len(leaders) == 1 and absence.startswith("No phase") and not self.signals.single
        dominant = names[int(leaders[0])] if agreed else None
        return _Outcome("steady", f"{seen} The ODE is steady too.", dominant)


def _count_runs(watched: Watched) -> int:
    return len(watched.status)


def _count_frozen(watched: Watched) -> int:
    return int(watched.frozen.sum())


def _some_frozen(frozen: int, runs: int) -> str:
    return f"{frozen} of {runs} runs ended where nothing can fire, and the others went on."


def _rows(watched: Watched, transient: int) -> Floats:
    """The episodes after each run's transient, with the censored one if it gave out."""
    rows = []
    for own, leader, cut in zip(
        watched.episodes, watched.last_leader, watched.cut_short, strict=True
    ):
        whole = own[np.isfinite(own[:, 0])]
        rows += [whole[transient:]]
        if len(whole) >= transient and math.isfinite(cut):
            rows += [np.array([[leader, cut, np.nan]])]
    return np.concatenate(rows)
