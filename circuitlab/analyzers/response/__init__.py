"""How a circuit answers a stimulus: one pulse, a step, or not at all."""

from collections.abc import Mapping
from typing import ClassVar

import attrs

from ...base.arrays import Column, Floats
from ...base.errors import (
    CircuitLabError,
    located,
    require_choice,
    require_count,
    require_number,
    unknown,
)
from ...circuit import Circuit, freed, require_circuit, with_settings
from ...compiler.deterministic import equations_of
from ...compiler.layout import layout_of
from ...compiler.readout import start_values
from ...compiler.stochastic import reactions_of
from ...dynamics.cell_responses import Sampling, sample_cells
from ...dynamics.responses import Responses
from ...dynamics.stimulus import Stimulus
from ...model.expression import plain_spelling
from ...model.values import Value, as_names, as_value
from ...plugins.analysis import Analyzer
from ...recordings.response import trace_response
from ...simulation.cautions import warn_of_unmade
from ...simulation.hybrid import Hybrid, discrete_species
from ...simulation.seeds import resolve_seed
from ...simulation.trajectory import Trajectory
from ..ignored import warn_ignored
from .report import ResponseReport, batch_columns, of_cells, of_ode, of_trace


def _as_name(name: object) -> str | None:
    return None if name is None else plain_spelling(str(getattr(name, "name", name))).strip()


def _as_setting(value: object) -> Value | None:
    return None if value is None else as_value(value)


