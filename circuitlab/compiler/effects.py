"""Which species speed or slow which rates."""

import numpy as np

from ..model.elements import flux_of
from ..model.model import Model
from ..model.values import as_value
from .layout import Evaluator, layout_of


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
    lowering = layout_of(circuit).lower(circuit)
    registers = [lowering.value(rate) for rate in rates]
    evaluate = Evaluator(lowering.flow, registers)
    reads = [
        [r - 1 for r in lowering.flow.needs([each], flowing=True) if 0 < r <= count]
        for each in registers
    ]
    before = evaluate(rows)
    effects: list[dict[str, int]] = [{} for _ in rates]
    for group in _groups(reads, count):
        raised = rows.copy()
        raised[:, [1 + i for i in set(group.values())]] *= 3
        after, slack = evaluate(raised), 1e-10 * np.abs(before)
        with np.errstate(invalid="ignore"):
            rises = np.asarray((after > before + slack).any(axis=0))
            falls = np.asarray((after < before - slack).any(axis=0))
        for j, i in group.items():
            if rises[j] or falls[j]:
                effects[j][circuit.species_names[i]] = int(rises[j]) - int(falls[j])
    return [
        {name: found[name] for i in read if (name := circuit.species_names[i]) in found}
        for found, read in zip(effects, reads, strict=True)
    ]


def _groups(reads: list[list[int]], species: int) -> list[dict[int, int]]:
    """Species that no rate reads together can be tried at once.

    Each group gives, for the rates that read a member, which one.
    """
    readers: list[list[int]] = [[] for _ in range(species)]
    for rate, read in enumerate(reads):
        for i in read:
            readers[i].append(rate)
    groups: list[dict[int, int]] = []
    taken: list[set[int]] = [set() for _ in reads]
    for i, rates in enumerate(readers):
        if rates:
            busy = set().union(*(taken[rate] for rate in rates))
            first = next(number for number in range(len(busy) + 1) if number not in busy)
            groups += [{}] * (first == len(groups))
            for rate in rates:
                groups[first][rate] = i
                taken[rate].add(first)
    return groups
