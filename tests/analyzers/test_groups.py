import numpy as np
import pytest
from helpers import Formula, parse, refused

import circuitlab as cl

LETTERS = parse("0 -> X @ a", dict(zip("abcdef", [1, 2, 0.5, 3, 10, 1], strict=True)))


def groups(expression, **settings):
    return cl.Groups(
        "value", analyzer=Formula(expression), **{"samples": 300, "seed": 1, **settings}
    ).analyze(LETTERS)


def test_beta_governs_the_b_phase_of_hal(hal):
    report = cl.Groups("scaled_duration_B", seed=1).analyze(hal)
    assert report.exponents == {"omega": 1, "mu_M": 1, "mu_A": 1, "mu_B": -1, "delta_M": -2}
    assert report.explained > 0.97 and report.enough and not report.second
    assert {"delta_A", "delta_B", "delta_AB", "lambda_AB", "mu_MA"} <= set(report.negligible)
    assert hal.value(report.formula) == pytest.approx(1.791, abs=1e-3)


@pytest.mark.parametrize(
    ("expression", "exponents"),
    [
        ("1 / (1 + a * b / c^2)", {"a": 1, "b": 1, "c": -2}),
        ("a * b^1.5", {"a": 2, "b": 3}),
        ("ln(a / c)", {"a": 1, "c": -1}),
        ("1 + ln(a * d^2 / 9)^2", {"a": 1, "d": 2}),
        ("-sqrt(e)", {"e": 1}),
    ],
)
def test_a_function_of_one_group(expression, exponents):
    report = groups(expression)
    assert report.exponents == exponents
    assert report.explained > 0.99
    assert set(report.negligible) == set("abcdef") - set(exponents)


def test_two_groups():
    report = groups("exp(ln(a * b / 2) * 0.7 + ln(6 * c / d)^2)", samples=500)
    assert not report.enough and "not enough" in str(report)
    assert report.explained_by_both > 0.98
    plane = [[each.get(name, 0) for name in "abcdef"] for each in (report.exponents, report.second)]
    assert np.linalg.matrix_rank([*plane, [1, 1, 0, 0, 0, 0], [0, 0, 1, -1, 0, 0]]) == 2
    assert report.negligible == ["e", "f"] and report.plot().has_data()


def test_what_has_no_group_is_not_explained_by_overfitting():
    report = groups("sin(1e6 * (a + b + c + d + e + f))", samples=100)
    assert report.explained < 0.15 and "far from enough" in str(report)


def test_no_metric_to_explain(hal):
    with refused("in every set"):
        groups("5 + 0 * a")
    with refused("Unknown numeric metric 'perod'"):
        cl.Groups("perod", samples=80).analyze(hal)
    with refused("Only 0 of the sets have period"):
        cl.Groups("period", samples=80).analyze(parse("0 -> X @ a\nX -> 0 @ 1", {"a": 1}))
