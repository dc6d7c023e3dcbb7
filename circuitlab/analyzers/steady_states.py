"""Steady states and their stability."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import attrs
import numpy as np

from ..base.arrays import Column
from ..base.display import Sheet, with_unit
from ..base.errors import require_count
from ..circuit import Circuit, require_circuit
from ..dynamics.equilibria import Balance, frozen_note, is_stable
from ..plugins.analysis import Analyzer, Metric, Report

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@attrs.frozen(eq=False)
class SteadyState:
    """`eigenvalues` come largest real part first, without the zeros of conserved totals."""

    values: Mapping[str, float]
    eigenvalues: Column
    stable: bool


@attrs.frozen(eq=False)
class SteadyStatesReport(Report):
    """`states` are in ascending order of the first phase species, or else the first species."""

    states: Sequence[SteadyState]
    notes: Sequence[str]
    _circuit: Circuit = attrs.field(repr=False)

    def metrics(self) -> dict[str, Metric]:
        """Values are given for the first stable state, or else for the first one."""
        stable = [state for state in self.states if state.stable]
        first = next(iter(stable or self.states), None)
        leading = (
            first.eigenvalues[0]
            if first and len(first.eigenvalues)
            else complex(math.nan, math.nan)
        )
        return {
            "states": len(self.states),
            "stable_states": len(stable),
            "growth_rate": float(leading.real),
            "angular_frequency": float(leading.imag),
            **{
                f"steady_{n}": first.values[n] if first else math.nan
                for n in self._circuit.species_names
            },
        }

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The eigenvalues of each state in the complex plane."""
        from ..plots.stability import draw_spectra

        spectra = {
            f"state {i} ({'stable' if s.stable else 'unstable'})": s.eigenvalues
            for i, s in enumerate(self.states, 1)
        }
        unit = self._circuit.time_unit and f"1/{self._circuit.time_unit}"
        return draw_spectra(
            spectra, (with_unit("Real part", unit), with_unit("Imaginary part", unit)), ax
        )

    def sheets(self) -> list[Sheet]:
        def leading(state: SteadyState) -> str:
            value = next(iter(state.eigenvalues), None)
            return (
                ""
                if value is None
                else f"{value.real:.5g}" + f" ± {abs(value.imag):.5g}i" * bool(value.imag)
            )

        rows: list[tuple[object, ...]] = [
            ("", *("stable" if state.stable else "unstable" for state in self.states)),
            ("leading eigenvalue", *map(leading, self.states)),
            *(
                (name, *(s.values[name] for s in self.states))
                for name in self._circuit.species_names
            ),
        ]
        header = ("", *(f"state {i}" for i in range(1, len(self.states) + 1)))
        title = f"{self._circuit.name}: {len(self.states)} steady state(s) found"
        return [Sheet(title, header, rows if self.states else [], self.notes)]


@attrs.frozen
class SteadyStates(Analyzer):
    """The non-negative steady states within the conserved totals, from `starts` guesses."""

    starts: int = attrs.field(default=256, kw_only=True)

    def __attrs_post_init__(self) -> None:
        require_count("starts", self.starts, most=10**6)

    def analyze(self, circuit: Circuit) -> SteadyStatesReport:
        require_circuit(circuit)
        balance = Balance(circuit)
        found, isolated = (
            balance.solve(int(self.starts)) if balance.names else (np.zeros((1, 0)), True)
        )
        start = dict(zip(circuit.species_names, circuit.initial_state().tolist(), strict=True))
        states = []
        for state in found:
            values = (
                start
                | dict.fromkeys(balance.sinks, math.nan)
                | dict(zip(balance.names, state.tolist(), strict=True))
            )
            eigenvalues = balance.eigenvalues(state)
            states.append(SteadyState(values, eigenvalues, is_stable(eigenvalues)))
        order = [name for name in (*circuit.phases, *balance.names) if name in balance.names]
        states.sort(key=lambda state: [state.values[name] for name in order])
        notes = [
            frozen_note(circuit),
            "" if isolated else "The steady states form a continuum, of which one is shown.",
            f"Left out, as nothing depends on them: {', '.join(balance.sinks)}."
            * bool(balance.sinks),
        ]
        return SteadyStatesReport(states, [note for note in notes if note], circuit)
