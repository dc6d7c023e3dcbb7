"""A verdict rests on the stability of what the run is heading for."""

import math
import re

import numpy as np
import pytest
from helpers import forced_brusselator, hopf_oscillator, parse, roessler
from scipy import integrate

import circuitlab as cl

TOGGLE = parse(
    "0 -> U; a / (1 + V^2)\n0 -> V; a / (1 + U^2)\nU -> 0 @ 1\nV -> 0 @ 1", {"a": 10}, phases="U, V"
)


def brusselator(b):
    return parse("0 -> X @ 1\nX -> Y @ b\n2 X + Y -> 3 X @ 1\nX -> 0 @ 1", {"b": b})


@pytest.mark.parametrize(
    ("circuit", "exponent"),
    [
        (forced_brusselator(0.08), 0.012),
        (roessler(5.7), 0.0714),
        (
            parse(
                "x' = 10 * (y - x)\ny' = x * (28 - z) - y\nz' = x * y - 8 / 3 * z", initial={"x": 1}
            ),
            0.906,
        ),
    ],
)
def test_chaos_is_undecided_with_its_lyapunov_exponent(circuit, exponent):
    report = cl.Phases(max_steps=400_000).analyze(circuit)
    assert (report.regime, math.isnan(report.period)) == ("undecided", True)
    found = re.search(r"is chaotic.*Lyapunov exponent is (\S+) ± (\S+)", report.reason)
    assert float(found[1]) == pytest.approx(exponent, rel=0.2)


def test_two_rhythms_without_a_common_period_are_neither_a_cycle_nor_chaos():
    for text in (
        "0 -> X; 2 + sin(time) + sin(sqrt(2) * time)\nX -> 0 @ 1",
        "X' = 0.01 * sin(1.7 * time) + Y\nY' = (1 - X^2) * Y - X",
    ):
        report = cl.Phases("X", max_steps=100_000).analyze(parse(text, initial={"X": 1}))
        assert (report.regime, "does not show chaos" in report.reason) == ("undecided", True)


@pytest.mark.parametrize(
    ("law", "period"),
    [
        ("1 + sin(time)", 2 * math.pi),
        ("sin(time)^2", math.pi),
        ("2 + sin(time) + 0.01 * sin(time / 10)", 20 * math.pi),
        ("ceil(sin(pi * time / 12 + 0.001) / 2)", 24),
        ("(1 + sin(time)) * (2 - exp(-time / 500))", 2 * math.pi),
    ],
)
def test_a_forced_cycle_has_the_period_of_its_inputs_exactly(law, period):
    report = cl.Phases().analyze(parse(f"0 -> X; {law}\nX -> 0 @ 1"))
    assert (report.period, report.reason) == (pytest.approx(period, rel=1e-12), "")


def test_an_input_without_effect_leaves_the_cycle_free():
    circuit = hopf_oscillator(1).with_parameters(c="1 + 0 * sin(1.3 * time)")
    assert cl.Phases().analyze(circuit).period == pytest.approx(2 * math.pi, rel=1e-5)


def test_a_pulse_train_of_no_height_leaves_it_free_too():
    circuit = hopf_oscillator(1).with_input("mu", cl.PulseTrain(0, 1, 6.2, 1))
    report = cl.Phases().analyze(circuit)
    assert (report.period, report.reason) == (pytest.approx(2 * math.pi, rel=1e-5), "")


def test_a_late_smooth_input_is_waited_for_by_a_cycle_too():
    circuit = hopf_oscillator(1).with_parameters(mu="2.5 + 1.5 * tanh(time - 2000)")
    assert cl.Phases().analyze(circuit).peak["x"] == pytest.approx(2, rel=1e-4)


@pytest.mark.parametrize(("mu", "start"), [(1e-5, 1), (1e-5, 1e-5)])
def test_a_slow_approach_to_a_cycle_is_not_waited_out(mu, start):
    report = cl.Phases(max_steps=50_000).analyze(hopf_oscillator(mu, start))
    assert report.peak["x"] == pytest.approx(math.sqrt(mu), rel=1e-4)


@pytest.mark.parametrize(
    ("b", "regime"), [(2.0001, "oscillating"), (1.9999, "steady"), (2, "undecided")]
)
def test_either_side_of_a_hopf_point(b, regime):
    assert cl.Phases(max_steps=50_000).analyze(brusselator(b)).regime == regime


