"""Each species' rate of change as a sum of terms, and what the form of that sum implies."""

import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Floats
from ..model.elements import flux_of, size_of
from ..model.expression import as_node
from ..model.model import Model
from ..model.structure import net_changes
from .dataflow import Dataflow
from .lowering import Lowering

Term = tuple[int, int, int, int]  # species, constant, factor, factor
_DEPTH, _REPLICATOR_DEPTH = 1e-6, 1e-60


def rate_terms(circuit: Model, lowering: Lowering) -> list[Term]:
    flow, terms = lowering.flow, []
    for reaction, changes in zip(circuit.reactions, net_changes(circuit), strict=True):
        constant, factors = flow.factors(lowering.value(flux_of(reaction)))
        for i, change in changes.items():
            size = lowering.value(size_of(circuit.species[i]) or 1.0)
            scaled = flow.apply("div", flow.apply("mul", flow.literal(change), constant), size)
            terms.append((i, scaled, *flow.pair(factors)))
    for i, species in enumerate(circuit.species):
        if species.rate is not None:
            rate = as_node(species.rate)
            for part in rate.args if rate.op == "+" else [rate]:
                constant, factors = flow.factors(lowering.lower(part))
                terms.append((i, constant, *flow.pair(factors)))
    return terms


def depths_of(flow: Dataflow, terms: list[Term], states: int) -> Floats:
    """A species whose rate is in proportion to itself can come back from however far it falls."""
    depths = np.full(states, _DEPTH)
    own_terms: dict[int, list[Term]] = {}
    for term in terms:
        own_terms.setdefault(term[0], []).append(term)
    for i, own in own_terms.items():
        if all(_vanishes(flow, a, 1 + i) or _vanishes(flow, b, 1 + i) for _, _, a, b in own):
            only_decays = all(
                _is_negated(flow, c) and max(a, b) <= max(states, flow.one) for _, c, a, b in own
            )
            depths[i] = _DEPTH if only_decays else _REPLICATOR_DEPTH
    return depths


def _is_negated(flow: Dataflow, register: int) -> bool:
    op, operands = flow.nodes[register]
    if op in ("mul", "div"):
        return _is_negated(flow, operands[0])
    return op == "neg" or flow.numbers.get(register, 0) < 0


def _vanishes(flow: Dataflow, register: int, species: int, depth: int = 8) -> bool:
    """Whether a register has the species as a factor."""
    op, operands = flow.nodes[register]
    if not depth or op not in ("mul", "div", "neg", "add", "sub"):
        return register == species
    inner = (
        _vanishes(flow, each, species, depth - 1) for each in operands[: 1 if op == "div" else 2]
    )
    return any(inner) if op == "mul" else all(inner)


def replicators(depths: Floats) -> NDArray[np.bool_]:
    return depths < _DEPTH
