"""A measured trace, and the conditions under which it was taken."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from ...base.errors import CircuitLabError, quoted
from ...model.inputs import Input
from ...model.values import Value
from ...simulation.trajectory import Trajectory


def _mapping(given: Mapping[str, Any] | None) -> Mapping[str, Any]:
    if given is not None and not isinstance(given, Mapping):
        raise CircuitLabError(f"An Experiment takes mappings from names, not {quoted(given)}.")
    return dict(given or {})


def _trace(given: Trajectory) -> Trajectory:
    if not isinstance(given, Trajectory):
        raise CircuitLabError(
            f"Expected a trace, not {quoted(given)}. Read one with load_trace, "
            "or make one with Trajectory(time, values)."
        )
    return given


@attrs.frozen(eq=False)
class Experiment:
    """A trace for `fit`, with what was different when it was taken.

    `parameters` and `initial` replace the circuit's values, also those that are varied. `inputs`
    gives parameters a Step, Pulse or PulseTrain, or a list of them. `measures` says what a column
    measures, as an expression such as "A + AB"; None leaves the column out. Any other column has
    the name of something in the circuit.
    """

    trace: Trajectory = attrs.field(converter=_trace)
    parameters: Mapping[str, Value] = attrs.field(default=None, converter=_mapping)
    initial: Mapping[str, Value] = attrs.field(default=None, converter=_mapping, kw_only=True)
    inputs: Mapping[str, Input | Sequence[Input]] = attrs.field(
        default=None, converter=_mapping, kw_only=True
    )
    measures: Mapping[str, str | None] = attrs.field(default=None, converter=_mapping, kw_only=True)
    name: str = attrs.field(default="", converter=str, kw_only=True)
