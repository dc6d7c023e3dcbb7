"""How large and how fast each species of a circuit is, which new rates have to match."""

import attrs
import numpy as np

from ...circuit import Circuit
from ...compiler.field import field_of
from ...compiler.layout import layout_of
from ...simulation.magnitudes import explore


@attrs.frozen
class Scales:
    """Each species' level, and the rate at which it is made and lost. `pace` is 1/time."""

    level: dict[str, float]
    flux: dict[str, float]
    pace: float

    @classmethod
    def of(cls, circuit: Circuit) -> "Scales":
        row, count = layout_of(circuit).checked_start(circuit), len(circuit.species)
        states, levels = explore(circuit, row, np.arange(count))
        rows = np.repeat(row, len(states) + 1, axis=0)
        rows[:, 1 : 1 + count] = np.vstack([states, levels])
        turnovers = np.nan_to_num(field_of(circuit).turnover(rows), posinf=0) / 2
        # At all the highest levels at once a reaction may be far faster than it ever gets.
        seen = turnovers[:-1].max(axis=0)
        fluxes = np.where(seen > 0, seen, turnovers[-1])
        paces = (fluxes / levels)[fluxes > 0]
        pace = float(np.median(paces)) if len(paces) else 1.0
        fluxes, names = np.where(fluxes > 0, fluxes, pace * levels), circuit.species_names
        level, flux = (dict(zip(names, each.tolist(), strict=True)) for each in (levels, fluxes))
        return cls(level, flux, pace)
