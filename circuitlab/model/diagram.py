"""A circuit as a biologist would sketch it: who makes, represses and binds whom.

Plain synthesis and decay are left out, and the states of a promoter are one gene.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping

import networkx as nx

from .elements import Reaction, Species, flux_of
from .expression import as_node, names_in, walk
from .graphs import Effects
from .model import Model, arguments_of
from .printing import format_number
from .structure import net_changes, null_space
from .values import Value, as_value, value_text

Changes = dict[str, float]
# The kind of a link by its sign, where the rate that it acts on is a gain, and where it is a loss.
_ON_GAIN = {1: "activates", -1: "represses", 0: "mixed"}
_ON_LOSS = {1: "degrades", -1: "protects", 0: "mixed"}
_MOST_STATES = 4
_MOST_COPIES = 50  # more is likelier a protein, such as NF-κB with its inhibitor


def inputs_as_species(circuit: Model) -> Model:
    """Its inputs become constant species, so that their effects are found as any other's."""
    formulas = {k: v for k, v in circuit.parameters.items() if isinstance(v, str)}
    moved = {name for name, formula in formulas.items() if "time" in names_in(formula)}
    moved |= {name for event in circuit.events for name in event.assign}
    moved |= {str(circuit.stimulus.get("input"))}
    sizes = {each.compartment for each in circuit.species}
    inputs = [name for name in circuit.parameters if name in moved and name not in sizes]
    follow = {
        name: formula
        for name, formula in formulas.items()
        if name not in inputs and name not in sizes
    }
    changed = {
        "species": [*circuit.species, *(Species(name, 1, constant=True) for name in inputs)],
        "parameters": {
            k: v for k, v in circuit.parameters.items() if k not in inputs and k not in follow
        },
        "observables": {**circuit.observables, **follow},
    }
    return Model(**{**arguments_of(circuit), **changed})


def diagram(
    circuit: Model, exposed: Model, effects: Effects, value: Callable[[Value], float]
) -> "nx.MultiDiGraph[str]":
    """`exposed` is from `inputs_as_species`, and `effects` are its own.

    A node's `kind` is species, gene, input, nothing or junction, and `names` are its lines of
    text. A link has a `kind`, and a `label` for a delay or a stoichiometry.
    """
    sketch = _Sketch(circuit, exposed, effects, value)
    for reaction, changes, causes in sketch.steps:
        sketch.add_reaction(reaction, changes, causes)
    variables = [each for each in exposed.species if each.rate is not None]
    for variable, causes in zip(variables, effects[len(exposed.reactions) :], strict=True):
        assert variable.rate is not None
        acting = {n: sign for n, sign in causes.items() if n != variable.name or sign >= 0}
        sketch.add_causes(acting, variable.name, _ON_GAIN, variable.rate)
    sketch.add_events()
    idle = (each.name for each in exposed.species if each.constant)
    sketch.graph.remove_nodes_from([name for name in idle if not sketch.graph.degree(name)])
    return sketch.graph


