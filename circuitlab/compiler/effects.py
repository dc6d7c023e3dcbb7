"""Which species speed or slow which rates."""

import numpy as np

from ..model.elements import flux_of
from ..model.model import Model
from ..model.values import as_value
from .layout import layout_of
from .readout import values_at


def effects_of(circuit: Model) -> list[dict[str, int]]:
    """For each reaction and then each rate of change: the sign of every species' effect on it.

    Signs are sampled over many decades of state, since a rate law may be anything.
    """
    rates = [as_value(flux_of(r)) for r in circuit.reactions]
    rates += [s.rate for s in circuit.species if s.rate is not None]
    count, generator = len(circuit.species), np.random.default_rng(0)
    rows = np.repeat(layout_of(circuit).start(circuit), 32, axis=0)
    typical = np.abs(rows[0, 1 : 1 + count]).max(initial=0) or 1.0
    rows[:, 0] = 10 ** generator.uniform(-2, 4, len(rows))
    rows[:, 1 : 1 + count] = typical * 10 ** generator.uniform(-4, 3, (len(rows), count))
    before = values_at(circuit, rates, rows)
    effects: list[dict[str, int]] = [{} for _ in rates]
    for i, name in enumerate(circuit.species_names):
        raised = rows.copy()
        raised[:, 1 + i] *= 3
        after, slack = values_at(circuit, rates, raised), 1e-10 * np.abs(before)
        with np.errstate(invalid="ignore"):
            rises, falls = (
                np.asarray((after > before + slack).any(axis=0)),
                np.asarray((after < before - slack).any(axis=0)),
            )
        for j in np.flatnonzero(rises | falls):
            effects[j][name] = int(rises[j]) - int(falls[j])
    return effects
