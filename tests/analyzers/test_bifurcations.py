from itertools import groupby

import numpy as np
import pytest
from helpers import hopf_oscillator, parse

import circuitlab as cl


@pytest.mark.slow
@pytest.mark.parametrize(
    ("parameter", "low", "high", "hopf", "both"),
    [
        ("mu_B", 1, 1000, [16.3172, 574.389], 16),
        ("omega", 1e-6, 1, [1.48396e-5, 0.0869229], 0.1),
    ],
)
def test_hal_bifurcations(hal, parameter, low, high, hopf, both):
    report = cl.Bifurcations(parameter, low, high).analyze(hal)
    assert (report.hopf, report.folds) == (pytest.approx(hopf, rel=1e-5), [])
    assert any(start < both < end for start, end in report.coexistence)
    assert not any(start < hal.parameters[parameter] < end for start, end in report.coexistence)
    # One branch of cycles joins the Hopf points. It is stable between its folds, and only there.
    (branch,), (first, last) = report.cycles, report.cycle_folds
    assert sorted(branch.parameter[[0, -1]]) == report.hopf
    assert [bool(key) for key, _ in groupby(branch.stable)] == [False, True, False]
    assert np.ravel(report.coexistence) == pytest.approx([first, *hopf, last], rel=1e-5)
    regimes = cl.scan(hal, cl.Grid({parameter: [0.999 * first, 1.001 * last]}))["regime"]
    assert list(regimes) == ["steady", "steady"]


def test_folds():
    report = cl.Bifurcations("r", -1, 1).analyze(parse("x' = r + x - x^3", {"r": 0}))
    assert report.folds == pytest.approx([-2 / 27**0.5, 2 / 27**0.5], rel=1e-7)
    (branch,) = report.branches
    inner = np.abs(branch.values["x"]) * 3**0.5
    assert not branch.stable[inner < 0.999].any()
    assert branch.stable[inner > 1.001].all()


@pytest.mark.slow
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


def diagram(text, low, high, initial=None, **parameters):
    circuit = parse(text, {"p": 1, **parameters}, initial)
    return cl.Bifurcations("p", low, high, points=2).analyze(circuit)


def assert_special(report, hopf=(), folds=(), branch=()):
    found = report.hopf, report.folds, report.branch_points
    assert found == tuple(pytest.approx(list(v), rel=1e-6, abs=1e-8) for v in (hopf, folds, branch))


TOGGLE = (
    "0 -> U; k * s * p / (1 + V^2)\n0 -> V; k * p * e / (1 + (U / s)^2)\nU -> 0 @ k\nV -> 0 @ k"
)
UNITS = pytest.mark.parametrize(("s", "k"), [(1, 1), (1e-14, 1), (1e9, 1e-12), (1, 1e12)])


@UNITS
def test_the_toggles_pitchfork_is_a_branch_point(s, k):
    report = diagram(TOGGLE, 0.5, 10, s=s, k=k, e=1)
    assert_special(report, branch=[2])
    _, split = sorted(report.branches, key=lambda branch: branch.parameter.min())
    np.testing.assert_allclose(split.values["U"] / s * split.values["V"], 1, rtol=1e-6)
    assert split.stable[split.parameter > 2.001].all()


@pytest.mark.parametrize("bias", [1e-2, 1e-5, 1e-9])
def test_an_imperfect_pitchfork_is_a_fold(bias):
    report = diagram("x' = e + p * x - x^3", -1, 1, e=bias)
    assert_special(report, folds=[3 * (bias / 2) ** (2 / 3)])
    assert len(report.branches) == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "folds", "branch"),
    [
        ("x' = p * x - x^3", [], [0]),
        ("x' = p * x + x^3 - x^5", [-0.25, -0.25], [0]),
        ("x' = p * x - x^2", [], [0]),
        ("x' = (x - p) * (x + 2 * p - 1)", [], [1 / 3]),
        ("x' = p * x - x^2 - 1e-8", [-2e-4, 2e-4], []),
        ("x' = p * x - x^2 + 1e-8", [], []),
        ("x' = x * (p + 0.02 * x - x^2)", [-1e-4], [0]),
        ("x' = p + 1e-4 * (x - 1) - (x - 1)^3", [-2e-6 / 27**0.5, 2e-6 / 27**0.5], []),
        ("0 -> X; (p + 1.5) / (1 + 1 / X)\nX -> 0 @ 1", [], [-0.5]),
    ],
)
def test_normal_forms(text, folds, branch):
    assert_special(diagram(text, -1, 1), folds=folds, branch=branch)


