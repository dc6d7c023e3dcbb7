"""Noisy verdicts on pulses that are rare, on noise that is no pulse, and on long waits."""

import re

import numpy as np
import pytest
from helpers import parse

import circuitlab as cl
from circuitlab.dynamics.episodes import summarise
from circuitlab.simulation import progress


def noisy(species, **settings):
    return cl.Phases(species, **{"method": "ssa", "seed": 1, "pulses": 30, **settings})


def gene(on, off, basal, rate):
    text = f"G <-> H @ {on}, {off}\n0 -> X @ {basal}\nH -> H + X @ {rate}\nX -> 0 @ 1"
    return parse(text, initial={"G": 1})


def competence(a):
    loss = "(1e-4 + 0.001/(1 + K/25000 + S/20))"
    return parse(
        f"0 -> K; 0.00875*a + 7.5*K^2/(5000^2 + K^2)\nK -> 0; K*{loss}\n"
        f"0 -> S; 0.0004 + 0.06/(1 + (K/833)^5)\nS -> 0; S*{loss}",
        {"a": a},
        {"K": 70, "S": 413},
    )


@pytest.mark.slow
@pytest.mark.parametrize(("on", "settings"), [(1e-4, {}), (5e-5, {"threshold": 1000})])
def test_rare_bursts(on, settings):
    report = noisy("X", **settings).analyze(gene(on, 0.1, 100, 2000))
    assert (report.regime, report.pulses) == ("pulsing", 30)
    assert report.peak["X"] == pytest.approx(2100, rel=0.1)
    assert 0.4 < report.period * on < 2.2


@pytest.mark.slow
@pytest.mark.parametrize(("a", "regime"), [(1.5, "steady"), (1.65, "steady"), (1.8, "pulsing")])
def test_competence(a, regime):
    report = noisy("K", pulses=10).analyze(competence(a))
    assert report.regime == regime
    assert report.peak["K"] > 10_000 if regime == "pulsing" else "basal noise" in report.reason


@pytest.mark.parametrize(
    ("circuit", "species", "period"),
    [
        (gene(1e-3, 0.1, 20, 400), "X", 1090),
        (gene(0.05, 0.05, 20, 60), "X", 43),
        (gene(0.1, 0.01, 10, 100), "X", 118),
        (parse("OFF <-> ON @ 1e-3, 1\n0 <-> W @ 1, 1", initial={"OFF": 1}), "ON", 1001),
    ],
    ids=["bursts", "two levels", "dips", "gene"],
)
def test_pulses_are_found_without_levels(circuit, species, period):
    report = noisy(species, pulses=200, max_steps=10**6).analyze(circuit)
    assert report.regime == "pulsing"
    assert report.period == pytest.approx(period, rel=0.33)


@pytest.mark.parametrize(
    ("text", "species"),
    [
        ("0 <-> X @ 0.1, 1", "X"),
        ("0 <-> X @ 3, 1", "X"),
        ("0 <-> M @ 10, 1\nM -> M + X @ 2\nX -> 0 @ 0.2", "X"),
        ("0 <-> A @ 100, 1\n0 <-> B @ 95, 1", "A, B"),
    ],
)
def test_basal_noise_is_no_pulse(text, species):
    report = noisy(species, max_steps=400_000).analyze(parse(text))
    assert (report.regime, report.pulses) == ("steady", 0)
    watched, bound = map(float, re.search(r"time of (\S+) .* over (\S+)", report.reason).groups())
    assert bound == pytest.approx(watched / 3, rel=0.05)


def test_long_waits_are_censored_alike_on_any_workers():
    # One wait in three outlasts max_steps, and those that do not average 450.
    circuit = parse("OFF <-> ON @ 1e-3, 1\n0 <-> W @ 1, 1", initial={"OFF": 1})
    one, two = (
        noisy("ON", threshold=0.5, margin=0.2, max_steps=2200, pulses=600, workers=n).analyze(
            circuit
        )
        for n in (1, 2)
    )
    assert (one.regime, "censored" in one.reason, one.pulses > 300) == ("pulsing", True, True)
    assert abs(one.period - 1001) < 4 * one.period_error < 400
    np.testing.assert_equal(one.metrics(), two.metrics())


def test_pulses_that_stop_are_kept_but_undecided():
    circuit = parse(
        "G -> 0 @ 0.002\nG -> G + 200 X @ 0.02\nX -> 0 @ 1\n0 <-> W @ 1, 1", initial={"G": 1}
    )
    report = noisy("X", threshold=100, margin=20, max_steps=10**5, pulses=200).analyze(circuit)
    assert (report.regime, report.pulses > 50) == ("undecided", True)
    assert "then stop" in report.reason


def test_errors_match_the_scatter():
    generator, found = np.random.default_rng(1), []
    for _ in range(300):
        episodes = np.tile([[0, 0, 1.0], [1, 0, 1]], (400, 1))
        episodes[:, 1] = generator.gamma(4, size=800) * (1 + 2 * episodes[:, 0])
        each = summarise("AB", episodes)
        found.append([each["period"], each["cv"]["A"], each["period_error"], each["cv_error"]["A"]])
    assert np.mean(found, axis=0)[2:] == pytest.approx(np.std(found, axis=0)[:2], rel=0.2)


def test_progress_is_shown_during_a_wait(monkeypatch):
    shown = []
    monkeypatch.setattr(progress, "_is_watched", lambda: True)
    monkeypatch.setattr(progress, "_DELAY_SECONDS", 0.001)
    monkeypatch.setattr(progress, "_terminal_bar", lambda *_: shown.append)
    noisy("X", threshold=200, margin=20).analyze(gene(1e-3, 0.1, 20, 400))
    assert len(set(shown)) > 3
