"""Conditions whose outcome rounding could decide."""

import numpy as np
import pytest
from helpers import parse, ssa

import circuitlab as cl


def count_firings(condition, end, method):
    circuit = parse(f"N -> 0 @ 0\nwhen {condition}: N = N + 1")
    return cl.simulate(circuit, end, points=2, method=method)["N"][-1]


@pytest.mark.parametrize("method", ["ode", "ssa"])
@pytest.mark.parametrize(
    ("function", "highest"),
    [
        ("time / (time + 10)", 0.95),
        ("time * exp(-time / 10)", 3.6),
        ("exp(-time / 50) - exp(-time / 10)", 0.53),
    ],
)
def test_one_crossing_fires_once(function, highest, method):
    for level in np.linspace(0.05, highest, 31).round(3):
        assert count_firings(f"{function} > {level}", 200, method) == 1


@pytest.mark.parametrize("method", ["ode", "ssa"])
@pytest.mark.parametrize("period", [0.1, 0.7, 2.4, 3])
@pytest.mark.parametrize("condition", ["== 0", "> 0", "<= 0", "== 0.03"])
def test_a_remainder_of_time_meets_its_value_every_period(condition, period, method):
    assert count_firings(f"mod(time, {period}) {condition}", 99.75 * period, method) == 100


@pytest.mark.parametrize(
    "condition", ["time == 0.7", "time^2 == 2", "exp(-time) == 0.3", "0.1 == time / 3"]
)
def test_an_equality_in_time_is_met(condition):
    assert count_firings(condition, 5, "ode") == 1


@pytest.mark.parametrize("volume", [1.1, 0.7, 2.3])
@pytest.mark.parametrize(
    ("condition", "holds"),
    [
        ("X >= 30", 1),
        ("X <= 30", 1),
        ("X == 30", 1),
        ("30 <= X", 1),
        ("X < 30", 0),
        ("30 < X", 0),
        ("X != 30", 0),
    ],
)
def test_a_count_ties_with_its_concentration(condition, holds, volume):
    circuit = parse(f"X -> 0 @ 0\nwhen {condition}: n = 1", {"n": 0}, {"X": 30})
    assert ssa(circuit, 1, volume=volume)["n"][-1] == holds
