"""A circuit as a graph, and its feedback loops."""

from collections import defaultdict
from itertools import islice
from math import prod

import attrs
import networkx as nx

from ..base.errors import CircuitLabError, require_count
from .model import Model
from .structure import net_changes

_MOST_LOOPS = 100_000
# For each reaction and then each rate of change: the sign of every species' effect on it.
Effects = list[dict[str, int]]


@attrs.frozen
class FeedbackLoop:
    """Each species acts on the next. `sign` is 1 or -1, or 0 if it depends on the state."""

    species: tuple[str, ...]
    sign: int

    def __str__(self) -> str:
        kind = {1: "positive", -1: "negative", 0: "mixed"}[self.sign]
        return f"{' -> '.join([*self.species, self.species[0]])} ({kind})"


def reaction_graph(circuit: Model, signs: Effects) -> "nx.DiGraph[str]":
    graph: nx.DiGraph[str] = nx.DiGraph(name=circuit.name)
    graph.add_nodes_from(circuit.species_names, kind="species")
    effects = iter(signs)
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


def feedback_loops(circuit: Model, all_effects: Effects, max_length: int) -> list[FeedbackLoop]:
    """Leaves out plain decay, and loops that stay within one reaction and its reverse."""
    names = circuit.species_names
    changes = net_changes(circuit) + [
        {i: 1.0} for i, s in enumerate(circuit.species) if s.rate is not None
    ]
    signs: dict[tuple[str, str], set[int]] = defaultdict(set)
    sources: dict[tuple[str, str], set[frozenset[int]]] = defaultdict(set)
    for j, (effects, changed) in enumerate(zip(all_effects, changes, strict=True)):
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
    loops, position = [], {name: i for i, name in enumerate(names)}
    for cycle in found:
        first = cycle.index(min(cycle, key=position.__getitem__))
        members = (*cycle[first:], *cycle[:first])
        edges = list(zip(members, (*members[1:], members[0]), strict=True))
        if len(members) == 1 or len(set().union(*(sources[edge] for edge in edges))) > 1:
            sign = prod(min(signs[edge]) if len(signs[edge]) == 1 else 0 for edge in edges)
            loops.append(FeedbackLoop(members, sign))
    return sorted(loops, key=lambda loop: (len(loop.species), loop.species))
