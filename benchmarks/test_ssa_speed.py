from functools import partial

import numpy as np
import pytest
from models import SPANS, ring
from peers import rebop_runner
from scipy import stats

import circuitlab as cl
from circuitlab.simulation.driver import supported_widths

PEER_RUNS = 48  # rebop does one run at a time, so its cost an event does not depend on their number


def ssa(circuit, end, **options):
    return partial(
        cl.simulate,
        circuit,
        end,
        **{"method": "ssa", "seed": 1, "points": 101, "workers": 1, **options},
    )


def rebop_ensembles(circuit, end, runs):
    runners = [rebop_runner(circuit, sparse) for sparse in (True, False)]
    return [lambda run=run: [run(end, 101, seed) for seed in range(runs)] for run in runners]


@pytest.mark.parametrize("name", SPANS)
def test_one_path_against_rebop(race, name):
    """rebop does not count its firings, so both are charged with those of our path."""
    circuit, end = cl.load(name), SPANS[name][0]
    ours, theirs = ssa(circuit, end), rebop_ensembles(circuit, end, 1)
    run, species = ours(), circuit.phases[0]
    assert stats.ks_2samp(run[species], theirs[0]()[0][species]).pvalue > 1e-4
    race(ours, theirs, unit="ns an event", per=[run.firings] * 2)


def race_ensemble(race, name):
    circuit, end = cl.load(name), SPANS[name][0] / 30
    ours, theirs = ssa(circuit, end, runs=256), rebop_ensembles(circuit, end, PEER_RUNS)
    run, paths = ours(), theirs[0]()
    for species in circuit.phases:
        assert (
            stats.ks_2samp(
                run[species].mean(axis=1), [np.mean(p[species].values) for p in paths]
            ).pvalue
            > 1e-4
        )
    race(ours, theirs, unit="ns an event", per=(run.firings.sum(), run.firings.mean() * PEER_RUNS))


@pytest.mark.parametrize("name", SPANS)
def test_ensemble_against_rebop(race, name):
    race_ensemble(race, name)


@pytest.mark.parametrize("width", supported_widths()[1:-1])
def test_hal_ensemble_on_narrower_vectors(race, monkeypatch, width):
    monkeypatch.setenv("CIRCUITLAB_WIDTH", width)
    race_ensemble(race, "hal")


def test_ensemble_on_two_workers_against_one(race):
    two, one = (ssa(cl.load("hal"), 2000, runs=256, workers=workers) for workers in (2, 1))
    np.testing.assert_array_equal(two()["A"], one()["A"])
    race(two, [one], unit="ms")


def test_2000_reactions_against_200(race):
    large, small = ssa(ring(500), 200), ssa(ring(50), 2000)
    race(large, [small], unit="ns an event", per=(large().firings, small().firings), slowdown=True)
