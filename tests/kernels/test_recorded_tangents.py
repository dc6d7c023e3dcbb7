"""Tangents at the output times of one run, against differences of whole runs."""

from functools import cache

import attrs
import numpy as np
import pytest
from helpers import parse

import circuitlab as cl
from circuitlab.compiler.deterministic import equations_of
from circuitlab.compiler.layout import layout_of
from circuitlab.kernels.jobs import Accuracy, Jobs, Legs
from circuitlab.simulation.driver import run_ode

TIMES = np.array([0, 0.013, 0.014, 0.77, 1.93, 2.61, 4.05])
PLAIN = "X' = m - k * X * Y\nY' = X - q * Y"
CIRCUITS = {
    "stiff": ("X + Y <-> Z @ 1e4 * k, 50\n0 -> X; 2 / (1 + (Z / q)^2.5)\nZ -> Y @ 1", None),
    "switch": ("X' = piecewise(k, Y > q * X, 3) - X\nY' = X - Y / 4", None),
    "memory": ("X' = k - m * X\nY' = X - Y\nat q: m = X * Y\nwhen m > 1.01: Y = Y * m", None),
    "step": (PLAIN, cl.Step("q", "k")),
    "pulse": (PLAIN, cl.Pulse("q / 2", "k", 3)),
    "train": (PLAIN, cl.PulseTrain("k / 3", "k / 5", "q", 3, count=3)),
}


def recorded_tangents(circuit, names):
    layout = layout_of(circuit)
    places = tuple(layout.positions[name] for name in names)
    equations = equations_of(circuit, (), places)
    variables = equations.variations.variables[:, 0]
    jobs = Jobs(equations.network, layout.start(circuit), TIMES)
    legs = attrs.evolve(
        Legs.alike(jobs, layout.states, 1e-8),
        tangents=(variables[:, None] == places).astype(float)[None],
        slopes=np.empty((1, len(TIMES), len(layout.recorded), len(names))),
    )
    run_ode(equations, jobs, Accuracy(0), legs=legs)
    return legs.slopes[0]


@cache
def with_differences(name):
    text, signal = CIRCUITS[name]
    circuit = parse(text, {"k": 1.7, "q": 1.1, "m": 1}, {"X": 0.8, "Y": 0.6})
    circuit = circuit.with_input("m", signal) if signal else circuit

    def course(varied, change):
        changed = circuit.with_parameters({varied: circuit.parameters[varied] + change})
        run = cl.simulate(changed, times=TIMES, rtol=1e-12)
        return np.column_stack([run[each] for each in layout_of(circuit).recorded])

    return circuit, np.dstack([(course(each, 1e-5) - course(each, -1e-5)) / 2e-5 for each in "kq"])


@pytest.mark.parametrize("name", CIRCUITS)
def test_tangents_at_output_times(name, width):
    circuit, expected = with_differences(name)
    np.testing.assert_allclose(recorded_tangents(circuit, "kq"), expected, rtol=2e-5, atol=2e-6)


def test_a_tangent_that_parts_two_switches_is_lost_and_not_wrong():
    text = "X' = piecewise(k, time > q, 0)\nY' = piecewise(1, time > 1, 0)"
    by_k, by_q = recorded_tangents(parse(text, {"k": 2, "q": 1}), "kq")[-1].T
    np.testing.assert_allclose(by_k, [TIMES[-1] - 1, 0], atol=1e-9)
    assert np.isnan(by_q).all()
