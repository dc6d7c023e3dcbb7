"""What is fitted, as plain values. Traces and PEtab problems both become a Study."""

from collections.abc import Callable, Iterator, Mapping
from typing import Self

import attrs
import numpy as np

from ...base.arrays import Column, Floats
from ...circuit import Circuit
from ...model.expression import Node
from .unknowns import Unknowns

Source = float | str  # a number, or the name of an unknown


@attrs.frozen(eq=False)
class Condition:
    """A circuit with some of its plain numbers set. Those that share a circuit share lanes."""

    circuit: Circuit
    settings: Mapping[str, Source]


@attrs.frozen(eq=False)
class Series:
    """Measurements of one formula, with normal noise on the scale lin, log or log10.

    The formula and the noise read the circuit's names and `extras`. An infinite time is rest.
    """

    name: str
    formula: Node
    noise: Node
    extras: Mapping[str, Source]
    times: Floats
    values: Floats
    scale: str = "lin"


@attrs.frozen(eq=False)
class Run:
    """One simulation. It may take the state in `carried` from the end of a run `before` it.

    That one lasts as long as the unknown `lead` says, or else until it is at rest.
    """

    name: str
    condition: Condition
    series: tuple[Series, ...]
    before: Condition | None = None
    carried: tuple[str, ...] = ()
    lead: str | None = None

    @property
    def times(self) -> Floats:
        """The finite times of its measurements, once each and in order."""
        times: Floats = np.unique(np.concatenate([[], *(each.times for each in self.series)]))
        return times[np.isfinite(times)]

    def only(self, kept: Callable[[Floats], Column], shift: float = 0) -> Self:
        """With the measurements whose times are `kept`, made earlier by `shift`."""
        parts = ((each, kept(each.times)) for each in self.series)
        series = (
            attrs.evolve(each, times=each.times[mask] - shift, values=each.values[mask])
            for each, mask in parts
            if mask.any()
        )
        return attrs.evolve(self, series=tuple(series))


@attrs.frozen
class Gauge:
    """The unknowns that take a signal from the circuit's units to those of the data."""

    signal: str
    scale: str | None
    offset: str | None


@attrs.frozen(eq=False)
class Study:
    """Arrays over all measurements go by run, then by series."""

    unknowns: Unknowns
    runs: tuple[Run, ...]
    gauges: tuple[Gauge, ...] = ()
    max_steps: float = 5000  # of a run at the trial values of a search

    def spans(self) -> Iterator[tuple[int, Series, slice]]:
        """Each series, with the number of its run and its place among the measurements."""
        first = 0
        for number, run in enumerate(self.runs):
            for series in run.series:
                yield number, series, slice(first, first := first + len(series.times))

    def signals(self) -> dict[tuple[int, str], Column]:
        """The measurements of each signal in each run, in order of time."""
        found: dict[tuple[int, str], list[int]] = {}
        for number, series, span in self.spans():
            found.setdefault((number, series.name), []).extend(range(span.start, span.stop))
        times = self.times
        return {k: np.array(at)[np.argsort(times[at], kind="stable")] for k, at in found.items()}

    @property
    def times(self) -> Floats:
        return np.concatenate([series.times for _, series, _ in self.spans()])

    @property
    def measured(self) -> Floats:
        return np.concatenate([series.values for _, series, _ in self.spans()])
