"""Which reactions a circuit can do without."""

import heapq
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress

import numpy as np

from ...base.arrays import Column
from ...base.errors import CircuitLabError, unknown
from ...circuit import Circuit
from ...model.elements import changes_of
from ...model.expression import NAME
from ...model.pruning import pruned
from ...model.validation import kinds_of
from ...plugins.analysis import Analyzer
from ...scans.designs import Sets
from ...scans.runner import analyse_sets, fair_budget
from ...scans.settings import describe, is_random
from ..defaults import main_metrics

Group = frozenset[int]  # of reactions, by their places in the original circuit
_SHARE = 0.9  # of the sets in a range, since some lie so near a bifurcation that anything tips them


class Judge:
    """Measures the circuit without some of its reactions against the whole."""

    def __init__(
        self, circuit: Circuit, analyzer: Analyzer, metrics: tuple[str, ...], sets: Sets
    ) -> None:
        self.circuit, self.analyzer, self.sets = circuit, analyzer, sets
        self._budget = fair_budget(circuit, analyzer, 30)[1]
        self._whole = self._analysed(circuit)
        numeric = [name for name, values in self._whole.items() if values.dtype.kind == "f"]
        self.metrics = tuple(metrics or main_metrics(self._whole))
        why = " ".join(
            str(self._whole[name][0]) for name in ("regime", "reason") if name in self._whole
        )
        for name in self.metrics:
            if name not in numeric:
                raise unknown("numeric metric", name, numeric)
            if not np.isfinite(self._whole[name]).any():
                raise CircuitLabError(f"The circuit has no {name} to keep: {why}")
        if not self.metrics:
            raise CircuitLabError(f"The circuit has no metric to keep: {why}")
        self._has_values = np.any([np.isfinite(self._whole[name]) for name in self.metrics], axis=0)
        words = set(re.findall(NAME, str(describe(analyzer))))
        self._wanted = [
            n
            for n in kinds_of(circuit)
            if n in words or any(m.endswith(f"_{n}") for m in self.metrics)
        ]
        self._errors: dict[Group, float] = {}
        self._prunes = True
        # An analyzer may read names that nothing here tells of.
        self._prunes = self.error(Group()) < 1e-3 or (
            is_random(analyzer) and self.error(Group()) < np.inf
        )
        self._errors.clear()

    def _analysed(self, circuit: Circuit) -> Mapping[str, Column]:
        sets = {name: values for name, values in self.sets.items() if name in circuit.parameters}
        return analyse_sets(circuit, sets, self.analyzer, self._budget)

    def without(self, gone: Group) -> Circuit | None:
        """None if something reads one of those reactions by name."""
        with suppress(CircuitLabError):
            left = [each for i, each in enumerate(self.circuit.reactions) if i not in gone]
            circuit = self.circuit.evolve(reactions=left)
            return circuit.evolve(**pruned(circuit, self._wanted)) if self._prunes else circuit
        return None

    def _also_idle(self, gone: Group) -> Group:
        """With the reactions that no longer act on anything that matters."""
        circuit = self.without(gone)
        assert circuit is not None
        changing = {species.name for species in circuit.species if not species.constant}
        named = {reaction.name for reaction in circuit.reactions if reaction.name}
        numbered = enumerate(self.circuit.reactions)
        return gone | {
            i for i, r in numbered if changing.isdisjoint(changes_of(r)) and r.name not in named
        }

    def error(self, gone: Group) -> float:
        """The largest relative change of a metric; infinite if the regime changes."""
        if gone not in self._errors:
            circuit = self.without(gone)
            self._errors[gone] = (
                np.inf if circuit is None else self._compared(self._analysed(circuit))
            )
        return self._errors[gone]

    def _compared(self, found: Mapping[str, Column]) -> float:
        worst = np.zeros(len(self._has_values))
        for name in self.metrics:
            ours, whole = found.get(name, np.nan), self._whole[name]
            with np.errstate(all="ignore"):
                same = (ours == whole) | (np.isnan(ours) & np.isnan(whole))
                worst = np.maximum(
                    worst,
                    np.where(
                        same, 0, np.nan_to_num(np.abs(ours / whole - 1), nan=np.inf, posinf=np.inf)
                    ),
                )
        if "regime" in self._whole:
            worst[np.asarray(found.get("regime", "") != self._whole["regime"])] = np.inf
        return float(np.quantile(worst[self._has_values], _SHARE, method="higher"))

    def _groups(self) -> list[Group]:
        """Single reactions; and those that balance each other, and so can only go together."""
        numbered = list(enumerate(self.circuit.reactions))
        sides = {(r.reactants, r.products): i for i, r in numbered}
        groups = [Group([i]) for i, _ in numbered]
        groups += [
            Group([i, sides[r.products, r.reactants]])
            for i, r in numbered
            if (r.products, r.reactants) in sides
        ]
        for name in self.circuit.species_names:
            groups += [Group(i for i, r in numbered if name in r.reactants or name in r.products)]
        return [group for group in dict.fromkeys(groups) if group]

    def removals(self, tolerance: float) -> Iterator[tuple[Group, float]]:
        """All that is gone after each step, and the error then. Only the cheapest by its last
        known error is tried again, until none of those that are left fits the tolerance."""
        gone, groups = self._also_idle(Group()), self._groups()
        yield gone, self.error(gone)
        while True:
            start = gone
            queue = sorted(
                (self.error(gone | g), len(g - gone), n) for n, g in enumerate(groups) if g - gone
            )
            while queue and queue[0][0] <= tolerance:
                group = groups[number := heapq.heappop(queue)[2]]
                entry = self.error(gone | group), len(group - gone), number
                if entry[0] <= tolerance and (not queue or entry <= queue[0]):
                    gone = self._also_idle(gone | group)
                    yield gone, entry[0]
                elif group - gone:
                    heapq.heappush(queue, entry)
            if gone == start:
                return

    def cheapest_left(self, gone: Group) -> tuple[str, float]:
        left = [i for i in range(len(self.circuit.reactions)) if i not in gone]
        errors = {str(self.circuit.reactions[i]): self.error(gone | {i}) for i in left}
        return min(errors.items(), key=lambda item: item[1], default=("", np.inf))
