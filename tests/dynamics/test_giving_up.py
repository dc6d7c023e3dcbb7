"""In a scan, a run that is getting nowhere ends early, and one that is getting somewhere does not."""

import numpy as np
import pytest
from helpers import forced_brusselator, hopf_oscillator, parse, roessler

import circuitlab as cl
from circuitlab.dynamics.cycles import find_cycles
from circuitlab.dynamics.signals import choose_signals
from circuitlab.simulation.driver import FIRINGS_PER_ODE_STEP, scope

LORENZ = parse(
    "x' = 10 * (y - x)\ny' = x * (r - z) - y\nz' = x * y - 8 / 3 * z", {"r": 28}, {"x": 1}
)


def watched(circuit, *, patient=False):
    with scope() as spending:
        found = find_cycles(
            circuit, choose_signals(circuit, (), None), {}, 1e-5, 10**6, patient=patient
        )
    return found, spending.spent / FIRINGS_PER_ODE_STEP


def doses(count):
    """Each dose is taken back, but only so many times."""
    return parse("0 -> X; u\nX -> 0 @ 1", {"u": 0}).with_events(
        cl.Event("mod(time, 4) < 1", {"u": "u + 1"}),
        *(cl.Event.at(2 + 4 * k, {"u": "u - 1"}) for k in range(count)),
    )


@pytest.mark.parametrize(
    ("circuit", "why"),
    [
        (LORENZ, "chaotic"),
        (roessler(5.7), "chaotic"),
        (forced_brusselator(0.08), "chaotic"),
        (parse("0 -> X; 2 + sin(time) + sin(sqrt(2) * time)\nX -> 0 @ 1"), "quasi-periodic"),
        (parse("X' = 1 + sin(time)\nY' = X - Y"), "drifts"),
        (doses(9), "'X' drifts"),
    ],
)
def test_what_gets_nowhere_is_given_up_within_a_twentieth_of_the_steps(circuit, why):
    found, steps = watched(circuit)
    assert (found.regime[0], why in found.reason[0], steps < 50_000) == ("undecided", True, True)


@pytest.mark.parametrize(
    "circuit",
    [
        *(roessler(c) for c in (3.5, 4.0, 4.15, 4.18, 5.2)),
        *(hopf_oscillator(growth) for growth in (-1e-3, 1e-3, 1e-4)),
        *(parse(f"X' = 1 + sin(time) - X / {slow}") for slow in (500, 2000, 4000)),
        LORENZ.with_parameters(r=18),
        cl.load("hal").with_parameters(mu_B=5 * 200 ** (1 / 29), omega=1e-3 * 1000 ** (3 / 29)),
    ],
)
def test_what_gets_somewhere_slowly_has_the_same_result_as_with_patience(circuit):
    brief, patient = watched(circuit)[0], watched(circuit, patient=True)[0]
    assert brief.regime[0] == patient.regime[0] != "undecided"
    np.testing.assert_array_equal(brief.final, patient.final)


def test_chaos_is_watched_until_an_input_ends_it():
    found, _ = watched(LORENZ.with_input("r", cl.Step(1000, 10)))
    assert found.regime[0] == "steady"
    assert found.measures["level"][0, 2] == pytest.approx(9, rel=1e-5)


def test_the_last_turn_of_a_schedule_is_no_cycle():
    assert cl.Phases("X", max_steps=5000).analyze(doses(9)).regime == "undecided"


def test_the_one_species_that_swings_is_found_among_many():
    still = "".join(f"0 <-> S{i} @ 1, 1\n" for i in range(40))
    circuit = parse(still + "0 -> X @ 1\nX -> Y @ 3\n2 X + Y -> 3 X @ 1\nX -> 0 @ 1")
    found, steps = watched(circuit)
    assert (found.period[0], steps < 3000) == (pytest.approx(7.1569, rel=1e-4), True)


def test_a_scan_says_that_it_gave_up_and_max_steps_makes_it_wait():
    sets = cl.Grid(r=[10, 28])
    brief = cl.scan(LORENZ, sets, cl.Phases("x"))
    patient = cl.scan(LORENZ, sets, cl.Phases("x", max_steps=100_000))
    assert list(brief["regime"]) == list(patient["regime"]) == ["steady", "undecided"]
    assert "give max_steps" in brief["reason"][1]
    assert "Lyapunov exponent" in patient["reason"][1]


@pytest.mark.slow
def test_no_set_around_hal_is_given_up(hal):
    assert set(cl.scan(hal, cl.Around(2, 1000, seed=1))["regime"]) == {"pulsing", "steady"}
