"""The observables, rates and parameters of a run, worked out from what it recorded."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..base.arrays import Floats
from ..circuit import Circuit
from ..compiler.layout import layout_of
from ..compiler.readout import values_at
from ..model.validation import changing_parameters, kinds_of
from ..model.values import Value

_VALUES_KEPT, _VALUES_AT_ONCE = 2**22, 2**22


class Derived:
    """One name costs a pass over the whole circuit, so its neighbours of the same kind are
    worked out with it, and the last such group is kept."""

    def __init__(
        self, circuit: Circuit, time: Floats, recorded: Sequence[Floats], shape: tuple[int, ...]
    ) -> None:
        self.circuit, self.time, self.recorded, self.shape = circuit, time, recorded, shape
        self.species = {species.name: species for species in circuit.species}
        self._groups: dict[str, list[str]] = {}
        self._kept: dict[str, Floats] = {}
        self._sizes: dict[Value, float] = {}
        filling: dict[str, list[str]] = {}
        for name, kind in kinds_of(circuit).items():
            if kind not in filling or (len(filling[kind]) + 1) * math.prod(shape) > _VALUES_KEPT:
                filling[kind] = []
            filling[kind].append(name)
            self._groups[name] = filling[kind]

    def __getitem__(self, name: str) -> Floats:
        kept, group = self._kept, self._groups[name]
        if len(group) == 1:
            return np.asarray(self._evaluate(group)[0])
        if name not in kept:
            kept = self._kept = dict(zip(group, self._evaluate(group), strict=True))
        return kept[name].copy()

    @cached_property
    def fixed(self) -> set[str]:
        """The parameters that a run does not change."""
        causes = {"time", *layout_of(self.circuit).recorded}
        return self.circuit.parameters.keys() - changing_parameters(self.circuit, causes)

    def size(self, compartment: Value) -> float:
        if compartment not in self._sizes:
            self._sizes[compartment] = self.circuit.value(compartment)
        return self._sizes[compartment]

    def _evaluate(self, names: list[str]) -> Floats:
        layout = layout_of(self.circuit)
        start, count = layout.start(self.circuit), math.prod(self.shape)
        result = np.empty((len(names), count))
        block = max(1, min(2**16, _VALUES_AT_ONCE // (start.size + len(names))))
        for first in range(0, count, block):
            at = np.unravel_index(np.arange(first, min(first + block, count)), self.shape)
            rows = np.repeat(start, len(at[0]), axis=0)
            rows[:, 0] = self.time[at[-1]]
            for i, column in enumerate(self.recorded[: len(layout.recorded)], 1):
                rows[:, i] = column[at]
            result[:, first : first + block] = values_at(self.circuit, names, rows).T
        return result.reshape(len(names), *self.shape)
