"""Each species on its own scale, rounding, and what a long step could pass over."""

import math

import numpy as np
import pytest
from helpers import parse, ring_of_three
from scipy import integrate

import circuitlab as cl


@pytest.mark.parametrize(
    ("text", "start", "end", "expected"),
    [
        ("0 -> X; 1 - cos(time)", 0, 10, 10 - math.sin(10)),
        ("0 -> X; 1 - cos(time)", 1e-30, 10, 10 - math.sin(10)),
        ("0 -> X; 1e12 * (1 - cos(time))", 0, 10, 1e12 * (10 - math.sin(10))),
        ("X' = exp(time) - 1 - time", 0, 1, math.e - 2.5),
        ("0 -> X; (1 + tanh(time - 50)) / 2\nX -> 0 @ 1", 0, 100, 1),
    ],
)
def test_the_rounding_of_an_input_is_not_chased(text, start, end, expected):
    run = cl.simulate(parse(text, initial={"X": start}), end, max_steps=500)
    assert run["X"][-1] == pytest.approx(expected, rel=1e-7)


def test_bounds_that_are_too_wide_cost_no_steps():
    circuit = parse(
        "0 -> X; u / (0.5 + u)\nX -> 0 @ 1", {"u": "1 - time^10 / (34^10 + time^10)"}, {"X": 1}
    )
    run = cl.simulate(circuit, 100, points=11, max_steps=500)
    np.testing.assert_allclose(
        run["X"], cl.simulate(circuit, 100, points=11, method="DOP853", rtol=1e-11)["X"], rtol=1e-6
    )


@pytest.mark.parametrize("size", [1e9, 1e-10, 1e-14, 1e-21, 1e-30])
def test_each_species_has_its_own_scale(size):
    expected = cl.simulate(ring_of_three(1), 30)["B"]
    np.testing.assert_allclose(
        cl.simulate(ring_of_three(size), 30)["B"] / size, expected, rtol=1e-5, atol=1e-9
    )
    assert cl.Phases().analyze(ring_of_three(size)).period == pytest.approx(6.50401, rel=1e-5)


@pytest.mark.parametrize("start", [0, 1])
def test_a_tiny_cycle_is_found_whatever_it_starts_from(start):
    assert cl.Phases().analyze(ring_of_three(1e-14).with_initial(A=start)).period == pytest.approx(
        6.50401, rel=1e-5
    )


def test_a_tiny_species_that_starts_at_zero_beside_a_large_one():
    run = cl.simulate(parse("G -> G + X; 1e-20 * G * (1 + sin(time))", initial={"G": 1}), 50)
    np.testing.assert_allclose(run["X"] * 1e20, run.time + 1 - np.cos(run.time), rtol=1e-6)


def test_a_species_that_multiplies_itself_comes_back_from_any_depth():
    run = cl.simulate(parse("X' = X * (time - 12)", initial={"X": 1}), 24, points=3)
    assert run["X"] == pytest.approx([1, math.exp(-72), 1], rel=1e-5, abs=0)


@pytest.mark.parametrize("condition", ["S == 0", "2 * S == 0", "not S"])
def test_a_drain_stops_at_an_equality(condition):
    run = cl.simulate(parse(f"S -> Q; piecewise(0, {condition}, 40)", initial={"S": 7}), 3)
    assert [run["S"][-1], run["Q"][-1]] == pytest.approx([0, 7], abs=1e-12)


@pytest.mark.parametrize(
    ("condition", "times"),
    [
        ("X == 5", 1),
        ("X^2 == 2", 1),
        ("X == 100 - X", 1),
        ("sin(X) == 0.3", 32),
        ("abs(X - 5) < 1e-6", 1),
        ("sin(X) > 0.99999999", 16),
        ("1 / (X - 5) == 0", 0),
    ],
)
def test_a_condition_on_a_ramp_is_met_each_time(condition, times, width):
    assert (
        cl.simulate(parse(f"X' = 1\nwhen {condition}: n = n + 1", {"n": 0}), 100)["n"][-1] == times
    )


def band(x):
    return x**40 / (15**40 + x**40) / (1 + (x / 16) ** 40)


@pytest.mark.parametrize("end", [100, 1e6])
@pytest.mark.parametrize(
    ("law", "area"),
    [
        ("max(0, 1 - abs(X - 15))", 1),
        ("exp(-(X - 15)^2)", math.sqrt(math.pi)),
        ("exp(-(1000 * (X - 15))^2)", math.sqrt(math.pi) / 1000),
        ("exp(-(X + time - 30)^2)", math.sqrt(math.pi) / 2),
        ("1 / (1 + (X - 15)^8)", math.pi / 4 / math.sin(math.pi / 8)),
        ("1 - tanh(20 * (X - 15))^2", 0.1),
        (
            "X^40 / (15^40 + X^40) / (1 + (X / 16)^40)",
            integrate.quad(band, 0, 60, points=[15, 16])[0],
        ),
    ],
)
def test_a_narrow_feature_of_the_state_is_not_passed_over(law, area, end):
    run = cl.simulate(parse(f"0 -> X @ 1\n0 -> Y; {law}"), end, max_steps=2000)
    assert run["Y"][-1] == pytest.approx(area, rel=1e-6)


def test_a_steep_observable_is_timed_as_closely_as_a_species():
    circle = parse(
        "x' = x - y - x * (x^2 + y^2)\ny' = x + y - y * (x^2 + y^2)\nz := 1 / (1 + exp(-200 * (x - 0.5)))",
        initial={"x": 1},
    )
    assert cl.Phases("z").analyze(circle).duration["z"] == pytest.approx(2 * math.pi / 3, rel=1e-4)


@pytest.mark.parametrize(
    ("text", "name", "expected"),
    [
        ("X -> 2 X; k * X - X^2\nat 100: k = 1", "X", 1 / 3),
        (
            "I -> 0 @ 2\nX -> 0 @ 1\nI -> I + X @ 1\nX -> X + I; (k + 1) * X\nat 100: k = 5",
            "X",
            0.6,
        ),
    ],
)
def test_regrowth_of_a_species_or_of_a_group(text, name, expected):
    assert cl.simulate(parse(text, {"k": -1}, {"X": 1}), 200)[name][-1] == pytest.approx(
        expected, rel=1e-4
    )


def test_a_tent_of_absolute_values_is_not_passed_over():
    run = cl.simulate(parse("0 -> X @ 1\n0 -> Y; abs(X - 14) - 2 * abs(X - 15) + abs(X - 16)"), 100)
    assert run["Y"][-1] == pytest.approx(2, rel=1e-6)


def test_a_narrow_pulse_of_an_observable_is_timed():
    report = cl.Phases("O").analyze(
        parse("0 -> X @ 1\nwhen X > 100: X = 0\nO := max(0, 1 - abs(X - 37))")
    )
    assert [report.peak["O"], report.duration["O"]] == pytest.approx([1, 1], rel=1e-3)
