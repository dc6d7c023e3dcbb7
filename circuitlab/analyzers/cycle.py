"""The cycle that a circuit settles on, solved for."""

import math
from typing import TYPE_CHECKING

import attrs
import numpy as np

from ..base.arrays import Column, Floats
from ..base.display import Sheet, cell_text, with_unit
from ..base.errors import CircuitLabError, require_count, unknown, warn
from ..circuit import Circuit, require_circuit
from ..compiler.deterministic import equations_of
from ..compiler.influence import active_species
from ..compiler.lags import refuse_delays
from ..dynamics.cycles import find_cycles
from ..dynamics.forcing import Drive
from ..dynamics.orbit import Orbit
from ..dynamics.return_map import NEUTRAL
from ..dynamics.signals import Signals, choose_signals
from ..dynamics.verdict import Verdict
from ..model.labels import species_colors
from ..model.values import as_names
from ..plugins.analysis import Analyzer, Metric, Report
from ..simulation.trajectory import Trajectory

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@attrs.frozen(eq=False, repr=False)
class CycleReport(Report):
    """`regime` is "oscillating" if there is a cycle, or else as in Phases, with its `reason`.

    Without a cycle the period is NaN, there are no multipliers, and the orbit is an error.
    """

    regime: str
    reason: str
    _circuit: Circuit
    _found: Verdict
    _orbit: Orbit | None

    @property
    def period(self) -> float:
        return self._orbit.period if self._orbit else math.nan

    @property
    def multipliers(self) -> Column:
        """Floquet's, largest first, without the 1s of the phase and of conserved totals."""
        return self._orbit.multipliers if self._orbit else np.empty(0)

    @property
    def stable(self) -> bool:
        """Whether there is a cycle that attracts. One of a family of cycles does not."""
        return bool(self._orbit and (np.abs(self.multipliers) < 1 - NEUTRAL).all())

    @property
    def orbit(self) -> Trajectory:
        """One turn. Unless the circuit has inputs, it starts at the first species' peak."""
        return self._cycle().course

    def _cycle(self) -> Orbit:
        if self._orbit is None:
            raise CircuitLabError(
                f"There is no cycle: the regime is {self.regime}. {self.reason}".strip()
            )
        return self._orbit

    def phase_response(self, species: str) -> Floats:
        """The time gained for good, per unit that a small kick adds at each of `orbit.time`."""
        cycle, names = self._cycle(), self._circuit.species_names
        if species not in names:
            raise unknown("species", species, names)
        if self._circuit.species[names.index(species)].constant:
            raise CircuitLabError(
                f"{species!r} is constant, so a kick would never pass. Use Sensitivity."
            )
        if cycle.drive == Drive.UNKNOWN or not self.stable:
            raise CircuitLabError(f"This cycle has no phase response. {self.reason}")
        places = np.flatnonzero(cycle.flow.species == names.index(species)).tolist()
        if (
            cycle.drive == Drive.PERIODIC or not places
        ):  # the input keeps the time, or nothing reads it
            return np.zeros(len(self.orbit.time))
        if cycle.shifts_an_invariant(places[0]):
            warn(
                f"A kick in {species!r} changes a conserved total, and with it the cycle. Subtract "
                "the response of the species that it is taken from."
            )
        return cycle.responses[:, places[0]].copy()

    def metrics(self) -> dict[str, Metric]:
        return {
            "regime": self.regime,
            "period": self.period,
            "stable": self.stable,
            "largest_multiplier": float(np.abs(self.multipliers).max(initial=0))
            if self._orbit
            else math.nan,
            **{f"peak_{name}": value for name, value in self._found.peak.items()},
            **{f"trough_{name}": value for name, value in self._found.trough.items()},
            "reason": self.reason,
        }

    def plot(self, species: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """The orbit; or the phase response to a kick in `species`, over that species' course."""
        if species is None:
            return self.orbit.plot(ax=ax)
        from ..plots.series import draw_response

        unit = self._circuit.time_unit
        return draw_response(
            self.orbit.time,
            self.phase_response(species),
            self.orbit[species],
            color=species_colors(self._circuit)[species],
            labels=(
                with_unit("Time of the kick", unit),
                with_unit(f"Time gained per unit of {species}", unit),
                species,
            ),
            ax=ax,
        )

    def __repr__(self) -> str:
        return f"<CycleReport {self.regime}: period {self.period:.8g}>"

    def sheets(self) -> list[Sheet]:
        if self._orbit is None:
            return [Sheet(f"{self._circuit.name}: no cycle, {self.regime}", notes=[self.reason])]
        kind = (
            "forced"
            if self._orbit.drive == Drive.PERIODIC
            else "stable"
            if self.stable
            else "neutral"
        )
        period = f"{cell_text(self.period)} {self._circuit.time_unit}"
        title = f"{self._circuit.name}: a {kind} cycle, period {period}"
        shown = [each for each in self.multipliers[:6] if each and each.imag >= 0]
        texts = [f"{each.real:.6g}" + f" ± {each.imag:.6g}i" * bool(each.imag) for each in shown]
        texts += ["..."] * (len(self.multipliers) > sum(1 + bool(each.imag) for each in shown))
        rows = [(name, peak, self._found.trough[name]) for name, peak in self._found.peak.items()]
        multipliers = f"Floquet multipliers: {', '.join(texts)}" if shown else ""
        return [
            Sheet(title.rstrip(), ("species", "peak", "trough"), rows, [multipliers, self.reason])
        ]


@attrs.frozen
class Cycle(Analyzer):
    """Solves for the cycle: its period, orbit, Floquet multipliers and phase response.

    It is the cycle that the run from the initial state reaches within `max_steps`. Only what
    acts on `species` has to repeat: by default all of the circuit, or failing that, its phases.

    It is good to about 1e-8. Without a cycle, the period is NaN and asking for the orbit is an
    error. The orbit starts at the peak of the first phase species, or keeps the clock of the
    circuit's inputs. The multipliers come largest first, without the 1s of the phase and of
    conserved totals, and those below 1e-10 are given as 0.

    The phase response of a forced cycle is 0. A kick in one species of a conserved total changes
    the cycle itself, so only differences between those species have a meaning.
    """

    species: tuple[str, ...] = attrs.field(default=(), converter=as_names)
    max_steps: int = attrs.field(default=10**6, kw_only=True)

    def __attrs_post_init__(self) -> None:
        require_count("max_steps", self.max_steps)

    def check(self, circuit: Circuit) -> None:
        require_circuit(circuit)
        refuse_delays(circuit, "Cycle", "Phases gives the period, and Bifurcations the onset.")
        choose_signals(circuit, self.species, None)

    def analyze(self, circuit: Circuit) -> CycleReport:
        self.check(circuit)
        main = choose_signals(circuit, self.species, None).names
        whole = (
            main
            if self.species
            else tuple(dict.fromkeys((*main, *active_species(circuit, reset=True))))
        )
        report = self._report(circuit, whole, "")
        if report.regime in ("undecided", "failed") and _reach(circuit, main) < _reach(
            circuit, whole
        ):
            part = self._report(circuit, main, f"Only what acts on {', '.join(main)} repeats. ")
            return part if part.regime == "oscillating" else report
        return report

    def _report(self, circuit: Circuit, names: tuple[str, ...], note: str) -> CycleReport:
        cycles = find_cycles(circuit, Signals(names, False, None), {}, 1e-5, int(self.max_steps))
        found = cycles.verdict(0)
        orbit = Orbit.of(cycles) if found.regime == "oscillating" else None
        return CycleReport(found.regime, (note + found.reason).strip(), circuit, found, orbit)


def _reach(circuit: Circuit, names: tuple[str, ...]) -> int:
    return len(equations_of(circuit, names).relevant)
