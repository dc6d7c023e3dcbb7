"""Steady states and cycles along one parameter."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

import attrs
import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Floats
from ..base.display import Sheet
from ..base.errors import CircuitLabError, require_bounds, require_count, unknown
from ..circuit import Circuit, freed, require_circuit, with_settings
from ..compiler.influence import active_species
from ..compiler.lags import delay_in
from ..dynamics.branches import Path, distinct_specials, trace_branches
from ..dynamics.continuation import SPAN, Curve
from ..dynamics.cycle_diagram import CycleBranch, CycleDiagram, Point, trace_cycles, united
from ..dynamics.cycles import find_cycles
from ..dynamics.envelope import Envelope, trace_envelope
from ..dynamics.equilibria import frozen_note
from ..dynamics.signals import Signals
from ..dynamics.special_points import Special
from ..plugins.analysis import Analyzer, Metric, Report
from ..scans.designs import check_names

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TITLES = {
    "hopf": "Hopf point",
    "fold": "fold",
    "branch": "branch point",
    "cycle_fold": "fold of cycles",
    "period_doubling": "period doubling",
}
_WITH_DELAYS = CycleDiagram(
    [],
    [],
    [],
    [
        "With delays, cycles are only those that runs settle on in good time. Their folds and "
        "period doublings are not listed."
    ],
)


@attrs.frozen(eq=False)
class Branch:
    """A connected curve of steady states: arrays along it.

    `stability` is as that of a steady state, and "marginal" at the special points.
    """

    parameter: Floats
    values: Mapping[str, Floats]
    stability: NDArray[np.str_]

    @property
    def stable(self) -> NDArray[np.bool_]:
        return np.asarray(self.stability == "stable")


@attrs.frozen(eq=False, repr=False)
class BifurcationsReport(Report):
    """`hopf`, `folds`, `branch_points`, `cycle_folds` and `period_doublings` are values of the
    parameter, ascending.

    `branches` are of steady states and `cycles` of cycles, stable or not. `envelope` holds the
    cycle that runs settle on, and `coexistence` the ranges (from, to) in which a stable cycle
    and a stable steady state both exist.
    """

    parameter: str
    branches: Sequence[Branch]
    cycles: Sequence[CycleBranch]
    envelope: Envelope
    coexistence: Sequence[tuple[float, float]]
    _specials: Sequence[Point]
    _circuit: Circuit
    _doubts: Sequence[str]

    def _values(self, kind: str) -> list[float]:
        return [special.value for special in self._specials if special.kind == kind]

    @property
    def hopf(self) -> list[float]:
        return self._values("hopf")

    @property
    def folds(self) -> list[float]:
        return self._values("fold")

    @property
    def branch_points(self) -> list[float]:
        """Where two branches cross, as in a transcritical or pitchfork bifurcation."""
        return self._values("branch")

    @property
    def cycle_folds(self) -> list[float]:
        """Where two cycles meet and vanish."""
        return self._values("cycle_fold")

    @property
    def period_doublings(self) -> list[float]:
        """Of a cascade, the first four."""
        return self._values("period_doubling")

    def metrics(self) -> dict[str, Metric]:
        metrics: dict[str, Metric] = {}
        for kind in _TITLES:
            metrics[f"{kind}_count"] = len(self._values(kind))
            metrics |= {f"{kind}_{i}": value for i, value in enumerate(self._values(kind), 1)}
        for i, (low, high) in enumerate(self.coexistence, 1):
            metrics |= {f"coexistence_{i}_from": low, f"coexistence_{i}_to": high}
        return metrics

    def plot(self, species: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """The diagram for one species: by default the first that defines the phases."""
        from ..model.labels import parameter_label, species_colors
        from ..plots.stability import draw_diagram

        known = list(self.envelope.peak)
        name = species or next(each for each in (*self._circuit.phases, *known) if each in known)
        if name not in known:
            raise unknown("species", name, known)
        return draw_diagram(
            [(branch.parameter, branch.values[name], branch.stability) for branch in self.branches],
            [
                (each.parameter, each.trough[name], each.peak[name], each.stable)
                for each in self.cycles
            ],
            (self.envelope.parameter, self.envelope.trough[name], self.envelope.peak[name]),
            [
                (_TITLES[special.kind], special.value, special.state[name])
                for special in self._specials
            ],
            self.coexistence,
            color=species_colors(self._circuit)[name],
            labels=(parameter_label(self.parameter, self._circuit), f"{name} (concentration)"),
            ax=ax,
        )

    def __repr__(self) -> str:
        return f"<BifurcationsReport along {self.parameter}: hopf {self.hopf}, folds {self.folds}>"

    def sheets(self) -> list[Sheet]:
        rows = [
            (_TITLES[special.kind], special.value, special.period) for special in self._specials
        ]
        notes = [
            *(f"A stable cycle exists from {a:.5g} to {b:.5g}." for a, b in self.envelope.ranges),
            *(
                f"It coexists with a stable steady state from {a:.5g} to {b:.5g}."
                for a, b in self.coexistence
            ),
            "" if rows else "No bifurcation was found.",
            *self._doubts,
            frozen_note(self._circuit).replace("Inputs are", "For the steady states, inputs are"),
        ]
        title = f"{self._circuit.name}: {len(self.branches)} branch(es) along {self.parameter}"
        return [Sheet(title, ("", self.parameter, "period"), rows, notes)]


@attrs.frozen
class Bifurcations(Analyzer):
    """Follows the steady states and the cycles as `parameter` goes from `low` to `high`.

    Cycles are followed from the Hopf points, and from those that runs reach at `points` values.

    Steady states are followed by pseudo-arclength continuation from nine values of the parameter,
    and on from each branch point. A closed branch between two of those values is missed. Steps
    shorten until the eigenvalues' slopes show that none crosses zero unseen.

    Cycles, also forced ones and those with events, are followed by multiple shooting, through up to
    three period doublings in a row. A change of stability to a torus is drawn but not listed. A
    branch can be lost at a corner in a rate, in a continuum of states or in a steep canard. The
    report says so, and where a period grows without bound.
    """

    parameter: str
    low: float
    high: float
    points: int = attrs.field(default=80, kw_only=True)

    def __attrs_post_init__(self) -> None:
        low, high = require_bounds(f"the range of {self.parameter}", (self.low, self.high))
        if low == high:
            raise CircuitLabError(f"The range of {self.parameter} is empty.")
        require_count("points", self.points, least=2, most=10**5)

    def check(self, circuit: Circuit) -> None:
        require_circuit(circuit)
        check_names(circuit, [self.parameter])
        if not active_species(circuit):
            raise CircuitLabError("The circuit has no species that change.")

    def analyze(self, circuit: Circuit) -> BifurcationsReport:
        self.check(circuit)
        circuit = freed(circuit, [self.parameter])
        curve = Curve(circuit, self.parameter, float(self.low), float(self.high))
        paths, isolated = trace_branches(curve)
        branches = [_branch(curve, path) for path in paths if len(path.points) > 1]
        found = distinct_specials(paths)
        specials = [_special(curve, each) for each in found]
        marks = [special.value for special in specials]
        values = curve.values(np.linspace(0, SPAN, int(self.points)))
        envelope, seen = trace_envelope(curve.balance, self.parameter, values, marks)
        cycles = _WITH_DELAYS if delay_in(circuit) else trace_cycles(curve, found, seen)
        envelope = attrs.evolve(envelope, ranges=united([*envelope.ranges, *cycles.stable_ranges]))
        specials = sorted([*specials, *cycles.points], key=lambda each: each.value)
        both = _coexistence(branches, envelope, marks)
        if frozen_note(circuit):  # the inputs and events may not let it rest there
            both = [each for each in both if _can_rest(curve, branches, *each)]
        lost = sorted(curve.value(point.at[-1]) for path in paths for point in path.lost)
        doubts = [
            "Steady states with a zero eigenvalue, as in a continuum, were not followed."
            * (not isolated),
            *(
                f"A branch could not be followed past {value}, where a rate may have a corner "
                "or the states form a continuum. A bifurcation there is not listed."
                for value in dict.fromkeys(f"{value:.5g}" for value in lost)
            ),
            *cycles.doubts,
        ]
        return BifurcationsReport(
            self.parameter, branches, cycles.branches, envelope, both, specials, circuit, doubts
        )


def _branch(curve: Curve, path: Path) -> Branch:
    at = np.array([point.at for point in path.points])
    return Branch(
        curve.values(at[:, -1]),
        dict(zip(curve.balance.names, curve.state(at).T, strict=True)),
        np.array([p.spectrum.stability if p.orientation else "marginal" for p in path.points]),
    )


def _special(curve: Curve, special: Special) -> Point:
    at = special.point.at
    state = dict(zip(curve.balance.names, curve.state(at).tolist(), strict=True))
    return Point(special.kind, curve.value(at[-1]), state, special.period)


def _can_rest(curve: Curve, branches: Sequence[Branch], low: float, high: float) -> bool:
    """Whether a run stays at rest from the stable state nearest to the middle of a range."""
    _, branch, i = min(
        (
            (abs(b.parameter[i] - (low + high) / 2), b, i)
            for b in branches
            for i in np.flatnonzero(b.stable)
        ),
        key=lambda each: each[0],
    )
    start = {name: values[i] for name, values in branch.values.items()}
    circuit = with_settings(curve.circuit, {curve.parameter: branch.parameter[i], **start})
    signals = Signals(tuple(start), False, None)
    return bool(find_cycles(circuit, signals, {}, 1e-5, 100_000).regime[0] == "steady")


def _coexistence(
    branches: Sequence[Branch], envelope: Envelope, marks: Sequence[float]
) -> list[tuple[float, float]]:
    def rests_at(value: float) -> bool:
        return any(
            (
                (branch.stable[:-1] | branch.stable[1:])
                & ((branch.parameter[:-1] - value) * (branch.parameter[1:] - value) <= 0)
            ).any()
            for branch in branches
        )

    found: list[tuple[float, float]] = []
    for low, high in envelope.ranges:
        for a, b in pairwise([low, *(mark for mark in marks if low < mark < high), high]):
            if b - a > 1e-4 * abs(b) and rests_at((a + b) / 2):
                found.append((found.pop()[0] if found and found[-1][1] == a else a, b))
    return found
