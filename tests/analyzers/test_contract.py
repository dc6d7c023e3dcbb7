"""Every registered analyzer works in every place that takes one."""

import json
import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure

import circuitlab as cl
from circuitlab.cli.options import make_analyzer
from circuitlab.plugins import registry

# Settings that an analyzer needs, or that keep it quick. One that is not listed runs without any.
SETTINGS = {
    "bifurcations": ["mu_B 16 17 --points 3"],
    "phases": ["", "--method ssa --seed 1 --pulses 20"],
    "robustness": ["--samples 20 --seed 1"],
    "sensitivity": ["--parameters omega", "--method sobol --samples 4 --seed 1"],
}
CASES = [
    f"{name} {each}".strip()
    for name in registry.names("analyzer")
    for each in SETTINGS.get(name, [""])
]


@pytest.fixture(scope="module", params=CASES)
def case(request, hal):
    name, *words = request.param.split()
    analyzer = make_analyzer(name, words)
    return request.param, analyzer, analyzer.analyze(hal)


def test_it_prints(case):
    *_, report = case
    assert "hal" in str(report)
    assert "<table>" in report._repr_html_()
    assert type(report).__name__ in repr(report)


def test_it_plots(case):
    (*_, report), ax = case, Figure().subplots()
    assert report.plot(ax=ax) is ax
    ax.figure.draw_without_rendering()
    assert ax.get_xlabel()
    assert ax.has_data()


def test_it_pickles(case):
    _, analyzer, report = case
    same_analyzer, same_report = pickle.loads(pickle.dumps((analyzer, report)))
    assert (same_analyzer, str(same_report)) == (analyzer, str(report))
    np.testing.assert_equal(same_report.metrics(), report.metrics())
    assert same_report.plot().has_data()


def test_it_scans(case, hal):
    _, analyzer, report = case
    table = cl.scan(hal, cl.Table({"delta_AB": [hal.parameters["delta_AB"]]}), analyzer)
    np.testing.assert_equal({name: table[name][0] for name in report.metrics()}, report.metrics())


def test_it_runs_on_the_command_line(case, run_cli, tmp_path):
    line, _, report = case
    printed = json.loads(run_cli(f"analyze hal {line} --json --out a.csv --plot a.png").stdout)
    for name, value in report.metrics().items():
        assert printed[name] == (value if value == value else None)
    assert (tmp_path / "a.csv").stat().st_size and (tmp_path / "a.png").stat().st_size
