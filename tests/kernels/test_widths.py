"""Every vector width that this processor has gives the same bits."""

import numpy as np
import pytest
from helpers import assert_same_table, parse, ssa

import circuitlab as cl

EVENTFUL = parse(
    "0 -> X; k / (1 + (Y / 7)^2.5)\n2 X -> Y @ bind\nY -> 0; Y * exp(-X / 50)\nwhen Y > 12: Y = 0",
    {"k": 30, "bind": 0.1},
    phases=["X", "Y"],
).with_input("k", cl.PulseTrain(1, 0.5, 2, 90))
CIRCUITS = {
    "hal": cl.load("hal", "noisy-fast"),
    "hill": cl.load("repressilator"),
    "eventful": EVENTFUL,
    "delayed": parse("0 -> X; k / (1 + (X / 20)^4) after tau\nX -> 0 @ 0.3", {"k": 30, "tau": 4}),
    "lit": parse("0 -> X; k * (1 + sin(time)) / (1 + X * cos(time)^2)\nX -> 0 @ 1", {"k": 30}),
}


def as_scalar(monkeypatch, compute):
    with monkeypatch.context() as patch:
        patch.setenv("CIRCUITLAB_WIDTH", "scalar")
        return compute()


@pytest.mark.parametrize("name", CIRCUITS)
def test_ensembles(width, monkeypatch, name):
    def compute():
        run = ssa(CIRCUITS[name], 20, points=21, runs=70, volume=2, workers=1)
        return run.firings.tobytes(), [run[each].tobytes() for each in run.names]

    assert compute() == as_scalar(monkeypatch, compute)


@pytest.mark.parametrize("name", CIRCUITS)
def test_scans(width, monkeypatch, name):
    def compute():
        return cl.scan(CIRCUITS[name], cl.Around(2, 40, 1), cl.Phases(max_steps=20_000), workers=1)

    assert_same_table(compute(), as_scalar(monkeypatch, compute))


def test_noisy_phases(width, monkeypatch):
    def compute():
        return cl.Phases(method="ssa", seed=1, pulses=100).analyze(CIRCUITS["hal"]).durations["A"]

    np.testing.assert_array_equal(compute(), as_scalar(monkeypatch, compute))


def test_a_set_does_not_depend_on_its_neighbours(width, hal):
    values = [5, 16, -1, 66, np.nan, 570, 1e300, 580] * 3
    table = cl.scan(hal, cl.Table({"mu_B": values}), cl.Phases())
    for row in (0, 1, 3, 13, 23):
        alone = cl.Phases().analyze(hal.with_parameters(mu_B=values[row])).metrics()
        np.testing.assert_equal({name: table[name][row] for name in alone}, alone)


@pytest.mark.parametrize("name", ["vilar", "repressilator"])
def test_nor_does_a_set_of_a_larger_circuit(name):
    table = cl.scan(cl.load(name), cl.Around(2, 40, 1))
    for row in range(0, 40, 3):
        circuit = table.circuit.with_parameters({k: v[row] for k, v in table.parameters.items()})
        alone = cl.Phases().analyze(circuit).metrics()
        np.testing.assert_equal({key: table[key][row] for key in alone}, alone)


def test_powers_of_the_state_are_accurate():
    circuit = parse("x' = x^n", {"n": 1})
    generator = np.random.default_rng(1)
    for base, exponent in zip(
        10 ** generator.uniform(-6, 6, 300), generator.uniform(-5, 9, 300), strict=True
    ):
        assert circuit.with_parameters(n=exponent).rhs()(0, [base])[0] == pytest.approx(
            base**exponent, rel=1e-13, abs=0
        )
