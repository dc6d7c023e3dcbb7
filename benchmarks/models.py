"""The circuits that are measured."""

import numpy as np

import circuitlab as cl

# For each: the time that one long SSA path covers, and about one period.
SPANS = {
    "hal": (20_000, 83),
    "mfl": (15_000, 154),
    "vilar": (1500, 26),
    "repressilator": (6000, 125),
}


def ring(size):
    """`size` species, each made and exchanged with its neighbour: 4 reactions a species."""
    generator, lines = np.random.default_rng(1), []
    for i in range(size):
        made, lost, bound, freed = 10 ** generator.uniform(-0.3, 0.3, 4)
        j, k = (i + 1) % size, (i + 2) % size
        lines += [
            f"0 <-> X{i} @ {10 * made}, {lost}",
            f"X{i} + X{j} <-> X{k} @ {bound / 10}, {freed}",
        ]
    return cl.Circuit.parse("\n".join(lines), initial={f"X{i}": 10 for i in range(size)})
