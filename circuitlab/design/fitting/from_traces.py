"""Experiments as a Study. What cannot be fitted is refused here, before any search."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext

import attrs
import numpy as np

from ...base.arrays import Floats
from ...base.errors import CircuitLabError, located, require_number, unknown
from ...circuit import Circuit, freed, with_settings
from ...compiler.lags import refuse_delays
from ...compiler.layout import layout_of
from ...model.expression import Node, apply, as_node, names_in, number, symbol
from ...model.validation import kinds_of
from ...model.values import as_value, named_values
from .experiment import Experiment
from .ranges import estimated, with_nuisances
from .study import Condition, Gauge, Run, Series, Source, Study
from .units import require_same_unit

Noise = float | str | None
Signals = bool | Iterable[str] | str


@attrs.frozen
class Observation:
    """How the data are taken to arise from the circuit's values."""

    scale: Signals = False
    offset: Signals = False
    noise: Noise | Mapping[str, Noise] = None


def study_of(
    circuit: Circuit,
    experiments: Sequence[Experiment],
    vary: Sequence[str],
    bounds: Mapping[str, tuple[float, float]],
    model: Observation,
) -> Study:
    refuse_delays(circuit, "fit", "Use tune, or a chain of steps in its place.")
    base, columns, conditions = freed(circuit, vary), [], []
    labels = [
        each.name or (f"experiment {i}" if len(experiments) > 1 else "")
        for i, each in enumerate(experiments, 1)
    ]
    require_same_unit(circuit.time_unit, [each.trace.time_unit for each in experiments])
    for label, experiment in zip(labels, experiments, strict=True):
        with located(label) if label else nullcontext():
            conditions.append(_condition(base, experiment, vary))
            columns.append(_columns(circuit, experiment))
    for name in vary:
        if not any(each.settings.get(name) == name for each in conditions):
            raise CircuitLabError(f"Every experiment sets {name!r}, so it cannot be varied too.")
    signals = list(dict.fromkeys(name for each in columns for name in each))
    scaled, shifted = _chosen(model.scale, signals), _chosen(model.offset, signals)
    gauges = {
        name: Gauge(
            name,
            f"scale({name})" if name in scaled else None,
            f"offset({name})" if name in shifted else None,
        )
        for name in signals
    }
    noises = (
        model.noise if isinstance(model.noise, Mapping) else dict.fromkeys(signals, model.noise)
    )
    _chosen(list(noises), signals)
    runs = tuple(
        Run(label, condition, tuple(_series(gauges[k], noises.get(k), *v) for k, v in own.items()))
        for label, condition, own in zip(labels, conditions, columns, strict=True)
    )
    gauged = tuple(each for each in gauges.values() if each.scale or each.offset)
    return with_nuisances(Study(estimated(circuit, vary, bounds, runs), runs, gauged), bounds)


def _condition(base: Circuit, experiment: Experiment, vary: Sequence[str]) -> Condition:
    """Plain numbers stay out of the circuit, so that experiments can share it."""
    base.with_initial(experiment.initial)
    changes = {
        **named_values(experiment.parameters, "parameter"),
        **named_values(experiment.initial, "species"),
    }
    changed, free = with_settings(base, changes), layout_of(base).free
    numbers = {k: v for k, v in changes.items() if isinstance(v, float) and k in free}
    circuit = base if len(numbers) == len(changes) else changed
    for name, signals in experiment.inputs.items():
        for signal in signals if isinstance(signals, list | tuple) else [signals]:
            circuit = circuit.with_input(name, signal)  # type: ignore[arg-type]
    settings: dict[str, Source] = {name: name for name in vary if name not in changes}
    return Condition(circuit, settings | numbers)


def _columns(circuit: Circuit, experiment: Experiment) -> dict[str, tuple[Node, Floats, Floats]]:
    """For each column with data: what it measures, its times and its values."""
    trace, kinds, found = experiment.trace, kinds_of(circuit), {}
    for name in experiment.measures:
        if name not in trace:
            raise unknown("column in measures", name, trace.names)
    for name in dict.fromkeys([*trace.names, *experiment.measures]):
        if (measured := experiment.measures.get(name, name)) is None:
            continue
        if name not in experiment.measures and name not in kinds:
            advice = (
                f"Say what it measures, with Experiment(trace, measures={{{name!r}: ...}}) or "
                f"--measure, or leave it out, with None or --ignore."
            )
            error = unknown("name", name, kinds, advice)
            raise CircuitLabError(f"The column {name!r} matches nothing in the circuit. {error}")
        with located(f"The column {name!r}"):
            formula = as_node(as_value(measured))
            for word in set(names_in(formula)) - {*kinds, "time"}:
                raise unknown("name", word, kinds)
            if "initial(" in str(measured):
                raise CircuitLabError("initial(...) belongs in an observable of the circuit.")
            if (values := trace[name]).ndim > 1:
                raise CircuitLabError("It holds an ensemble. Give each run as a trace of its own.")
            if np.isinf(values).any():
                raise CircuitLabError("It has an infinite value. Mark a gap with NaN.")
        if (known := ~np.isnan(values)).any():
            found[name] = formula, trace.time[known], values[known]
    if not found:
        raise CircuitLabError("The trace has no points to fit: it holds only gaps.")
    if (first := min(times[0] for _, times, _ in found.values())) < 0:
        raise CircuitLabError(
            f"The trace begins at time {first:g}, but a circuit starts at 0. Shift its times."
        )
    return found


def _chosen(names: Signals, signals: Sequence[str]) -> Sequence[str]:
    if not isinstance(names, Iterable):
        return signals if names else ()
    chosen = [names] if isinstance(names, str) else list(names)
    for name in chosen:
        if name not in signals:
            raise unknown("fitted column", name, signals)
    return chosen


def _series(gauge: Gauge, noise: Noise, formula: Node, times: Floats, values: Floats) -> Series:
    name, extras = gauge.signal, [each for each in (gauge.scale, gauge.offset) if each]
    if gauge.scale:
        formula = apply("*", symbol(gauge.scale), formula)
    if gauge.offset:
        formula = apply("+", formula, symbol(gauge.offset))
    if noise is None or noise == "relative":
        extras.append(f"noise({name})")
        level = symbol(extras[-1])
    elif isinstance(noise, str):
        raise unknown("noise", noise, ["relative"], "A known standard deviation is a number.")
    else:
        level = number(require_number(f"The noise of {name!r}", noise, above=0))
    if noise == "relative" and (lowest := values.min()) <= 0:
        raise CircuitLabError(
            f"Relative noise needs data above 0, but {name!r} has {lowest:g}. "
            "Make such points gaps, or use constant noise."
        )
    scale = "log" if noise == "relative" else "lin"
    return Series(name, formula, level, {each: each for each in extras}, times, values, scale)
