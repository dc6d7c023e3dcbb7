import errno
import os
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from helpers import Formula, assert_same_table, everything, refused, ssa
from matplotlib.figure import Figure

import circuitlab as cl
from circuitlab.formats import archive
from circuitlab.simulation import progress


def test_trajectories_round_trip(hal, tmp_path):
    for run in (
        cl.simulate(everything(), 3),
        ssa(hal, 9, runs=3, volume=2),
        ssa(hal, 9),
        cl.Trajectory([0, 1], {"a/b": [1, np.nan]}),
    ):
        run.save(tmp_path / "run.npz")
        loaded = cl.load_result(tmp_path / "run.npz")
        assert_same_table(loaded, run)
        assert (loaded.circuit, loaded.settings, loaded.version) == (
            run.circuit,
            run.settings,
            cl.__version__,
        )
        np.testing.assert_equal([loaded.firings, loaded.time], [run.firings, run.time])
        assert all(array.dtype != object for array in np.load(tmp_path / "run.npz").values())


def test_scans_round_trip(hal, tmp_path):
    table = cl.scan(hal, cl.Grid(mu_B=[-1, 5, 60], omega=[0.01, 0.02]), cl.Phases())
    table.save(tmp_path / "scan.npz")
    loaded = cl.load_result(tmp_path / "scan.npz")
    assert_same_table(loaded, table)
    assert (loaded.circuit, loaded.settings, loaded.plot().get_ylabel()) == (
        hal,
        table.settings,
        "omega (1/min)",
    )


def test_csv_and_pandas_hold_every_digit(hal, tmp_path):
    run = ssa(hal, 9, points=4, runs=2, volume=3)
    run.to_csv(tmp_path / "run.csv")
    frame = pd.read_csv(tmp_path / "run.csv", dtype=object).map(float).astype({"run": int})
    pd.testing.assert_frame_equal(frame, run.to_pandas())
    np.testing.assert_array_equal(frame[frame["run"] == 1]["B"], run["B"][1])
    assert list(cl.scan(hal, cl.Grid(mu_B=[1]), Formula("2")).to_pandas().columns) == [
        "mu_B",
        "value",
        "reason",
    ]


def test_damaged_and_newer_files(hal, tmp_path, monkeypatch):
    path = tmp_path / "run.npz"
    cl.simulate(hal, 9, points=5).save(path)
    whole, values = path.read_bytes(), cl.load_result(path)["A"]
    for at in range(0, len(whole), 13):
        for content in (whole[:at], whole[:at] + bytes([whole[at] ^ 0x41]) + whole[at + 1 :]):
            path.write_bytes(content)
            try:
                np.testing.assert_array_equal(cl.load_result(path)["A"], values)
            except cl.CircuitLabError as error:
                assert "damaged" in str(error)
    with monkeypatch.context() as patch:
        patch.setattr(archive, "FORMAT", 2)
        cl.simulate(hal, 9).save(path)
    with refused("newer format 2"):
        cl.load_result(path)


@pytest.mark.parametrize("name", ["old.npz", "old.csv", "old.yaml", "old.xml"])
def test_a_failed_write_leaves_the_old_file_whole(hal, tmp_path, monkeypatch, name):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / name).write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with refused("No space left"):
        cl.save(hal, tmp_path / name) if name.endswith("ml") else cl.simulate(hal, 1).save(
            tmp_path / name
        )
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_users_text_stays_text(tmp_path):
    names = ["=cmd()", "<script>", r"$\bad$", "_hidden", "[bold]x[/]"]
    trace = cl.Trajectory([0, 1], {name: [-1, 2] for name in names}, time_unit="$s")
    trace.to_csv(tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text().startswith("time,'=cmd(),")
    assert "=cmd" in cl.load_trace(tmp_path / "t.csv").names[0][:4]
    assert "<script>" not in trace._repr_html_()
    assert all(name in str(trace) for name in names)
    ax = trace.plot()
    ax.figure.canvas.draw()
    assert len(ax.get_legend().texts) == len(names)


@pytest.mark.parametrize(
    "analyzer",
    [
        cl.Phases(),
        cl.Phases(method="ssa", seed=1, pulses=20),
        cl.Robustness(samples=20, seed=1),
        cl.Theory(),
        cl.SteadyStates(),
        cl.Sensitivity(parameters="omega"),
        cl.Sensitivity(method="sobol", samples=4, seed=1),
        cl.Bifurcations("mu_B", 10, 30, points=5),
    ],
    ids=lambda analyzer: type(analyzer).__name__,
)
def test_every_analyzer_has_a_table_a_plot_and_runs_in_a_scan(hal, analyzer):
    report, ax = analyzer.analyze(hal), Figure().subplots()
    assert "hal" in str(report)
    assert "<table>" in report._repr_html_()
    assert report.plot(ax=ax) is ax
    ax.figure.draw_without_rendering()
    assert ax.get_xlabel()
    table = cl.scan(hal, cl.Table({"delta_AB": [0.1]}), analyzer)
    np.testing.assert_equal({name: table[name][0] for name in report.metrics()}, report.metrics())


def test_scan_plots(hal):
    grid = cl.scan(
        hal, cl.Grid(mu_B=np.geomspace(2, 2000, 5), omega=[0.01, 0.02, 0.04]), cl.Phases()
    )
    ax = grid.plot()
    assert [text.get_text() for text in ax.get_legend().texts] == [
        "pulsing",
        "steady, A high",
        "steady, B high",
    ]
    assert (ax.get_xscale(), grid.plot("period").figure.axes[1].get_ylabel()) == (
        "log",
        "period (min)",
    )
    curves = cl.scan(hal, cl.Grid(mu_B=[30, 60]), cl.Phases()).plot()
    assert [line.get_color() for line in curves.lines] == [
        cl.species_colors(hal)[name] for name in "AB"
    ]
    assert {text.get_text() for text in hal.draw().texts} == set(hal.species_names)


def test_progress_in_a_notebook(hal, monkeypatch):
    shown = []
    display = SimpleNamespace(
        HTML=str, display=lambda *_, **__: SimpleNamespace(update=shown.append)
    )
    monkeypatch.setitem(
        sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=1))
    )
    monkeypatch.setitem(sys.modules, "IPython.display", display)
    monkeypatch.setattr(progress, "_DELAY_SECONDS", 0)
    cl.scan(hal, cl.Grid(mu_B=[1, 2]), Formula("1"), workers=1)
    assert ['value="1"' in shown[0], 'value="2"' in shown[1], shown[2]] == [True, True, ""]
