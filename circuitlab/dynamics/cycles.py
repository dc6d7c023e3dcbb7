"""The regime and the phases of the ODE, for one parameter set or many."""

import attrs
import numpy as np

from ..base.arrays import Column, Floats, Integers
from ..circuit import Circuit, freed
from ..compiler.influence import species_read_by
from ..compiler.lags import delay_in
from ..compiler.layout import Settings, layout_of
from ..compiler.readout import start_values, values_at
from .delayed_pursuit import DelayedPursuit
from .pursuit import Pursuit
from .signals import Signals
from .verdict import Verdict, several_pulses

_EXCURSION = "On the way it went far out and came back: Response measures such a single pulse."


@attrs.define(eq=False)
class Cycles:
    """A row for each set; in `measures`, a column for each signal."""

    circuit: Circuit
    signals: Signals
    regime: Column
    reason: Column
    period: Floats
    measures: dict[str, Floats]
    episodes: Floats  # of each signal in one period
    final: Floats  # the rows that the runs ended in, or rows on their cycles
    sizes: Floats  # over a cycle, in the places of a Flow of the signals
    drive: Integers
    origins: Floats  # the rows that the last runs set out from
    tolerance: float
    extremes: Floats  # for each species: its start, its lowest known value and its greatest size
    scale: Floats | None

    def dominant(self) -> Column:
        """The largest of several signals at a steady state, or the one that leads a whole cycle."""
        has_one = ((self.regime == "steady") & (not self.signals.single)) | (
            (self.regime == "oscillating") & self.signals.dominance
        )
        heights = np.nan_to_num(np.fmax(self.measures["peak"], self.measures["level"]))
        top = heights.max(axis=1, keepdims=True)
        has_one &= (heights >= top - 10 * self.tolerance * np.abs(top)).sum(axis=1) == 1  # no tie
        return np.where(has_one, np.array(self.signals.names)[heights.argmax(axis=1)], "")

    @property
    def pulses_per_period(self) -> Floats:
        """Of the first signal; 1 where it has none."""
        return np.asarray(np.fmax(self.episodes[:, 0], 1))

    def verdict(self, row: int) -> Verdict:
        measures = {
            k: dict(zip(self.signals.names, v[row].tolist(), strict=True))
            for k, v in self.measures.items()
        }
        return Verdict(
            regime=self.regime[row],
            duration=measures["duration"],
            period=float(self.period[row]),
            peak=measures["peak"],
            trough=measures["trough"],
            level=measures["level"],
            dominant=str(self.dominant()[row]) or None,
            reason=self.reason[row],
            pulses_per_period=int(self.pulses_per_period[row]),
            threshold=self.signals.threshold,
        )


def pursue(
    circuit: Circuit,
    signals: Signals,
    starts: Floats,
    tolerance: float,
    max_steps: int,
    *,
    resumed: bool = False,
    patient: bool = True,
) -> Pursuit:
    kind = DelayedPursuit if delay_in(circuit) else Pursuit
    found = kind(circuit, signals, starts, tolerance, max_steps)
    found.resumed[:], found.patient = resumed, patient
    found.finish()
    return found


def _made_an_excursion(found: Pursuit) -> Column:
    """Whether a signal, or a species that it is worked out from, came at least half way back."""
    circuit, names = found.flow.circuit, found.signals.names
    species = [circuit.species_names.index(name) for name in species_read_by(circuit, names)]
    first, last = (rows[:, 1:][:, species, None] for rows in (found.starts, found.rows))
    extents = found.extents[:, species]
    away = np.abs(extents - first)
    is_large = away > 0.2 * np.abs(extents).max(axis=2, keepdims=True)
    return np.asarray((is_large & (np.abs(extents - last) >= away / 2)).any(axis=(1, 2)))


def find_cycles(
    circuit: Circuit,
    signals: Signals,
    settings: Settings,
    tolerance: float,
    max_steps: int,
    states: Floats | None = None,
    *,
    patient: bool = True,
) -> Cycles:
    circuit = freed(circuit, settings)
    layout = layout_of(circuit)
    starts = layout.start(circuit, settings)
    if states is not None:
        starts[:, 1 : 1 + layout.states] = states
    problems = layout.problems(circuit, settings)
    starts[list(problems), 1:] = np.nan  # ends these runs at once
    found = pursue(circuit, signals, starts, tolerance, max_steps, patient=patient)
    time, episodes, peak, trough = np.moveaxis(found.measures, 2, 0)
    found.regime[(episodes > 0).any(axis=1) & signals.named] = "pulsing"
    for row, problem in problems.items():
        found.regime[row], found.reason[row] = "failed", problem
    for row in np.flatnonzero((episodes[:, 0] > 1) & signals.named).tolist():
        note = several_pulses(signals.names[0], int(episodes[row, 0]))
        found.reason[row] = f"{found.reason[row]} {note}".lstrip()
    level, steady = np.full_like(peak, np.nan), found.regime == "steady"
    level[steady], species = (
        values_at(circuit, signals.names, found.rests()[steady]),
        slice(1, 1 + layout.states),
    )
    for row in np.flatnonzero(steady & _made_an_excursion(found)).tolist():
        found.reason[row] = f"{found.reason[row]} {_EXCURSION}".lstrip()
    duration = time / np.where(episodes > 0, episodes, np.nan)
    lowest = found.rows[:, species].copy()
    for name, troughs in zip(signals.names, trough.T, strict=True):
        if name in circuit.species_names:
            own = lowest[:, circuit.species_names.index(name)]
            np.fmin(own, troughs, out=own)
    scale = None
    if circuit.time_scale is not None:
        scale = start_values(circuit, [circuit.time_scale], settings)[:, 0]
        scale = np.where((scale > 0) & (scale < np.inf), scale, np.nan)
    return Cycles(
        circuit=circuit,
        signals=signals,
        regime=found.regime,
        reason=found.reason,
        period=found.period,
        measures={"duration": duration, "peak": peak, "trough": trough, "level": level},
        episodes=episodes,
        final=found.rows,
        sizes=found.sizes,
        drive=found.drive,
        origins=found.origins if isinstance(found, DelayedPursuit) else starts,
        tolerance=tolerance,
        extremes=np.stack([starts[:, species], lowest, found.peaks], axis=2),
        scale=scale,
    )
