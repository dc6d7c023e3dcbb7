import warnings

import pytest
from helpers import FinalCount, parse

import circuitlab as cl

BIRTHS = parse("0 <-> X @ k, d", {"k": 3, "d": 2, "off": 0})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cl.Phases(volume=100, seed=1), "seed, volume.*method='ssa'"),
        (lambda: cl.Phases(method="ssa", tolerance=1e-6), "tolerance"),
        (lambda: cl.Phases(margin=3).analyze(BIRTHS), "margin"),
        (lambda: cl.scan(BIRTHS, cl.Grid(k=[1, 2]), cl.Phases(margin=3)), "margin"),
        (lambda: cl.Phases(method="ssa").analyze(cl.simulate(BIRTHS, 9)), "method for a trace"),
        (lambda: cl.Sensitivity(samples=64, seed=1), "samples, seed"),
        (lambda: cl.Sensitivity(method="sobol", step=0.1), "step"),
        (lambda: cl.Robustness(phases="X", analyzer=cl.SteadyStates()), "phases"),
        (lambda: cl.Robustness(samples=2, parameters="off").analyze(BIRTHS), "off"),
    ],
)
def test_a_setting_without_effect_warns_once_at_the_users_line(call, message):
    with pytest.warns(UserWarning, match=message) as caught:
        call()
    assert [each.filename for each in caught] == [__file__]


def test_a_seed_that_is_filled_in_or_used_does_not():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        cl.scan(BIRTHS, cl.Around(samples=2, seed=1), cl.Sensitivity(cl.Phases()))
        cl.tune(BIRTHS, {"level_X": 2}, "k", analyzer=cl.Phases())
        cl.Sensitivity(FinalCount("X", 1), seed=1)
    assert caught == []
