"""Checks the PEtab test suite and some published problems: petab_suite.py FOLDER"""

import csv
import sys
from pathlib import Path

import numpy as np
import yaml

import circuitlab as cl

# At the nominal values, as AMICI's benchmark tests record them.
RECORDED = {
    "Boehm_JProteomeRes2014": 138.2220,
    "Brannmark_JBC2010": 141.8891,
    "Elowitz_Nature2000": -63.2028,
    "Fujita_SciSignal2010": -53.0838,
}


def passes(case):
    problem = cl.load_problem(case / f"_{case.name}.yaml")
    solution = yaml.safe_load((case / f"_{case.name}_solution.yaml").read_text())
    expected = [
        float(row["simulation"])
        for name in solution["simulation_files"]
        for row in csv.DictReader((case / name).read_text().splitlines(), delimiter="\t")
    ]
    return (
        abs(problem.nllh() + solution["llh"]) <= solution["tol_llh"]
        and abs(problem.chi2() - solution["chi2"]) <= solution["tol_chi2"]
        and np.abs(problem.simulated() - expected).max() <= solution["tol_simulations"]
    )


def main(folder):
    cases = sorted(each for each in (folder / "suite").iterdir() if each.is_dir())
    failed = [case.name for case in cases if not passes(case)]
    print(f"petab: {len(cases) - len(failed)} of {len(cases)} cases pass", *failed)
    problems = {
        name: cl.load_problem(folder / "problems" / name / f"{name}.yaml") for name in RECORDED
    }
    misses = [abs(problem.nllh() - RECORDED[name]) for name, problem in problems.items()]
    print(f"petab: {len(misses)} published likelihoods, off by at most {max(misses):.1g}")
    best = cl.fit(problems["Boehm_JProteomeRes2014"], starts=100, seed=1).nllh
    print(f"petab: from 100 random starts, Boehm reaches {best:.4f}")
    return int(bool(failed) or max(misses) > 0.01 or best > 138.3)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
