import warnings

import pytest
from helpers import FinalCount, parse, refused

import circuitlab as cl

LEAKY = parse(
    "0 -> X @ k\n0 -> X @ leak\n0 -> X @ 1\nX -> 0 @ 1\nX -> X + R @ 1\nR -> 0 @ 1\nboth := X + R\ntwice := 2 * X",
    {"k": 100, "leak": 3},
    phases="X",
    presets={"high": {"k": 200, "leak": 6}},
)


def test_hal_comes_down_to_the_papers_reduced_model(hal):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        report = cl.Reduction(tolerance=0.05).analyze(hal)
    left = "G -> G + M, M -> 0, M -> M + A, 0 -> B, G + A -> GA, GA -> G + A, A + B -> 0"
    assert [r.equation for r in report.circuit.reactions] == left.split(", ")
    assert {r.rate for r in report.dropped} == {
        "lambda_AB",
        "delta_AB",
        "mu_MA",
        "delta_A",
        "delta_B",
    }
    assert "AB" not in report.circuit.species_names and len(report.circuit.parameters) == 7
    whole, reduced = (cl.Phases().analyze(each).duration for each in (hal, report.circuit))
    assert report.error == pytest.approx(max(abs(reduced[k] / whole[k] - 1) for k in "AB"))
    assert report.error == pytest.approx(0.024, abs=5e-4)


@pytest.mark.parametrize(
    ("tolerance", "errors"), [(1e-3, [0]), (0.02, [0, 1 / 104]), (0.05, [0, 1 / 104, 4 / 104])]
)
def test_each_step_has_its_cost(tolerance, errors):
    report = cl.Reduction(tolerance=tolerance).analyze(LEAKY)
    assert [step.error for step in report.steps] == pytest.approx(errors, abs=1e-6)
    assert (report.steps[0].species, list(report.circuit.observables)) == (["R"], ["twice"])
    assert report.circuit.with_preset("high").parameters["k"] == 200


def test_over_a_range_less_can_go():
    report = cl.Reduction(factor=3, seed=1).analyze(LEAKY)
    assert "leak" in report.circuit.parameters and len(report.circuit.reactions) == 3
    assert 0.015 < report.fresh_error < 0.03


def test_reactions_that_only_go_together():
    circuit = parse("0 -> X @ 1\nX -> 0 @ 1\nX <-> Y @ 50, 2", phases="X")
    assert [r.equation for r in cl.Reduction().analyze(circuit).circuit.reactions] == [
        "0 -> X",
        "X -> 0",
    ]


def test_what_an_analyzer_reads_stays():
    assert (
        "R"
        in cl.Reduction("steady_R", analyzer=cl.SteadyStates()).analyze(LEAKY).circuit.species_names
    )
    assert (
        "R"
        in cl.Reduction(analyzer=FinalCount("R", 20), tolerance=0.01, seed=1)
        .analyze(LEAKY)
        .circuit.species_names
    )


def test_a_metric_that_the_circuit_lacks():
    with refused("no period to keep: steady"):
        cl.Reduction("period").analyze(LEAKY)
    with refused("Unknown numeric metric"):
        cl.Reduction("levle_X").analyze(LEAKY)
