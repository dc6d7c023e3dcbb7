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
from ..dynamics.equilibria import Balance, frozen_note
from ..plugins.analysis import Analyzer, Metric, Report

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_UNDECIDED = {
    "marginal": "Marginal: the leading eigenvalue has real part 0, and so decides nothing.",
    "unknown": "Unknown: a rate has no finite slope at that state, or a delay is too long "
    "against its rates. Simulate from near it.",
}


@attrs.frozen(eq=False)
class SteadyState:
    """`eigenvalues` come largest real part first, without the zeros of conserved totals.

    `stability` is "stable", "unstable", "marginal" if the leading real part is zero, or
    "unknown" if a rate has no slope there and so some eigenvalues are NaN. With delays there
    are infinitely many, of which all that grow and the next few are given.
    """

    values: Mapping[str, float]
    eigenvalues: Column
    stability: str

    @property
    def stable(self) -> bool:
        return self.stability == "stable"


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
            f"state {i} ({s.stability})": s.eigenvalues for i, s in enumerate(self.states, 1)
        }
        unit = self._circuit.time_unit and f"1/{self._circuit.time_unit}"
        return draw_spectra(
            spectra, (with_unit("Real part", unit), with_unit("Imaginary part", unit)), ax
        )

    def sheets(self) -> list[Sheet]:
        def leading(state: SteadyState) -> str:
            value = next(iter(state.eigenvalues), None)
            if value is not None and np.isnan(value):
                return "unknown"
            return (
                ""
                if value is None
                else f"{value.real:.5g}" + f" ± {abs(value.imag):.5g}i" * bool(value.imag)
            )

        rows: list[tuple[object, ...]] = [
            ("", *(state.stability for state in self.states)),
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
    """The non-negative steady states within the conserved totals, from `starts` guesses.

    Each guess is refined by Newton's method. The zero eigenvalues of conserved totals are left out,
    and a species that only accumulates is NaN. `stability` is "stable", "unstable", "marginal" if
    the leading real part is zero within its error, or "unknown". Where a rate has no slope at zero,
    its limit from above is used, which may be infinite.
    """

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
            states.append(SteadyState(values, balance.eigenvalues(state), balance.stability(state)))
        order = [name for name in (*circuit.phases, *balance.names) if name in balance.names]
        states.sort(key=lambda state: [state.values[name] for name in order])
        notes = [
            frozen_note(circuit),
            "" if isolated else "The steady states form a continuum, of which one is shown.",
            f"Left out, as nothing depends on them: {', '.join(balance.sinks)}."
            * bool(balance.sinks),
            *(_UNDECIDED.get(kind, "") for kind in sorted({state.stability for state in states})),
        ]
        return SteadyStatesReport(states, [note for note in notes if note], circuit)
