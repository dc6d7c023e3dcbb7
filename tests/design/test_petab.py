"""PEtab problems with closed forms. They are slow, since the petab package is slow to import."""

import math
import sys

import numpy as np
import pytest
from helpers import parse, refused
from scipy import stats

import circuitlab as cl
from circuitlab.compiler.readout import start_values
from circuitlab.formats.petab import parse_formula

slow = pytest.mark.slow
MODEL = parse(
    "0 -> X @ k\nX -> 0 @ d\nY <-> Z @ d, 1", {"k": 9, "d": 9, "x0": 3}, {"X": "x0", "Y": 2}
)
FILES = {
    "problem.yaml": """format_version: 1
parameter_file: parameters.tsv
problems:
- sbml_files: [model.xml]
  condition_files: [conditions.tsv]
  observable_files: [observables.tsv]
  measurement_files: [measurements.tsv]
""",
    "conditions.tsv": "conditionId|k|X|Y\nlow|k_low||\nhigh|4||\nreset|k_low|7|NaN",
    "observables.tsv": """observableId|observableFormula|noiseFormula|observableTransformation|noiseDistribution
x|observableParameter1_x * X + base|noiseParameter1_x|lin|normal
z|Z|0.1 + spread * z|log10|""",
    "measurements.tsv": """observableId|preequilibrationConditionId|simulationConditionId|time|measurement|observableParameters|noiseParameters
x||low|1|5.9|gain|sd
z||high|inf|0.7||
x|low|high|2|13.1|gain|sd
x||high|inf|8.4|1|0.3
x|high|reset|1|10.2|gain|sd
z|high|reset|0|0.6||
x||low|0|6.3|gain|sd
x||low|4|4.2|gain|sd""",
    "parameters.tsv": """parameterId|parameterScale|lowerBound|upperBound|nominalValue|estimate
k_low|log10|0.01|100|1|1
d|log|0.01|100|0.5|1
gain|lin|0|10|2|1
base|lin|0|1|0.25|0
spread|log10|0.001|1|0.05|1
sd|log10|0.001|10|0.4|1""",
}
MEASURED = np.array([5.9, 0.7, 13.1, 8.4, 10.2, 0.6, 6.3, 4.2])
IS_Z = MEASURED < 1


@pytest.fixture
def written(tmp_path):
    def write(name=None, old="", new=""):
        cl.save(MODEL, tmp_path / "model.xml")
        for each, text in FILES.items():
            assert each != name or old in text
            text = text.replace(old, new) if each == name else text
            (tmp_path / each).write_text(text.replace("|", "\t"))
        return tmp_path / "problem.yaml"

    return write


def closed_form(k_low, d, gain, spread, sd):
    """The simulated values, chi-squared and nllh."""

    def x(start, k, time):
        return gain * (k / d + (start - k / d) * math.exp(-d * time)) + 0.25

    z = 2 * d / (1 + d)
    values = [x(3, k_low, 1), z, x(k_low / d, 4, 2), 4 / d + 0.25, x(7, k_low, 1), z]
    values = np.array([*values, x(3, k_low, 0), x(3, k_low, 4)])
    noise = np.where(IS_Z, 0.1 + spread * z, [sd, 0, sd, 0.3, sd, 0, sd, sd])
    misses = np.where(IS_Z, np.log10(values / MEASURED), values - MEASURED) / noise
    densities = np.where(
        IS_Z,
        stats.lognorm.logpdf(MEASURED, noise * math.log(10), scale=values),
        stats.norm.logpdf(MEASURED, values, noise),
    )
    return values, (misses**2).sum(), -densities.sum()


@slow
@pytest.mark.parametrize("changes", [{}, {"d": 1e-4, "k_low": 3e-4}, {"d": 80}])
def test_conditions_rest_and_overrides_against_the_closed_form(written, changes):
    problem = cl.load_problem(written())
    at = {**problem.nominal, **changes}
    values, chi2, nllh = closed_form(**at)
    np.testing.assert_allclose(problem.simulated(changes), values, rtol=1e-6)
    assert (problem.chi2(changes), problem.nllh(changes)) == pytest.approx((chi2, nllh), rel=1e-6)
    rounding = 1e-5 + 1e-11 * abs(nllh)  # of the differences
    for name, slope in problem.nllh_and_gradient(changes, rtol=1e-9)[1].items():
        above, below = (closed_form(**{**at, name: at[name] * f})[2] for f in (1 + 1e-4, 1 - 1e-4))
        assert slope * at[name] == pytest.approx((above - below) / 2e-4, rel=1e-4, abs=rounding)


