import numpy as np
import pandas as pd
from helpers import Formula, assert_same_table, everything, refused, ssa

import circuitlab as cl
from circuitlab.formats import archive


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
