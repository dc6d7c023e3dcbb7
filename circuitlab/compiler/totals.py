"""The totals that a circuit conserves, in its own units."""

from collections.abc import Mapping
from math import lcm

import attrs

from ..model.elements import size_of
from ..model.model import Model
from ..model.structure import null_space
from .cache import cached
from .readout import start_values


@attrs.frozen
class ConservedTotal:
    """The sum of weight times species, and its value at the start."""

    weights: Mapping[str, float]
    value: float

    def __str__(self) -> str:
        terms = (
            f"{'' if w == 1 else '-' if w == -1 else f'{w:g} '}{n}" for n, w in self.weights.items()
        )
        return f"{' + '.join(terms).replace('+ -', '- ')} = {self.value:g}"


def amount_weights(circuit: Model, without: frozenset[int] = frozenset()) -> list[dict[int, float]]:
    """Each total as whole weights of amounts, by position. None has a species in `without`."""

    def find() -> list[dict[int, float]]:
        totals = []
        for vector in null_space(circuit, without):
            scale = lcm(*(weight.denominator for weight in vector.values()))
            totals.append({i: float(weight * scale) for i, weight in sorted(vector.items())})
        return totals

    return cached(circuit, ("null space", without), find)


def conserved_totals(circuit: Model) -> list[ConservedTotal]:
    state, totals = start_values(circuit, circuit.species_names)[0], []
    sizes = start_values(circuit, [size_of(each) or 1.0 for each in circuit.species])[0].tolist()
    for whole in amount_weights(circuit):
        weights = {i: weight * sizes[i] for i, weight in whole.items()}
        value = float(sum(weight * state[i] for i, weight in weights.items()))
        totals.append(
            ConservedTotal({circuit.species_names[i]: w for i, w in weights.items()}, value)
        )
    return totals
