"""A stimulus, built into a circuit as events."""

import attrs
import numpy as np

from ..base.arrays import Floats
from ..circuit import Circuit
from ..compiler.cache import cached
from ..compiler.layout import Settings, layout_of
from ..model.composition import rewritten
from ..model.delays import in_two_steps
from ..model.elements import Event, size_of
from ..model.expression import parse, symbol
from ..model.validation import kinds_of
from ..model.values import Driven, Value

_AT_ONCE = 5e-324  # the first time after 0, so that there is a moment before the stimulus
_ROLES = ("start", "clock", "to", "duration", "level", "on")


@attrs.frozen
class Stimulus:
    input: str
    to: Value
    duration: Value | None = None

    def applied(self, circuit: Circuit, start: float, volume: float, *, whole: bool) -> Circuit:
        """At the time `start`. A species gets `whole` molecules, if it has to."""
        names, to = _helper_names(circuit), self.to
        for species in circuit.species:
            if whole and species.name == self.input and not species.constant:
                scale = f"({volume!r} * {size_of(species) or 1})"
                to = f"floor(({to}) * {scale} + 0.5) / {scale}"
        built = _with_events(circuit, attrs.evolve(self, to=to), names)
        return built.with_parameters({names["start"]: start})

    def after_rest(
        self, circuit: Circuit, settings: Settings, rests: Floats
    ) -> tuple[Circuit, Floats]:
        """A circuit, and its rows from which a resumed run meets the stimulus at once.

        The run's time starts anew, for the sake of its precision, while the circuit's own goes on.
        """
        names = _helper_names(circuit)
        numbers = {
            r: v for r, v in (("to", self.to), ("duration", self.duration)) if isinstance(v, float)
        }
        shape = attrs.evolve(self, **{role: names[role] for role in numbers})
        built = cached(
            circuit, shape, lambda: _with_events(_with_clock(circuit, names["clock"]), shape, names)
        )
        old, new = layout_of(circuit), layout_of(built)
        given = old.as_settings(circuit, settings)
        given |= {
            names[role]: np.full(len(rests), v)
            for role, v in {**numbers, "start": _AT_ONCE}.items()
        }
        rows = new.start(built, given)
        rows[:, [new.positions[name] for name in old.recorded]] = rests[
            :, 1 : 1 + len(old.recorded)
        ]
        rows[:, new.positions[names["clock"]]] = rests[:, 0]
        return built, rows


def _helper_names(circuit: Circuit) -> dict[str, str]:
    def find() -> dict[str, str]:
        prefix = "stimulus_"
        while any(name.startswith(prefix) for name in kinds_of(circuit)):
            prefix += "_"
        return {role: prefix + role for role in _ROLES}

    return cached(circuit, "stimulus names", find)


def _with_clock(circuit: Circuit, clock: str) -> Circuit:
    later = parse(f"time + {clock}")
    changes = rewritten(
        in_two_steps(circuit), str, lambda name: later if name == "time" else symbol(name)
    )
    return circuit.evolve(**changes | {"parameters": {**changes["parameters"], clock: 0.0}})


def _with_events(circuit: Circuit, stimulus: Stimulus, names: dict[str, str]) -> Circuit:
    parameters: dict[str, Value] = {**circuit.parameters, **dict.fromkeys(names.values(), 0.0)}
    name, level, on = stimulus.input, names["level"], names["on"]
    begin: dict[str, Value]
    end: dict[str, Value]
    if name in layout_of(circuit).recorded:
        begin, end = {level: name, name: stimulus.to}, {name: level}
    else:  # it may be a formula, or have inputs of its own
        parameters[name] = Driven(level, on, parameters[name])
        begin, end = {level: stimulus.to, on: 1.0}, {on: 0.0}
    events = [Event.at(names["start"], begin)]
    if stimulus.duration is not None:
        events.append(Event.at(f"{names['start']} + ({stimulus.duration})", end))
    return circuit.evolve(parameters=parameters, events=[*circuit.events, *events])
