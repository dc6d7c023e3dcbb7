import numpy as np
import pytest
from helpers import Formula, parse

import circuitlab as cl
from circuitlab.analyzers.spreads import cv_interval, share_interval


def test_robustness(hal):
    report = cl.Robustness(factor=2, samples=1000, seed=1).analyze(hal)
    assert report.shares["pulsing"] == pytest.approx(0.992, abs=0.012)
    assert report.scaled_cv["A"] == pytest.approx(0.15, abs=0.02)
    assert report.cv["A"] == pytest.approx(0.42, abs=0.04)
    metrics = report.metrics()
    assert [metrics[f"{p}_scaled_duration_A"] for p in ("p05", "p95")] == pytest.approx(
        [1.42, 2.36], abs=0.1
    )
    assert "In units of 1 / delta_M" in str(report)


def test_compare(hal):
    reports = cl.compare([hal, cl.load("mfl")], samples=1000, seed=1).reports
    assert reports["mfl"].shares["pulsing"] == pytest.approx(0.95, abs=0.035)
    assert reports["mfl"].scaled_cv == pytest.approx({"A": 0.66, "B": 0.48}, abs=0.12)
    assert reports["hal"].seed == reports["mfl"].seed == 1


def test_compare_pairs_parameters_by_name(hal):
    inert = cl.combine(parse("W -> 0 @ kw", {"kw": 1}), hal).evolve(phases=hal.phases)
    reports = cl.compare({"hal": hal, "inert": inert}, samples=100, seed=1).reports
    assert reports["inert"].cv == pytest.approx(reports["hal"].cv, rel=1e-3)
    alone = cl.Around(samples=100, seed=1).sets(hal)
    np.testing.assert_array_equal(reports["inert"].table["omega"], alone["omega"])
    assert abs(np.corrcoef(reports["inert"].table["kw"], alone["omega"])[0, 1]) < 0.45


def test_intervals_cover():
    generator, cv = np.random.default_rng(1), np.sqrt(np.exp(0.16) - 1)
    spans = [cv_interval(generator.lognormal(0, 0.4, 300)) for _ in range(500)]
    assert 0.88 < np.mean([low < cv < high for low, high in spans]) < 0.99
    assert share_interval(1, 100) == pytest.approx((0.963, 1), abs=1e-3)


@pytest.mark.parametrize("setting", ["analyzer", "phases"])
def test_any_analyzer(setting):
    circuit = parse("0 <-> X @ k, 1", {"k": 3})
    report = cl.Robustness(samples=200, seed=1, **{setting: Formula("k")}).analyze(circuit)
    assert report.shares == {"analysed": 1, "failed": 0}
    low, high = report.cv_interval["value"]
    assert low < report.cv["value"] < high
    assert report.cv["value"] == pytest.approx(0.394, abs=0.06)
