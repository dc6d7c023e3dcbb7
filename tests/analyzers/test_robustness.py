import pytest

import circuitlab as cl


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
