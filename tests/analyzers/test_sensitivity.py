import pytest
from helpers import Formula, parse

import circuitlab as cl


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
