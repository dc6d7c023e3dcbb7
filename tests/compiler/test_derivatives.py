from contextlib import suppress

import numpy as np
import pytest
from helpers import parse
from hypothesis import assume, given
from strategies import UNARY, expressions

import circuitlab as cl


def assert_jacobian(law, state):
    circuit = parse(f"A -> 2 B; {law}\nA + 2 B -> 0 @ 0.3", {"k": 1.3})
    rhs = circuit.rhs()
    with np.errstate(all="ignore"):
        above, below = (
            np.array([rhs(0.4, state + s * e) - rhs(0.4, state) for e in np.eye(2)]).T / s
            for s in (1e-6, -1e-6)
        )
        smooth = (
            np.allclose(above, below, rtol=1e-3, atol=1e-4) and abs(rhs(0.4, state)).max() < 1e3
        )
    exact = circuit.jacobian()(0.4, state)
    if smooth := smooth and np.isfinite(exact).all():
        np.testing.assert_allclose(exact, (above + below) / 2, rtol=1e-4, atol=1e-5)
    return smooth


@given(expressions(operators=("+", "-", "*", "/", "^")))
def test_jacobian_against_finite_differences(law):
    with suppress(cl.CircuitLabError):
        assume(assert_jacobian(law, np.array([0.437, 1.618])))


@pytest.mark.parametrize("function", UNARY)
def test_the_derivative_of_every_function(function):
    assert assert_jacobian(
        f"{function}({'A + B' if function == 'acosh' else 'A * B'})", np.array([0.437, 1.618])
    )
