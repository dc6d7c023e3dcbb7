from functools import partial

import numpy as np
import pytest

import circuitlab as cl

TIMES, END = 100, 600


@pytest.mark.parametrize(("runs", "exact_runs"), [(1, 1), (256, 32)], ids=["one", "ensemble"])
def test_hybrid_against_our_ssa(race, runs, exact_runs):
    """HAL with one gene and 100 times the proteins. The SSA's 32 runs fill its lanes."""
    hal = cl.load("hal")
    given = hal.parameters
    more = {name: given[name] * TIMES for name in ("mu_A", "mu_B")}
    fewer = {name: given[name] / TIMES for name in ("gamma_AB", "alpha")}
    run = partial(cl.simulate, hal.with_parameters(more | fewer), END, seed=1, workers=1)
    ours = partial(run, method="hybrid", discrete=["G", "GA", "M"], runs=runs)
    theirs = partial(run, method="ssa", runs=exact_runs)
    if runs > 1:
        mixed, exact = (work()["A"].mean(axis=1) for work in (ours, theirs))
        error = exact.std() * np.sqrt(1 / runs + 1 / exact_runs)
        assert abs(mixed.mean() - exact.mean()) < 4 * error
    race(ours, [theirs], unit="ms a run", per=(runs, exact_runs), rounds=3)
