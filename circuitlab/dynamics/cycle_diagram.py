"""The cycles of a bifurcation diagram: those born at Hopf points, and those seen in runs."""

import math
from collections.abc import Mapping, Sequence
from itertools import groupby

import attrs
import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Floats
from .continuation import SPAN, Curve
from .cycle_branches import Mark, Seed, Tracer, stability
from .cycle_curve import CycleCurve
from .envelope import Sighting
from .forcing import Drive
from .special_points import Special


@attrs.frozen(eq=False)
class CycleBranch:
    """A connected curve of cycles: arrays along it. Peaks and troughs are good to about 1%."""

    parameter: Floats
    period: Floats
    peak: Mapping[str, Floats]
    trough: Mapping[str, Floats]
    stable: NDArray[np.bool_]


@attrs.frozen(eq=False)
class Point:
    """A special point of either kind. `state` holds a cycle's peaks."""

    kind: str
    value: float
    state: Mapping[str, float]
    period: float


@attrs.frozen(eq=False)
class CycleDiagram:
    branches: list[CycleBranch]
    points: list[Point]
    stable_ranges: list[tuple[float, float]]
    doubts: list[str]


def trace_cycles(
    curve: Curve, specials: Sequence[Special], seen: Mapping[float, Sighting]
) -> CycleDiagram:
    names = tuple(curve.balance.names)
    hopfs = [each for each in specials if each.kind == "hopf" and math.isfinite(each.period)]
    if not hopfs and not seen:
        return CycleDiagram([], [], [], [])
    cycles = CycleCurve(curve.circuit, names, curve.parameter, curve.value)
    seeds = [
        Seed(curve.position(value), each.row, each.period, each.sizes, each.drive == Drive.PERIODIC)
        for value, each in seen.items()
        if each.drive != Drive.UNKNOWN
    ]
    for hopf in [] if cycles.flow.equations.timed else hopfs:  # those hold for frozen inputs alone
        row = cycles.start(hopf.point.at[-1])
        row[1 + curve.balance.free] = curve.state(hopf.point.at)
        seeds.append(Seed(hopf.point.at[-1], row, hopf.period))
    if seeds:  # a variable that passes through zero needs a scale from elsewhere
        sizes = np.max(
            [np.abs(s.row[cycles.flow.places]) if s.sizes is None else s.sizes for s in seeds],
            axis=0,
        )
        cycles.floor = (
            0.1
            * cycles.flow.is_signed
            * np.where(sizes > 1e-9, sizes, sizes.max() if sizes.max() > 1e-9 else 1)
        )
    traced = Tracer(cycles, SPAN).trace(seeds)
    column = {
        name: cycles.flow.species.tolist().index(curve.circuit.species_names.index(name))
        for name in names
    }

    def by_name(values: Floats) -> dict[str, Floats]:
        return {name: values[..., i] for name, i in column.items()}

    def values(marks: Sequence[Mark]) -> Floats:
        return curve.values(np.array([mark.position for mark in marks]))

    branches = [
        CycleBranch(
            values(marks),
            np.array([mark.period for mark in marks]),
            by_name(np.array([mark.highs for mark in marks])),
            by_name(np.array([mark.lows for mark in marks])),
            stability(marks),
        )
        for marks in traced.branches
    ]
    points = [
        Point(
            mark.kind,
            curve.value(mark.position),
            {k: float(v) for k, v in by_name(mark.highs).items()},
            mark.period,
        )
        for mark in _distinct([mark for marks in traced.branches for mark in marks if mark.kind])
    ]
    doubts = [
        *(
            f"A cycle's period grows without bound near {value:.5g}."
            for value in values(traced.endless)
        ),
        *(
            f"A cycle could not be followed past {value:.5g}."
            for value in values(traced.loose_ends)
        ),
        "There are more branches of cycles than were followed. Narrow the range."
        * (not traced.is_whole),
        "Cycles that could only be watched were not followed."
        * any(each.drive == Drive.UNKNOWN for each in seen.values()),
    ]
    ranges = [
        each
        for marks, branch in zip(traced.branches, branches, strict=True)
        for each in _stable_ranges(marks, branch)
    ]
    return CycleDiagram(branches, points, ranges, list(dict.fromkeys(doubts)))


def _distinct(marks: list[Mark]) -> list[Mark]:
    """A branch may have been followed from both ends, and a symmetric one has a twin."""
    kept: list[Mark] = []
    for mark in sorted(marks, key=lambda each: each.position):
        kept += [mark] * all(
            other.kind != mark.kind
            or abs(other.position - mark.position) > 1e-3
            or not math.isclose(other.period, mark.period, rel_tol=1e-2)
            for other in kept
        )
    return kept


def _stable_ranges(marks: Sequence[Mark], branch: CycleBranch) -> list[tuple[float, float]]:
    """Each takes in the special points at its ends."""
    ranges = []
    for inside, group in groupby(
        range(len(marks)), lambda i: bool(branch.stable[i] or marks[i].kind)
    ):
        span = list(group)
        if inside and branch.stable[span].any():
            ranges.append(
                (float(branch.parameter[span].min()), float(branch.parameter[span].max()))
            )
    return ranges


def united(ranges: Sequence[tuple[float, float]]) -> list[tuple[float, float]]:
    found: list[tuple[float, float]] = []
    for low, high in sorted(ranges):
        joins = bool(found) and low <= found[-1][1] + 1e-6 * abs(low)
        found.append((found[-1][0], max(found.pop()[1], high)) if joins else (low, high))
    return found
