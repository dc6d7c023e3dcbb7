"""Compares with libRoadRunner, on a folder of curated models and on our own exports: biomodels.py FOLDER"""

import csv
import sys
import tempfile
from pathlib import Path

import numpy as np
import roadrunner

import circuitlab as cl

sys.path.insert(0, str(Path(__file__).parent.parent))
from helpers import delayed_course, everything

# libRoadRunner has no delays, so scipy gets these equations: the names, start, lag and rates.
DELAYED = {
    "BIOMD0000000024": (  # Scheper et al. 1999
        "MP",
        [1, 1],
        4,
        lambda v, past: [1 / (1 + v[1] ** 2) - 0.21 * v[0], past[0] ** 3 - 0.21 * v[1]],
    ),
    "BIOMD0000000154": (  # Geva-Zatorsky et al. 2006, as is the next
        "xy",
        [0.02, 0.02],
        3.3,
        lambda v, past: [2.3 - 120 * v[0] * v[1], 24 * (past[0] - v[1])],
    ),
    "BIOMD0000000155": (
        "xyS",
        [0, 0.9, 0],
        0.9,
        lambda v, past: [
            0.9 * v[2] ** 4 / (1 + v[2] ** 4) - 1.4 * v[0] * v[1],
            past[0] - 0.7 * v[1],
            0.9 - 2.7 * v[1] * v[2],
        ],
    ),
}


def their_course(path, names, end, points=601, rtol=1e-10):
    model = roadrunner.RoadRunner(str(path))
    model.integrator.relative_tolerance = rtol
    model.integrator.absolute_tolerance = 1e-14 * min(1, *model.model.getCompartmentVolumes())
    # It does not locate the switches inside a rate law.
    model.integrator.maximum_time_step, model.integrator.maximum_num_steps = end / 5000, 10**6
    return np.array(model.simulate(0, end, points, [f"[{name}]" for name in names])).T


def sbml_species(circuit):
    return [s.name for s in circuit.species if s.name.isascii() and (s.compartment or not s.rate)]


def disagreement(circuit, path, end):
    names = sbml_species(circuit)
    run, theirs = cl.simulate(circuit, end, points=601), their_course(path, names, end)
    ours = np.array([run.concentration(name) for name in names])
    return (np.abs(ours - theirs).max(axis=1) / (np.abs(theirs).max(axis=1) + 1e-20)).max()


def recurrence(circuit, path, period):
    """How far libRoadRunner's state, after 200 of our periods, is from itself one period on."""
    # With a finer tolerance it can stick at a late jump of an input.
    course = their_course(path, circuit.species_names, 200 * period, 200 * 20 + 1, 1e-8)[:, -21:]
    swings = np.ptp(course, axis=1)
    cycling = swings > 1e-4 * np.abs(course).max(axis=1)
    return (np.abs(course[:, -1] - course[:, 0])[cycling] / swings[cycling]).max()


def is_confirmed(circuit, path, report):
    if report.regime == "oscillating":
        return recurrence(circuit, path, report.period) < 1e-3
    if report.regime == "steady":
        course = their_course(path, sbml_species(circuit), 1e5)[:, -100:]
        return np.ptp(course, axis=1).max() < 1e-4 * course.max()
    # Only a model that sits on a bifurcation may be left undecided.
    states = cl.SteadyStates().analyze(circuit).states
    return report.regime == "undecided" and any(abs(s.eigenvalues[0].real) < 1e-9 for s in states)


def check_delayed(circuits, report, names, start, lag, rates):
    """A cycle has to come back after our period. The swings about a rest have to fade."""
    course, times = delayed_course(rates, start, lag, 200), np.linspace(0, 200 * lag, 4001)
    theirs = course(times)
    runs = [cl.simulate(each, times=times, rtol=1e-10) for each in circuits]
    errors = np.abs([[run[name] for name in names] for run in runs] - theirs).max(axis=(0, 2))
    worst = (errors / theirs.max(axis=1)).max()
    if report.regime == "oscillating":
        return worst, np.allclose(course(times[-1] - report.period), theirs[:, -1], rtol=1e-3)
    levels, swings = [report.level[name] for name in names], np.ptp(theirs[0, 1:].reshape(8, -1), 1)
    rests = np.allclose(rates(levels, levels), 0, atol=1e-5) and (np.diff(swings) < 0).all()
    return worst, report.regime == "steady" and rests


def check_model(path, in_scope, exported):
    try:
        circuit = cl.load(path)
    except cl.CircuitLabError as error:
        return not in_scope and "not supported" in str(error), "refused"
    report = cl.Phases().analyze(circuit)
    cycles = report.regime == "oscillating"
    end = 3 * report.period if cycles else 3000 if circuit.events else 100
    cl.save(circuit, exported)
    if path.stem in DELAYED:
        worst, confirmed = check_delayed([circuit, cl.load(exported)], report, *DELAYED[path.stem])
    else:
        worst = max(disagreement(circuit, source, end) for source in (path, exported))
        confirmed = is_confirmed(circuit, path, report)
    return (
        worst < 1e-4 and confirmed,
        f"{report.regime}, period {report.period:.6g}, off by {worst:.0e}",
    )


def main(folder, exported):
    results = {
        row["id"]: check_model(folder / f"{row['id']}.xml", row["scope"] == "in", exported)
        for row in csv.DictReader((folder / "models.tsv").read_text().splitlines(), delimiter="\t")
    }
    circuits = {name: (cl.load(name), 200) for name in ("hal", "mfl", "vilar", "repressilator")}
    for name, (circuit, end) in {**circuits, "every feature": (everything(), 4.9)}.items():
        cl.save(circuit, exported)
        worst = disagreement(circuit, exported, end)
        results[f"export of {name}"] = worst < 1e-4, f"off by {worst:.0e}"
    for name, (good, detail) in results.items():
        print(f"{name}: {'ok' if good else 'WRONG'}: {detail}")
    return int(not all(good for good, _ in results.values()))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(Path(sys.argv[1]), Path(scratch, "exported.xml")))
