"""What a circuit plugin may supply besides the circuit."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import attrs

from ..circuit import Circuit


@attrs.frozen
class ReducedModel:
    """A simpler circuit, and how its units map back to the full one's.

    One unit of its time is `time_factor` units of the full circuit's. `species` maps each
    species of the full circuit to (name, factor): full value = factor * reduced value.
    """

    circuit: Circuit
    time_factor: float = 1.0
    species: Mapping[str, tuple[str, float]] = attrs.Factory(dict)


@attrs.frozen
class Prediction:
    """What a theory says about one circuit.

    `values` are named as the metrics of Phases are, where there is such a metric. "regime"
    may also be "bistable", which is checked if "stable_states" gives their number. Each of the
    `warnings` names an assumption that fails.
    """

    values: Mapping[str, float | str]
    models: Mapping[str, ReducedModel] = attrs.Factory(dict)
    warnings: Sequence[str] = ()


@attrs.frozen
class Plugin:
    """A circuit, the theory of any circuit with its reactions, and a way to redo its paper.

    `reproduce(folder, seed=..., workers=...)` writes into the folder and returns its report.
    """

    circuit: Circuit
    theory: Callable[[Circuit], Prediction] | None = None
    reproduce: Callable[..., Path] | None = None
