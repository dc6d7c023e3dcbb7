"""Steady states and cycles along one parameter."""

import math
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
from ..compiler.deterministic import active_species
from ..dynamics.continuation import Curve, Point
from ..dynamics.envelope import Envelope, trace_envelope
from ..dynamics.equilibria import Balance, frozen_note, is_stable
from ..plugins.analysis import Analyzer, Metric, Report
from ..scans.designs import check_names

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SEED_POSITIONS = 9


@attrs.frozen(eq=False)
class Branch:
    """A connected curve of steady states: arrays along it."""

    parameter: Floats
    values: Mapping[str, Floats]
    stable: NDArray[np.bool_]


@attrs.frozen(eq=False)
class _Special:
    kind: str
    value: float
    state: Mapping[str, float]
    period: float


@attrs.frozen(eq=False, repr=False)
class BifurcationsReport(Report):
    """`hopf`, `folds` and `branch_points` are values of the parameter, ascending.

    `envelope` holds the stable cycle, and `coexistence` the ranges (from, to) in which that
    cycle and a stable steady state both exist.
    """

    parameter: str
    branches: Sequence[Branch]
    envelope: Envelope
    coexistence: Sequence[tuple[float, float]]
    _specials: Sequence[_Special]
    _circuit: Circuit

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

    def metrics(self) -> dict[str, Metric]:
        metrics: dict[str, Metric] = {}
        for kind in ("hopf", "fold", "branch"):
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
            [(branch.parameter, branch.values[name], branch.stable) for branch in self.branches],
            (self.envelope.parameter, self.envelope.trough[name], self.envelope.peak[name]),
            [(special.kind, special.value, special.state[name]) for special in self._specials],
            self.coexistence,
            color=species_colors(self._circuit)[name],
            labels=(parameter_label(self.parameter, self._circuit), f"{name} (concentration)"),
            ax=ax,
        )

    def __repr__(self) -> str:
        return f"<BifurcationsReport along {self.parameter}: hopf {self.hopf}, folds {self.folds}>"

    def sheets(self) -> list[Sheet]:
        titles = {"hopf": "Hopf point", "fold": "fold", "branch": "branch point"}
        rows = [(titles[special.kind], special.value, special.period) for special in self._specials]
        notes = [
            *(f"A stable cycle exists from {a:.5g} to {b:.5g}." for a, b in self.envelope.ranges),
            *(
                f"It coexists with a stable steady state from {a:.5g} to {b:.5g}."
                for a, b in self.coexistence
            ),
            "" if rows else "No bifurcation was found.",
            frozen_note(self._circuit),
        ]
        title = f"{self._circuit.name}: {len(self.branches)} branch(es) along {self.parameter}"
        return [Sheet(title, ("", self.parameter, "period at onset"), rows, notes)]


@attrs.frozen
class Bifurcations(Analyzer):
    """Follows the steady states as `parameter` goes from `low` to `high`.

    The stable cycle is looked for at `points` values, and its ends are then narrowed down.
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
        traced = self._trace(curve)
        specials, branches = [], []
        for points in traced:
            found = [list(curve.bifurcations(a, b)) for a, b in pairwise(points)]
            specials += [_special(curve, *each) for group in found for each in group]
            points = [
                p
                for a, group in zip(points, [*found, []], strict=True)
                for p in (a, *(q for _, q in group))
            ]
            states = np.array([curve.state(point.at) for point in points])
            branches.append(
                Branch(
                    np.array([curve.value(point.at[-1]) for point in points]),
                    dict(zip(curve.balance.names, states.T, strict=True)),
                    np.array([is_stable(point.eigenvalues) for point in points]),
                )
            )
        specials = _without_repeats(specials)
        marks = [special.value for special in specials]
        values = np.array([curve.value(position) for position in curve.positions(int(self.points))])
        envelope = trace_envelope(curve.balance, self.parameter, values, marks)
        both = _coexistence(branches, envelope, marks)
        return BifurcationsReport(self.parameter, branches, envelope, both, specials, circuit)

    def _trace(self, curve: Curve) -> list[list[Point]]:
        seeds = [
            (state, position)
            for position in curve.positions(_SEED_POSITIONS)
            for state in Balance(
                with_settings(curve.circuit, {self.parameter: curve.value(position)})
            ).solve(96)[0]
        ]
        if seeds:
            size = np.abs([state for state, _ in seeds]).max(axis=0)
            size = np.where(size > 0, size, size.max() or 1)
            curve.knee = size * np.where(curve.balance.signed, 0.1, 1e-5)
        branches: list[list[Point]] = []
        for state, position in seeds:
            seed = curve.at_position(curve.coordinates(state, position), position)
            if seed and not any(curve.passes_through(branch, seed) for branch in branches):
                branches.append(curve.follow(seed))
        return branches


def _special(curve: Curve, kind: str, point: Point) -> _Special:
    turning = point.eigenvalues[point.eigenvalues.imag > 0]
    period = (
        2 * math.pi / turning[np.abs(turning.real).argmin()].imag
        if kind == "hopf" and len(turning)
        else math.nan
    )
    state = dict(zip(curve.balance.names, curve.state(point.at).tolist(), strict=True))
    return _Special(kind, curve.value(point.at[-1]), state, float(period))


def _without_repeats(specials: list[_Special]) -> list[_Special]:
    """A fold also changes stability, and the turn of a pitchfork lies on another branch."""
    kept: list[_Special] = []
    for special in sorted(specials, key=lambda each: each.kind != "fold"):
        size = max(map(abs, special.state.values()))
        twins = [
            other
            for other in kept
            if math.isclose(other.value, special.value, rel_tol=1e-6, abs_tol=1e-12)
            and all(
                abs(other.state[name] - value) <= 1e-3 * size + 1e-9
                for name, value in special.state.items()
            )
        ]
        kept += [] if twins else [special]
    return sorted(kept, key=lambda each: each.value)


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
