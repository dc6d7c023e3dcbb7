"""Published models beside libRoadRunner. CORPUS names a folder or archive of SBML files."""

import os
import re
import statistics
import tarfile
import time
import warnings
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from peers import roadrunner_model

import circuitlab as cl

SETS, PEER_SETS, CYCLES = 500, 12, 24
ERROR, POINTS = 1e-4, 1001
EVERY = 6  # of the models, for time courses
# BioModels that oscillate.
OSCILLATORS = (4, 6, 8, 10, 12, 16, 22, 36, 44, 55, 58, 73, 74, 78, 98, 100, 110, 114, 118, 138, 166, 168, 184, 202, 206, 224, 236, 242, 254, 274, 296, 298, 322, 330, 346, 352, 382, 728)  # fmt: skip


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    if not (source := os.environ.get("CORPUS")):
        pytest.skip("Give make bench CORPUS=FOLDER for the published models.")
    if Path(source).is_file():
        with tarfile.open(source) as archive:
            archive.extractall(source := tmp_path_factory.mktemp("corpus"), filter="data")
    return models_in(source)


def models_in(folder):
    return {
        int(re.findall(r"\d+", path.stem)[-1]): path for path in sorted(Path(folder).rglob("*.xml"))
    }


def peer_model(path):
    roadrunner = pytest.importorskip("roadrunner")
    roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
    model = roadrunner.RoadRunner(path.read_text())
    model.integrator.maximum_num_steps = 10**5
    return model


def best_time(work, rounds):
    """Processor time, and the best of several, since other work can only add to it."""
    times = []
    for _ in range(rounds):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return min(times)


def course_runners(path):
    """The exact course, and how each side gets it at given tolerances."""
    circuit, model = cl.load(path), peer_model(path)
    names = [s.name for s in circuit.species if not s.constant]
    plain = {s.name for s in circuit.species if s.is_amount or not s.compartment}
    model.timeCourseSelections = [n if n in plain else f"[{n}]" for n in names]

    def ours(rtol, atol):
        run = cl.simulate(circuit, 100, points=POINTS, rtol=rtol, atol=atol, max_steps=10**6)
        return np.array([run[name] for name in names])

    def theirs(rtol, atol):
        model.resetAll()
        model.integrator.relative_tolerance, model.integrator.absolute_tolerance = rtol, atol
        return np.array(model.simulate(0, 100, POINTS)).T

    return ours(1e-11, None), ours, theirs


def loosest(solve, exact, atols):
    """The time at the loosest rtol that keeps the error, with the fastest of the ways to set atol."""
    sizes, times = np.abs(exact).max(axis=1), []
    for atol in atols:
        for rtol in 10 ** np.arange(-3, -10.5, -0.5):
            with suppress(RuntimeError, cl.CircuitLabError):
                if (
                    np.abs(solve(rtol, atol(rtol)) - exact).max(axis=1)
                    <= ERROR * sizes + 1e-12 * sizes.max()
                ).all():
                    times.append(best_time(partial(solve, rtol, atol(rtol)), 5))
                    break
    return min(times, default=np.nan)


def peer_atols(exact):
    sizes = np.abs(exact).max(axis=1)
    smallest = sizes[sizes > 1e-9 * sizes.max()].min(initial=1)
    return [lambda rtol, share=share: rtol * smallest * share for share in (1, 1e-2, 1e-5)]


def scan_runners(path):
    """The peer gets our export, in which local parameters have names that it can set."""
    circuit, design = cl.load(path), cl.Around(2, SETS, seed=1)
    period, sets = cl.Phases().analyze(circuit).period, design.sets(circuit)
    model = roadrunner_model(
        circuit, 1e-4, 1e-6 * min(np.abs(circuit.initial_state()).max() or 1, 1)
    )
    model.integrator.maximum_num_steps = 10**4

    def theirs():
        for row in range(PEER_SETS):
            model.reset()
            for name, values in sets.items():
                model[name] = values[row]
            with suppress(RuntimeError):
                model.simulate(0, CYCLES * period, 2001)

    return period, partial(cl.scan, circuit, design, cl.Phases(), workers=1), theirs


def summary(ratios):
    values = sorted(ratios.values())
    ahead = sum(ratio > 1 for ratio in values) / len(values)
    worst = min(ratios, key=ratios.get)
    spread = f"{values[0]:.2f}× (model {worst}) to {values[-1]:.0f}×"
    return (
        f"median {statistics.median(values):.1f}× as fast",
        spread,
        "",
        f"{len(values)} models, ahead on {ahead:.0%}",
    )


@pytest.fixture(autouse=True)
def quiet():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        yield


def test_time_courses(models, report):
    ratios = {}
    for number, path in list(models.items())[::EVERY]:
        with suppress(RuntimeError, ValueError, cl.CircuitLabError):  # one side does not run it
            exact, ours, theirs = course_runners(path)
            ratio = loosest(theirs, exact, peer_atols(exact)) / loosest(
                ours, exact, [lambda _: None]
            )
            ratios |= {number: ratio} if np.isfinite(ratio) else {}
    report("published time courses", *summary(ratios))


def test_scans(models, report):
    ratios = {}
    for number in (each for each in OSCILLATORS if each in models):
        period, ours, theirs = scan_runners(models[number])
        if np.isfinite(period):
            ratios[number] = (best_time(theirs, 2) / PEER_SETS) / (best_time(ours, 2) / SETS)
    report("published scans", *summary(ratios))
