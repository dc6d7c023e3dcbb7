"""A fit laid out for drawing."""

import attrs
import numpy as np

from ...base.arrays import Floats
from ...model.expression import names_in
from ...plots.fits import Curve, Panel
from .crew import effort_of
from .likelihood import Likelihood
from .predictions import Predictor
from .study import Run, Series

_RTOL, _POINTS = 1e-7, 1500


def _dense(run: Run) -> Run:
    """The signals that have one formula throughout, from time 0 to their last point."""
    by_name: dict[str, list[Series]] = {}
    for series in run.series:
        by_name.setdefault(series.name, []).append(series)
    times, dense = np.linspace(0, run.times.max(initial=0), _POINTS), []
    for first, *others in by_name.values():
        read = names_in(first.formula)
        if all(each.extras.get(name) == first.extras.get(name) for each in others for name in read):
            dense.append(attrs.evolve(first, times=times, values=times))
    return attrs.evolve(run, series=tuple(dense) if times[-1] else ())


def panels_of(likelihood: Likelihood, coordinates: Floats) -> list[Panel]:
    study, effort = likelihood.study, effort_of(likelihood, _RTOL)
    found = likelihood.compare(coordinates[None], effort, derivatives=False)
    lines = {}
    for number, run in enumerate(map(_dense, study.runs)):
        if run.series:
            alone = Predictor(attrs.evolve(study, runs=(run,)))
            values = alone(coordinates[None], effort, derivatives=False).values[0, 0]
            for series, line in zip(run.series, values.reshape(-1, _POINTS), strict=True):
                lines[number, series.name] = series.times, line
    panels, times = dict[str, Panel](), study.times
    for (number, name), points in study.signals().items():
        line = lines.get((number, name), (times[points], found.predicted[0, points]))
        is_rest = np.isinf(times[points])
        shown = line[0] <= times[points][~is_rest].max(initial=-1)
        curve = Curve(
            study.runs[number].name,
            times[points],
            likelihood.measured[points],
            found.predicted[0, points],
            -found.misses[0, points],
            (line[0][shown], line[1][shown]),
        )
        panels.setdefault(name, Panel(name, bool(likelihood.is_log[points[0]]), [])).curves.append(
            curve
        )
    return list(panels.values())
