"""A circuit as a graph, and its feedback loops."""

from collections import defaultdict
from itertools import islice
from math import prod
from typing import TYPE_CHECKING

import attrs
import networkx as nx
import numpy as np

from ..errors import CircuitLabError, require_count
from .structure import net_changes
from .values import as_value

if TYPE_CHECKING:
    from .circuit import Circuit

_MOST_LOOPS = 100_000


@attrs.frozen
class FeedbackLoop:
    """Each species acts on the next. `sign` is 1 or -1, or 0 if it depends on the state."""

    species: tuple[str, ...]
    sign: int

    def __str__(self) -> str:
        kind = {1: "positive", -1: "negative", 0: "mixed"}[self.sign]
        return f"{' -> '.join([*self.species, self.species[0]])} ({kind})"


def _effects(circuit: "Circuit") -> list[dict[str, int]]:
    """For each reaction and then each rate of change: the sign of every species' effect on it.

    Signs are sampled over many decades of state, since a rate law may be anything.
    """
    from ..compiler.layout import layout_of
    from ..compiler.readout import values_at

    rates = [as_value(r._flux) for r in circuit.reactions]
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


def reaction_graph(circuit: "Circuit") -> "nx.DiGraph[str]":
    graph: nx.DiGraph[str] = nx.DiGraph(name=circuit.name)
    graph.add_nodes_from(circuit.species_names, kind="species")
    effects = iter(_effects(circuit))
    for number, reaction in enumerate(circuit.reactions, 1):
        node = reaction.name or f"reaction {number}"
        graph.add_node(node, kind="reaction", reaction=reaction)
        for name, sign in next(effects).items():
            if name not in reaction.reactants:
                graph.add_edge(name, node, role="modifier", sign=sign)
        for name, count in reaction.reactants.items():
            graph.add_edge(name, node, role="reactant", stoichiometry=count)
        for name, count in reaction.products.items():
            graph.add_edge(node, name, role="product", stoichiometry=count)
    for variable in (s.name for s in circuit.species if s.rate is not None):
        for name, sign in next(effects).items():
            graph.add_edge(name, variable, role="modifier", sign=sign)
    return graph


def feedback_loops(circuit: "Circuit", max_length: int) -> list[FeedbackLoop]:
    """Leaves out plain decay, and loops that stay within one reaction and its reverse."""
    names = circuit.species_names
    changes = net_changes(circuit) + [
        {i: 1.0} for i, s in enumerate(circuit.species) if s.rate is not None
    ]
    signs: dict[tuple[str, str], set[int]] = defaultdict(set)
    sources: dict[tuple[str, str], set[frozenset[int]]] = defaultdict(set)
    for j, (effects, changed) in enumerate(zip(_effects(circuit), changes, strict=True)):
        for cause, effect in effects.items():
            for i, change in changed.items():
                sign = effect if change > 0 else -effect
                decays = sign < 0 and (change < 0 or j >= len(circuit.reactions))
                if cause != names[i] or not decays:
                    signs[cause, names[i]].add(sign)
                    sources[cause, names[i]].add(frozenset(changed))
    cycles = nx.simple_cycles(nx.DiGraph(list(signs)), require_count("max_length", max_length))
    found = list(islice(cycles, _MOST_LOOPS + 1))
    if len(found) > _MOST_LOOPS:
        raise CircuitLabError(f"There are over {_MOST_LOOPS:,} loops. Lower max_length.")
    loops = []
    for cycle in found:
        first = cycle.index(min(cycle, key=names.index))
        members = (*cycle[first:], *cycle[:first])
        edges = list(zip(members, (*members[1:], members[0]), strict=True))
        if len(members) == 1 or len(set().union(*(sources[edge] for edge in edges))) > 1:
            sign = prod(min(signs[edge]) if len(signs[edge]) == 1 else 0 for edge in edges)
            loops.append(FeedbackLoop(members, sign))
    return sorted(loops, key=lambda loop: (len(loop.species), loop.species))
