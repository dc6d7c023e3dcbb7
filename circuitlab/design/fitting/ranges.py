"""The scale and the bounds of each unknown in a fit to traces."""

import math
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from ...base.arrays import Floats
from ...base.errors import CircuitLabError, require_bounds, unknown
from ...circuit import Circuit, setting_of
from ...compiler.layout import layout_of
from ...dynamics.sensitivities import Effort, Tracer
from .predictions import Predictor
from .study import Run, Study
from .unknowns import Unknown, Unknowns

Bounds = Mapping[str, tuple[float, float]]
_REACH, _SCALE_REACH = 1000, 1e6
_LEAST_NOISE = 1e-5  # as a share of the signal: below it, the integration's own error would count
_FIRST_LOOK = Effort(rtol=1e-4, max_steps=1e6)
_STEP_ALLOWANCE = 20  # times the steps that the circuit takes as it is given


def _bounded(default: Unknown, bounds: Bounds) -> Unknown:
    """Bounds that reach 0 or below call for a linear scale."""
    if default.name not in bounds:
        return default
    low, high = require_bounds(default.name, bounds[default.name])
    if low == high:
        raise CircuitLabError(
            f"The bounds of {default.name} are equal. Set it, and do not vary it."
        )
    guess = min(max(default.guess, low), high)
    unit = None if low > 0 else min((high - low) / 10, default.unit or abs(guess) or math.inf)
    return Unknown(default.name, guess, low, high, unit)


def _extent(circuit: Circuit, species: str, runs: Sequence[Run]) -> tuple[float, float]:
    """The least and the most of a species, over the time of the data."""
    tracer, end = Tracer(circuit, ()), max(run.times[-1] for run in runs)
    times, no_tangents = np.linspace(0, end, 201), np.empty((1, len(tracer.places), 0))
    found = tracer.run(
        layout_of(circuit).start(circuit), no_tangents, times[-1:], _FIRST_LOOK, times
    )
    course = found.values[0, : 0 if found.failures else None, circuit.species_names.index(species)]
    seen = (s.values for run in runs for s in run.series if s.formula.name == species)
    return course.min(initial=0), np.abs(np.concatenate([course, *seen])).max(initial=0)


def estimated(
    circuit: Circuit, vary: Sequence[str], bounds: Bounds, runs: Sequence[Run]
) -> Unknowns:
    def default(name: str) -> Unknown:
        value = setting_of(circuit, name)
        size, is_signed = abs(value), value < 0
        if name in circuit.species_names:
            least, most = _extent(circuit, name, runs)
            is_signed |= least < -1e-3 * most
            size = size if value > 0 and not is_signed else most or 1
        elif not value and name not in bounds:
            raise CircuitLabError(f"{name!r} is 0, so it has no scale. Give it a value, or bounds.")
        if value > 0 and not is_signed:
            return Unknown(name, value, value / _REACH, value * _REACH)
        # A unit of a quarter keeps most starts within what the species does anyway.
        return Unknown(name, value, -_REACH * size if is_signed else 0, _REACH * size, size / 4)

    return Unknowns(_bounded(default(name), bounds) for name in vary)


def _size(values: Floats) -> float:
    size = float(np.sqrt(np.mean(values**2)))
    return size if 0 < size < math.inf else 1.0


def with_nuisances(study: Study, bounds: Bounds) -> Study:
    """Adds the scales, offsets and noise levels that its series read."""
    signals = np.array([series.name for _, series, _ in study.spans() for _ in series.times])
    data, more = study.measured, dict[str, Unknown]()
    for gauge in study.gauges:
        if gauge.scale:
            more[gauge.scale] = Unknown(gauge.scale, 1, 0, math.inf)
        if gauge.offset:
            unit = _size(data[signals == gauge.signal])
            more[gauge.offset] = Unknown(gauge.offset, 0, -math.inf, math.inf, unit)
    for _, series, _ in study.spans():
        if name := series.noise.name:
            size = 1 if series.scale == "log" else _size(data[signals == series.name])
            more[name] = Unknown(name, size, _LEAST_NOISE * size, math.inf)
    study = attrs.evolve(study, unknowns=Unknowns([*study.unknowns, *more.values()]))
    for name in bounds.keys() - study.unknowns.names:
        raise unknown("varied name in bounds", name, study.unknowns.names)
    if len(data) < len(study.unknowns):
        raise CircuitLabError(
            f"There are fewer points than unknowns: {len(data)} for {len(study.unknowns)} "
            f"({', '.join(study.unknowns.names)}). Vary less, or give more data."
        )
    first = Predictor(study)(study.unknowns.guess[None], _FIRST_LOOK, derivatives=False)
    for gauge in study.gauges:
        if name := gauge.scale or "":
            own = signals == gauge.signal
            ratio = _size(data[own]) / _size(first.values[0, 0, own])
            more[name] = Unknown(name, ratio, ratio / _SCALE_REACH, ratio * _SCALE_REACH)
    members = (_bounded(more[u.name], bounds) if u.name in more else u for u in study.unknowns)
    steps = max(study.max_steps, 0 if first.failures else _STEP_ALLOWANCE * first.most_steps)
    return attrs.evolve(study, unknowns=Unknowns(members), max_steps=steps)
