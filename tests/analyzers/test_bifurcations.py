import numpy as np
import pytest
from helpers import hopf_oscillator, parse

import circuitlab as cl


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
