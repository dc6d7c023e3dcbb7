"""Compose, simulate and analyse pulse-generating gene circuits.

The names in `__all__` are the public interface. Each loads when it is first used.
"""

import os as _os
import sys as _sys
from importlib import import_module as _import_module
from importlib import machinery as _machinery
from importlib.util import module_from_spec as _module_from_spec
from typing import TYPE_CHECKING as _TYPE_CHECKING


def _is_built(folder: str) -> bool:
    return all(
        any(_os.path.exists(f"{folder}/{kernel}{end}") for end in _machinery.EXTENSION_SUFFIXES)
        for kernel in ("_ode", "_ssa", "compiler/_program")
    )


def _give_way_to_installed_copy() -> None:
    """Python looks in the current folder first, where an unbuilt checkout would hide that copy."""
    for entry in _sys.path:
        spec = _machinery.PathFinder.find_spec(__name__, [entry])
        if spec and spec.loader and spec.origin and _is_built(_os.path.dirname(spec.origin)):
            _sys.modules[__name__] = _module_from_spec(spec)
            spec.loader.exec_module(_sys.modules[__name__])
            return
    raise ImportError(
        "circuitlab is not built for this Python. In its checkout, run 'pip install -e .'"
    )


if not _is_built(__path__[0]):
    _give_way_to_installed_copy()

# Only now, so that no module comes from a checkout that has given way.
from .base.errors import CircuitLabError  # noqa: E402
from .base.version import VERSION as _VERSION  # noqa: E402

__version__ = _VERSION

_HOMES = {
    ".analyzers.bifurcations": ("Bifurcations",),
    ".analyzers.cycle": ("Cycle",),
    ".analyzers.dose_response": ("DoseResponse",),
    ".analyzers.groups": ("Groups",),
    ".analyzers.phases": ("Phases",),
    ".analyzers.reduction": ("Reduction",),
    ".analyzers.response": ("Response",),
    ".analyzers.robustness": ("Robustness", "compare"),
    ".analyzers.sensitivity": ("Sensitivity",),
    ".analyzers.steady_states": ("SteadyStates",),
    ".analyzers.theory": ("Theory",),
    ".circuit": ("Circuit", "combine"),
    ".design.fitting": ("Experiment", "fit", "load_problem"),
    ".design.improving": ("improve",),
    ".design.tuning": ("tune",),
    ".formats.circuits": ("save",),
    ".model.elements": ("Event", "Reaction", "Species"),
    ".model.inputs": ("Pulse", "PulseTrain", "Step"),
    ".model.labels": ("species_colors",),
    ".plugins.analysis": ("Analyzer", "Report"),
    ".plugins.loading": ("load",),
    ".plugins.plugin": ("Plugin", "Prediction", "ReducedModel"),
    ".recordings.cells": ("load_recording",),
    ".recordings.traces": ("load_trace",),
    ".scans.designs": ("Around", "Grid", "Ranges", "Table"),
    ".scans.loading": ("load_result",),
    ".scans.runner": ("scan",),
    ".scans.survey": ("survey",),
    ".scans.table": ("ScanTable",),
    ".simulation.simulate": ("simulate",),
    ".simulation.trajectory": ("Trajectory",),
}

if _TYPE_CHECKING:
    from . import parts
    from .analyzers.bifurcations import Bifurcations
    from .analyzers.cycle import Cycle
    from .analyzers.dose_response import DoseResponse
    from .analyzers.groups import Groups
    from .analyzers.phases import Phases
    from .analyzers.reduction import Reduction
    from .analyzers.response import Response
    from .analyzers.robustness import Robustness, compare
    from .analyzers.sensitivity import Sensitivity
    from .analyzers.steady_states import SteadyStates
    from .analyzers.theory import Theory
    from .circuit import Circuit, combine
    from .design.fitting import Experiment, fit, load_problem
    from .design.improving import improve
    from .design.tuning import tune
    from .formats.circuits import save
    from .model.elements import Event, Reaction, Species
    from .model.inputs import Pulse, PulseTrain, Step
    from .model.labels import species_colors
    from .plugins.analysis import Analyzer, Report
    from .plugins.loading import load
    from .plugins.plugin import Plugin, Prediction, ReducedModel
    from .recordings.cells import load_recording
    from .recordings.traces import load_trace
    from .scans.designs import Around, Grid, Ranges, Table
    from .scans.loading import load_result
    from .scans.runner import scan
    from .scans.survey import survey
    from .scans.table import ScanTable
    from .simulation.simulate import simulate
    from .simulation.trajectory import Trajectory
else:

    def __getattr__(name: str) -> object:
        if name == "parts":
            return _import_module(".parts", __name__)
        for module, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(_import_module(module, __name__), name)
                return globals()[name]
        raise AttributeError(f"module 'circuitlab' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]


__all__ = [
    "Analyzer",
    "Around",
    "Bifurcations",
    "Circuit",
    "CircuitLabError",
    "Cycle",
    "DoseResponse",
    "Event",
    "Experiment",
    "Grid",
    "Groups",
    "Phases",
    "Plugin",
    "Prediction",
    "Pulse",
    "PulseTrain",
    "Ranges",
    "Reaction",
    "ReducedModel",
    "Reduction",
    "Report",
    "Response",
    "Robustness",
    "ScanTable",
    "Sensitivity",
    "Species",
    "SteadyStates",
    "Step",
    "Table",
    "Theory",
    "Trajectory",
    "combine",
    "compare",
    "fit",
    "improve",
    "load",
    "load_problem",
    "load_recording",
    "load_result",
    "load_trace",
    "parts",
    "save",
    "scan",
    "simulate",
    "species_colors",
    "survey",
    "tune",
]