@pytest.mark.parametrize(("share", "radius"), [(0.99, 0), (1.01, 1)])
def test_newton_does_not_leap_over_an_unstable_cycle(share, radius):
    growth = "1e-3 * (r2 - 0.49) * (1 - r2)"
    circuit = parse(
        f"x' = x * g - y\ny' = y * g + x\nr2 := x^2 + y^2\ng := {growth}",
        initial={"x": 0.7 * share},
    )
    report = cl.Phases("x").analyze(circuit)
    assert np.fmax(report.peak["x"], report.level["x"]) == pytest.approx(radius, abs=1e-4)


def test_a_run_that_lies_on_an_unstable_cycle_is_nudged_off():
    """Two like clocks that push each other apart stay in step only from a like start."""
    clock = "x{0}' = x{0} * (1 - x{0}^2 - y{0}^2) - y{0} + 0.1 * (x{0} - x{1})\ny{0}' = y{0} * (1 - x{0}^2 - y{0}^2) + x{0} + 0.1 * (y{0} - y{1})"
    pair = parse(clock.format(1, 2) + "\n" + clock.format(2, 1), initial={"x1": 1, "x2": 1})
    report = cl.Phases("x1").analyze(pair)
    assert report.peak["x1"] == pytest.approx(math.sqrt(1.2), rel=1e-4)
    assert "unstable cycle" in report.reason


@pytest.mark.parametrize(("c", "turns"), [(2.83, 1), (2.835, 2), (3.835, 2), (3.84, 4)])
def test_the_period_next_to_a_doubling(c, turns):
    assert cl.Phases().analyze(roessler(c)).period == pytest.approx(5.78 * turns, rel=0.005)


def test_a_cycle_of_a_family_is_the_one_through_the_start():
    def rates(_, logs):
        return 1 - math.exp(logs[1]), math.exp(logs[0]) - 1

    exact = integrate.solve_ivp(
        rates,
        (0, 100),
        [math.log(60), 0],
        "DOP853",
        events=lambda _, logs: logs[1],
        rtol=1e-11,
        atol=1e-12,
    )
    report = cl.Phases().analyze(
        parse("X -> 2 X @ 1\nX + Y -> 2 Y @ 1\nY -> 0 @ 1", initial={"X": 60, "Y": 1})
    )
    assert report.period == pytest.approx(exact.t_events[0][2], rel=1e-4)
    assert "family" in report.reason


def test_two_pulses_in_a_period_are_reported_as_such():
    law = "piecewise(10, mod(time, 50) < 1, 0) + piecewise(6, 10 <= mod(time, 50) < 11, 0)"
    circuit, phases = parse(f"0 -> X; {law}\nX -> 0 @ 1"), cl.Phases("X")
    report = phases.analyze(circuit)
    assert (report.period, report.pulses_per_period, "2 pulses" in report.reason) == (50, 2, True)
    assert report.metrics()["interval"] == pytest.approx(24.126, abs=1e-3)
    assert (
        cl.scan(circuit, cl.Table({"X": [0]}), phases)["interval"] == report.metrics()["interval"]
    )
    for end in (1000, 1030):
        traced = phases.analyze(cl.simulate(circuit, end, points=100 * end + 1)).metrics()
        for name in ("duration_X", "interval", "period"):
            assert traced[name] == pytest.approx(report.metrics()[name], rel=0.003)


def test_a_faint_signal_is_timed_against_its_own_swing():
    report = cl.Phases("z").analyze(
        hopf_oscillator(1).evolve(
            species=[*hopf_oscillator(1).species, cl.Species("z", rate="1000 + x - z")]
        )
    )
    assert report.duration["z"] == pytest.approx(math.pi, rel=2e-5)


def test_phases_warns_as_simulate_does():
    with pytest.warns(UserWarning, match="'X' falls to -1"):
        cl.Phases("X").analyze(parse("X -> 0; 1 + X", initial={"X": 1}))
    with pytest.warns(UserWarning, match="mRna"):
        cl.Phases("P").analyze(parse("0 <-> mRNA @ 1, 1\nmRna -> mRna + P @ 1\nP -> 0 @ 1"))


def test_a_saddle_is_left_and_a_tie_has_no_winner():
    report = cl.Phases().analyze(TOGGLE)
    assert (report.dominant, "nudged" in report.reason) == ("U", True)
    assert report.level == pytest.approx({"U": 5 + math.sqrt(24), "V": 5 - math.sqrt(24)}, rel=1e-5)
    tie = cl.Phases().analyze(TOGGLE.with_parameters(a=1))
    assert (tie.regime, tie.dominant, tie.reason) == ("steady", None, "")