@slow
def test_a_fit_reaches_the_least_of_the_closed_form(written, run_cli):
    from scipy.optimize import minimize

    problem = cl.load_problem(written())
    best = minimize(
        lambda x: closed_form(*np.exp(x))[2],
        np.log(list(problem.nominal.values())),
        bounds=np.log(np.maximum(list(problem.bounds.values()), 1e-9)),
    )
    found = cl.fit(problem, starts=16, seed=1)
    assert found.nllh == pytest.approx(best.fun, abs=1e-3)
    assert problem.nllh(found.values) == pytest.approx(found.nllh, abs=1e-4)
    run_cli(f"fit {written()} --starts 16 --seed 1 --out fitted.xml --plot fit.png")
    assert cl.load("fitted.xml").parameters["d"] == pytest.approx(found.values["d"])
    with refused("has its own data"):
        cl.fit(problem, vary=["d"])


@slow
@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        (
            "observables.tsv",
            "lin|normal",
            "lin|laplace",
            "noiseDistribution 'laplace'.*not supported",
        ),
        (
            "parameters.tsv",
            "estimate\nk_low|log10|0.01|100|1|1",
            "estimate|objectivePriorType|objectivePriorParameters\nk_low|log10|0.01|100|1|1|normal|1;2",
            "objectivePriorType 'normal'.*not supported",
        ),
        ("parameters.tsv", "\nd|", "\nD|", "parameter table: Unknown name.*Did you mean 'd'"),
        ("parameters.tsv", "0.25", "0,25", "parameters.tsv: Row 4: '0,25' under 'nominalValue'"),
        ("conditions.tsv", "|k|", "|K|", "condition table: Unknown name.*Did you mean 'k'"),
        ("measurements.tsv", "5.9|gain", "5.9|gian", "Unknown parameter 'gian'"),
        ("measurements.tsv", "x||low|1", "x||lwo|1", "measurements.tsv.*lwo"),
        ("measurements.tsv", "x||low|1", "x||low|-1", "before the start"),
        ("measurements.tsv", "|", ",", "separated by tabs"),
        ("observables.tsv", "observableTr", "ObservableTr", "as 'observableTransformation'"),
        ("observables.tsv", "z|Z", "z|Q", "observable 'z': Unknown name 'Q'"),
    ],
)
def test_bad_tables_are_refused(written, name, old, new, message):
    with refused(message):
        cl.load_problem(written(name, old, new))


@slow
def test_a_state_that_never_rests_has_no_likelihood(written):
    with refused("does not come to rest"):
        cl.load_problem(written()).nllh({"d": 0})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version: 1", "version: 2.0.0", "format version '2.0.0'"),
        ("[model.xml]", "[model.xml, other.xml]", "several models"),
        ("[model.xml]", "['file://model.xml']", "only local files"),
        ("  condition_files", "  mapping_files: [a.tsv]\n  condition_files", "'mapping_files'"),
        ("problems:", "extensions: {sciml: {version: 1}}\nproblems:", "extensions.*sciml"),
        (
            "  observable_files: [observables.tsv]\n",
            "",
            "No file is named under 'observable_files'",
        ),
    ],
)
def test_what_format_one_does_not_hold_is_refused_by_name(written, old, new, message):
    with refused(message):
        cl.load_problem(written("problem.yaml", old, new))


def test_a_missing_extra_says_how_to_install_it(written, monkeypatch):
    monkeypatch.setitem(sys.modules, "petab.v1", None)
    with refused("pip install petab"):
        cl.load_problem(written())


def test_functions_that_only_petab_has():
    expected = {
        "log(x0) + log(x0**2, 3)": math.log(3) + 2,
        "sign(1 - x0) * min(x0, 2)": -2,
        "arctan(x0) + sech(x0) + arccot(x0)": math.pi / 2 + 1 / math.cosh(3),
    }
    found = start_values(MODEL, [parse_formula(text) for text in expected])[0]
    np.testing.assert_allclose(found, list(expected.values()))
