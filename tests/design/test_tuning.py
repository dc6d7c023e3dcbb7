import pytest
from helpers import refused

import circuitlab as cl


@pytest.mark.parametrize(
    ("start", "targets", "vary"),
    [
        ({}, {"duration_B": 100}, ["omega"]),
        ({}, {"duration_A": 30, "duration_B": 90}, ["delta_M", "omega"]),
        ({}, {"scaled_duration_A": 1.8, "scaled_duration_B": 5}, ["mu_B", "omega"]),
        ({"mu_B": 2}, {"period": 150}, ["mu_B"]),
    ],
)
def test_tune(hal, start, targets, vary):
    tuned = cl.tune(hal.with_parameters(start), targets, vary=vary)
    metrics = cl.Phases().analyze(tuned).metrics()
    assert {name: metrics[name] for name in targets} == pytest.approx(targets, rel=1e-4)
    assert {
        name for name, value in hal.parameters.items() if tuned.parameters[name] != value
    } == set(vary)


def test_an_unreachable_target_gives_the_nearest_value(hal):
    with refused(r"nearest was duration_B = 70\.0\d+, at omega = 0\.005"):
        cl.tune(hal, {"duration_B": 100}, vary=["omega"], bounds={"omega": (0.005, 0.02)})
    with refused("Did you mean 'duration_B'"):
        cl.tune(hal, {"duration_b": 100}, vary=["omega"])
