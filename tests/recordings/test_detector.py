"""Pulses of known times in the noise that microscopes give, and noise without any."""

import numpy as np
import pytest
from helpers import parse, refused
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

import circuitlab as cl

T = np.arange(0, 240.1, 0.25)
SINE = np.sin(2 * np.pi * T / 24)
P = np.maximum(SINE, 0) ** 2


def analyze(values, time=T, **settings):
    return cl.Phases(**settings).analyze(cl.Trajectory(time, {"x": values}))


def noise(g, size=1.0, count=None):
    return g.normal(0, size, count or len(T))


def ar1(g, memory, count=None):
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise(g, count=(count or len(T)) + 300))[
        300:
    ]


def wave(g):
    return 10 + SINE + noise(g, 0.05)


def spiked(g, values, *heights, length=1):
    for height, at in zip(
        heights, g.choice(len(values) - 3, len(heights), replace=False), strict=True
    ):
        values[at : at + length] += height
    return values


def holed(g, values):
    values[(start := g.integers(700)) : start + 150] = values[g.random(len(T)) < 0.2] = np.nan
    return values


RHYTHMS = {
    "counting": lambda g: g.poisson(20 * P),
    "proportional": lambda g: P * (1 + noise(g, 0.2)),
    "clipped": lambda g: np.maximum(P + noise(g, 0.1), 0),
    "a frame at 0": lambda g: np.where(np.arange(len(T)) == g.integers(len(T)), 0, wave(g)),
    "three at +20": lambda g: spiked(g, wave(g), 20, 20, 20),
    "one at +200": lambda g: spiked(g, wave(g), 200),
    "rising": lambda g: wave(g) + 0.05 * T,
    "bleaching": lambda g: wave(g) * np.exp(-T / 100),
    "wander": lambda g: wave(g) + 40 * gaussian_filter1d(noise(g), 100),
    "three in a row": lambda g: spiked(g, wave(g), 20, length=3),
    "growth": lambda g: wave(g) * np.exp(T / 60),
    "a slower wave": lambda g: wave(g) + 2 * np.sin(T / 16 + g.uniform(0, 7)),
    "bleached counts": lambda g: g.poisson(100 * (P + 0.2) * np.exp(-T / 80)),
    "rounded": lambda g: np.round(100 + SINE + noise(g, 0.2)),
    "saturated": lambda g: np.minimum(wave(g), 10.3),
    "weak": lambda g: SINE + noise(g),
    "in slow noise": lambda g: SINE + 0.4 * ar1(g, 0.9),
    "gaps": lambda g: holed(g, wave(g)),
    "dips": lambda g: 2 - P**3 + noise(g, 0.1),
}
NOISES = {
    "rounded": lambda g, n: np.round(100 + noise(g, 0.3, n)),
    "rare counts": lambda g, n: g.poisson(0.1, n),
    "a random walk": lambda g, n: noise(g, 1, n).cumsum(),
    "AR(1)": lambda g, n: ar1(g, 0.9, n),
    "AR(1) and white": lambda g, n: ar1(g, 0.95, n) + noise(g, 0.5, n),
    "skewed": lambda g, n: np.exp(0.4 * ar1(g, 0.9, n)),
    "heavy tails": lambda g, n: g.standard_t(2, n),
    "growing": lambda g, n: np.exp(np.linspace(0, 4, n)) * (1 + 0.1 * ar1(g, 0.7, n)),
    "bleaching": lambda g, n: g.poisson(200 * np.exp(-np.linspace(0, 3, n))),
    "a jump": lambda g, n: noise(g, 1, n) + 8 * (np.arange(n) > 0.4 * n),
}


def quick_first(cases, count):
    return [
        pytest.param(name, marks=[pytest.mark.slow] * (i >= count)) for i, name in enumerate(cases)
    ]


@pytest.mark.parametrize("kind", quick_first(RHYTHMS, 9))
def test_the_period_is_found_for_19_seeds_of_20(kind):
    reports = [analyze(RHYTHMS[kind](np.random.default_rng(seed))) for seed in range(20)]
    assert sum(r.regime == "pulsing" and abs(r.period / 24 - 1) < 0.05 for r in reports) >= 19


