import numpy as np
import pytest
from helpers import refused
from scipy.signal import lfilter

import circuitlab as cl

TIME = np.arange(0, 30, 0.1)
SINCE = np.maximum(TIME - 5, 0)
PULSE = 4 * (np.exp(-SINCE) - np.exp(-2 * SINCE))
EXACT = {"amplitude": 1, "time_to_peak": np.log(2), "width": np.log(3 + 8**0.5), "area": 2}


def respond(values, time=TIME):
    return cl.Response(at=5).analyze(cl.Trajectory(time, {"GFP": values}))


def many(make, count=60):
    generator = np.random.default_rng(1)
    return [respond(make(generator)) for _ in range(count)]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_clean_trace(sign):
    report = respond(3 + sign * PULSE)
    expected = EXACT | {"amplitude": sign, "area": 2 * sign, "baseline": 3, "adaptation": 1}
    assert {name: getattr(report, name) for name in expected} == pytest.approx(expected, rel=0.01)


def test_a_noisy_trace_with_gaps_and_a_spike():
    def make(generator):
        values = generator.poisson(400 * PULSE + 40) / 400
        values[generator.integers(len(TIME), size=15)], values[200] = np.nan, 9
        return values

    reports = many(make)
    assert {report.regime for report in reports} == {"pulse"}
    medians = {name: np.median([getattr(report, name) for report in reports]) for name in EXACT}
    assert medians == pytest.approx(EXACT, rel=0.06)


@pytest.mark.parametrize(
    "noise",
    [
        lambda g: g.normal(size=300),
        lambda g: g.poisson(0.1, 300),
        lambda g: np.round(100 + 0.3 * g.normal(size=300)),
        lambda g: lfilter([1], [1, -0.8], g.normal(size=400))[100:],
    ],
)
def test_noise_is_seldom_a_response(noise):
    assert sum(report.regime in ("pulse", "step") for report in many(noise)) <= 8


@pytest.mark.parametrize(
    ("values", "regime"),
    [
        (1 - np.exp(-SINCE), "step"),
        (SINCE, "undecided"),
        (np.sin(2 * SINCE), "oscillating"),
        (np.sin(2 * TIME), "undecided"),
        (0 * TIME, "none"),
    ],
)
def test_other_verdicts(values, regime):
    assert respond(values + 0.02 * np.random.default_rng(1).normal(size=len(TIME))).regime == regime


def test_the_time_of_the_stimulus_is_needed():
    trace = cl.Trajectory(TIME, {"GFP": PULSE, "RFP": PULSE})
    for settings, message in (
        ({"at": 5}, "which signal"),
        ({"signal": "GFP"}, "at="),
        ({"signal": "GFP", "at": 99}, "fewer than"),
        ({"signal": "GFP", "at": -1}, "no baseline"),
    ):
        with refused(message):
            cl.Response(**settings).analyze(trace)
