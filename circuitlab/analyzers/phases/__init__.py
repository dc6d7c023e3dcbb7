"""Whether a circuit pulses, and how long each phase lasts."""

from collections.abc import Mapping

import attrs

from ...analysis import Analyzer, require_circuit
from ...arrays import Column, Floats
from ...errors import CircuitLabError, require_choice, require_count, require_number
from ...model.circuit import Circuit
from ...model.values import as_names
from ...simulation.trajectory import Trajectory
from .deterministic import Cycles, find_cycles
from .report import PhasesReport
from .signals import Signals, choose_signals


@attrs.frozen
class Phases(Analyzer):
    """Finds the regime, the period, and each phase's duration and peak.

    Two or more `species` (by default the circuit's phases) take turns to be the largest. A
    single one pulses while above `threshold`, by default half way from trough to peak. With
    none, every species is timed at its own half height. A cycle has converged when it repeats
    to within `tolerance`, which is about the relative error of its durations.

    With method="ssa", about `pulses` cycles are timed, and a phase starts when its species
    leads by `margin` molecules. `max_steps` is the wait for a verdict, or for the next phase.
    `analyze` also takes a Trajectory, such as a measured one.
    """

    species: tuple[str, ...] = attrs.field(default=(), converter=as_names)
    method: str = attrs.field(default="ode", kw_only=True)
    threshold: float | None = attrs.field(default=None, kw_only=True)
    tolerance: float = attrs.field(default=1e-5, kw_only=True)
    max_steps: int | None = attrs.field(default=None, kw_only=True)
    seed: int | None = attrs.field(default=None, kw_only=True)
    pulses: int = attrs.field(default=500, kw_only=True)
    margin: float | None = attrs.field(default=None, kw_only=True)
    volume: float = attrs.field(default=1.0, kw_only=True)
    workers: int | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        require_choice("method", self.method, ("ode", "ssa"))
        if not 1e-10 <= require_number("tolerance", self.tolerance) <= 1e-3:
            raise CircuitLabError("Phases needs a tolerance between 1e-10 and 1e-3.")
        require_count("pulses", self.pulses, most=10**7)
        require_number("volume", self.volume, above=0)
        if self.margin is not None:
            require_number("margin", self.margin, above=0)
        if self.threshold is not None:
            require_number("threshold", self.threshold)
        if self.max_steps is not None:
            require_count("max_steps", self.max_steps)
        if self.seed is not None:
            require_count("seed", self.seed, least=0, most=2**128)

    def check(self, circuit: Circuit) -> None:
        signals = self._signals(circuit)
        if self.method == "ssa":
            from ...compiler.stochastic import reactions_of

            reactions_of(circuit, self.volume, signals.names)

    def analyze(self, circuit: Circuit | Trajectory) -> PhasesReport:
        if isinstance(circuit, Trajectory):
            from .measured import analyze_trace

            return analyze_trace(circuit, self.species, self.threshold, self.margin)
        if self.method == "ode":
            return self._cycles(circuit, {}).report(0)
        from .stochastic import Sampling

        self.check(circuit)
        return Sampling(self, circuit, self._signals(circuit)).report()

    def analyze_batch(self, circuit: Circuit, values: Mapping[str, Floats]) -> Mapping[str, Column]:
        if not self._batched:
            raise CircuitLabError("Only method='ode' takes batches. Use scan.")
        return self._cycles(circuit, values).columns()

    @property
    def _batched(self) -> bool:
        return self.method == "ode"

    def _signals(self, circuit: Circuit) -> Signals:
        require_circuit(circuit)
        signals = choose_signals(circuit, self.species, self.threshold)
        if self.method == "ssa" and not signals.named and len(signals.names) > 1:
            raise CircuitLabError(
                "Noisy phases need named species. Give the one that pulses as species=."
            )
        return attrs.evolve(signals, named=True) if self.method == "ssa" else signals

    def _cycles(self, circuit: Circuit, values: Mapping[str, Floats]) -> Cycles:
        return find_cycles(
            circuit, self._signals(circuit), values, self.tolerance, self.max_steps or 10**6
        )
