"""Which signals define the phases."""

import attrs

from ..base.errors import CircuitLabError, unknown
from ..circuit import Circuit
from ..compiler.deterministic import equations_of
from ..compiler.influence import active_species


@attrs.frozen
class Signals:
    """`named` is false when nobody chose them, so that they define no phases."""

    names: tuple[str, ...]
    named: bool
    threshold: float | None

    def __attrs_post_init__(self) -> None:
        if self.threshold is not None and not self.single:
            raise CircuitLabError("A threshold applies to one species. Name it with species=.")

    @property
    def dominance(self) -> bool:
        return self.named and len(self.names) > 1

    @property
    def single(self) -> bool:
        return self.named and len(self.names) == 1


def choose_signals(circuit: Circuit, species: tuple[str, ...], threshold: float | None) -> Signals:
    known = [*circuit.species_names, *circuit.observables]
    for name in species:
        if name not in known:
            raise unknown("species", name, known)
    named = species or circuit.phases
    signals = Signals(
        named or active_species(circuit) or circuit.species_names, bool(named), threshold
    )
    if not len(equations_of(circuit, signals.names).relevant):
        raise CircuitLabError("There is nothing to watch: the phases must depend on a species.")
    return signals
