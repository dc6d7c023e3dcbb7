"""Every registered analyzer works in every place that takes one."""

import json
import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure

import circuitlab as cl
from circuitlab.cli.settings import make_analyzer, settings_of
from circuitlab.plugins import registry

# Settings that an analyzer needs, or that keep it quick. One that is not listed runs without any.
SETTINGS = {
    "bifurcations": ["mu_B 16 17 --points 3"],
    "dose-response": ["--input mu_B --low 10.1 --high 12 --points 3"],
    "groups": ["period --parameters omega,mu_B --samples 40 --seed 1"],
    "phases": ["", "--method ssa --seed 1 --pulses 20"],
    "response": ["--input mu_B --to 12", "--input M --to 50 --method ssa --seed 1 --runs 8"],
    "robustness": ["--samples 20 --seed 1"],
    "sensitivity": ["--parameters omega", "--method sobol --samples 4 --seed 1"],
}
CASES = [
    f"{name} {each}".strip()
    for name in registry.names("analyzer")
    for each in SETTINGS.get(name, [""])
]


COSTLY = ("ssa", "sensitivity", "groups", "reduction", "dose", "bifurcations", "cycle", "theory")


def subject_of(line):
    """A stimulus needs a circuit that rests."""
    return cl.load("hal").with_parameters({"mu_B": 10} if "response" in line else {})


@pytest.fixture(scope="module", params=CASES)
def case(request):
    name, *words = request.param.split()
    analyzer = make_analyzer(name, words)
    return request.param, analyzer, analyzer.analyze(subject_of(request.param))


@pytest.fixture
def hal(case):
    return subject_of(case[0])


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


def test_it_runs_on_the_command_line(case, hal, run_cli, tmp_path):
    line, _, report = case
    line += f" --set mu_B={hal.parameters['mu_B']!r}"
    printed = json.loads(run_cli(f"analyze hal {line} --json --out a.csv --plot a.png").stdout)
    for name, value in report.metrics().items():
        assert printed[name] == (value if value == value else None)
    assert (tmp_path / "a.csv").stat().st_size and (tmp_path / "a.png").stat().st_size


def outer_cases(test):
    """Sampling what samples is slow, and shows nothing new."""
    plain = [
        pytest.param(each, marks=[pytest.mark.slow] * (any(word in each for word in COSTLY)))
        for each in CASES
        if "sobol" not in each
    ]
    return pytest.mark.parametrize("case", plain, indirect=True)(test)


def numbers_of(report):
    return {k: v for k, v in report.metrics().items() if isinstance(v, float) and np.isfinite(v)}


@outer_cases
def test_it_has_a_sensitivity(case, hal):
    _, analyzer, report = case
    found = cl.Sensitivity(analyzer, parameters="delta_AB").analyze(hal)
    assert set(numbers_of(report)) <= set(found.elasticity)
    assert np.isfinite([each["delta_AB"] for each in found.elasticity.values()]).any()


@outer_cases
def test_it_has_a_robustness(case, hal):
    _, analyzer, report = case
    found = cl.Robustness(1.01, 2, 1, parameters="delta_AB", analyzer=analyzer).analyze(hal)
    assert found.shares["failed"] == 0
    assert {f"mean_{name}" for name in numbers_of(report)} & set(found.metrics())
    assert "hal" in str(found) and found.plot().get_xlabel()


@pytest.mark.filterwarnings("ignore:.*only to within noise")
@outer_cases
def test_it_tunes(case, hal):
    line, analyzer, _ = case
    if any(word in line for word in ("bifurcations", "robustness", "ssa", "groups", "reduction")):
        pytest.skip("Hundreds of its analyses take long; test_tuning.py tunes a noisy one.")
    numbers = numbers_of(analyzer.analyze(hal.with_parameters(delta_M=0.055)))
    name, goal = next((k, v) for k, v in numbers.items() if v != numbers_of(case[2]).get(k))
    tuned = cl.tune(hal, {name: goal}, bounds={"delta_M": (0.045, 0.06)}, analyzer=analyzer)
    assert analyzer.analyze(tuned).metrics()[name] == pytest.approx(goal, rel=1e-3)


def test_its_help_lists_its_settings(case, run_cli):
    line, analyzer, _ = case
    for command in ("analyze", "scan"):
        printed = run_cli(f"{command} hal {line} --help").stdout
        for name in settings_of(type(analyzer)):
            assert f"--{name.replace('_', '-')} VALUE" in printed
