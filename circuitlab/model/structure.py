"""Stoichiometry and the totals that it conserves."""

from collections.abc import Container
from fractions import Fraction

import numpy as np

from ..base.arrays import Floats
from .elements import changes_of
from .model import Model

Vector = dict[int, Fraction]


def net_changes(circuit: Model) -> list[dict[int, float]]:
    """For each reaction, the change in amount of each species, by its position."""
    position = {s.name: i for i, s in enumerate(circuit.species) if not s.constant}
    return [
        {position[name]: change for name, change in changes_of(r).items() if name in position}
        for r in circuit.reactions
    ]


def stoichiometry(circuit: Model) -> Floats:
    matrix = np.zeros((len(circuit.species), len(circuit.reactions)))
    for column, changes in enumerate(net_changes(circuit)):
        matrix[list(changes), column] = list(changes.values())
    return matrix


def _plus(vector: Vector, factor: Fraction, other: Vector) -> Vector:
    total = {key: vector.get(key, 0) + factor * other.get(key, 0) for key in (*vector, *other)}
    return {key: value for key, value in total.items() if value}


def null_space(circuit: Model, without: Container[int] = ()) -> list[Vector]:
    """Exact elimination: each reaction removes one candidate total."""
    free = (i for i, s in enumerate(circuit.species) if not s.constant and s.rate is None)
    basis = {i: {i: Fraction(1)} for i in free if i not in without}
    holders = {i: {i} for i in basis}
    for changes in sorted(net_changes(circuit), key=len):
        effects: dict[int, Fraction] = {}
        for species, change in changes.items():
            exact = Fraction(change).limit_denominator(10**9)
            for key in holders.get(species, ()):
                effects[key] = effects.get(key, 0) + basis[key][species] * exact
        touched = [key for key, effect in effects.items() if effect]
        if not touched:
            continue
        # A pivot that is alone in its sign keeps the weights of the others positive.
        gains = sum(effects[key] > 0 for key in touched)
        peers = {True: gains, False: len(touched) - gains}
        pivot = min(touched, key=lambda key: (peers[effects[key] > 0], len(basis[key]), key))
        removed = basis.pop(pivot)
        for key in touched:
            if key != pivot:
                basis[key] = _plus(basis[key], -effects[key] / effects[pivot], removed)
        for species in removed:
            holders[species].difference_update(touched)
            holders[species].update(key for key in touched if species in basis.get(key, ()))
    return list(basis.values())