@pytest.mark.parametrize("text", ["X -> B @ 1\nX -> C @ 1", "X -> 0; sqrt(X)"])
def test_a_harmless_rest_is_not_called_unstable(text):
    report = cl.Phases().analyze(parse(text, initial={"X": 1}))
    assert (report.regime, report.reason, report.level["X"]) == ("steady", "", 0)


def test_a_slow_change_beside_a_fast_equilibrium_is_not_taken_for_rest():
    report = cl.Phases("X").analyze(
        parse("A <-> B @ 1e5, 1e5\n0 -> X; 1e-7 * A\nX -> 0 @ 1e-7", initial={"A": 2, "X": 3})
    )
    assert report.regime == "undecided" or report.level["X"] == pytest.approx(1, rel=0.01)


def test_drift_names_the_species():
    report = cl.Phases().analyze(parse("0 -> X @ 1\nA <-> B; X * A / (1 + X), B", initial={"A": 1}))
    assert (report.regime, "'X' is still drifting" in report.reason) == ("undecided", True)


@pytest.mark.parametrize("centre", [200, 300, 1000])
def test_a_cycle_waits_for_a_smooth_spike(centre):
    latch = f"0 -> S; 0.01 + 3 * S^2 / (1 + S^2) + 5 * exp(-((time - {centre}) / 3)^2)\nS -> 0 @ 1\nX -> 0; S * X"
    assert cl.Phases("X").analyze(brusselator(3).with_reactions(latch)).regime == "steady"


def test_an_input_that_is_quiet_for_many_turns_still_counts():
    report = cl.Phases("X", max_steps=300_000).analyze(
        brusselator(3).with_reactions("X -> 0; 3 * X * sin(pi * time / 300)^20")
    )
    assert report.regime == "undecided" or report.period % 300 == pytest.approx(0, abs=1e-6)


def test_inputs_may_set_a_period_of_many_swings():
    report = cl.Phases("X").analyze(
        parse("0 -> X; 1 + sin(2 * pi * time) + piecewise(1, mod(time, 70) < 1, 0)\nX -> 0 @ 1")
    )
    assert report.period == pytest.approx(70, rel=1e-12)


@pytest.mark.parametrize(
    ("factor", "period"),
    [("1 + sin(time)", 2 * math.pi), ("piecewise(1, mod(time, 24) < 12, 0)", 24)],
)
def test_an_observable_pulses_while_the_species_rest(factor, period):
    report = cl.Phases("O").analyze(parse(f"0 <-> X @ 1, 1\nO := X * ({factor})"))
    assert [report.period, report.duration["O"]] == pytest.approx([period, period / 2], rel=1e-4)


def test_a_brief_phase_of_dominance():
    report = cl.Phases("X, Z").analyze(
        parse("0 -> X; 1 + sin(time)\nX -> 0 @ 1\n0 <-> Z @ 1.704, 1")
    )
    assert report.duration["X"] == pytest.approx(2 * math.acos(0.704 * math.sqrt(2)), rel=2e-3)
    ramp = parse("0 -> X @ 1\nwhen X > 100: X = 0\nA := 50 - X\nB := X - 50\nC := 2 + 0 * X")
    assert cl.Phases("A, B, C").analyze(ramp).duration == pytest.approx({"A": 48, "B": 48, "C": 4})


def test_prey_that_falls_very_low_still_cycles():
    circuit = parse(
        "X -> 2 X; X - X^2 / 30\nX -> Y; X * Y / (1 + X)\nY -> 0 @ 0.5", initial={"X": 1, "Y": 1}
    )
    assert cl.Phases("X").analyze(circuit).period == pytest.approx(109.05876, rel=1e-5)


def test_an_absent_competitor_is_not_nudged_below_zero():
    report = cl.Phases().analyze(
        parse("x' = x * (1 - x - 2 * y)\ny' = y * (1 - y - 0.5 * x)", initial={"x": 0.5})
    )
    assert (report.level, "absent" in report.reason) == (pytest.approx({"x": 1, "y": 0}), True)


def test_a_loop_that_dies_out_after_its_stimulus_is_steady():
    text = """0 -> N; 0.5 * u * (1 - N)
        N -> 0; 2 * I * N / (0.05 + N)
        0 -> M; N^4 / (0.5^4 + N^4)
        M -> 0 @ 0.1
        M -> M + I @ 0.3
        I -> 0 @ 0.1
        at 50: u = 1
        at 410: u = 0"""
    report = cl.Phases("N").analyze(parse(text, {"u": 0}))
    assert (report.regime, report.level["N"]) == ("steady", 0)


def test_a_period_of_several_swings_is_printed_as_one_without_named_phases():
    assert "x has 2 pulses in a period" in str(cl.Phases().analyze(roessler(3.5)))
