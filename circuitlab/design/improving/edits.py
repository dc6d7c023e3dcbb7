"""Small changes of a circuit's structure, each with the numbers that are to be tuned in it."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import combinations, pairwise, product

import attrs

from ...base.errors import CircuitLabError, quoted, unknown
from ...circuit import Circuit
from ...compiler.totals import amount_weights
from ...model.elements import Reaction, Species, changes_of, kinetics_of
from ...model.expression import names_in
from ...model.notation import as_reactions
from ...model.validation import kinds_of
from ...model.values import value_text
from .scales import Scales

Move = str | Callable[[Circuit], Circuit]
_STAGES = 4
_REACH = 1000  # of a new rate, either way from one that matches the circuit


@attrs.frozen
class Knob:
    """A parameter or initial value that may change, on a log scale if its bounds allow."""

    name: str
    low: float
    high: float
    is_whole: bool = False


@attrs.frozen(eq=False)
class Edit:
    """The first of the `knobs` says how strong it is."""

    words: str
    circuit: Circuit
    knobs: tuple[Knob, ...]


class _Editor:
    def __init__(self, circuit: Circuit, scales: Scales) -> None:
        self.circuit, self.scales, self._taken = circuit, scales, kinds_of(circuit)
        self.species = {each.name: each for each in circuit.species}
        names = circuit.species_names
        self.totals = [[names[i] for i in total] for total in amount_weights(circuit)]
        fixed = {
            *(n for total in self.totals for n in total),
            *(s.name for s in circuit.species if s.constant),
        }
        self.open = [name for name in names if name not in fixed]  # can be made and lost
        self.reacting = [name for name in names if self.species[name].rate is None]

    def fresh(self, name: str) -> str:
        while name in self._taken:
            name += "_"
        return name

    def edit(
        self, words: str, rates: dict[str, float], reach: float = _REACH, **changes: object
    ) -> Edit:
        circuit = self.circuit.evolve(parameters={**self.circuit.parameters, **rates}, **changes)
        return Edit(words, circuit, tuple(Knob(n, v / reach, v * reach) for n, v in rates.items()))

    def adding(self, words: str, text: str, rates: dict[str, float], *new: Species) -> Edit:
        reactions = [*self.circuit.reactions, *as_reactions(text)]
        return self.edit(words, rates, species=[*self.circuit.species, *new], reactions=reactions)

    def _speeding(
        self, words: str, target: str, reaction: str, term: str, rate: dict[str, float]
    ) -> Edit:
        if (own := self.species[target].rate) is None:
            return self.adding(words, reaction, rate)
        changed = attrs.evolve(self.species[target], rate=f"{value_text(own)} {term}")
        return self.edit(words, rate, species=list((self.species | {target: changed}).values()))

    def _size(self, name: str) -> float:
        """A reaction's rate is an amount, which a compartment divides."""
        species = self.species[name]
        return (
            self.circuit.value(species.compartment)
            if species.compartment and not species.is_amount and species.rate is None
            else 1.0
        )

    def making(self) -> Iterator[Edit]:
        for by, made in product(self.species, self.open):
            k = self.fresh(f"make_{made}_by_{by}")
            rate = {k: self._size(made) * self.scales.flux[made] / self.scales.level[by]}
            words = f"{by} speeds the making of {made}"
            yield self._speeding(words, made, f"{by} -> {by} + {made} @ {k}", f"+ {k} * {by}", rate)

    def loss(self) -> Iterator[Edit]:
        level = self.scales.level
        for by, lost in product(self.species, self.open):
            k = self.fresh(f"lose_{lost}_by_{by}")
            rate = {k: 10 * self._size(lost) * self.scales.flux[lost] / (level[by] * level[lost])}
            words = f"{by} speeds the loss of {lost}"
            yield self._speeding(
                words, lost, f"{by} + {lost} -> {by} @ {k}", f"- {k} * {by} * {lost}", rate
            )

    def binding(self) -> Iterator[Edit]:
        level, pace = self.scales.level, self.scales.pace
        for a, b in combinations(self.reacting, 2):
            both, on, off = (self.fresh(f"{word}{a}_{b}") for word in ("", "on_", "off_"))
            size = self._size(a)
            rates = {on: 10 * size * pace / max(level[a], level[b]), off: size * pace}
            bound = attrs.evolve(self.species[a], name=both, initial=0, constant=False)
            yield self.adding(
                f"{a} and {b} bind", f"{a} + {b} <-> {both} @ {on}, {off}", rates, bound
            )
            if a in self.open and b in self.open:
                yield self.adding(
                    f"{a} and {b} bind, and are lost", f"{a} + {b} -> 0 @ {on}", {on: rates[on]}
                )

    def decoy(self) -> Iterator[Edit]:
        for name in (each for each in self.open if each in self.reacting):
            site, bound, sites, on, off = (
                self.fresh(f"{word}_{name}") for word in ("decoy", "bound", "sites", "on", "off")
            )
            level, pace = self.scales.level[name], self._size(name) * self.scales.pace
            is_counted = level >= 3
            rates = {
                sites: round(level / 3) if is_counted else level / 3,
                on: 10 * pace / level,
                off: pace,
            }
            free, taken = (
                attrs.evolve(self.species[name], name=n, initial=v)
                for n, v in ((site, sites), (bound, 0))
            )
            edit = self.adding(
                f"decoy sites bind {name}",
                f"{site} + {name} <-> {bound} @ {on}, {off}",
                rates,
                free,
                taken,
            )
            count = Knob(sites, 1 if is_counted else level / 300, 30 * level, is_counted)
            yield attrs.evolve(edit, knobs=(count, *edit.knobs[1:]))

    def chain(self) -> Iterator[Edit]:
        for reaction in self.circuit.reactions:
            changes = {n: c for n, c in changes_of(reaction).items() if n in self.open}
            if len(changes) == len(changes_of(reaction)) == 1 and reaction.after is None:
                ((name, change),) = changes.items()
                if change == 1:
                    yield self._maturing(reaction, name)
                elif change == -1 and reaction.law is None and reaction.reactants == {name: 1}:
                    yield from self._ageing(reaction, name)

    def _stages(self, name: str, count: int) -> list[Species]:
        return [
            attrs.evolve(self.species[name], name=self.fresh(f"{name}_{i + 1}"), initial=0)
            for i in range(count)
        ]

    def _replaced(self, old: Reaction, new: Iterable[Reaction]) -> list[Reaction]:
        return [*(each for each in self.circuit.reactions if each is not old), *new]

    def _maturing(self, reaction: Reaction, name: str) -> Edit:
        """The stages before the last do nothing."""
        stages, k = self._stages(name, _STAGES - 1), self.fresh(f"mature_{name}")
        path = [*(stage.name for stage in stages), name]
        first = attrs.evolve(reaction, products={**reaction.reactants, path[0]: 1})
        steps = [first, *(Reaction(a, b, k) for a, b in pairwise(path))]
        return self.edit(
            f"{name} from {quoted(reaction.equation)} matures in {_STAGES} steps",
            {k: 10 * _STAGES * self._size(name) * self.scales.pace},
            species=[*self.circuit.species, *stages],
            reactions=self._replaced(reaction, steps),
        )

    def _ageing(self, decay: Reaction, name: str) -> Iterator[Edit]:
        """Every stage does all that the species did, and its name becomes their sum."""
        others = [each for each in self.circuit.reactions if each is not decay]
        is_set = any(name in event.assign for event in self.circuit.events)
        is_set |= any(
            name in values
            for values in (*self.circuit.presets.values(), [self.circuit.stimulus.get("input")])
        )
        uses = [r for r in others if name in r.reactants]
        if is_set or any(
            r.reactants[name] != 1 or r.name or (r.law and name not in r.products) for r in uses
        ):
            return
        stages, k = self._stages(name, _STAGES), self.fresh(f"age_{name}")
        stages[0], path = (
            attrs.evolve(stages[0], initial=self.species[name].initial),
            [s.name for s in stages],
        )

        def at_stage(reaction: Reaction, stage: str) -> Reaction:
            left, right = (
                {stage if n == name else n: c for n, c in side.items()}
                for side in (reaction.reactants, reaction.products)
            )
            return attrs.evolve(reaction, reactants=left, products=right)

        reactions = [
            at_stage(r, s)
            for r in others
            for s in (path if r in uses and r.law is None else path[:1])
        ]
        rate = f"{k} * ({value_text(kinetics_of(decay))})"
        reactions += [Reaction(a, b, rate) for a, b in zip(path, [*path[1:], None], strict=True)]
        yield self.edit(
            f"{name} ages in {_STAGES} steps",
            {k: float(_STAGES)},
            reach=10,
            species=[*(each for each in self.circuit.species if each.name != name), *stages],
            reactions=reactions,
            observables={**self.circuit.observables, name: " + ".join(path)},
        )

    def copy(self) -> Iterator[Edit]:
        """A gene is a conserved total of one or two that makes something without being used up."""
        for total in self.totals:
            reads = [
                r
                for r in self.circuit.reactions
                if set(r.reactants) & set(total) and set(changes_of(r)).isdisjoint(total)
            ]
            starts = {name: self.circuit.value(name) for name in total}
            if reads and sum(starts.values()) in (1, 2):
                gene = max(starts, key=starts.__getitem__)
                k, reactions = self.fresh(f"strength_{gene}"), list(self.circuit.reactions)
                for reaction in reads:
                    scaled = f"{k} * ({value_text(kinetics_of(reaction))})"
                    field = "rate" if reaction.law is None else "law"
                    reactions[reactions.index(reaction)] = attrs.evolve(reaction, **{field: scaled})
                words = f"one more copy of the gene {gene}"
                yield self.edit(
                    words, {k: 0.7}, reach=10, reactions=reactions, initial={gene: starts[gene] + 1}
                )

    def own(self, move: Move) -> Iterator[Edit]:
        """The user's. Its new parameters are tuned, and in text start from a typical pace."""
        if callable(move):
            circuit, words = move(self.circuit), getattr(move, "__name__", "").replace("_", " ")
            if not isinstance(circuit, Circuit):
                raise CircuitLabError(
                    f"The move {words!r} must return a Circuit, not {quoted(circuit)}."
                )
            words = "an edit of your own" if words in ("", "<lambda>") else words
        else:
            reactions = as_reactions(move)
            if not set(reactions).isdisjoint(self.circuit.reactions):
                return
            reacting = {name for r in reactions for name in (*r.reactants, *r.products)}
            rates: dict[str, float] = {}
            for reaction in reactions:
                size = math.prod(
                    self.scales.level.get(n, 1) ** c for n, c in reaction.reactants.items()
                )
                moved = min(
                    (self.scales.flux[n] for n in changes_of(reaction) if n in self.scales.flux),
                    default=self.scales.pace,
                )
                new = (
                    n
                    for v in (kinetics_of(reaction), reaction.after)
                    for n in names_in(v)
                    if n not in {*self._taken, *reacting, "time"}
                )
                rates |= dict.fromkeys(new, moved / size if reaction.law is None else 1.0)
            circuit, words = self.circuit.with_reactions(reactions, rates), "an edit of your own"
        added = {
            n: v
            for n, v in circuit.parameters.items()
            if n not in self.circuit.parameters and isinstance(v, float) and v > 0
        }
        if circuit != self.circuit:
            yield Edit(
                words, circuit, tuple(Knob(n, v / _REACH, v * _REACH) for n, v in added.items())
            )


KINDS = ("making", "loss", "binding", "decoy", "chain", "copy")


def edits_of(circuit: Circuit, scales: Scales, moves: Sequence[Move]) -> Iterator[Edit]:
    editor = _Editor(circuit, scales)
    for move in moves:
        if isinstance(move, str) and move.isidentifier():
            if move not in KINDS:
                raise unknown(
                    "kind of edit", move, KINDS, "Or give a reaction, such as 'A -> 0 @ k'."
                )
            yield from getattr(editor, move)()
        else:
            yield from editor.own(move)
