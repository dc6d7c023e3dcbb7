import errno
import os

import pytest
from helpers import refused

import circuitlab as cl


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
