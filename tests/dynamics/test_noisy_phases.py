import math

import numpy as np
import pytest
from helpers import GOODWIN, parse

import circuitlab as cl


@pytest.mark.slow
@pytest.mark.parametrize(
    ("preset", "pulses", "expected"),
    [
        ("low-beta", 4506, {"A": (1.46, 0.38), "B": (25.2, 0.79)}),
        ("high-beta", 6390, {"A": (2.78, 0.31), "B": (3.48, 0.79)}),
        ("noisy-slow", 5559, {"A": (1.40, 0.39), "B": (20.2, 0.79)}),
        ("noisy-fast", 15153, {"A": (1.19, 0.42), "B": (6.72, 0.77)}),
        ("default", 2007, {"A": (6.17, 0.33), "B": (6.28, 0.91)}),
    ],
)
def test_stochastic_table(preset, pulses, expected):
    report = cl.Phases(method="ssa", seed=1, pulses=3000, margin=20).analyze(cl.load("hal", preset))
    assert (report.regime, report.pulses, report.margin) == ("pulsing", 3000, 20)
    error = 4 * math.sqrt(1 / pulses + 1 / 3000)
    for name, (mean, cv) in expected.items():
        assert report.scaled_duration[name] == pytest.approx(mean, abs=error * cv * mean + 0.005)
        assert report.cv[name] == pytest.approx(cv, abs=error * cv + 0.005)


def test_noisy_phases_of_a_telegraph_gene():
    gene = parse("OFF <-> ON @ 0.1, 1", initial={"OFF": 1})
    for phases in (
        cl.Phases("ON, OFF", method="ssa", seed=1, pulses=8000),
        cl.Phases("ON", method="ssa", seed=1, pulses=8000),
    ):
        report = phases.analyze(gene)
        assert report.duration["ON"] == pytest.approx(1, abs=0.05)
        assert report.cv["ON"] == pytest.approx(1, abs=0.07)
        assert report.standard_error["ON"] == pytest.approx(8000**-0.5, rel=0.12)
        assert report.period == pytest.approx(11, abs=0.5)


def test_the_automatic_margin_removes_flicker_and_the_seed_replays():
    noisy = cl.load("hal", "low-beta")
    report = cl.Phases(method="ssa", pulses=1000, workers=1).analyze(noisy)
    assert 8 <= report.margin <= 35
    assert report.scaled_duration["A"] == pytest.approx(1.46, rel=0.2)
    again = cl.Phases(method="ssa", pulses=1000, workers=2, seed=report.seed).analyze(noisy)
    np.testing.assert_array_equal(again.durations["B"], report.durations["B"])


def test_noisy_runs_that_never_pulse():
    phases = cl.Phases("A, B", method="ssa", seed=1, max_steps=100_000)
    for text in ("0 <-> A @ 500, 1\n0 <-> B @ 5, 1", "B -> A @ 1"):
        report = phases.analyze(parse(text, initial={"B": 30}))
        assert (report.regime, report.dominant) == ("steady", "A")
    assert phases.analyze(parse("A -> 0; 1\n0 -> B @ 1")).regime == "failed"


def test_noisy_pulses_of_one_species_keep_the_cycle_and_their_levels():
    first, second = (
        cl.Phases("R", method="ssa", seed=seed, volume=30, pulses=200).analyze(GOODWIN)
        for seed in (1, 2)
    )
    assert (first.threshold, first.margin) == (second.threshold, second.margin)
    assert first.period == pytest.approx(cl.Phases("R").analyze(GOODWIN).period, rel=0.1)


def test_counting_noise_is_not_pulsing():
    noisy = cl.Phases("X", method="ssa", seed=1, pulses=50)
    assert noisy.analyze(parse("0 <-> X @ 10, 0.1")).regime == "steady"
    bursts = noisy.analyze(parse("0 -> 200 X @ 0.01\nX -> 0 @ 1"))
    assert bursts.regime == "pulsing"
    assert "ODE is steady" in bursts.reason


def test_pulses_that_miss_the_threshold_are_reported_with_one_that_counts_them():
    # A burst every 10, whose height follows a slow and noisy factor.
    text = "0 <-> F @ 0.3, 0.05\n0 -> X; piecewise(100 * (2 + F), mod(time, 10) < 1, 0)\nX -> 0 @ 1"
    circuit = parse(text, initial={"F": 6})
    high = cl.Phases("X", method="ssa", seed=1, pulses=100, threshold=520).analyze(circuit)
    assert high.period > 12
    lower = float(high.reason.rpartition("threshold=")[2].rstrip("."))
    low = cl.Phases("X", method="ssa", seed=1, pulses=100, threshold=lower).analyze(circuit)
    assert (low.period, low.reason) == (pytest.approx(10, rel=0.08), "")
