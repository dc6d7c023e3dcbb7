"""The same circuits in the peers, each at its fastest setting."""

import re
import tempfile
from pathlib import Path

import numpy as np
import pytest

import circuitlab as cl


def rebop_runner(circuit, sparse):
    model = pytest.importorskip("rebop").Gillespie()
    for reaction in circuit.reactions:
        sides = (
            [name for name, count in side.items() for _ in range(int(count))]
            for side in (reaction.reactants, reaction.products)
        )
        if reaction.law is None:
            model.add_reaction(circuit.value(reaction.rate), *sides)
        else:
            law = re.sub(
                r"[A-Za-z_]\w*",
                lambda m: repr(circuit.value(m[0])) if m[0] in circuit.parameters else m[0],
                reaction.rate_law,
            )
            model.add_reaction(law, *sides)
    start = {name: int(value) for name, value in circuit.initial.items()}
    return lambda end, points, seed: model.run(start, end, points - 1, rng=seed, sparse=sparse)


def roadrunner_model(circuit, rtol, atol):
    roadrunner = pytest.importorskip("roadrunner")
    roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
    with tempfile.TemporaryDirectory() as folder:
        cl.save(circuit, Path(folder, "model.xml"))
        model = roadrunner.RoadRunner(Path(folder, "model.xml").read_text())
    model.integrator.relative_tolerance, model.integrator.absolute_tolerance = rtol, atol
    model.integrator.maximum_num_steps = 10**6
    return model


def roadrunner_course(model, names, end, points):
    model.reset()
    return np.array(model.simulate(0, end, points, ["time", *(f"[{name}]" for name in names)])).T


def first_phase_duration(course):
    """The last whole phase of the first species, from crossings between samples."""
    time, first, *others = course
    lead = first - np.max(others, axis=0)
    at = np.flatnonzero(np.diff(lead > 0))
    crossings = time[at] + (time[at + 1] - time[at]) * lead[at] / (lead[at] - lead[at + 1])
    durations = np.diff(crossings)[lead[at[:-1]] <= 0]
    return durations[-1] if len(durations) > 1 else np.nan
