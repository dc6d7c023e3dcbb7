from pathlib import Path

import pytest


@pytest.mark.slow
def test_reproduce(run_cli, monkeypatch):
    from circuitlab.circuits.hal import paper_noise, paper_scans

    monkeypatch.setattr(paper_scans, "_SLICE_POINTS", 5)
    monkeypatch.setattr(paper_scans, "_RANGE_SAMPLES", 1000)
    monkeypatch.setattr(paper_noise, "_PULSES", 200)
    report = Path(run_cli("reproduce hal --out paper").stdout.strip()).read_text()
    assert "| Period of Fig. 2 (min) | 64 | 82.58 | **differs** |" in report
    assert "| Ta as β → ∞ | 2.149 | 2.149 | agrees |" in report
    assert sum(f"({path.name})" in report for path in Path("paper").glob("*.png")) == 10
