"""Compares with libRoadRunner, on curated models and on our own exports.

Usage: biomodels.py FOLDER [corpus | NUMBER ...]

The models of FOLDER/models.tsv are checked closely, with their verdicts. Each one in
FOLDER/corpus.tar.xz that libRoadRunner runs must load, agree with it up to time 100, and come back
from YAML and SBML. More arguments choose that corpus alone, or some of its models.
"""

import csv
import multiprocessing
import os
import sys
import tarfile
import tempfile
import warnings
from collections import Counter
from contextlib import suppress
from pathlib import Path

import libsbml
import numpy as np
import roadrunner

import circuitlab as cl

sys.path.insert(0, str(Path(__file__).parent.parent))
from helpers import delayed_course, everything

PROCESSES = int(os.environ.get("PROCESSES", 0)) or None  # by default, one for each core
END, POINTS, AGREEMENT = 100.3, 98, 1e-3  # these times are not round, as those of events are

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


def check_model(path, exported):
    circuit = cl.load(path)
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


def check_exports(exported):
    circuits = {name: (cl.load(name), 200) for name in ("hal", "mfl", "vilar", "repressilator")}
    for name, (circuit, end) in {**circuits, "every feature": (everything(), 4.9)}.items():
        cl.save(circuit, exported)
        worst = disagreement(circuit, exported, end)
        yield f"export of {name}", (worst < 1e-4, f"off by {worst:.0e}")


def check_closely(folder, scratch, pool):
    rows = csv.DictReader((folder / "models.tsv").read_text().splitlines(), delimiter="\t")
    names = [row["id"] for row in rows]
    tasks = [(folder / f"{name}.xml", scratch / f"export of {name}.xml") for name in names]
    results = dict(zip(names, pool.starmap(check_model, tasks, 1), strict=True))
    results.update(check_exports(scratch / "export.xml"))
    for name, (good, detail) in results.items():
        print(f"{name}: {'ok' if good else 'WRONG'}: {detail}")
    return int(not all(good for good, _ in results.values()))


def peer_course(model, ids, rtol, atol, longest_step):
    """None if libRoadRunner gives up."""
    model.resetAll()
    solver = model.integrator
    solver.relative_tolerance, solver.absolute_tolerance = rtol, atol
    solver.maximum_time_step, solver.maximum_num_steps = longest_step, 100_000
    try:
        return np.array(model.simulate(0, END, POINTS, ids)).T
    except RuntimeError:
        return None


def distance(ours, theirs):
    """Against each variable's own size, unless that is lost beside the others."""
    sizes = np.abs(np.nan_to_num(theirs, posinf=0, neginf=0)).max(axis=1, keepdims=True)
    floor = 1e-9 * np.median(sizes[sizes > 0]) if sizes.any() else 1e-30
    same = (ours == theirs) | (np.isnan(ours) & np.isnan(theirs))
    errors = np.where(same, 0, np.abs(ours - theirs)) / (sizes + floor)
    return np.nan_to_num(errors, nan=np.inf).max(initial=0)


def comes_back(circuit, run, path):
    """SBML spells some formulas another way, and then the run has to be the same."""
    for ending in (".yaml", ".sbml"):
        cl.save(circuit, path.with_suffix(ending))
        if (loaded := cl.load(path.with_suffix(ending))) != circuit:
            again = cl.simulate(loaded, END, points=POINTS)
            courses = (np.array([each[name] for name in run.names]) for each in (again, run))
            if ending == ".yaml" or distance(*courses) > AGREEMENT:
                return False
    return True


def open_peer(path):
    """The model in libRoadRunner, and its species, compartments and variables."""
    roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
    with suppress(RuntimeError):
        peer = roadrunner.RoadRunner(str(path))
        species = [*peer.model.getFloatingSpeciesIds(), *peer.model.getBoundarySpeciesIds()]
        others = {*peer.getRateRuleIds(), *peer.model.getCompartmentIds()}.difference(species)
        return peer, [*(f"[{name}]" for name in species), *sorted(others)]
    return None, []


def widened(node):
    if node.getType() == libsbml.AST_RELATIONAL_EQ:
        gap, window = node.deepCopy(), libsbml.parseL3Formula("gap >= 0 && gap < 0.01")
        gap.setType(libsbml.AST_MINUS)
        window.replaceArgument("gap", gap)
        return window
    copy = node.deepCopy()
    for i in range(node.getNumChildren()):
        copy.replaceChild(i, widened(node.getChild(i)), True)
    return copy


def with_windows(path):
    """libRoadRunner steps over a trigger such as time == 20, but not over a short window."""
    document, copy = libsbml.readSBMLFromFile(str(path)), path.with_suffix(".windows")
    for event in document.getModel().getListOfEvents():
        event.getTrigger().setMath(widened(event.getTrigger().getMath()))
    libsbml.writeSBMLToFile(document, str(copy))
    return copy


def check_in_corpus(path):
    """An outcome, and a remark."""
    warnings.simplefilter("ignore")
    peer, ids = open_peer(path)
    theirs = peer_course(peer, ids, 1e-9, 1e-14, END / 100) if ids else None
    try:
        circuit = cl.load(path)
        run = cl.simulate(circuit, END, points=POINTS, max_steps=10**6)
        if not comes_back(circuit, run, path):
            return "differs", "It does not come back from a file."
    except cl.CircuitLabError as error:
        outcome = "run by neither" if theirs is None else "differs"
        return outcome, str(error).split(".xml: ")[-1][:99]
    if theirs is None:
        return "run only here", ""
    ours = np.array([run.concentration(i[1:-1]) if i[0] == "[" else run[i] for i in ids])
    if (worst := distance(ours, theirs)) <= AGREEMENT:
        return "agrees", ""
    # Its atol is one for all species, and it does not locate the switches inside a rate law.
    has_equality = any("==" in event.when for event in circuit.events)
    peer = open_peer(with_windows(path))[0] if has_equality else peer
    if (closer := peer_course(peer, ids, 1e-11, 1e-20, 0.004)) is not None:
        worst = min(worst, distance(ours, closer))
    outcome = "agrees once == in its triggers is a window" if has_equality else "agrees"
    return outcome if worst <= AGREEMENT else "differs", f"Off by {worst:.0e}."


def check_corpus(archive, scratch, pool, numbers):
    with tarfile.open(archive) as models:
        models.extractall(scratch, filter="data")
    paths = {int(path.stem[5:]): path for path in sorted(scratch.rglob("BIOMD*.xml"))}
    paths, counts = {n: path for n, path in paths.items() if n in (numbers or paths)}, Counter()
    results = pool.imap(check_in_corpus, paths.values())
    for number, (outcome, remark) in zip(paths, results, strict=True):
        counts[outcome] += 1
        if outcome != "agrees":
            print(f"{number}: {outcome}. {remark}".strip(), flush=True)
    print("corpus:", "; ".join(f"{count} {outcome}" for outcome, count in sorted(counts.items())))
    return int(counts["differs"] > 0)


def main(folder, chosen):
    numbers = {int(each) for each in chosen if each != "corpus"}
    with (
        tempfile.TemporaryDirectory() as scratch,
        multiprocessing.Pool(PROCESSES, maxtasksperchild=50) as pool,
    ):
        faults = 0 if chosen else check_closely(folder, Path(scratch), pool)
        return faults | check_corpus(folder / "corpus.tar.xz", Path(scratch), pool, numbers)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    sys.exit(main(Path(sys.argv[1]), sys.argv[2:]))