@attrs.frozen
class Response(Analyzer):
    """Brings a circuit to rest, stimulates it, and measures the pulse of `signal`.

    The parameter `input` steps `to` a number or a formula, for `duration` if that is given; a
    species is set once. Both default to what the circuit names as its output and stimulus.
    Without a stimulus it runs from its own start, with its own inputs and events, and time counts
    from `at`. `analyze` also takes a Trajectory, such as a measured one, stimulated `at` a time.

    With method="ssa" or "hybrid", `runs` cells are stimulated. One fires if its amplitude passes
    `threshold`, by default one that basal noise does not reach.

    For a circuit, the measures come from the solver's own curve, `course`, and are good to 1e-5.
    One with inputs of its own rests after the last of them. A signal that moves by less than 1e-9
    of its level has the regime "none". One that only creeps up to its final level has no
    `time_to_peak`, and a tail as slow as 1/time has no `area`.

    With noise, each cell is given time to forget the initial state, and is then watched for as long
    before the stimulus as after, at about 1,000 times. That time comes from the ODE, and is doubled
    while the cells' mean still moves at its end. If the ODE does not rest, its verdict is given.
    The default `threshold` is also above twice a kick in the signal itself. If the larger
    amplitudes fall into two groups a factor of 3 apart, it lies between them.

    In a trace, gaps and lone spikes are left out, and the rest is smoothed as far as its noise
    needs and the pulse's rise allows. The final level is the mean of the last tenth. A trace that
    is still moving then is "undecided", unless it has come half way back.
    """

    takes_traces: ClassVar[bool] = True

    signal: str | None = attrs.field(default=None, converter=_as_name)
    input: str | None = attrs.field(default=None, converter=_as_name, kw_only=True)
    to: float | str | None = attrs.field(default=None, converter=_as_setting, kw_only=True)
    duration: float | str | None = attrs.field(default=None, converter=_as_setting, kw_only=True)
    at: float | None = attrs.field(default=None, kw_only=True)
    method: str = attrs.field(default="ode", kw_only=True)
    max_steps: int = attrs.field(default=10**6, kw_only=True)
    runs: int = attrs.field(default=200, kw_only=True)
    threshold: float | None = attrs.field(default=None, kw_only=True)
    seed: int | None = attrs.field(default=None, kw_only=True)
    volume: float = attrs.field(default=1.0, kw_only=True)
    discrete: tuple[str, ...] | None = attrs.field(
        default=None, converter=attrs.converters.optional(as_names), kw_only=True
    )
    workers: int | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        require_choice("method", self.method, ("ode", "ssa", "hybrid"))
        require_count("max_steps", self.max_steps)
        require_count("runs", self.runs, least=8, most=10**5)
        require_number("volume", self.volume, above=0)
        if isinstance(self.duration, float):
            require_number("duration", self.duration, above=0)
        if self.at is not None:
            require_number("at", self.at)
        if self.threshold is not None:
            require_number("threshold", self.threshold, above=0)
        if self.seed is not None:
            require_count("seed", self.seed, least=0, most=2**128)
        if self.method == "ode":
            noisy = ("runs", "threshold", "seed", "volume", "workers")
            warn_ignored(self, noisy, "with the ODE. For noise, give method='ssa'.")
        if self.method != "hybrid":
            warn_ignored(self, ["discrete"], "without method='hybrid'.")
        if self.input:
            warn_ignored(self, ["at"], "with an input: time counts from that stimulus.")

    @property
    def takes_batches(self) -> bool:
        return self.method == "ode"

    def check(self, circuit: Circuit) -> None:
        signal, _ = self.signal_in(circuit), self.stimulus_of(circuit)
        if self.method == "ssa":
            reactions_of(circuit, self.volume)
        if (discrete := self._discrete(circuit)) is not None:
            Hybrid(circuit, discrete, float(self.volume)).check()
        if not len(equations_of(circuit, (signal,)).relevant):
            raise CircuitLabError(f"There is nothing to watch: {signal!r} depends on no species.")

    def _discrete(self, circuit: Circuit) -> tuple[str, ...] | None:
        """Unless named, those that have few copies both before the stimulus and under it."""
        if self.method != "hybrid":
            return None
        if self.discrete is None and (stimulus := self.stimulus_of(circuit)):
            driven = with_settings(circuit, {stimulus.input: circuit.value(stimulus.to)})
            return discrete_species(circuit, self.volume, None, driven)
        return discrete_species(circuit, self.volume, self.discrete)

    def signal_in(self, circuit: Circuit) -> str:
        require_circuit(circuit)
        known = [*circuit.species_names, *circuit.observables]
        only = circuit.species_names if len(circuit.species) == 1 else ()
        if not (signal := self.signal or circuit.output or next(iter(circuit.phases or only), "")):
            raise CircuitLabError(
                f"Say which signal to measure, as in Response({next(iter(known[-1:]), 'Z')!r})."
            )
        if signal not in known:
            raise unknown("signal", signal, known)
        return signal

    def stimulus_of(self, circuit: Circuit) -> Stimulus | None:
        """The circuit's own fills in what is not given, if it is to the same input."""
        given = {k: v for k in ("input", "to", "duration") if (v := getattr(self, k)) is not None}
        fits = self.input == circuit.stimulus.get("input") if self.input else self.at is None
        if not (parts := {**(circuit.stimulus if fits else {}), **given}):
            if (self.at or 0) < 0:
                raise CircuitLabError(f"A run starts at time 0, so at= cannot be {self.at:g}.")
            return None
        settable = [*circuit.parameters, *circuit.species_names]
        if "input" not in parts:
            raise CircuitLabError(
                "Say what the stimulus changes, with input= and a parameter or species."
            )
        if (name := str(parts["input"])) not in settable:
            raise unknown("input", name, settable, "It must be a parameter or a species.")
        if "to" not in parts:
            raise CircuitLabError(f"Say what {name!r} becomes, as in to=1 or to='3 * {name}'.")
        stimulus = Stimulus(name, parts["to"], parts.get("duration"))
        _check_stimulus(circuit, stimulus)
        return stimulus

    def analyze(self, circuit: Circuit | Trajectory) -> ResponseReport:
        if isinstance(circuit, Trajectory):
            return self._of_trace(circuit)
        self.check(circuit)
        stimulus, found = self.stimulus_of(circuit), self.responses(circuit, {})
        if self.method == "ode" or found.regime[0] not in ("pulse", "step", "none"):
            return of_ode(found, stimulus, is_stand_in=self.method != "ode")
        sampling = Sampling(
            discrete=self._discrete(circuit),
            runs=int(self.runs),
            seed=resolve_seed(self.seed),
            volume=float(self.volume),
            threshold=self.threshold,
            workers=self.workers,
        )
        return of_cells(sample_cells(found, stimulus, sampling), found, stimulus, sampling)

    def analyze_batch(self, circuit: Circuit, values: Mapping[str, Floats]) -> Mapping[str, Column]:
        if not self.takes_batches:
            raise CircuitLabError("Only method='ode' takes batches. Use scan.")
        found, scale = self.responses(circuit, values), None
        if circuit.time_scale is not None:
            scale = start_values(freed(circuit, values), [circuit.time_scale], values)[:, 0]
        return batch_columns(found, scale)

    def responses(self, circuit: Circuit, values: Mapping[str, Floats]) -> Responses:
        signal, stimulus = self.signal_in(circuit), self.stimulus_of(circuit)
        warn_of_unmade(circuit, [*values, *([stimulus.input] if stimulus else [])])
        since = 0.0 if stimulus else float(self.at or 0)
        return Responses(circuit, signal, stimulus, values, since, int(self.max_steps))

    def check_trace(self, trace: Trajectory) -> None:
        """Called once before a survey, to raise what would make every cell fail."""
        self._signal_of_trace(trace)

    def _signal_of_trace(self, trace: Trajectory) -> str:
        signal = self.signal or (self.signal_in(trace.circuit) if trace.circuit else "")
        if not signal and len(trace.names) != 1:
            raise CircuitLabError(f"Say which signal to measure: {', '.join(trace.names[:15])}.")
        values = trace[signal := signal or trace.names[0]]
        if values.ndim != 1:
            raise CircuitLabError(
                "Response reads one run. For many cells, give it the circuit and method='ssa'."
            )
        if self.at is None and trace.circuit is None:
            raise CircuitLabError("Give the time of the stimulus in this trace, with at=.")
        return signal

    def _of_trace(self, trace: Trajectory) -> ResponseReport:
        warn_ignored(
            self,
            ("input", "to", "duration", "method", "max_steps"),
            "for a trace, which it only reads.",
        )
        signal = self._signal_of_trace(trace)
        at = float(trace.time[0] if self.at is None else self.at)
        return of_trace(trace_response(trace.time, trace[signal], at), trace, signal, at)


def _check_stimulus(circuit: Circuit, stimulus: Stimulus) -> None:
    name = stimulus.input
    with located("The stimulus"):
        start_values(
            circuit, [value for value in (stimulus.to, stimulus.duration) if isinstance(value, str)]
        )
    for species in circuit.species:
        if species.name == name and not species.constant and stimulus.duration is not None:
            raise CircuitLabError(
                f"The species {name!r} is set once, so it has no duration. "
                "To hold it at a level, declare it constant."
            )
        if (
            species.name == name
            and species.rate is None
            and isinstance(stimulus.to, float)
            and stimulus.to < 0
        ):
            raise CircuitLabError(
                f"The species {name!r} cannot be set to {stimulus.to:g}, below zero."
            )
    layout = layout_of(circuit)
    if isinstance(stimulus.to, float) and name in layout.free and not layout.problems(circuit):
        for problem in layout.problems(with_settings(circuit, {name: stimulus.to})).values():
            raise CircuitLabError(f"With {name} at {stimulus.to:g}: {problem}")
