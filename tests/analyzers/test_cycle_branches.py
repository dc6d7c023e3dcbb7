"""Bifurcations of cycles."""

import math

import numpy as np
import pytest
from helpers import forced_brusselator, parse, roessler

import circuitlab as cl


def rings(growth, start=1):
    """Its cycles are the circles on which the growth is zero."""
    return parse(
        f"x' = x * g - y\ny' = y * g + x\nr2 := x^2 + y^2\ng := {growth}", {"mu": 0}, {"x": start}
    )


def test_an_unstable_cycle_joins_a_hopf_point_to_a_fold():
    diagram = cl.Bifurcations("mu", -1, 1, points=6).analyze(rings("mu + r2 - r2^2"))
    assert (diagram.cycle_folds, diagram.period_doublings) == (pytest.approx([-0.25], abs=1e-5), [])
    assert diagram.coexistence == [pytest.approx((-0.25, 0), abs=1e-5)]
    (branch,) = diagram.cycles
    squares = branch.peak["x"] ** 2
    np.testing.assert_allclose(branch.parameter, squares**2 - squares, atol=0.02)
    np.testing.assert_allclose(branch.period, 2 * math.pi, rtol=1e-5)
    clear = np.abs(squares - 0.5) > 0.02
    np.testing.assert_array_equal(branch.stable[clear], squares[clear] > 0.5)
    assert "unstable cycle" in [text.get_text() for text in diagram.plot().get_legend().texts]


def test_a_closed_branch_of_cycles_with_no_hopf_point():
    diagram = cl.Bifurcations("mu", -1, 1, points=6).analyze(rings("0.25 - mu^2 - (r2 - 1)^2"))
    assert (diagram.hopf, len(diagram.cycles)) == ([], 1)
    assert diagram.cycle_folds == pytest.approx([-0.5, 0.5], abs=1e-5)


@pytest.mark.slow
def test_a_cascade():
    diagram = cl.Bifurcations("c", 2.5, 4, points=2).analyze(roessler(3))
    assert diagram.period_doublings == pytest.approx([2.8324, 3.8374], abs=2e-4)
    below = cl.Cycle().analyze(roessler(diagram.period_doublings[0] - 1e-3))
    assert below.multipliers[0] == pytest.approx(-1, abs=2e-3)


def test_a_forced_cycle_doubles():
    (doubling,) = (
        cl.Bifurcations("a", 0.12, 0.2, points=3).analyze(forced_brusselator(0.2)).period_doublings
    )
    periods = [cl.Phases().analyze(forced_brusselator(doubling + d)).period for d in (1e-4, -1e-4)]
    assert periods == pytest.approx([5 * math.pi, 10 * math.pi])


def test_the_parameter_may_be_the_period_of_the_input():
    circuit = parse("0 -> X; 1 + sin(w * time)\nX -> 0 @ 1", {"w": 1})
    (branch,) = cl.Bifurcations("w", 0.5, 2, points=2).analyze(circuit).cycles
    np.testing.assert_allclose(branch.period, 2 * math.pi / branch.parameter, rtol=1e-6)
    assert [branch.parameter.min(), branch.parameter.max()] == pytest.approx([0.5, 2])


def test_a_cycle_with_a_reset():
    circuit = parse("X' = k - X\nwhen X > 1: X = 0", {"k": 2})
    diagram = cl.Bifurcations("k", 1.1, 5, points=2).analyze(circuit)
    (branch,) = diagram.cycles
    assert diagram.coexistence == []  # the event comes before the steady state is reached
    np.testing.assert_allclose(
        branch.period, np.log(branch.parameter / (branch.parameter - 1)), rtol=1e-5
    )


def test_the_parameter_may_set_a_conserved_total():
    text = "x' = x * g - y\ny' = y * g + x\nr2 := x^2 + y^2\ng := H - 1 + r2 - r2^2\nG <-> H @ 1, 1"
    diagram = cl.Bifurcations("G", 1, 3, points=4).analyze(parse(text, initial={"x": 1}))
    assert (diagram.hopf, diagram.cycle_folds) == (
        pytest.approx([2]),
        pytest.approx([1.5], rel=1e-5),
    )


@pytest.mark.slow
def test_a_cycle_that_ends_on_a_saddle():
    circuit = parse("x' = y\ny' = m * y + x - x^2 + x * y", {"m": -0.9}, {"x": 0.9})
    diagram = cl.Bifurcations("m", -1.2, -0.5, points=8).analyze(circuit)
    assert (diagram.cycle_folds, "without bound near -0.864" in str(diagram)) == ([], True)
