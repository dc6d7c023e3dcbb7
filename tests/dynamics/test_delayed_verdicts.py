import numpy as np
import pytest
from helpers import parse
from scipy.special import lambertw

import circuitlab as cl

HES1 = cl.load("hes1")


def mackey_glass(tau):
    law = "x' = 0.2 * delay(x, tau) / (1 + delay(x, tau)^10) - 0.1 * x"
    return parse(law, {"tau": tau}, {"x": 1.2}, phases="x")


def test_hes1_pulses():
    report = cl.Phases().analyze(HES1)
    found = report.period, report.trough["M"], report.peak["M"]
    assert (report.regime, found) == (
        "pulsing",
        pytest.approx((146.8725, 1.66950, 11.4173), rel=1e-5),
    )
    curve = report.plot().lines[0].get_ydata()
    assert (curve.min(), curve.max()) == pytest.approx(found[1:], rel=1e-4)


def test_the_delay_can_be_scanned_and_tuned():
    table = cl.scan(HES1, cl.Table({"tau": [-1, 0, 1e-6, 10, 18, 18.5, 25, 3000]}))
    assert table["regime"].tolist() == ["failed", *["steady"] * 4, *["pulsing"] * 3]
    np.testing.assert_allclose(table["level_M"][1:5], 4.377476, rtol=1e-5)
    assert table["period"][6] == cl.Phases().analyze(HES1).period
    tuned = cl.tune(HES1.with_parameters(tau=40), {"period": 146.8725}, "tau")
    assert tuned.parameters["tau"] == pytest.approx(25, rel=1e-3)


def test_a_run_is_nudged_off_a_rest_that_only_the_delay_upsets():
    report = cl.Phases().analyze(mackey_glass(6).with_initial(x=1))
    assert report.period == pytest.approx(cl.Phases().analyze(mackey_glass(6)).period, rel=1e-5)
    assert "nudged" in report.reason


def test_a_doubled_period_is_told_from_a_slow_approach_to_it():
    single, double = (cl.Phases().analyze(mackey_glass(tau)) for tau in (13, 15))
    assert (single.pulses_per_period, double.pulses_per_period) == (1, 2)
    for report, tau in ((single, 13), (double, 15)):
        times = 2e4 + np.linspace(0, 9, 10)[:, None] + report.period * np.array([0, 0.5, 1])
        now, half, whole = np.interp(
            times,
            np.sort(times.ravel()),
            cl.simulate(mackey_glass(tau), times=np.sort(times.ravel()))["x"],
        ).T
        assert np.abs(whole - now).max() < 1e-4 < 1e-2 < np.abs(half - now).max()


def test_chaos_gets_no_period():
    report = cl.Phases(max_steps=100_000).analyze(mackey_glass(30))
    assert (report.regime, "chaotic" in report.reason) == ("undecided", True)


@pytest.mark.parametrize(
    "text", ["0 -> X @ 1 after 1e7\nX -> 0 @ 1", "Y' = 1 - Y\nX' = delay(Y, 1e7) - X"]
)
def test_rest_waits_for_what_is_in_flight(text):
    assert cl.Phases("X").analyze(parse(text)).level["X"] == pytest.approx(1)


def test_a_forced_circuit_keeps_the_period_of_its_input():
    report = cl.Phases("X").analyze(parse("0 -> X; 1 + sin(time) after 3\nX -> 0 @ 1"))
    assert (report.period, report.peak["X"]) == pytest.approx((2 * np.pi, 1 + 0.5**0.5))


@pytest.mark.parametrize(
    ("tau", "stability"),
    [
        (1e-9, "stable"),
        (0.2, "stable"),
        (1, "stable"),
        (np.pi / 2, "marginal"),
        (2, "unstable"),
        (100, "unstable"),
    ],
)
def test_the_leading_root_is_lamberts(tau, stability):
    (state,) = (
        cl.SteadyStates().analyze(parse("x' = -delay(x, tau)", {"tau": tau}, {"x": 1})).states
    )
    assert (state.stability, state.eigenvalues[0]) == (
        stability,
        pytest.approx(lambertw(-tau) / tau),
    )
    growing = 2 * sum(lambertw(-tau, branch).real > 1e-9 for branch in range(50))
    assert (state.eigenvalues.real > 1e-9).sum() == growing


def test_a_total_includes_what_is_in_flight():
    circuit = parse("A -> X @ 1 after 2\nX -> A @ 1", initial={"A": 100})
    (state,) = cl.SteadyStates().analyze(circuit).states
    assert (state.stable, dict(state.values)) == (True, pytest.approx({"A": 25, "X": 25}))
    assert cl.Phases("X").analyze(circuit).level["X"] == pytest.approx(25)
    root = state.eigenvalues[0]
    assert (root + 1) ** 2 == pytest.approx(np.exp(-2 * root)) and abs(root) > 0.1


@pytest.mark.parametrize(("tau", "stable"), [(18.246, True), (18.247, False)])
def test_hes1_loses_its_stability(tau, stable):
    assert cl.SteadyStates().analyze(HES1.with_parameters(tau=tau)).states[0].stable is stable


@pytest.mark.slow
def test_the_onset_of_hes1():
    diagram = cl.Bifurcations("tau", 0, 40, points=12).analyze(HES1)
    assert diagram.hopf == pytest.approx([18.2467], abs=1e-4)
    assert "114.54" in str(diagram) and "With delays" in str(diagram)
    assert diagram.envelope.ranges == [pytest.approx((18.25, 40), abs=0.1)]
