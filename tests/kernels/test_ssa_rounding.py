"""Propensities that are zero but for rounding, and constant species that are fractions."""

import numpy as np
import pytest
from helpers import parse, refused, ssa

FILLER = "".join(f"\nW{i} <-> 0 @ 1, 0" for i in range(70))


@pytest.mark.parametrize("filler", ["", FILLER], ids=["lanes", "tree"])
@pytest.mark.parametrize(
    ("text", "start", "left"),
    [
        ("2 A -> B; 1e4*A*(A*V - 1)/V", 3, 1),
        ("2 A -> B; A*(-1/V + A)", 3, 1),
        ("2 A -> B; A*A*V - A", 3, 1),
        ("A -> B; sqrt(A*V/3 - 1)", 9, 3),
        ("0 -> A; 1 - (A*V/7)^2", 0, 7),
        ("0 -> A + B; 1000/V - A - B", 0, 500),
    ],
)
def test_a_rate_that_cancels_is_zero(text, start, left, filler):
    for volume in (1, 3, 49, 0.7, 93, 98, 1e5 / 3, 602.214):
        circuit = parse(text + filler, {"V": volume}, {"A": start / volume})
        # So long that a rate of 1e-16 would fire.
        runs = ssa(circuit, 1e30, points=2, volume=volume, runs=8)
        np.testing.assert_allclose(runs["A"][:, -1] * volume, left)


def test_a_total_that_is_whole_but_for_rounding():
    circuit = parse("0 -> A + B; N - A - B", {"N": "0.1 * 3 * 20"})
    assert ssa(circuit, 1e30, points=2)["A"][-1] == 3


@pytest.mark.parametrize("law", ["A*V - 1.000000001", "A*A*V - 1.000000001*A"])
def test_a_rate_that_is_truly_negative_is_refused(law):
    with refused("negative"):
        ssa(parse(f"2 A -> B; {law}", {"V": 49}, {"A": 3 / 49}), 1e9, volume=49)


@pytest.mark.parametrize(("order", "held"), [(2, 0.5), (3, 1.5), (3, 0.5)])
def test_too_small_a_fraction_of_a_constant_reactant_is_refused(order, held):
    circuit = parse(f"{order} S -> A @ 1", initial={"S": held}, constant=["S"])
    with refused(f"'S' is held at {held}"):
        ssa(circuit, 1)
    assert ssa(circuit, 100, volume=10)["A"][-1] > 0