class _Sketch:
    def __init__(
        self, circuit: Model, exposed: Model, effects: Effects, value: Callable[[Value], float]
    ) -> None:
        self.circuit, self.value, names = circuit, value, exposed.species_names
        self.steps = [
            (reaction, {names[i]: change for i, change in changes.items()}, causes)
            for reaction, changes, causes in zip(
                exposed.reactions, net_changes(exposed), effects, strict=False
            )
        ]
        self.formulas: dict[str, Value] = {
            **exposed.observables,
            **{each.name: as_value(flux_of(each)) for each in exposed.reactions if each.name},
        }
        self.graph: nx.MultiDiGraph[str] = nx.MultiDiGraph()
        self.plain: dict[object, str] = {}
        self.gene_of: dict[str, str] = {}
        for states in self._genes():
            self.gene_of |= dict.fromkeys(states, states[0])
            self.graph.add_node(states[0], kind="gene", names=states)
        for name in names:
            if name not in self.gene_of:
                kind = "species" if name in circuit.species_names else "input"
                self.graph.add_node(name, kind=kind, names=(name,))

    def _genes(self) -> Iterator[tuple[str, ...]]:
        """Conserved sets of states that only bind and release factors, and that make something."""
        names, taken = self.circuit.species_names, set[str]()
        totals = [
            [names[i] for i in sorted(total)]
            for total in null_space(self.circuit)
            if len(set(total.values())) == 1 and 1 < len(total) <= _MOST_STATES
        ]
        for states in sorted(totals, key=lambda each: sum(map(self.value, each))):
            touching = [each for _, each, _ in self.steps if each.keys() & states]
            factors = [{n: c for n, c in each.items() if n not in states} for each in touching]
            bound = {name for each in factors for name, change in each.items() if change < 0}
            if (
                taken.isdisjoint(states)
                and sum(map(self.value, states)) <= _MOST_COPIES
                and any(each.get(name, 0) > 0 for each in factors for name in bound)
                and all(len(each) < 2 and each.keys() <= bound for each in factors)
                and any(map(self._output, states))
            ):
                taken.update(states)
                yield tuple(states)

    def _output(self, state: str) -> float:
        """How fast a state makes things. A whole rate law has no one constant, and counts as 1."""
        return sum(
            1 if reaction.rate is None else self.value(reaction.rate)
            for reaction, changes, causes in self.steps
            if causes.get(state) == 1 and min(changes.values(), default=0) > 0
        )

    def _reads(self, formula: Value, lag: str = "") -> dict[str, str]:
        """Every name that a formula reads, through other formulas too, with its delay if any."""
        found: dict[str, str] = {}
        waiting, seen = [(as_node(formula), lag)], set()
        while waiting:
            tree, lag = waiting.pop()
            for node in walk(tree, skip="delay"):
                if node.op == "delay":
                    waiting.append((node.args[0], value_text(as_value(node.args[1]))))
                elif node.name and (node.name, lag) not in seen:
                    seen.add((node.name, lag))
                    found[node.name] = found.get(node.name) or lag
                    if node.name in self.formulas:
                        waiting.append((as_node(self.formulas[node.name]), lag))
        return found

    def _link(self, source: str, target: str, kind: str, label: str = "") -> None:
        a, b = (self.gene_of.get(name, name) for name in (source, target))
        self.graph.add_edge(a, b, key=kind, kind=kind, label=label)

    def _input(self, text: str) -> str:
        node = f"input {text}"  # which no species can be called
        self.graph.add_node(node, kind="input", names=(text,))
        return node

    def add_causes(
        self,
        causes: Mapping[str, int],
        target: str,
        kinds: Mapping[int, str],
        rate: Value,
        after: Value | None = None,
    ) -> None:
        lags = self._reads(rate, "" if after is None else value_text(after))
        for name, sign in causes.items():
            self._link(name, target, kinds[sign], _delay_label(lags.get(name)))
        if "time" in lags:
            self._link(self._input("time"), target, "mixed")

    def add_reaction(self, reaction: Reaction, changes: Changes, causes: Mapping[str, int]) -> None:
        rate = as_value(flux_of(reaction))
        lost = [name for name, change in changes.items() if change < 0]
        others = {name: sign for name, sign in causes.items() if name not in lost}
        if changes.keys() & self.gene_of.keys():
            self._add_binding_to_gene(changes, others, rate)
        elif not lost:
            for name in changes:
                self.add_causes(causes, name, _ON_GAIN, rate, reaction.after)
        elif len(changes) == 1:
            self.add_causes(others, lost[0], _ON_LOSS, rate)
        else:
            # In a law that subtracts its own reverse, products slow it without regulating it.
            subtracts = any(node.op == "neg" for node in walk(flux_of(reaction)))
            back = {n for n, sign in others.items() if subtracts and n in changes and sign < 1}
            acting = {name: sign for name, sign in others.items() if name not in back}
            junction = self._add_flow(changes, reaction.after, regulated=bool(acting))
            self.graph.nodes[junction]["reversible"] |= bool(back)
            self.add_causes(acting, junction, _ON_GAIN, rate)

    def _add_binding_to_gene(self, changes: Changes, others: dict[str, int], rate: Value) -> None:
        states = sorted(changes.keys() & self.gene_of.keys(), key=changes.__getitem__)
        old, new = states[0], states[-1]
        gain = self._output(new) - self._output(old)
        sign = (gain > 0) - (gain < 0)
        factors = {n: 1 for n, change in changes.items() if change < 0 and n not in self.gene_of}
        acting = {n: sign * effect for n, effect in {**others, **factors}.items() if n != new}
        self.add_causes(acting, old, _ON_GAIN, rate)

    def _add_flow(self, changes: Changes, after: Value | None, *, regulated: bool) -> str:
        """Lines from the reactants meet at a junction, and go on to the products."""
        reverse = self.plain.get(frozenset((name, -n) for name, n in changes.items()))
        same = self.plain.get(frozenset(changes.items()))
        is_plain = not regulated and after is None
        if is_plain and same:
            return same
        if is_plain and reverse:
            self.graph.nodes[reverse]["reversible"] = True
            return reverse
        junction = f"junction {len(self.graph)}"
        self.graph.add_node(junction, kind="junction", names=(), reversible=False)
        if is_plain:
            self.plain[frozenset(changes.items())] = junction
        wait = _delay_label(after)
        for name, change in changes.items():
            count = "" if abs(change) == 1 else f"{format_number(abs(change))}×"
            if change < 0:
                self._link(name, junction, "flow", count)
            else:
                self._link(junction, name, "flow", f"{count} {wait}".strip())
        if max(changes.values()) < 0:
            self.graph.add_node(f"{junction} end", kind="nothing", names=("∅",))
            self._link(junction, f"{junction} end", "flow")
        return junction

    def add_events(self) -> None:
        for event in self.circuit.events:
            causes, wait = self._drawn(self._reads(event.when)), _delay_label(event.after)
            for target in self._drawn(event.assign):
                is_input = self.graph.nodes[self.gene_of.get(target, target)]["kind"] == "input"
                for cause in causes or ([] if is_input else [self._input("event")]):
                    if cause != target or not is_input:
                        self._link(cause, target, "sets", wait)
        kicked = str(self.circuit.stimulus.get("input"))
        if kicked in self.circuit.species_names:
            self._link(self._input("stimulus"), kicked, "sets")

    def _drawn(self, names: Iterable[str]) -> list[str]:
        return [name for name in names if name in self.graph or name in self.gene_of]


def _delay_label(lag: Value | None) -> str:
    text = value_text(lag) if lag else ""
    return text and (f"delay {text}" if len(text) <= 12 else "delay")
