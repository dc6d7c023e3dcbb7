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


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_noisy_elasticities_have_errors(seed):
    gene = parse("OFF <-> ON @ on, off", {"on": 0.1, "off": 1}, {"OFF": 1})
    noisy = cl.Phases("ON, OFF", method="ssa", pulses=200, margin=0.5, seed=seed)
    report = cl.Sensitivity(noisy).analyze(gene)
    assert report.step > 0.1
    for name, expected in {"on": -10 / 11, "off": -1 / 11}.items():
        error = report.standard_error["period"][name]
        assert abs(report.elasticity["period"][name] - expected) < 6 * error + 0.005 < 0.2
    assert "±" in str(report)


@pytest.mark.slow
def test_noisy_elasticities_of_hal_agree_between_seeds(hal):
    reports = [
        cl.Sensitivity(cl.Phases(method="ssa", pulses=200, seed=s), parameters="mu_B").analyze(hal)
        for s in (1, 2)
    ]
    first, second = (each.elasticity["duration_B"]["mu_B"] for each in reports)
    errors = [each.standard_error["duration_B"]["mu_B"] for each in reports]
    assert abs(first - second) < 3 * sum(errors) < 0.9


def test_sobol_of_one_parameter_and_its_errors():
    circuit, formula = parse("0 <-> X @ k, d", {"k": 3, "d": 2}), Formula("2 * ln(k) + ln(d)")
    alone = cl.Sensitivity(formula, method="sobol", parameters="k", samples=256, seed=1)
    assert alone.analyze(circuit).total_order["value"] == pytest.approx({"k": 1}, abs=0.1)
    report = cl.Sensitivity(formula, method="sobol", samples=256, seed=1).analyze(circuit)
    for kind in ("first_order", "total_order"):
        index, error = (getattr(report, each)["value"]["k"] for each in (kind, f"{kind}_error"))
        assert abs(index - 0.8) < 3 * error < 0.25
