from functools import partial

import numpy as np
import pytest

import circuitlab as cl

CELLS, POINTS = 1000, 500
# pyBOAT's cost grows with the periods that it tries. These few, 10% apart, must bracket the truth.
PERIODS = np.geomspace(15, 40, 11)


def counts(cells):
    generator, time = np.random.default_rng(1), np.arange(float(POINTS))
    periods = generator.uniform(20, 30, (cells, 1))
    light = 10 + 40 * np.maximum(np.sin(2 * np.pi * time / periods), 0) ** 2
    return time, periods[:, 0], generator.poisson(light * np.exp(-time / 600)).astype(float)


def test_survey_against_pyboat(race):
    """pyBOAT is given the range of periods, and finds only the period: no pulses, no verdict."""
    core = pytest.importorskip("pyboat.core")
    time, truth, values = counts(CELLS)

    def theirs():
        found = []
        for row in values:
            power, _ = core.compute_spectrum(row - core.sinc_smooth(row, 60, 1, M=120), 1, PERIODS)
            found.append(np.median(PERIODS[power.argmax(axis=0)]))
        return np.array(found)

    ours = partial(cl.survey, [cl.Trajectory(time, {"x": row}) for row in values], progress=False)
    errors = [np.median(np.abs(periods / truth - 1)) for periods in (ours()["period"], theirs())]
    assert max(errors) < 0.05
    note = "median error {:.2%} / {:.2%}".format(*errors)
    race(ours, [theirs], unit="ms a cell", per=(CELLS, CELLS), note=note, rounds=3)


def test_a_million_rows_against_loadtxt(race, tmp_path):
    time, _, values = counts(10**6 // POINTS)
    rows = np.column_stack(
        [np.arange(values.size) // POINTS, np.resize(time, values.size), values.ravel() / 7]
    )
    np.savetxt(
        path := tmp_path / "long.csv",
        rows,
        ("%d", "%.1f", "%.6f"),
        ",",
        header="cell,time,value",
        comments="",
    )
    ours, theirs = (
        partial(cl.load_recording, path, quiet=True),
        partial(np.loadtxt, path, delimiter=",", skiprows=1),
    )
    np.testing.assert_array_equal(ours()[-1]["value"], theirs()[-POINTS:, 2])
    race(
        ours,
        [theirs],
        unit="ms",
        slowdown=True,
        note=f"{path.stat().st_size / 2**20:.0f} MB",
        rounds=3,
    )
