"""Cheap comparisons without derivatives, which bring starts near enough to descend from."""

from functools import partial

import numpy as np

from ...base.arrays import Floats
from .crew import Crew, effort_of
from .likelihood import Likelihood

_RTOL = 1e-3


def _predicted(likelihood: Likelihood, trials: Floats) -> Floats:
    effort = effort_of(likelihood, _RTOL)
    predicted: Floats = likelihood.predictor(trials, effort, derivatives=False).values[0]
    return predicted


def gauged(crew: Crew, likelihood: Likelihood, trials: Floats) -> Floats:
    """With the scales and offsets at which each signal has the data's size and mean."""
    study, unknowns = likelihood.study, likelihood.unknowns
    if not study.gauges:
        return trials
    neutral = {g.scale: 1.0 for g in study.gauges} | {g.offset: 0.0 for g in study.gauges}
    values = unknowns.values(trials)
    for name, value in neutral.items():
        if name:
            values[:, unknowns.index[name]] = value
    predicted = crew.evaluate(
        likelihood, partial(_predicted, likelihood), unknowns.coordinates(values)
    )
    signals = study.signals()
    for gauge in study.gauges:
        own = [points for (_, name), points in signals.items() if name == gauge.signal]
        points = np.concatenate(own or [np.empty(0, int)])
        if not len(points):
            continue
        data, model, scale = likelihood.measured[points], predicted.take(points, axis=1), 1.0
        with np.errstate(all="ignore"):
            if gauge.scale:
                spreads = data.std() / model.std(axis=1)
                sizes = np.abs(data).mean() / np.abs(model).mean(axis=1)
                # A flat course must not be blown up to the data's swing.
                scale = np.fmin(spreads, 10 * sizes) if gauge.offset else sizes
                values[:, unknowns.index[gauge.scale]] = scale
            if gauge.offset:
                values[:, unknowns.index[gauge.offset]] = data.mean() - scale * model.mean(axis=1)
    matched = unknowns.clipped(unknowns.coordinates(values))
    return np.where(np.isfinite(matched), matched, trials)


def _likeness(likelihood: Likelihood, trials: Floats) -> Floats:
    predicted = likelihood.transformed(_predicted(likelihood, trials))
    data = likelihood.transformed(likelihood.measured)
    totals = np.zeros((len(trials), len(likelihood.study.runs)))
    for (run, _), points in likelihood.study.signals().items():
        with np.errstate(all="ignore"):
            ours, theirs = predicted.take(points, axis=1), data[points] - data[points].mean()
            ours -= ours.mean(axis=1, keepdims=True)
            sizes = np.sqrt((ours**2).sum(axis=1) * (theirs**2).sum())
            totals[:, run] += np.nan_to_num(
                (ours * theirs).sum(axis=1) / sizes, nan=-1, posinf=-1, neginf=-1
            )
    return totals


def likeness(crew: Crew, likelihood: Likelihood, trials: Floats) -> Floats:
    """By trial and run: the correlations of its signals with the data, summed. It has no unit."""
    return crew.evaluate(likelihood, partial(_likeness, likelihood), trials)


def _nllh(likelihood: Likelihood, trials: Floats) -> Floats:
    return likelihood.compare(trials, effort_of(likelihood, _RTOL), derivatives=False).nllh


def ranking(crew: Crew, likelihood: Likelihood, trials: Floats, *, by_shape: bool) -> list[int]:
    """The numbers of the trials, the likeliest first; or by turns that and the best in shape."""
    scores = [crew.evaluate(likelihood, partial(_nllh, likelihood), trials)]
    scores += [-likeness(crew, likelihood, trials).sum(axis=1)] if by_shape else []
    return np.argsort(scores, kind="stable").T.ravel().tolist()
