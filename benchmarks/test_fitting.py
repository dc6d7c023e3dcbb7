"""Fitting, beside pyPESTO with libRoadRunner. REFERENCE_DATA names the folder that holds petab/."""

import logging
import os
import time
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import circuitlab as cl

DATA = Path(os.environ.get("REFERENCE_DATA", Path(__file__).parents[2] / "shared" / "data"))
NAMES = {"Boehm": "Boehm_JProteomeRes2014", "Elowitz": "Elowitz_Nature2000"}
PEER_SECONDS, OUR_STARTS = 18, {"Boehm": 200, "Elowitz": 96}
pytestmark = pytest.mark.filterwarnings("ignore")  # the peer has many


class Pair:
    """One problem on both sides. The peer has no sensitivities, so it takes forward differences,
    with the step that gives its best gradient."""

    def __init__(self, name):
        path = DATA / "petab" / "problems" / NAMES[name] / f"{NAMES[name]}.yaml"
        if not path.exists():
            pytest.skip(f"{path} is not there")
        roadrunner, petab = pytest.importorskip("roadrunner"), pytest.importorskip("petab.v1")
        pypesto = pytest.importorskip("pypesto")
        importer = pytest.importorskip("pypesto.petab").PetabImporter
        roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
        logging.getLogger("pypesto").setLevel(logging.CRITICAL)
        self.name, self.ours = name, cl.load_problem(path)
        peer = importer(petab.Problem.from_yaml(path), simulator_type="roadrunner").create_problem()
        self.bounds = peer.lb, peer.ub
        self.values = {
            peer.x_names[i]: 1.1 * self.ours.nominal[peer.x_names[i]] for i in peer.x_free_indices
        }
        self.exact = self.our_gradient(1e-11)
        free_only = pypesto.Objective(fun=lambda x: peer.objective(x))
        self.objective = min(
            (pypesto.FD(free_only, method="forward", delta_fun=10.0**-k) for k in range(3, 7)),
            key=lambda objective: self.errors(self.their_gradient(objective))[1],
        )

    def our_gradient(self, rtol):
        nllh, gradient = self.ours.nllh_and_gradient(self.values, rtol=rtol)
        return nllh, np.log(10) * np.array([gradient[k] * v for k, v in self.values.items()])

    def their_gradient(self, objective):
        return objective(np.log10(list(self.values.values())), sensi_orders=(0, 1))

    def errors(self, found):
        nllh, gradient = self.exact
        return abs(found[0] - nllh), np.linalg.norm(found[1] - gradient) / np.linalg.norm(gradient)


@pytest.fixture(params=NAMES, scope="module")
def pair(request):
    return Pair(request.param)


def test_gradient_against_pypesto(race, pair):
    """We get our loosest tolerance at which both the value and the gradient are as good."""
    theirs = partial(pair.their_gradient, pair.objective)
    allowed = pair.errors(theirs())
    assert max(allowed) < 0.05
    ours = next(
        each
        for each in (partial(pair.our_gradient, rtol) for rtol in 10 ** np.arange(-3, -10, -0.5))
        if np.less_equal(pair.errors(each()), allowed).all()
    )
    note = "errors of value and gradient: ours {:.0e}, {:.0e}; theirs {:.0e}, {:.0e}"
    race(ours, [theirs], unit="ms", note=note.format(*pair.errors(ours()), *allowed), rounds=25)


def peer_starts(pair, optimizer, has_converged):
    """The starts that converge in a minute, and their median value."""
    import pypesto
    from pypesto import optimize

    generator, ends, started = np.random.default_rng(1), [], time.perf_counter()
    while time.perf_counter() - started < PEER_SECONDS:
        start = pypesto.Problem(
            pair.objective, *pair.bounds, x_guesses=[generator.uniform(*pair.bounds)]
        )
        result = optimize.minimize(start, optimizer, n_starts=1, progress_bar=False)
        found = result.optimize_result[0]
        if np.isfinite(found.fval) and has_converged(found.exitflag):
            ends.append(found.fval)
    return 60 * len(ends) / (time.perf_counter() - started), np.median(ends)


def test_converged_starts_against_pypesto(report, pair):
    """The peer has its default optimiser and a trust-region one. The faster counts."""
    fides = pytest.importorskip("fides")
    from pypesto import optimize

    started = time.perf_counter()
    fit = cl.fit(pair.ours, starts=OUR_STARTS[pair.name], seed=1, workers=1)
    ours = 60 * fit.converged / (time.perf_counter() - started)
    # Each stops when a step gains about 1e-4, as ours does.
    default = optimize.ScipyOptimizer(options={"ftol": 1e-6, "maxfun": 500})
    trust_region = optimize.FidesOptimizer(
        fides.BFGS(), {"fatol": 1e-4, "maxiter": 500}, verbose=logging.CRITICAL
    )
    theirs, median, label = max(
        (*peer_starts(pair, default, lambda flag: flag == 0), "L-BFGS-B"),
        (*peer_starts(pair, trust_region, lambda flag: flag > 0), "Fides"),
    )
    assert theirs > 0
    report(
        f"converged_starts[{pair.name}]",
        f"{ours / theirs:.1f}× as many",
        f"{ours:.0f} / {theirs:.0f} a minute",
        "",
        f"{label}; median nllh {np.median(fit.final_nllh):.1f} / {median:.1f}",
    )
