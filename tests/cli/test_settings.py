import json
import tracemalloc

import pytest

import circuitlab as cl
from circuitlab.cli.settings import make_analyzer


@pytest.mark.parametrize(
    "words",
    [
        ["--analyzer", "phases --method ssa --pulses 20"],
        ["--analyzer", "phases", "--method", "ssa", "--pulses=20"],
        ["--method", "ssa", "--pulses", "20"],
    ],
)
def test_settings_reach_the_inner_analyzer(words):
    noisy = cl.Phases(method="ssa", pulses=20)
    assert make_analyzer("sensitivity", words) == cl.Sensitivity(noisy)
    assert make_analyzer("robustness", words) == cl.Robustness(analyzer=noisy)
    assert make_analyzer("sensitivity", ["--method", "sobol", *words]).method == "sobol"


def test_tune_and_compare_take_settings(run_cli):
    tuned = run_cli("tune hal duration_M=40 --vary delta_M --species M --threshold=5 --json")
    assert json.loads(tuned.stdout)["metrics"]["duration_M"] == pytest.approx(40, rel=1e-3)
    compared = run_cli("compare hal mfl --samples 4 --analyzer steady-states --starts 9")
    assert "CV of steady_A" in compared.stdout


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("analyze hal phases --volume 100", "ignores volume"),
        ("analyze hal phases --volume 100 --workers 1", "ignores volume"),
        ("analyze hal phases --seed 1", "--seed is ignored"),
        ("analyze hal phases --time-column t", "--time-column is ignored"),
        ("scan hal --grid mu_B=60,70 --seed 1", "--seed is ignored"),
        ("simulate hal 1 --seed 1", "--seed is ignored"),
        ("simulate hal 1 --method ssa --rtol 1e-3", "--rtol is ignored"),
        ("analyze hal phases --workers 1", ""),
        ("scan hal --samples 2 --seed 1 --workers 1", ""),
        ("scan hal sensitivity --parameters omega --samples 2 --seed 1", ""),
        ("analyze hal robustness --samples 2 --seed 1 --workers 1", ""),
    ],
)
def test_a_flag_without_effect_gives_one_line(run_cli, line, message):
    printed = run_cli(line).stderr
    assert message in printed
    assert printed.count("\n") == printed.count("Warning: ") == bool(message)


def test_too_large_a_grid_is_refused_before_it_is_made(run_cli):
    tracemalloc.start()
    result = run_cli("scan hal --grid mu_B=1:2:100000000 --grid omega=1:2:10", status=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert ("above the limit" in result.stderr, peak < 1e8) == (True, True)
