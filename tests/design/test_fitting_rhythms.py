"""Fits over many cycles, from values that are three times off."""

import numpy as np
import pytest
from helpers import GOODWIN, parse

import circuitlab as cl

SPRING = parse("x' = w * y\ny' = -w * x - g * y", {"w": 2, "g": 0.05}, {"x": 1})


def recorded(circuit, names, times, seed, lead=0):
    run, generator = cl.simulate(circuit, times=lead + times), np.random.default_rng(seed)
    noise = {
        name: 0.05 * np.abs(run[name]).max() * generator.normal(size=len(times)) for name in names
    }
    return cl.Trajectory(times, {name: run[name] + noise[name] for name in names})


def put_off(circuit, names, seed):
    factors = np.random.default_rng(seed).choice([1 / 3, 3], len(names))
    return circuit.with_parameters(
        {n: circuit.value(n) * f for n, f in zip(names, factors, strict=True)}
    )


def test_a_known_start_is_kept_and_no_faster_rhythm_passes_for_it():
    trace = recorded(SPRING, "x", np.linspace(0, 32, 81), 1)
    found = cl.fit(put_off(SPRING, "wg", 1), trace, ["w", "g"], starts=6, seed=1)
    assert found.values["w"] == pytest.approx(2, rel=0.005)
    assert (found.leads, found.circuit) == ({}, SPRING.with_parameters(found.values))


def test_the_fitted_circuit_starts_at_the_phase_of_the_trace():
    trace = recorded(GOODWIN, "MR", np.linspace(0, 110, 100), 1, lead=207)
    found = cl.fit(put_off(GOODWIN, "d", 1), trace, "d", starts=4, seed=1)
    assert found.values["d"] == pytest.approx(0.2, rel=0.01)
    run = cl.simulate(found.circuit, times=trace.time)
    for name in "MR":
        assert np.std(run[name] - trace[name]) < 0.065 * trace[name].max()


@pytest.mark.slow
def test_each_experiment_has_its_own_phase_and_an_input_keeps_its_time():
    times, pulse = np.linspace(0, 150, 150), cl.Pulse(70, 5, 0.6)
    late = cl.simulate(GOODWIN, times=[0, 213])
    disturbed = GOODWIN.with_initial({name: late[name][-1] for name in "MPR"}).with_input(
        "d", pulse
    )
    experiments = [
        cl.Experiment(recorded(GOODWIN, "MR", times, 1, lead=203)),
        cl.Experiment(recorded(disturbed, "MR", times, 2), inputs={"d": pulse}),
    ]
    found = cl.fit(put_off(GOODWIN, "nd", 1), experiments, ["n", "d"], seed=1)
    assert found.values == pytest.approx({"n": 12, "d": 0.2}, rel=0.03)
    assert len(found.leads) == 2
    assert "come in runs" not in " ".join(found.notes)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_hal_over_ten_cycles_from_an_unknown_phase(hal, seed):
    names, lead = ["omega", "mu_B", "delta_M"], np.random.default_rng(seed).uniform(0, 800)
    trace = recorded(hal, "AB", np.linspace(0, 826, 300), seed, lead)
    found = cl.fit(put_off(hal, names, seed), trace, names, starts=12, seed=seed)
    assert found.values == pytest.approx({name: hal.value(name) for name in names}, rel=0.05)
    assert found.found > 1
