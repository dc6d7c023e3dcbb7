"""A run takes explicit steps until it turns stiff."""

import attrs
import numpy as np
import pytest
from helpers import parse

import circuitlab as cl
from circuitlab.compiler.deterministic import equations_of
from circuitlab.compiler.layout import layout_of
from circuitlab.kernels.jobs import Accuracy, Jobs, Legs, Status
from circuitlab.simulation.driver import run_ode

# X follows the cosine exactly, at any speed. The speed jumps at time 3.
FOLLOWER = parse(
    "X' = -sin(time) - piecewise(1, time < 3, speed) * (X - cos(time))", {"speed": 1}, {"X": 1}
)
TIMES = np.linspace(0, 20, 201)


def run(speeds, rtol=1e-7, *, explicit=True):
    equations = equations_of(FOLLOWER)
    starts = layout_of(FOLLOWER).start(FOLLOWER, {"speed": np.asarray(speeds, float)})
    jobs = Jobs(equations.network, starts, TIMES)
    legs = attrs.evolve(Legs.alike(jobs, 1, rtol), may_be_explicit=explicit)
    run_ode(equations, jobs, Accuracy(rtol), legs=legs)
    assert (jobs.status == Status.FINISHED).all()
    return jobs


@pytest.mark.parametrize("rtol", [1e-4, 1e-7, 1e-10])
def test_the_error_is_kept_at_every_stiffness_and_between_steps(rtol):
    errors = run(np.geomspace(1, 1e9, 19), rtol).values[:, 0] - np.cos(TIMES)
    assert np.abs(errors).max() < 20 * rtol


def test_no_stiffness_costs_many_more_steps_than_the_stiff_stepper_takes():
    speeds = np.geomspace(1, 1e9, 19)
    either, stiff = run(speeds), run(speeds, explicit=False)
    assert (either.steps < 2 * stiff.steps).all()
    assert (either.values != stiff.values).any(axis=(1, 2)).all()


@pytest.mark.slow
def test_a_run_that_waits_has_the_bits_that_it_has_alone(width):
    speeds = 10 ** np.random.default_rng(1).uniform(0, 4, 12_000)  # more than may wait at once
    batch = run(speeds, 1e-3)
    for job in (0, 17, 6000, 11_999):
        alone = run(speeds[job : job + 1], 1e-3)
        np.testing.assert_array_equal(alone.values[0], batch.values[job])
        assert alone.steps[0] == batch.steps[job]


def test_an_oscillator_keeps_its_phase_over_many_turns():
    turns = cl.simulate(parse("X' = Y\nY' = -X", initial={"X": 1}), 200, rtol=1e-9)
    np.testing.assert_allclose(turns["X"], np.cos(turns.time), atol=1e-7)