@pytest.mark.parametrize("kind", list(NOISES)[:4])
def test_noise_is_not_pulsing(kind):
    """At 2%, more than two of 20 would come once in 150 tries."""
    g = np.random.default_rng(1)
    assert sum(analyze(NOISES[kind](g, len(T))).regime == "pulsing" for _ in range(20)) <= 2


@pytest.mark.slow
@pytest.mark.parametrize("samples", [60, 500])
def test_confidence_is_earned(samples):
    g = np.random.default_rng(2)
    reports = [
        analyze(make(g, samples), T[:samples]) for make in NOISES.values() for _ in range(60)
    ]
    assert np.mean([r.regime == "pulsing" for r in reports]) <= 0.04
    for level in (0.5, 0.8, 0.95):
        assert np.mean([r.confidence > level for r in reports]) <= 1 - level


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("under", ["nothing", "slow noise", "wander", "bleaching"])
def test_each_irregular_pulse_and_gap_is_timed(seed, under):
    g, time = np.random.default_rng(seed), np.arange(1000.0)
    centres = np.cumsum(30 + g.exponential(50, 30))
    centres, width = centres[centres < 970], 8 * np.sqrt(2 * np.log(2))
    clean = np.exp(-(((time[:, None] - centres) / 4) ** 2) / 2) @ g.uniform(0.7, 1.3, len(centres))
    values = {
        "nothing": clean + noise(g, 0.05, 1000),
        "slow noise": clean + 0.06 * ar1(g, 0.8, 1000),
        "wander": clean + noise(g, 0.03, 1000) + np.sin(time / 120) + time / 400,
        "bleaching": g.poisson((100 + 1000 * clean) * np.exp(-time / 500)),
    }[under]
    report = analyze(values, time)
    assert report.regime == "pulsing"
    assert report.starts["x"] == pytest.approx(centres - width / 2, abs=2)
    assert report.intervals == pytest.approx(np.diff(centres) - width, abs=3)
    assert report.duration["x"] == pytest.approx(width, rel=0.08)


