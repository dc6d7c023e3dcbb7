import math

import numpy as np
import pytest
from helpers import Formula, hopf_oscillator, parse, refused

import circuitlab as cl


def test_robustness(hal):
    report = cl.Robustness(factor=2, samples=1000, seed=1).analyze(hal)
    assert report.shares["pulsing"] == pytest.approx(0.992, abs=0.012)
    assert report.scaled_cv["A"] == pytest.approx(0.15, abs=0.02)
    assert report.cv["A"] == pytest.approx(0.42, abs=0.04)
    metrics = report.metrics()
    assert [metrics[f"{p}_scaled_duration_A"] for p in ("p05", "p95")] == pytest.approx(
        [1.42, 2.36], abs=0.1
    )
    assert "In units of 1 / delta_M" in str(report)


def test_compare(hal):
    reports = cl.compare([hal, cl.load("mfl")], samples=1000, seed=1).reports
    assert reports["mfl"].shares["pulsing"] == pytest.approx(0.95, abs=0.035)
    assert reports["mfl"].scaled_cv == pytest.approx({"A": 0.66, "B": 0.48}, abs=0.12)
    assert reports["hal"].seed == reports["mfl"].seed == 1


def test_hal_steady_state(hal):
    (state,) = cl.SteadyStates().analyze(hal).states
    assert [state.values[name] for name in "ABM"] == pytest.approx(
        [7.98995, 0.183563, 4.46719], rel=1e-5
    )
    assert state.eigenvalues[0] == pytest.approx(0.11319 + 0.27436j, abs=1e-5)
    assert not state.stable


def test_the_three_states_of_the_bistable_mfl():
    low, middle, high = cl.SteadyStates().analyze(cl.load("mfl", "bistable")).states
    assert (low.stable, middle.stable, high.stable) == (True, False, True)
    assert [low.values["B"], high.values["A"]] == pytest.approx([39996.9, 8777.7], rel=1e-5)


def test_conserved_totals_do_not_spoil_the_verdict():
    (state,) = (
        cl.SteadyStates().analyze(parse("A + B <-> C @ 1, 1", initial={"A": 1, "B": 1})).states
    )
    assert state.values["C"] == pytest.approx((3 - math.sqrt(5)) / 2, rel=1e-10)
    assert state.stable
    assert state.eigenvalues == pytest.approx([-math.sqrt(5)])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2 X <-> 3 X @ 6, 1\n0 <-> X @ 6, 11", [(1, True), (2, False), (3, True)]),
        ("X <-> 2 X @ 2, 1", [(0, False), (2, True)]),
        ("X' = X - X^3", [(-1, True), (0, False), (1, True)]),
        ("0 <-> X @ 1e-12, 1\nX -> X + Waste @ 1", [(1e-12, True)]),
        ("X -> Y @ 1", [(0, True)]),
        ("0 -> X @ 1", []),
        ("0 -> X @ 2\nX -> 0; X / (1 + X)", []),
    ],
)
def test_steady_states_with_closed_forms(text, expected):
    states = cl.SteadyStates().analyze(parse(text)).states
    assert [(state.values["X"], state.stable) for state in states] == [
        (pytest.approx(x, rel=1e-8, abs=1e-30), s) for x, s in expected
    ]


@pytest.mark.parametrize(
    ("parameter", "low", "high", "hopf", "both"),
    [("mu_B", 1, 1000, [16.3172, 574.389], 16), ("omega", 1e-6, 1, [1.48396e-5, 0.0869229], 0.1)],
)
def test_hal_bifurcations(hal, parameter, low, high, hopf, both):
    report = cl.Bifurcations(parameter, low, high).analyze(hal)
    assert (report.hopf, report.folds) == (pytest.approx(hopf, rel=1e-5), [])
    assert any(start < both < end for start, end in report.coexistence)
    assert not any(start < hal.parameters[parameter] < end for start, end in report.coexistence)


def test_folds():
    report = cl.Bifurcations("r", -1, 1).analyze(parse("x' = r + x - x^3", {"r": 0}))
    assert report.folds == pytest.approx([-2 / 27**0.5, 2 / 27**0.5], rel=1e-7)
    (branch,) = report.branches
    inner = np.abs(branch.values["x"]) * 3**0.5
    assert not branch.stable[inner < 0.999].any()
    assert branch.stable[inner > 1.001].all()


