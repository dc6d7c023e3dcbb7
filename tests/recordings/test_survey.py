"""A row for each cell, from Python and from the command line."""

import csv
import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import ClassVar

import attrs
import numpy as np
import pytest
from helpers import Numbers, assert_same_table, refused

import circuitlab as cl
from circuitlab.plugins import registry

TIME = np.arange(0, 200.0)
PERIODS = {"z": 20, "=y": 21, "$x$": 22, "w": 30, "v": 31}


@attrs.frozen
class Highest(cl.Analyzer):
    at: float = 0
    takes_traces: ClassVar[bool] = True

    def analyze(self, trace):
        return Numbers(
            {
                "peak": np.nanmax(trace[trace.names[0]][trace.time >= self.at]),
                "length": len(trace.time),
            }
        )


@pytest.fixture
def path(tmp_path):
    g, rows = np.random.default_rng(1), ["cell,genotype,time (min),GFP"]
    for name, period in PERIODS.items():
        values = period + np.sin(2 * np.pi * TIME / period) + g.normal(0, 0.05, len(TIME))
        rows += [
            f"{name},{'WT' if period < 25 else '<ko>'},{t},{x}"
            for t, x in zip(TIME, values, strict=True)
        ]
    (tmp_path / "cells.csv").write_text("\n".join([*rows, "short,WT,0,1", "short,WT,1,OVRFLW"]))
    return tmp_path / "cells.csv"


def test_a_row_for_each_cell(path):
    table = cl.survey(cl.load_recording(path), cl.Phases())
    assert list(table["cell"]) == [*PERIODS, "short"]
    assert table["period"][:5] == pytest.approx(list(PERIODS.values()), rel=0.02)
    assert list(table["genotype"]) == ["WT"] * 3 + ["<ko>"] * 2 + ["WT"]
    assert list(table.failed) == [False] * 5 + [True]
    assert "at least 8" in table["reason"][5] and "OVRFLW" in table["reason"][5]
    summary = table.summary()
    assert [list(summary[name]) for name in ("genotype", "cells", "pulsing", "failed")] == [
        ["WT", "<ko>"],
        [4, 2],
        [3, 2],
        [1, 0],
    ]
    assert summary["period"] == pytest.approx([21, 30.5], rel=0.02)
    assert "<ko>" in str(table) and "<ko>" not in table._repr_html_()


def test_saving_and_plotting(path, tmp_path):
    table = cl.survey(cells := cl.load_recording(path))
    table.save(tmp_path / "survey.npz")
    assert_same_table(loaded := cl.load_result(tmp_path / "survey.npz"), table)
    figure = loaded.plot().figure
    assert figure.axes[0].images[0].get_array().shape == (6, len(TIME))
    assert [ax.get_xlabel().split()[0] for ax in figure.axes[:4]] == [
        "Time",
        "period",
        "duration_GFP",
        "interval",
    ]
    dots = sum(
        len(line.get_xdata())
        for line in table.plot("duration_GFP").lines
        if line.get_marker() == "."
    )
    assert dots == np.nansum(table["pulses"])
    ax = cells.plot()
    ax.figure.draw_without_rendering()
    assert len(ax.get_yticklabels()) == 6


def test_any_analyzer_of_traces(path):
    cells = cl.load_recording(path)
    with ThreadPoolExecutor(2) as pool:
        table = cl.survey(cells.between(end=99), Highest(), executor=pool)
    assert table.names == ("cell", "genotype", "peak", "length", "reason")
    assert table["peak"][:5] == pytest.approx(np.array(list(PERIODS.values())) + 1, abs=0.2)
    assert list(table.summary()["length"]) == [100, 100]
    assert table.plot().figure.axes[1].get_xlabel().startswith("peak")
    assert list(cl.survey({"one": cells[0]}, Highest())["cell"]) == ["one"]
    assert cl.survey(list(cells), Highest(at=5))["reason"][5].startswith("ValueError")


