"""What to ask of a circuit when the user has not said, and how two answers compare."""

import math
from collections.abc import Mapping

import numpy as np

from ..base.arrays import Column
from ..circuit import Circuit
from ..plugins.analysis import Analyzer, Metric
from .phases import Phases
from .response import Response

# The first kind that an analyzer has values for says most about a circuit.
_KINDS = (
    ("duration_",),
    ("period",),
    ("amplitude", "time_to_peak", "width"),
    ("level_",),
    ("steady_",),
    ("",),
)


def default_analyzer(circuit: Circuit) -> Analyzer:
    return Response() if circuit.stimulus else Phases()


def main_metrics(columns: Mapping[str, Column]) -> list[str]:
    """Of those that most sets have."""
    known = [
        name
        for name, values in columns.items()
        if values.dtype.kind == "f" and np.isfinite(values).mean() >= 0.5 and "error" not in name
    ]
    return next(
        (found for kind in _KINDS if (found := [n for n in known if n.startswith(kind)])), []
    )


def relative_errors(
    values: Mapping[str, Metric], measured: Mapping[str, Metric]
) -> dict[str, float]:
    return {
        name: value / truth - 1 if truth else math.nan
        for name, value in values.items()
        if isinstance(value, float) and isinstance(truth := measured.get(name), float)
    }
