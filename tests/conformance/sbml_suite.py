"""Runs the SBML Test Suite: python tests/conformance/sbml_suite.py FOLDER

FOLDER holds semantic/ and stochastic/, each with a folder for every case. No case may give a
wrong result, and each must pass unless it is refused for one of the features in LEFT_OUT. Of the
semantic cases that a cases.tsv marks as "out", so many must pass as LEAST_BEYOND says.
"""

import csv
import re
import sys
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

import circuitlab as cl

LEFT_OUT = re.compile("not supported: (an algebraic rule|the fast reaction|the package 'fbc')")
LEAST_BEYOND = 372
RUNS = 10_000
# A correct sampler passes a limit at some of 50 correlated times in about one case in ten.
# As the suite advises, a miss counts only if it comes back with other seeds.
SEEDS = (1, 2, 3)


def read_case(folder):
    lines = (folder / f"{folder.name}-settings.txt").read_text().splitlines()
    settings = {key.strip(): value.strip() for key, _, value in (x.partition(":") for x in lines)}
    with (folder / f"{folder.name}-results.csv").open() as file:
        header, *rows = [row for row in csv.reader(file) if row]
    columns = np.array([[float(cell) for cell in row] for row in rows]).T
    names = [name.strip() for name in header]
    return settings, columns[0], dict(zip(names[1:], columns[1:], strict=True))


def load_model(folder):
    return cl.load(max(folder.glob(f"{folder.name}-sbml-l*.xml")))


def read_out(run, name, settings):
    def listed(key):
        return name in settings.get(key, "").replace(",", " ").split()

    is_species = name not in run.circuit.parameters
    if listed("amount") and is_species:
        return run.amount(name)
    return run.concentration(name) if listed("concentration") and is_species else run[name]


def semantic_misses(folder):
    circuit = load_model(folder)
    settings, _, expected = read_case(folder)
    start, duration = float(settings["start"]), float(settings["duration"])
    times = start + duration * np.arange(int(settings["steps"]) + 1) / int(settings["steps"])
    run = cl.simulate(circuit, times=times)
    limits = {"rtol": float(settings["relative"]), "atol": float(settings["absolute"])}
    return [
        name
        for name, values in expected.items()
        if not np.allclose(read_out(run, name, settings), values, equal_nan=True, **limits)
    ]


def stochastic_misses(folder):
    circuit = load_model(folder)
    settings, times, expected = read_case(folder)
    for seed in SEEDS:
        run, misses = cl.simulate(circuit, times=times, method="ssa", runs=RUNS, seed=seed), []
        for name in settings["variables"].replace(",", " ").split():
            values = read_out(run, name, settings)
            mean, deviation = expected[f"{name}-mean"], expected[f"{name}-sd"]
            varies = deviation > 0
            scores = (values - mean)[:, varies] / deviation[varies]
            z = np.sqrt(RUNS) * scores.mean(axis=0)
            y = np.sqrt(RUNS / 2) * ((scores**2).mean(axis=0) - 1)
            # Y assumes normal tails. The suite says that it fails late in 00003, where few runs survive.
            y = y[(values[:, varies] > 0).mean(axis=0) > 0.5] if folder.name == "00003" else y
            exact = np.allclose(values[:, ~varies], mean[~varies])
            misses += [name] * bool((abs(z) >= 3).any() or (abs(y) >= 5).any() or not exact)
        if not misses:
            break
    return misses


def run_suite(folder, misses_of):
    """Returns the number of cases of each scope and verdict."""
    listing = folder / "cases.tsv"
    rows = (
        csv.DictReader(listing.read_text().splitlines(), delimiter="\t") if listing.exists() else []
    )
    scopes, counts = {row["case"]: row["scope"] for row in rows}, Counter()
    for case in sorted(path for path in folder.iterdir() if path.is_dir()):
        scope = scopes.get(case.name, "unlisted")
        try:
            detail = misses_of(case)
            verdict = "wrong" if detail else "passed"
        except cl.CircuitLabError as error:
            detail, verdict = error, "refused" if LEFT_OUT.search(str(error)) else "failed"
        counts[scope, verdict] += 1
        if verdict in ("wrong", "failed") or (verdict == "refused" and scope == "in"):
            print(f"{folder.name} {case.name} ({scope}): {verdict}: {detail}")
    print(f"{folder.name}:", "; ".join(f"{n} {s} {v}" for (s, v), n in sorted(counts.items())))
    return counts


def main(root):
    warnings.filterwarnings("ignore", "A concentration is negative")  # some cases mean it
    semantic = run_suite(root / "semantic", semantic_misses)
    counts = semantic + run_suite(root / "stochastic", stochastic_misses)
    bad = any(v in ("wrong", "failed") or (s, v) == ("in", "refused") for s, v in counts)
    too_few = any(s == "out" for s, _ in semantic) and semantic["out", "passed"] < LEAST_BEYOND
    return int(bad or too_few)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    sys.exit(main(Path(sys.argv[1])))