def test_an_isola_and_a_crossing():
    isola = cl.Bifurcations("r", -2, 2).analyze(parse("x' = 1 - r^2 - (x - 3)^2", {"r": 0}))
    assert (len(isola.branches), isola.folds) == (1, pytest.approx([-1, 1], rel=1e-7))
    logistic = cl.Bifurcations("b", 0.1, 7).analyze(
        parse("X <-> 2 X @ b, 1\nX -> 0 @ 1", {"b": 1}, {"X": 1})
    )
    assert (logistic.branch_points, logistic.folds) == (pytest.approx([1], rel=1e-6), [])


def test_the_envelope_of_a_supercritical_hopf_point():
    report = cl.Bifurcations("mu", -1, 2, points=20).analyze(hopf_oscillator(1))
    assert (report.hopf, report.coexistence) == (pytest.approx([0], abs=1e-7), [])
    cycling = report.envelope.parameter > 0.01
    np.testing.assert_allclose(
        report.envelope.peak["x"][cycling], report.envelope.parameter[cycling] ** 0.5, rtol=1e-3
    )


def test_elasticities(hal):
    elasticity = cl.Sensitivity().analyze(hal).elasticity
    for name, expected in {
        "omega": (0.041, -0.704),
        "mu_B": (-0.205, 0.817),
        "mu_A": (0.138, -0.780),
        "delta_M": (-1.022, 0.420),
    }.items():
        assert [elasticity[f"duration_{phase}"][name] for phase in "AB"] == pytest.approx(
            expected, abs=0.001
        )
    # Making every rate faster by a factor shortens every time by that factor.
    assert sum(elasticity["period"].values()) == pytest.approx(-1, abs=1e-4)


def test_sensitivity_of_any_metric():
    circuit = parse("0 <-> X @ k, d", {"k": 3, "d": 2, "idle": 1})
    elasticity = cl.Sensitivity(cl.SteadyStates()).analyze(circuit).elasticity["steady_X"]
    assert elasticity == pytest.approx({"k": 1, "d": -1, "idle": 0}, abs=1e-5)
    report = cl.Sensitivity(
        Formula("2 * ln(k) + ln(d)"), method="sobol", samples=512, seed=1
    ).analyze(circuit)
    for indices in (report.first_order, report.total_order):
        assert indices["value"] == pytest.approx({"k": 0.8, "d": 0.2, "idle": 0}, abs=0.03)


def test_sobol_with_sets_that_do_not_pulse(hal):
    report = cl.Sensitivity(
        method="sobol", parameters="mu_B, delta_AB", factor=8, samples=128, seed=1
    ).analyze(hal)
    assert report.missing["period"] == pytest.approx(0.15, abs=0.05)
    assert (
        report.total_order["pulsing"]["mu_B"]
        > 0.8
        > 0.1
        > report.total_order["pulsing"]["delta_AB"]
    )
    assert "given the median" in str(report)


@pytest.mark.parametrize(
    ("start", "targets", "vary"),
    [
        ({}, {"duration_B": 100}, ["omega"]),
        ({}, {"duration_A": 30, "duration_B": 90}, ["delta_M", "omega"]),
        ({}, {"scaled_duration_A": 1.8, "scaled_duration_B": 5}, ["mu_B", "omega"]),
        ({"mu_B": 2}, {"period": 150}, ["mu_B"]),
    ],
)
def test_tune(hal, start, targets, vary):
    tuned = cl.tune(hal.with_parameters(start), targets, vary=vary)
    metrics = cl.Phases().analyze(tuned).metrics()
    assert {name: metrics[name] for name in targets} == pytest.approx(targets, rel=1e-4)
    assert {
        name for name, value in hal.parameters.items() if tuned.parameters[name] != value
    } == set(vary)


def test_an_unreachable_target_gives_the_nearest_value(hal):
    with refused(r"nearest was duration_B = 70\.0\d+, at omega = 0\.005"):
        cl.tune(hal, {"duration_B": 100}, vary=["omega"], bounds={"omega": (0.005, 0.02)})
    with refused("Did you mean 'duration_B'"):
        cl.tune(hal, {"duration_b": 100}, vary=["omega"])
