"""Tangents from the kernel against differences of whole runs."""

import numpy as np
import pytest
from helpers import parse

import circuitlab as cl
from circuitlab.compiler.layout import layout_of
from circuitlab.dynamics.flow import Flow

CIRCUITS = {
    "stiff": "X + Y <-> Z @ 1e4 * k, 50\n0 -> X; 2 / (1 + (Z / q)^2.5)\nZ -> Y @ 1",
    "forced": "X' = k * sin(q * time) * Y - X\nY' = X^2 - Y",
    "switch": "X' = piecewise(k, Y > q * X, 3) - X\nY' = X - Y / 4",
    "pulses": "X' = piecewise(k, mod(time, q) < 0.3, 0) - X * Y\nY' = X - Y",
    "reset": "X' = k + Y\nY' = -Y\nwhen X > 2 * q: X = X / 3, Y = Y + k * time",
    "memory": "X' = k - m * X\nY' = X - Y\nat q: m = X * Y\nwhen m > 1.01: Y = Y * m",
}


@pytest.mark.parametrize("name", CIRCUITS)
def test_tangents_by_species_and_by_parameters(name, width):
    circuit = parse(CIRCUITS[name], {"k": 1.7, "q": 1.1, "m": 1}, {"X": 0.8, "Y": 0.6})
    circuit = circuit.with_initial(Z=0.3) if name == "stiff" else circuit
    layout = layout_of(circuit)
    flow = Flow(circuit, ("X", "Y"), varied=[layout.positions[each] for each in "kq"])
    start, places = layout.start(circuit), [*flow.places, *flow.varied]
    sizes, seeds = np.ones((1, len(flow.places))), np.eye(len(places))[None]
    tangents = flow.run(start, np.array([4.0]), 1e-9, sizes, seeds=seeds).tangents[0]
    for column, place in enumerate(places):
        rows = np.repeat(start, 2, axis=0)
        rows[:, place] += 1e-5, -1e-5
        above, below = flow.run(rows, np.full(2, 4.0), 1e-12, sizes.repeat(2, axis=0)).rows[
            :, flow.places
        ]
        np.testing.assert_allclose(
            tangents[:, column], (above - below) / 2e-5, rtol=2e-5, atol=1e-6
        )


def test_events_whose_values_have_no_derivative_leave_the_cycle_to_watching():
    swapping = parse("X' = 2 - X\nY' = -Y\nwhen X > 1: X = 0\nwhen X > 1: Y = Y + X")
    report = cl.Phases("Y").analyze(swapping)
    assert (report.regime, report.period) == ("pulsing", pytest.approx(np.log(2), rel=1e-5))
    assert "could not be solved for" in report.reason
