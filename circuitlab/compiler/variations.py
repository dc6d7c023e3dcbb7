"""The variational equations as tables. kernels/ode/equations.h describes each."""

from collections.abc import Hashable, Iterable, Sequence
from typing import TypeVar

import attrs

from ..base.arrays import Table
from .dataflow import Dataflow, table
from .derivatives import gradients
from .network import Events

K = TypeVar("K", bound=Hashable)
Product = tuple[int, int, int]


@attrs.frozen(eq=False)
class Variations:
    variables: Table
    entries: Table
    first: Table
    first_program: Table
    bends: Table
    second: Table
    second_program: Table
    switches: Table
    gap_slopes: Table
    value_slopes: Table
    targets: Table
    stop_program: Table
    bent: int


def _differentiated(
    flow: Dataflow, terms: Sequence[tuple[K, Product]], held: Sequence[int]
) -> list[tuple[tuple[K, int], Product]]:
    """The terms of each sum's derivative, by the sum and the register that varies."""
    slopes = gradients(flow, (factor for _, factors in terms for factor in factors), set(held))
    return [
        ((key, variable), (slope, factors[i - 1], factors[i - 2]))
        for key, factors in terms
        for i in range(3)
        for variable, slope in slopes.get(factors[i], {}).items()
    ]


def _slopes(
    flow: Dataflow, roots: Sequence[int], variables: Sequence[int], held: Sequence[int]
) -> Table:
    found = gradients(flow, roots, set(held))
    return table(
        (
            (owner, variables.index(variable), slope)
            for owner, root in enumerate(roots)
            for variable, slope in found.get(root, {}).items()
        ),
        3,
    )


def vary(
    flow: Dataflow,
    terms: Sequence[tuple[int, int, int, int]],
    events: Events,
    switches: Sequence[int],
    states: int,
    held: Sequence[int],
) -> tuple[Variations, list[int]]:
    """Tangents in the species and the `held` inputs; and the registers that those read."""
    variables = [*range(1 + states), *held]
    place = {register: i for i, register in enumerate(variables)}
    first = _differentiated(flow, [(i, (c, a, b)) for i, c, a, b in terms], held)
    first = [term for term in first if term[0][1]]  # between stops the time is the same for all
    second = _differentiated(flow, first, ())
    bends = _numbered(key for key, _ in second)
    bent = _numbered(entry for entry, _ in bends)
    entries = _numbered([*bent, *(entry for entry, _ in first)])
    operands = [flow.nodes[switch][1][:2] for switch in switches]
    gaps = [flow.apply("sub", *pair) if len(pair) == 2 else pair[0] for pair in operands]
    assignments = [pair for pairs in events.assignments for pair in pairs]
    gap_slopes = _slopes(flow, gaps, variables, held)
    value_slopes = _slopes(flow, [value for _, value in assignments], variables, held)

    rates = [register for term in terms for register in term[1:]]
    firsts, seconds = ([r for _, factors in each for r in factors] for each in (first, second))
    stepped, once = (set(flow.needs(each, flowing=True)) for each in (rates, [*rates, *firsts]))
    at_stops = [*rates, *(r for pair in operands for r in pair), *gap_slopes[:, 2].tolist()]
    variations = Variations(
        variables=table(variables),
        entries=table(((species, place[register]) for species, register in entries), 2),
        first=table(((entries[key], *factors) for key, factors in first), 4),
        first_program=flow.program(sorted(once - stepped)),
        bends=table(((entries[entry], register) for entry, register in bends), 2),
        second=table(((bends[key], *factors) for key, factors in second), 4),
        second_program=flow.program(r for r in flow.needs(seconds, flowing=True) if r not in once),
        switches=flow.program(switches),
        gap_slopes=gap_slopes,
        value_slopes=value_slopes,
        targets=table(place[target] for target, _ in assignments),
        stop_program=flow.program(flow.needs(at_stops, flowing=True)),
        bent=len(bent),
    )
    return variations, [*firsts, *seconds, *at_stops, *value_slopes[:, 2].tolist()]


def _numbered(keys: Iterable[K]) -> dict[K, int]:
    return {key: i for i, key in enumerate(dict.fromkeys(keys))}
