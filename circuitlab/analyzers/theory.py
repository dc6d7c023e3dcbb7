"""A plugin's predictions and reduced models beside the full model, or else what numerics find."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

import attrs

from ..base.display import Sheet
from ..base.errors import CircuitLabError
from ..circuit import Circuit, require_circuit
from ..compiler.cache import cached
from ..model.validation import changing_parameters
from ..plugins import registry
from ..plugins.analysis import Analyzer, Metric, Report
from ..plugins.plugin import Prediction, ReducedModel
from .defaults import relative_errors
from .numerical_theory import NumericalTheory
from .phases import Phases
from .phases.report import phase_metrics, time_scale_of
from .steady_states import SteadyStates

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Values = Mapping[str, Metric]


@attrs.frozen(eq=False, repr=False)
class TheoryReport(Report):
    """`predicted`, `measured` and each of `reduced` go by metric, in the full circuit's units.

    `models` holds the reduced circuits, and `warnings` the assumptions that fail.
    """

    predicted: Values
    measured: Values
    reduced: Mapping[str, Values]
    models: Mapping[str, ReducedModel]
    warnings: Sequence[str]
    _circuit: Circuit
    numerical = False

    @property
    def error(self) -> Mapping[str, float]:
        """The relative error of each prediction: predicted / measured - 1."""
        return relative_errors(self.predicted, self.measured)

    @property
    def reduced_error(self) -> Mapping[str, Mapping[str, float]]:
        return {
            name: relative_errors(values, self.measured) for name, values in self.reduced.items()
        }

    def metrics(self) -> dict[str, Metric]:
        groups = {"predicted": self.predicted, "error": self.error, **self.reduced}
        named = {
            f"{group}_{name}": value
            for group, values in groups.items()
            for name, value in values.items()
        }
        return {**self.measured, **named, "warnings": " ".join(self.warnings)}

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The relative error of each approximation; without any, the predicted numbers."""
        from ..plots.bars import draw_bars
        from ..plots.style import GREY, INK

        errors = {"theory": self.error, **self.reduced_error}
        names = [
            n
            for n in self._compared()
            if any(math.isfinite(each.get(n, math.nan)) for each in errors.values())
        ]
        names = [name for name in names if not name.startswith("scaled_")]
        errors = {
            k: v for k, v in errors.items() if any(math.isfinite(v.get(n, math.nan)) for n in names)
        }
        groups = {
            label: [100 * each.get(name, math.nan) for name in names]
            for label, each in errors.items()
        }
        label = "Error against the full model (%)"
        if not names:
            numbers = {
                name: value for name, value in self.predicted.items() if isinstance(value, float)
            }
            names, groups, label = (
                list(numbers),
                {"theory": list(numbers.values())},
                "Predicted value",
            )
        shades = {group: (INK, GREY, "#D5D5D5")[i % 3] for i, group in enumerate(groups)}
        return draw_bars(names, groups, shades, (label, ""), ax)

    def _compared(self) -> list[str]:
        offered = {*self.predicted, *(name for values in self.reduced.values() for name in values)}
        return [
            n
            for n, value in self.measured.items()
            if n in offered and value != "" and not n.startswith("trough_")
        ]

    def __repr__(self) -> str:
        return f"<TheoryReport of {self._circuit.name!r}: {len(self.warnings)} warning(s)>"

    def sheets(self) -> list[Sheet]:
        def cell(values: Values, name: str) -> Metric:
            error = relative_errors(values, self.measured).get(name, math.nan)
            return (
                f"{values[name]:.5g} ({error:+.1%})" if math.isfinite(error) else values.get(name)
            )

        sources = {"theory": self.predicted, **self.reduced}
        rows = [
            (n, self.measured[n], *(cell(each, n) for each in sources.values()))
            for n in self._compared()
        ]
        rest = [
            (name, value) for name, value in self.predicted.items() if name not in self.measured
        ]
        unit = f" (times in {self._circuit.time_unit})" if self._circuit.time_unit else ""
        return [
            Sheet(
                f"{self._circuit.name}: theory beside the full model{unit}",
                ("", "full model", *sources),
                rows,
            ),
            Sheet(
                "",
                ("from the theory", "value"),
                rest,
                [f"Warning: {each}" for each in self.warnings],
            ),
        ]


def _structure(circuit: Circuit) -> object:
    reactions = Counter(attrs.evolve(reaction, name="") for reaction in circuit.reactions)
    return reactions, {attrs.evolve(species, initial=0) for species in circuit.species}


def _find_theory(circuit: Circuit) -> Callable[[Circuit], Prediction] | None:
    """A theory holds for the reactions that it was derived for, whatever the circuit's name."""
    for name in sorted(registry.names("circuit"), key=lambda name: name != circuit.name):
        with suppress(CircuitLabError):  # a stranger's broken plugin is not this circuit's fault
            plugin = registry.find_plugin(name)
            if plugin.theory and _structure(plugin.circuit) == _structure(circuit):
                return plugin.theory
    return None


@attrs.frozen
class Theory(Analyzer):
    """Sets the theory that a circuit's plugin supplies beside what Phases measures.

    Without one, it gives what Groups and Reduction find numerically.
    """

    def analyze(self, circuit: Circuit) -> TheoryReport | NumericalTheory:
        require_circuit(circuit)
        if (theory := cached(circuit, "theory", lambda: _find_theory(circuit))) is None:
            return NumericalTheory.of(circuit)
        prediction = theory(circuit)
        measured = Phases().analyze(circuit)
        reduced = {
            name: _in_full_units(model, list(measured.duration), time_scale_of(circuit))
            for name, model in prediction.models.items()
        }
        warnings = list(prediction.warnings)
        if circuit.events or len(changing_parameters(circuit, {"time"})) > 1:
            warnings.append(
                "The theory assumes fixed parameters, but this circuit has inputs or events."
            )
        found = measured.metrics()
        if "stable_states" in prediction.values:
            found["stable_states"] = SteadyStates().analyze(circuit).metrics()["stable_states"]
        is_bistable = measured.regime == "steady" and found.get("stable_states") == 2
        expected, seen = (
            prediction.values.get("regime"),
            "bistable" if is_bistable else measured.regime,
        )
        if expected and expected != seen:
            warnings.append(
                f"The theory expects the regime {expected}, but the full model is {seen}."
            )
        return TheoryReport(prediction.values, found, reduced, prediction.models, warnings, circuit)


def _in_full_units(model: ReducedModel, names: Sequence[str], scale: float | None) -> Values:
    own = {name: model.species.get(name, (name, 1.0)) for name in names}
    own = {
        name: pair
        for name, pair in own.items()
        if pair[0] in (*model.circuit.species_names, *model.circuit.observables)
    }
    report = Phases([name for name, _ in own.values()]).analyze(model.circuit)
    measures = {
        "duration": {
            name: report.duration[theirs] * model.time_factor for name, (theirs, _) in own.items()
        },
        "peak": {name: report.peak[theirs] * factor for name, (theirs, factor) in own.items()},
    }
    return {
        "regime": report.regime,
        **phase_metrics(measures, report.period * model.time_factor, scale, single=len(own) == 1),
    }
