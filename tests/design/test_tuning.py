import pytest
from helpers import parse, refused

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


@pytest.mark.slow
def test_an_unreachable_target_gives_the_nearest_value(hal):
    with refused(r"nearest was duration_B = 70\.0\d+, at omega = 0\.005"):
        cl.tune(hal, {"duration_B": 100}, vary=["omega"], bounds={"omega": (0.005, 0.02)})
    with refused("Did you mean 'duration_B'"):
        cl.tune(hal, {"duration_b": 100}, vary=["omega"])


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_a_noisy_target_is_met_only_to_within_noise(seed):
    gene = parse("OFF <-> ON @ on, 1", {"on": 0.1}, {"OFF": 1})
    noisy = cl.Phases("ON, OFF", method="ssa", pulses=100, margin=0.5, seed=seed)
    with pytest.warns(UserWarning, match="only to within noise.*±"):
        tuned = cl.tune(gene, {"period": 51}, "on", analyzer=noisy)
    assert tuned.value("on") == pytest.approx(0.02, rel=0.1)
    with refused(r"nearest was period = \S+ ±"):
        cl.tune(gene, {"period": 51}, bounds={"on": (0.05, 1)}, analyzer=noisy)