def test_a_branch_that_only_its_branch_points_lead_to():
    report = diagram("x' = x * (1e-4 - (p - 0.1)^2 - x^2)", -1, 1)
    assert_special(report, branch=[0.09, 0.11])
    _, loop = report.branches
    np.testing.assert_allclose(np.hypot(loop.parameter - 0.1, loop.values["x"]), 0.01, rtol=1e-6)


@pytest.mark.parametrize(
    ("top", "s", "k"),
    [pytest.param(2.0009, 1, 1, marks=pytest.mark.slow), (2.000001, 1e-14, 1e-9), (1.9999, 1, 1)],
)
def test_two_close_hopf_points(top, s, k):
    text = "0 <-> X @ k, k\nX -> 0; k * b * X\n0 -> Y; s * k * b * X\n"
    text += "0 -> X; k * X^2 * Y / s\nY -> 0; k * X^2 * Y"
    report = diagram(text, 0.1, 100, b=f"{top} / (1 + ln(p / 3)^2 / 2)", s=s, k=k)
    assert_special(
        report, hopf=3 * np.exp([-((top - 2) ** 0.5), (top - 2) ** 0.5]) if top > 2 else []
    )


def test_a_narrow_window_that_leaves_the_state_alone():
    text = "x' = m * x - y - x^3\ny' = x + m * y - y^3"
    report = diagram(text, 0, 1, m="2 / (1 + ((p - 0.3) / 1e-4)^2) - 1")
    assert_special(report, hopf=[0.2999, 0.3001])


def test_totals_follow_the_size_of_a_compartment():
    species = [cl.Species("A", 6, compartment="cell"), cl.Species("N", compartment="nucleus")]
    circuit = cl.Circuit(species, "A -> N; A - N / 2", {"cell": 4, "nucleus": 1})
    (branch,) = cl.Bifurcations("nucleus", 0.1, 10, points=2).analyze(circuit).branches
    np.testing.assert_allclose(branch.values["A"], 24 / (4 + 2 * branch.parameter), rtol=1e-8)
    assert sorted(branch.parameter[[0, -1]]) == pytest.approx([0.1, 10])


def test_sinks_that_share_a_total_hide_nothing():
    text = "A -> B @ 1\nA -> C @ 1\nx' = p + x - x^3"
    assert_special(diagram(text, -1, 1, {"A": 1}), folds=[-2 / 27**0.5, 2 / 27**0.5])


def test_a_centre_is_marginal_throughout():
    report = diagram("X -> 2 X @ p\nX + Y -> 2 Y @ 1\nY -> 0 @ 1", 0.5, 2, {"X": 1, "Y": 2})
    assert_special(report)
    assert {frozenset(branch.stability) for branch in report.branches} == {
        frozenset([kind]) for kind in ("marginal", "unstable")
    }


def test_a_branch_that_is_lost_is_reported():
    assert "could not be followed past" in str(diagram("x' = p - abs(x)", -1, 1))


def test_a_continuum_gives_no_special_points():
    growth = "-ln((S + R) / 3)"
    text = f"S' = {growth} * (p * R - 0.7 * S)\nR' = {growth} * (S + (1 - p) * R)"
    report = diagram(text, 1e-7, 1e-4, {"S": 1, "R": 1})
    assert_special(report)
    assert "continuum" in str(report)