def test_mistakes(path):
    cells = cl.load_recording(path)
    for call, message in [
        (lambda: cl.survey(cells, cl.SteadyStates()), "needs a circuit"),
        (lambda: cl.survey(cells, cl.Phases), "such as Phases()"),
        (lambda: cl.survey(cells, cl.Phases("RFP")), "Unknown name 'RFP'"),
        (lambda: cl.survey(cells, by="genotyp"), "Did you mean 'genotype'"),
        (lambda: cl.survey(str(path)), "load_recording"),
        (lambda: cells["Z"], "Did you mean 'z'"),
        (lambda: cells[6], "6 cells"),
    ]:
        with refused(message):
            call()


def test_one_command(path, run_cli):
    result = run_cli("analyze cells.csv phases --out report.csv --plot report.png")
    with Path("report.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [row["cell"] for row in rows[:3]] == ["z", "'=y", "$x$"]
    assert float(rows[3]["period"]) == pytest.approx(30, rel=0.02)
    assert "Clock: 'time (min)'" in result.stderr and "period (min)" in result.stdout
    assert Path("report.png").read_bytes().startswith(b"\x89PNG")


def test_options_and_other_analyzers(path, run_cli, monkeypatch):
    find = registry.find_analyzer
    monkeypatch.setattr(
        registry, "find_analyzer", lambda name: Highest if name == "highest" else find(name)
    )
    columns = json.loads(
        run_cli("analyze cells.csv highest --at 0 --between :49 --cell cell --json").stdout
    )["columns"]
    assert columns["length"] == [50] * 5 + [2]
    printed = run_cli("analyze cells.csv phases --periods 15,40 --baseline flat --json").stdout
    assert json.loads(printed)["columns"]["period"][0] == pytest.approx(20, rel=0.02)
    assert "needs a circuit" in run_cli("analyze cells.csv cycle", status=1).stderr
    assert "every cell" in run_cli("analyze cells.csv phases --between 0:3", status=1).stderr
    assert "--sheet is ignored" in run_cli("analyze hal phases --sheet 1").stderr


@pytest.mark.slow
def test_processes_give_the_same_table(path, run_cli):
    line = "analyze cells.csv phases --out -"
    assert run_cli(f"{line} --workers 2").stdout == run_cli(line).stdout


def test_an_analyzer_keeps_its_own_step(run_cli, hal):
    result = run_cli("analyze hal sensitivity --parameters omega --step 0.5")
    assert (
        f"{cl.Sensitivity(parameters='omega', step=0.5).analyze(hal).elasticity['period']['omega']:.3f}"
        in result.stdout
    )
    assert result.stderr == ""


@pytest.mark.parametrize(
    ("header", "flags", "cells"),
    [
        ("A,B", "", 0),
        ("A,B", "--cell columns", 2),
        ("c1,c2", "", 2),
        ("c1,c2", "--phases c1,c2", 0),
    ],
)
def test_two_columns_are_a_pair_unless_they_look_like_cells(run_cli, header, flags, cells):
    Path("two.csv").write_text(
        f"time,{header}\n" + "".join(f"{t},{np.sin(t / 3)},{np.cos(t / 3)}\n" for t in TIME)
    )
    printed = json.loads(run_cli(f"analyze two.csv phases {flags} --json").stdout)
    periods = printed["columns"]["period"] if cells else printed["period"]
    assert periods == pytest.approx([6 * np.pi] * cells or 6 * np.pi, rel=0.01)


def test_the_response_of_each_cell():
    time, heights = np.arange(200.0), (50, 100, 0)
    bump, noise = np.exp(-(((time - 80) / 10) ** 2) / 2), np.random.default_rng(1).normal
    cells = [cl.Trajectory(time, {"x": h * bump + noise(10, 1, 200)}) for h in heights]
    table = cl.survey(cells, cl.Response(at=40))
    assert list(table["regime"]) == ["pulse", "pulse", "none"]
    assert table["amplitude"] == pytest.approx(heights, rel=0.05)
    assert table["width"][:2] == pytest.approx(10 * np.sqrt(8 * np.log(2)), rel=0.05)
    with refused("at="):
        cl.survey(cells, cl.Response())
