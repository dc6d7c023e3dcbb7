"""Reactions that take time, and rates that change smoothly with it."""

import numpy as np
import pytest
from helpers import assert_distributed, assert_poisson, parse, ssa
from scipy import integrate, stats

import circuitlab as cl
from circuitlab.compiler import stochastic


@pytest.fixture(params=["lanes", "tree"], autouse=True)
def selection(request, monkeypatch):
    monkeypatch.setattr(stochastic, "TREE_ABOVE", 64 if request.param == "lanes" else -1)


def counts(text, end, runs=4000, **initial):
    return ssa(parse(text, initial=initial), end, points=2, runs=runs)["X"][:, -1]


def test_a_delayed_birth():
    run = ssa(parse("0 -> X @ 3 after 2\nX -> 0 @ 0.5"), times=[2, 3, 6], runs=4000)
    assert not run["X"][:, 0].any()
    for column, time in ((1, 3), (2, 6)):
        assert_poisson(run["X"][:, column], 6 * (1 - np.exp(-0.5 * (time - 2))))


def test_gains_follow_losses_by_exactly_the_delay():
    circuit = parse("A -> B @ 1 after 2\nA -> C @ 1 after 0.5", initial={"A": 40})
    run = ssa(circuit, times=np.arange(0, 6, 0.25), runs=20)
    np.testing.assert_array_equal(run["B"][:, 8:] + run["C"][:, 2:-6], 40 - run["A"][:, :-8])


def test_what_is_in_flight_is_missing_from_a_closed_loop():
    """Each molecule spends 1, 2 and 1 as A, in flight and as X."""
    found = counts("A -> X @ 1 after 2\nX -> A @ 1", 30, runs=2000, A=12)
    assert_distributed(found, stats.binom.pmf(range(13), 12, 0.25))


def test_an_arrival_sets_off_an_event():
    circuit = parse("A -> X @ 1e6 after 3\nwhen X > 0: seen = time", {"seen": 0}, {"A": 1})
    assert ssa(circuit, 5)["seen"][-1] == pytest.approx(3, abs=1e-4)


@pytest.mark.parametrize(
    ("rate", "end", "mean"),
    [
        ("2 * time", 3, 9),
        ("100 * exp(-1e4 * (time - 50)^2)", 100, np.sqrt(np.pi)),
        ("max(0, sin(time))", 4 * np.pi, 4),
        ("piecewise(sqrt(5 - time), time < 5, 0)", 30, 2 / 3 * 5**1.5),
        ("5 * exp(-time)", 1e12, 5),
        ("2 * time after 1", 3, 4),
    ],
)
def test_births_at_a_changing_rate_are_poisson(rate, end, mean):
    assert_poisson(counts(f"0 -> X; {rate}", end, runs=2000), mean)


def test_deaths_under_a_light_cycle():
    survival = np.exp(-(7 + np.sin(7)) / 10)
    found = counts("X -> 0; X * (1 + cos(time)) / 10", 7, X=20)
    assert_distributed(found, stats.binom.pmf(range(21), 20, survival))


@pytest.mark.parametrize(
    ("law", "birth"),
    [
        (
            "6 / (1 + (X / (3 + 2 * sin(time)))^2)",
            lambda n, t: 6 / (1 + (n / (3 + 2 * np.sin(t))) ** 2),
        ),
        ("piecewise(6, X < time, 0)", lambda n, t: 6.0 * (n < t)),
    ],
)
def test_a_rate_that_mixes_time_and_state_solves_the_master_equation(law, birth):
    n = np.arange(40)

    def master(time, p):
        up, down = birth(n, time) * p, 0.5 * n * p
        return np.roll(up, 1) + np.roll(down, -1) - up - down

    exact = integrate.solve_ivp(master, (0, 4.5), 1.0 * (n == 0), rtol=1e-8, atol=1e-11).y[:, -1]
    assert_distributed(counts(f"0 -> X; {law}\nX -> 0 @ 0.5", 4.5), exact)


def test_neither_the_grid_nor_the_end_changes_the_path():
    circuit = parse("0 -> X; 9 * (1 + sin(time)) after 0.7\nX -> 0 @ 1")
    fine, coarse = ssa(circuit, 40, points=401, runs=5), ssa(circuit, 20, points=3, runs=9)
    np.testing.assert_array_equal(fine["X"][:, :201:100], coarse["X"][:5])


def test_rejected_draws_are_no_firings():
    run = ssa(parse("0 -> X; 3 * (1 + sin(time))"), 50, points=2, runs=10)
    np.testing.assert_array_equal(run.firings, run["X"][:, -1])


def test_noisy_phases_follow_a_light_cycle():
    circuit = parse("0 -> X; 100 * (1 + sin(2 * pi * time / 24))\nX -> 0 @ 1")
    report = cl.Phases("X", method="ssa", seed=1, pulses=40).analyze(circuit)
    assert (report.regime, report.period) == ("pulsing", pytest.approx(24, rel=0.02))
