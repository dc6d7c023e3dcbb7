import math

import pytest
from helpers import parse

import circuitlab as cl


def test_hal_steady_state(hal):
    (state,) = cl.SteadyStates().analyze(hal).states
    assert [state.values[name] for name in "ABM"] == pytest.approx(
        [7.98995, 0.183563, 4.46719], rel=1e-5
    )
    assert state.eigenvalues[0] == pytest.approx(0.11319 + 0.27436j, abs=1e-5)
    assert not state.stable


def test_the_three_states_of_the_bistable_mfl():
    low, middle, high = cl.SteadyStates().analyze(cl.load("mfl", "bistable")).states
    assert (low.stable, middle.stable, high.stable) == (True, False, True)
    assert [low.values["B"], high.values["A"]] == pytest.approx([39996.9, 8777.7], rel=1e-5)


def test_conserved_totals_do_not_spoil_the_verdict():
    (state,) = (
        cl.SteadyStates().analyze(parse("A + B <-> C @ 1, 1", initial={"A": 1, "B": 1})).states
    )
    assert state.values["C"] == pytest.approx((3 - math.sqrt(5)) / 2, rel=1e-10)
    assert state.stable
    assert state.eigenvalues == pytest.approx([-math.sqrt(5)])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2 X <-> 3 X @ 6, 1\n0 <-> X @ 6, 11", [(1, True), (2, False), (3, True)]),
        ("X <-> 2 X @ 2, 1", [(0, False), (2, True)]),
        ("X' = X - X^3", [(-1, True), (0, False), (1, True)]),
        ("0 <-> X @ 1e-12, 1\nX -> X + Waste @ 1", [(1e-12, True)]),
        ("X -> Y @ 1", [(0, True)]),
        ("0 -> X @ 1", []),
        ("0 -> X @ 2\nX -> 0; X / (1 + X)", []),
    ],
)
def test_steady_states_with_closed_forms(text, expected):
    states = cl.SteadyStates().analyze(parse(text)).states
    assert [(state.values["X"], state.stable) for state in states] == [
        (pytest.approx(x, rel=1e-8, abs=1e-30), s) for x, s in expected
    ]
