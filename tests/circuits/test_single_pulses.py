import json

import numpy as np
import pytest

import circuitlab as cl


@pytest.mark.parametrize("level", [1e-6, 1, 50])
def test_fold_change(level):
    report = cl.Response().analyze(cl.load("fold-change").with_parameters(u=level))
    assert (report.amplitude, report.area) == pytest.approx((0.463056, np.log(3)), rel=1e-5)
    assert (report.time_to_peak, report.width) == pytest.approx((0.745, 2.087), abs=5e-4)


def test_competence():
    competence = cl.load("competence")
    report = cl.Response().analyze(competence)
    assert (report.baseline, report.peak, report.time_to_peak) == pytest.approx(
        (69.892, 14_075, 23_023), rel=5e-5
    )
    assert report.width == pytest.approx(9740, abs=5)
    curve = cl.DoseResponse("K", input="K", low=100, high=1000).analyze(competence)
    assert (curve.kind, curve.threshold) == ("all-or-none", pytest.approx(425.16, abs=0.005))


@pytest.mark.slow
def test_half_of_the_competent_cells_fire_at_the_threshold():
    shares = [
        cl.Response(to=to, method="ssa", seed=1, runs=128).analyze(cl.load("competence")).fired
        for to in (200, 425, 700)
    ]
    assert shares == [0, pytest.approx(0.5, abs=0.2), 1]


@pytest.mark.parametrize(
    ("name", "regimes"),
    [
        ("iffl", ["pulse", "pulse", "step"]),
        ("fold-change", ["pulse"] * 3),
        ("competence", ["pulse", "pulse", "oscillating"]),
        ("hes1", ["oscillating", "oscillating", "pulse"]),
    ],
)
def test_presets(name, regimes):
    circuit = cl.load(name)
    assert [
        cl.Response().analyze(circuit.with_preset(each)).regime for each in circuit.presets
    ] == regimes
    assert circuit.with_preset("default") == circuit


def test_iffl_needs_no_settings(run_cli):
    found = json.loads(run_cli("analyze iffl response --json").stdout)
    repressor = 5 * 0.8 / 0.025
    assert (found["regime"], found["final"]) == (
        "pulse",
        pytest.approx(50 * 0.8 / (1 + (repressor / 40) ** 3) / 0.1),
    )


@pytest.mark.slow
def test_hes1_keeps_its_width_in_minutes_and_hal_in_lifetimes():
    hal, hes1 = cl.compare([cl.load("hal"), cl.load("hes1")], samples=200, seed=1).reports.values()
    assert hes1.cv_interval["M"][1] < hal.cv_interval["A"][0]
    assert hal.scaled_cv_interval["A"][1] < hes1.scaled_cv_interval["M"][0]