def test_a_skipped_beat_is_a_long_gap():
    report = analyze(P * (T // 24 != 4) + noise(np.random.default_rng(1), 0.03))
    assert report.intervals == pytest.approx([18, 18, 18, 42, 18, 18, 18, 18], abs=0.5)


@pytest.mark.parametrize("seed", range(3))
def test_uneven_times(seed):
    g = np.random.default_rng(seed)
    time = np.sort(g.uniform(0, 240, 300))
    report = analyze(np.sin(2 * np.pi * time / 24) + time / 50 + noise(g, 0.1, 300), time)
    assert (report.regime, report.period) == ("pulsing", pytest.approx(24, rel=0.05))


def test_three_cycles_can_be_enough():
    time, g = np.arange(0, 73.0), np.random.default_rng(1)
    report = analyze(-np.cos(2 * np.pi * time / 24) + noise(g, 0.1, 73), time)
    assert (report.regime, report.period) == ("pulsing", pytest.approx(24, rel=0.05))


def test_the_range_of_periods_chooses_between_rhythms():
    values = SINE + np.sin(2 * np.pi * T / 5) + noise(np.random.default_rng(1), 0.1)
    assert analyze(values, periods=(3, 8)).period == pytest.approx(5, rel=0.02)
    assert analyze(values, periods=(15, 40)).period == pytest.approx(24, rel=0.03)
    outside = analyze(wave(np.random.default_rng(1)), periods=(2, 8))
    assert (outside.regime, "not among the periods" in outside.reason) == ("undecided", True)


def test_the_baseline_can_be_given():
    assert analyze(1 + SINE).duration["x"] == pytest.approx(12, rel=1e-3)
    # Half way from -1 to the peak of 2 is 0.5, which the wave is above for two thirds of the time.
    assert analyze(1 + SINE, baseline=-1).duration["x"] == pytest.approx(16, rel=1e-3)
    ax = analyze(SINE + T / 400, baseline="flat").plot()
    assert (
        np.ptp(next(line for line in ax.lines if line.get_label() == "baseline").get_ydata()) == 0
    )
    for settings in (
        {"baseline": "low"},
        {"periods": 24},
        {"periods": (30, 20)},
        {"periods": (-1, 2)},
    ):
        with refused(next(iter(settings))):
            cl.Phases(**settings)
    with pytest.warns(UserWarning, match="periods for a circuit"):
        cl.Phases(periods=(1, 2)).analyze(parse("0 <-> X @ 1, 1"))


def test_a_threshold_does_not_make_noise_pulse():
    report = analyze(ar1(np.random.default_rng(1), 0.95), threshold=0)
    assert (report.regime, report.pulses > 3) == ("undecided", True)


def test_a_rhythm_too_fast_for_the_frames_is_not_steady():
    report = analyze(np.sin(2 * np.pi * T / 0.7) + noise(np.random.default_rng(1), 0.1))
    assert (report.regime, "0.7" in report.reason) == ("undecided", True)


def test_spikes_of_one_frame_that_recur_are_not_steady():
    report = analyze(noise(np.random.default_rng(1), 0.02) + (T % 24 == 6))
    assert (report.regime, "one frame" in report.reason) == ("undecided", True)
    pair = cl.Trajectory(T, {"A": 9.0 * (T % 24 == 18), "B": 2 + SINE})
    assert cl.Phases().analyze(pair).regime == "undecided"


def test_the_plot_shows_the_raw_series_the_baseline_and_the_pulses():
    values = spiked(g := np.random.default_rng(1), wave(g) + 0.05 * T, 20)
    report = analyze(values)
    ax = report.plot()
    lines = {line.get_label(): line for line in ax.lines}
    np.testing.assert_array_equal(lines["x"].get_ydata(), values)
    time, baseline = (np.array(each)[100:-100] for each in lines["baseline"].get_data())
    assert baseline == pytest.approx(9 + 0.05 * time, abs=0.15)
    assert (len(lines["outlier"].get_xdata()), len(ax.patches)) == (
        report.metrics()["outliers"],
        report.pulses,
    )


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_units_do_not_matter(scale):
    values = RHYTHMS["counting"](np.random.default_rng(1))
    assert analyze(values * scale, T / scale).period * scale == pytest.approx(
        analyze(values).period
    )


@pytest.mark.slow
def test_odd_series_get_a_verdict():
    g = np.random.default_rng(1)
    for count in (8, 9, 13, 17, 40):
        steps = np.arange(count)
        for values in (
            0 * steps,
            steps,
            steps % 2,
            steps % 5,
            steps == 3,
            steps > 3,
            2.0**steps,
            noise(g, 1, count),
        ):
            for time in (steps, 1.5**steps):
                report = analyze(values, time)
                assert 0 <= report.confidence <= 1
                assert (report.regime == "pulsing") <= (report.confidence >= 0.95)


@pytest.mark.parametrize(
    "seed", [1, *(pytest.param(s, marks=pytest.mark.slow) for s in range(2, 8))]
)
def test_stochastic_hal_through_a_microscope(hal, seed):
    """Against the turns of the lead on the whole path, counted here without the detector."""
    path = cl.simulate(hal, 10_000, points=20_001, method="ssa", seed=seed)
    lead = path["A"] - path["B"]
    clear = np.flatnonzero(np.abs(lead) > 200)
    turns = clear[1:][np.diff(np.sign(lead[clear])) != 0]
    lengths, of_a = np.diff(path.time[turns]), lead[turns[:-1]] > 0
    time, g = path.time[::10], np.random.default_rng(seed)
    counts = {name: g.poisson(0.2 * path[name][::10] * np.exp(-time / 8000)) for name in "AB"}
    report = cl.Phases().analyze(cl.Trajectory(time, counts))
    assert report.regime == "pulsing"
    assert report.duration == pytest.approx(
        {"A": lengths[of_a].mean(), "B": lengths[~of_a].mean()}, rel=0.1
    )
    assert report.duration == pytest.approx(cl.Phases().analyze(path).duration, rel=0.1)
