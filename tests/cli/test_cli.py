import json
from pathlib import Path

import numpy as np
import pytest

import circuitlab as cl


def test_list_and_show(run_cli):
    listed = json.loads(run_cli("list --json").stdout)
    assert {"hal", "mfl", "vilar", "repressilator"} <= {
        entry["name"] for entry in listed["circuits"]
    }
    assert "robustness" in run_cli("list").stdout
    assert "dB/dt = mu_B" in run_cli("show HAL --loops --plot graph.svg").stdout
    assert (
        json.loads(run_cli("show hal --json --set A=2 --set omega=1/4").stdout)["parameters"][
            "omega"
        ]
        == 0.25
    )
    assert run_cli("show hal --latex").stdout.startswith(r"\begin{aligned}")


def test_simulate(run_cli, hal):
    printed = json.loads(
        run_cli(
            "simulate hal 50 --points 6 --method ssa --seed 3 --runs 2 --json --out r.npz --plot r.png"
        ).stdout
    )
    expected = cl.simulate(hal, 50, points=6, method="ssa", seed=3, runs=2)["A"]
    np.testing.assert_array_equal(printed["values"]["A"], expected)
    assert run_cli("show r.npz --out -").stdout.startswith("run,time,G,")
    assert Path("r.png").read_bytes().startswith(b"\x89PNG")


def test_analyze(run_cli):
    assert json.loads(run_cli("analyze hal phases --preset low-beta --json").stdout)[
        "scaled_duration_B"
    ] == pytest.approx(24.826, rel=1e-4)
    assert json.loads(run_cli("analyze hal phases --set mu_B=15 --json").stdout)["period"] is None
    assert json.loads(
        run_cli("analyze hal bifurcations mu_B --low=10 --high 30 --points 4 --json").stdout
    )["hopf_1"] == pytest.approx(16.3172, abs=5e-5)
    assert (
        "steady_A"
        in run_cli(
            "analyze hal sensitivity --analyzer steadystates --metrics steady_A --parameters mu_B,omega"
        ).stdout
    )
    run_cli("analyze hal robustness --samples 10 --seed 1 --out sets.csv")
    assert len(Path("sets.csv").read_text().splitlines()) == 11


def test_analyze_a_trace(run_cli):
    run_cli("simulate hal 1500 --points 3000 --out trace.csv")
    assert json.loads(run_cli("analyze trace.csv phases --phases a,b --json").stdout)[
        "duration_A"
    ] == pytest.approx(40.09, rel=2e-3)


def test_scan(run_cli):
    def columns(line):
        return json.loads(run_cli(f"scan hal {line} --json").stdout)["columns"]

    assert columns("--grid mu_B=5:500:3:log")["regime"] == ["steady", "pulsing", "pulsing"]
    assert columns("steady-states --starts 9 --grid mu_B=10,20")["stable_states"] == [1, 0]
    assert max(columns("--range mu_B=20:30 --samples 8 --sampler sobol")["mu_B"]) < 30
    assert columns("--vary omega --samples 5 --checkpoint kept") == columns(
        "--vary omega --samples 5 --checkpoint kept"
    )
    Path("sets.csv").write_text("OMEGA\n0.005\n")
    assert columns("--table sets.csv")["scaled_duration_B"] == pytest.approx([3.503], rel=1e-4)


def test_compare_tune_and_convert(run_cli):
    assert (
        "CV of scaled_duration_A" in run_cli("compare hal mfl --samples 20 --plot both.pdf").stdout
    )
    run_cli("tune hal duration_B=100 --vary omega --out tuned.yaml")
    run_cli("convert tuned.yaml tuned.xml")
    run_cli("convert tuned.xml back.yaml")
    assert cl.Phases().analyze(cl.load("back.yaml")).duration["B"] == pytest.approx(100, rel=1e-4)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("show hall", "Did you mean 'hal'"),
        ("simulate hal", "how long"),
        ("simulate hal 1 --set muB=1", "Did you mean 'mu_B'"),
        ("simulate hal 1 --set mu_B", "NAME=VALUE"),
        ("simulate hal 1 --out nowhere/a.csv", "folder does not exist"),
        ("analyze hal phase", "Did you mean 'phases'"),
        ("analyze hal phases --puls 3", "Did you mean '--pulses'"),
        ("analyze hal phases --pulses many", "whole number"),
        ("analyze hal bifurcations", "needs --parameter, --low, --high"),
        ("scan hal --grid mu_B=1:2", "LOW:HIGH:COUNT"),
        ("scan hal --grid mu_B=1,2 --factor 3", "does not go with"),
        ("reproduce mfl --out x", "no paper"),
        ("convert hal hal.txt", "ends in .yaml"),
    ],
)
def test_errors_are_one_short_message(run_cli, line, message):
    result = run_cli(line, status=1)
    assert (result.stdout, message in result.stderr, result.stderr.count("\n")) == ("", True, 1)
