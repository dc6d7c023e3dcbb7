import numpy as np
import pytest
from helpers import GOODWIN, refused

import circuitlab as cl

TRUTH = {"A": 40.0913, "B": 42.4860}


def recording(circuit, seed, noise, samples=900, end=1300):
    generator = np.random.default_rng(seed)
    times = np.sort(generator.uniform(300, end, samples))
    run = cl.simulate(circuit, times=times)
    return times, {name: run[name] + generator.normal(0, noise, samples) for name in "AB"}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("noise", "samples", "within"),
    [(0, 2000, 0.002), (20, 900, 0.02), (100, 3000, 0.03), (10, 250, 0.04)],
)
def test_noisy_uneven_traces(hal, seed, noise, samples, within):
    report = cl.Phases().analyze(cl.Trajectory(*recording(hal, seed, noise, samples)))
    assert report.regime == "pulsing"
    assert report.duration == pytest.approx(TRUTH, rel=within)


@pytest.mark.parametrize("seed", range(4))
def test_gaps_spoil_only_the_pulses_that_they_touch(hal, seed):
    times, values = recording(hal, seed, 15)
    values["A"][(times > 500) & (times < 600)] = np.nan
    values["B"][(times > 900 + 10 * seed) & (times < 930 + 10 * seed)] = np.nan
    values["B"][::17] = np.nan
    report = cl.Phases().analyze(cl.Trajectory(times, values))
    assert report.duration == pytest.approx(TRUTH, rel=0.02)
    assert 6 <= report.pulses <= 10


@pytest.mark.parametrize("seed", range(4))
def test_one_signal_on_a_background(hal, seed):
    times, values = recording(hal, seed, 15)
    report, model = (
        cl.Phases().analyze(cl.Trajectory(times, {"A": values["A"] + 2000})),
        cl.Phases("A").analyze(hal),
    )
    assert [report.duration["A"], report.period] == pytest.approx(
        [model.duration["A"], model.period], rel=0.03
    )


@pytest.mark.parametrize("seed", range(6))
def test_noise_alone_is_steady(seed):
    generator = np.random.default_rng(seed)
    trace = cl.Trajectory(np.arange(500), {name: generator.normal(100, 10, 500) for name in "AB"})
    assert {cl.Phases(species).analyze(trace).regime for species in ("A", "A, B")} == {"steady"}


def test_other_regimes():
    time = np.linspace(0, 100, 2000)

    def regime(**values):
        return cl.Phases().analyze(cl.Trajectory(time, values)).regime

    assert regime(A=np.sin(time) + 5, B=np.cos(time)) == "oscillating"
    assert regime(A=np.sin(time) * np.exp(-time / 50)) == "undecided"
    assert regime(A=time) == "undecided"
    assert regime(A=np.exp(-time), B=1 - np.exp(-time)) == "steady"


def test_a_simulated_run_is_a_trace_too(hal):
    assert cl.Phases().analyze(cl.simulate(hal, 2000, points=4001)).duration == pytest.approx(
        TRUTH, rel=2e-3
    )


def test_from_a_file_to_a_tuned_circuit(hal, tmp_path):
    cl.Trajectory(*recording(hal.with_parameters(omega=0.004), 1, 10, 2000, 2500)).to_csv(
        tmp_path / "cell.tsv"
    )
    measured = cl.Phases().analyze(cl.load_trace(tmp_path / "cell.tsv"))
    tuned = cl.tune(hal, {"duration_B": measured.duration["B"]}, vary="omega")
    assert tuned.parameters["omega"] == pytest.approx(0.004, rel=0.02)


def test_unclear_traces_are_refused():
    with refused("species="):
        cl.Phases().analyze(cl.Trajectory(range(20), dict.fromkeys("ABC", range(20))))
    with refused("at least 8"):
        cl.Phases().analyze(cl.Trajectory(range(3), {"A": range(3)}))


@pytest.mark.parametrize("step", [2, 2.5, 3, 4])
@pytest.mark.parametrize("noise", [0, 0.5])
def test_five_samples_a_cycle_are_enough(step, noise):
    time = np.arange(0, 400, step)
    signal = 28 + 7 * np.sin(2 * np.pi * time / 19.7)
    signal += np.random.default_rng(1).normal(0, noise, len(time))
    report = cl.Phases().analyze(cl.Trajectory(time, {"x": signal}))
    assert (report.regime, report.period) == ("pulsing", pytest.approx(19.7, rel=0.01))


def test_a_large_first_swing_does_not_raise_the_threshold():
    report = cl.Phases("R").analyze(cl.simulate(GOODWIN, 150))
    assert report.duration == pytest.approx(cl.Phases("R").analyze(GOODWIN).duration, rel=0.05)
    assert len(report.plot().patches) == report.pulses


@pytest.mark.parametrize("seed", range(3))
def test_rare_pulses_stand_out_from_the_noise_between_them(seed):
    time = np.arange(3000.0)
    signal = 100 * np.exp(-(((time % 300 - 150) / 5) ** 2))
    signal += np.random.default_rng(seed).normal(0, 5, len(time))
    report = cl.Phases().analyze(cl.Trajectory(time, {"x": signal}))
    assert report.period == pytest.approx(300, rel=0.01)
    assert report.duration["x"] == pytest.approx(10 * np.sqrt(np.log(2)), rel=0.1)
