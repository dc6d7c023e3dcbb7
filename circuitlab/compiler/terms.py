"""Each species' rate of change as a sum of terms, and what the form of that sum implies."""

from collections.abc import Container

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
_DEPTH, _REPLICATOR_DEPTH = 1e-6, 1e-250
_LARGEST_GROUP = 4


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


def depths_of(circuit: Model, lowering: Lowering, terms: list[Term]) -> Floats:
    """Species that multiply, alone or as a group, can come back from however far they fall."""
    flow, states = lowering.flow, len(circuit.species)
    depths = np.full(states, _DEPTH)
    own_terms: dict[int, list[Term]] = {}
    for term in terms:
        own_terms.setdefault(term[0], []).append(term)
    for i, own in own_terms.items():
        if all(_vanishes(flow, a, {1 + i}) or _vanishes(flow, b, {1 + i}) for _, _, a, b in own):
            is_plain = all(each <= states or each == flow.one for term in own for each in term[2:])
            only_decays = is_plain and all(_is_negated(flow, term[1]) for term in own)
            depths[i] = _DEPTH if only_decays else _REPLICATOR_DEPTH
    depths[[register - 1 for register in _multiplying_groups(circuit, lowering)]] = (
        _REPLICATOR_DEPTH
    )
    return depths


def _multiplying_groups(circuit: Model, lowering: Lowering) -> set[int]:
    """Small groups that nothing makes without one of them, as a virus and its infected cells."""
    flow, states = lowering.flow, len(circuit.species)
    fluxes: dict[int, list[tuple[int, dict[int, float]]]] = {}
    for reaction, changes in zip(circuit.reactions, net_changes(circuit), strict=True):
        flux = lowering.value(flux_of(reaction))
        for i in changes:
            fluxes.setdefault(1 + i, []).append((flux, changes))

    def grown(group: frozenset[int]) -> frozenset[int] | None:
        unexplained = (f for i in group for f, _ in fluxes[i] if not _vanishes(flow, f, group))
        if (flux := next(unexplained, None)) is None:
            return group
        needed = (
            r
            for r in flow.needs([flux], flowing=True)
            if r <= states and r in fluxes and _vanishes(flow, flux, {r})
        )
        groups = (grown(group | {r}) for r in needed if len(group) < _LARGEST_GROUP)
        return min(filter(None, groups), key=len, default=None)

    def multiplies(group: frozenset[int]) -> bool:
        """Some reaction adds to the group, and not by splitting a complex that it holds."""
        sides = [[changes.get(i - 1, 0) for i in group] for j in group for _, changes in fluxes[j]]
        return any(min(side) >= 0 or max(side) > 2 for side in sides if max(side) > 0)

    found: set[int] = set()
    for species in fluxes:
        group = grown(frozenset([species]))
        # A member that a smaller group does without is only made by it, and never brings it back.
        if (
            group
            and len(group) > 1
            and multiplies(group)
            and all(len(grown(frozenset([i])) or ()) == len(group) for i in group)
        ):
            found |= group
    return found


def _is_negated(flow: Dataflow, register: int) -> bool:
    op, operands = flow.nodes[register]
    if op in ("mul", "div"):
        return _is_negated(flow, operands[0])
    return op == "neg" or flow.numbers.get(register, 0) < 0


def _vanishes(flow: Dataflow, register: int, species: Container[int], depth: int = 8) -> bool:
    """Whether a register is zero when all of the species are."""
    op, operands = flow.nodes[register]
    if not depth or op not in ("mul", "div", "neg", "add", "sub", "pow"):
        return register in species
    if op == "pow" and _is_negated(flow, operands[1]):
        return False
    inner = (
        _vanishes(flow, each, species, depth - 1)
        for each in operands[: 1 if op in ("div", "pow") else 2]
    )
    return any(inner) if op == "mul" else all(inner)


def replicators(depths: Floats) -> NDArray[np.bool_]:
    return depths < _DEPTH
