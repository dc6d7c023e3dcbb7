import math

import numpy as np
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


@pytest.mark.parametrize(
    ("text", "initial", "stability", "eigenvalues"),
    [
        ("A -> B @ 1\nA -> C @ 1", {"A": 1}, "stable", [-2]),
        ("A -> B @ 1\nA -> C @ 1", {}, "stable", [-2]),
        ("X -> 0; sqrt(X)", {"X": 1}, "stable", [-math.inf]),
        ("X -> Y; sqrt(X)\nY -> 0 @ 2", {"X": 1}, "stable", [-2, -math.inf]),
        ("X -> Y; sqrt(X)", {"X": 1}, "stable", [-math.inf]),
        ("0 -> X; sqrt(X)\nX -> 0 @ 1", {}, "unstable", [math.inf]),
        ("0 -> X; 4 / (1 + 1 / X)\nX -> 0 @ 1", {}, "unstable", [3]),
        ("0 -> X; 4 / (1 + (2 / X)^8)\nX -> 0 @ 1", {}, "stable", [-1]),
        ("X -> Y; sqrt(X)\nY -> X @ 1\nY -> 0 @ 1", {}, "unknown", [math.nan] * 2),
        ("2 X -> 0 @ 1", {"X": 1}, "marginal", [0]),
        ("x' = y\ny' = -x", {"x": 1}, "marginal", [1j, -1j]),
        ("0 <-> X @ 1e-20, 1e-20\n0 <-> Y @ 1, 1", {}, "stable", [-1e-20, -1]),
    ],
)
def test_zero_and_infinite_eigenvalues(text, initial, stability, eigenvalues):
    report = cl.SteadyStates().analyze(parse(text, initial=initial))
    state = report.states[0]
    assert (state.stability, state.stable) == (stability, stability == "stable")
    np.testing.assert_allclose(state.eigenvalues, eigenvalues, rtol=1e-9)
    assert ("unstable" in str(report)) == any(s.stability == "unstable" for s in report.states)


@pytest.mark.parametrize(
    "text",
    [
        "x' = 2 * x - 1 - x^2",
        "0 -> U; 2 / (1 + V^2)\n0 -> V; 2 / (1 + U^2)\nU -> 0 @ 1\nV -> 0 @ 1",
    ],
)
def test_a_multiple_root_is_one_marginal_state(text):
    (state,) = cl.SteadyStates().analyze(parse(text)).states
    assert state.stability == "marginal"
    np.testing.assert_allclose(list(state.values.values()), 1, rtol=1e-4)


@pytest.mark.parametrize(("s", "k"), [(1, 1), (1e-14, 1), (1e-21, 1e-15), (1e15, 1e12)])
def test_states_do_not_depend_on_units(s, k):
    text = "0 -> M; k * G * 2.5 * P^2 / (s^2 + P^2)\nM -> M + P @ k * s\nM -> 0 @ k\nP -> 0 @ k"
    states = cl.SteadyStates().analyze(parse(text, {"s": s, "k": k}, {"G": 1})).states
    assert [state.values["P"] / s for state in states] == pytest.approx([0, 0.5, 2])
    assert [state.stability for state in states] == ["stable", "unstable", "stable"]


def test_a_run_that_escapes_hides_no_state():
    states = cl.SteadyStates().analyze(parse("x' = (x - 1) * (x - 2) / (1 + abs(x))", {}, {"x": 3}))
    assert [state.values["x"] for state in states.states] == pytest.approx([1, 2])
