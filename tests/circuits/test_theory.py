import mpmath
import numpy as np
import pytest
from circuitlab.circuits.hal import pulses
from helpers import refused

import circuitlab as cl


def test_the_table_and_the_limits():
    ta, tb = pulses.durations([0.01, 0.1, 1, 2, 10, 100])
    assert ta == pytest.approx([1.601524, 1.666576, 1.931951, 2, 2.087442, 2.130725], abs=1e-6)
    assert tb == pytest.approx(
        [201.58890, 21.546927, 3.205426, 2, 0.753826, 0.216675], rel=1e-7, abs=1e-6
    )
    assert pulses.limits() == pytest.approx((1.593624, 2.149126), abs=1e-6)


@pytest.mark.parametrize("beta", np.geomspace(1e-6, 1e6, 13))
def test_against_the_papers_equations_at_high_precision(beta):
    def equations(a, b):
        left, decay = a / mpmath.expm1(a), mpmath.exp(-b)
        return left - beta * (b - 1 + decay) / (mpmath.exp(a) - decay), left - (
            beta * (b - b * b / 2) + b
        ) / (1 - decay) + beta

    ours = tuple(map(float, pulses.durations(beta)))
    with mpmath.workdps(60):
        assert ours == pytest.approx(list(map(float, mpmath.findroot(equations, ours))), rel=1e-12)


@pytest.mark.parametrize("beta", [0.01, 1.8, 500])
def test_the_pulse_shapes_close_the_cycle(beta):
    (ta, tb), levels = pulses.durations(beta), pulses.mrna_levels(beta)
    assert pulses.shape_a(beta, ta) == pytest.approx((0, levels[1]), abs=1e-10)
    assert pulses.shape_b(beta, tb) == pytest.approx((0, levels[0]), abs=1e-10)
    assert pulses.shape_a(beta, np.linspace(0, ta, 9999))[0].max() == pytest.approx(
        pulses.peak_a(beta)
    )


def test_hal(hal):
    report = cl.Theory().analyze(hal)
    assert [report.predicted["beta"], report.predicted["peak_A"]] == pytest.approx(
        [1.791, 627.0], rel=1e-4
    )
    assert (
        report.error["duration_A"]
        == report.predicted["duration_A"] / report.measured["duration_A"] - 1
    )
    assert [report.reduced["reduced"][f"scaled_duration_{p}"] for p in "AB"] == pytest.approx(
        [2.053, 2.156], abs=5e-4
    )
    assert report.warnings == []


def test_the_fast_gene_model_is_the_limit_of_a_fast_gene(hal):
    fast = hal.with_parameters(omega=1e4, alpha=1e2)
    reduced = cl.Theory().analyze(fast).models["fast_gene"].circuit
    np.testing.assert_allclose(
        cl.simulate(reduced, 100)["M"], cl.simulate(fast, 100)["M"], rtol=0.02
    )


@pytest.mark.parametrize(
    ("preset", "changes", "assumption"),
    [
        ("low-beta", {}, "slow unbinding"),
        ("phase-diagram", {}, "dimerisation"),
        ("default", {"mu_B": 900}, "balanced production"),
        ("default", {"mu_MA": 0.1}, "perfect repression"),
    ],
)
def test_warnings_name_the_assumption(preset, changes, assumption):
    assert assumption in " ".join(
        cl.Theory().analyze(cl.load("hal", preset).with_parameters(changes)).warnings
    )


@pytest.mark.parametrize(
    ("rho_f", "rho_b", "regime"),
    [(0.1, 5, "pulsing"), (5, 0.1, "bistable"), (0.1, 0.2, "steady"), (5, 8, "steady")],
)
def test_mfl_regimes(rho_f, rho_b, regime):
    report = cl.Theory().analyze(cl.load("mfl").with_parameters(rho_f=rho_f, rho_b=rho_b))
    assert (report.predicted["regime"], report.warnings) == (regime, [])
    assert report.predicted["free_ratio"] == pytest.approx(rho_f)
    assert report.predicted["stable_states"] == report.measured["stable_states"]
    if regime == "steady":
        assert report.predicted["dominant"] == report.measured["dominant"]


def test_other_reactions_get_a_numerical_theory(hal):
    report = cl.Theory().analyze(hal.with_reactions("M -> 0 @ extra", {"extra": 1e-4}))
    assert report.numerical and not cl.Theory().analyze(hal).numerical
    assert "found numerically" in str(report) and report.plot().has_data()
    beta = {"omega": 1, "mu_M": 1, "mu_A": 1, "mu_B": -1, "delta_M": -2}
    assert report.groups["scaled_duration_B"].exponents == beta
    assert len(report.models["reduced"].circuit.reactions) == 7
    assert abs(report.reduced_error["reduced"]["duration_A"]) <= report.reduction.error < 0.05


def test_a_circuit_with_nothing_to_explain():
    with refused("nothing to explain.*undecided"):
        cl.Theory().analyze(cl.Circuit.parse("0 -> X @ 1"))
