import math

import numpy as np
import pytest
from helpers import GOODWIN, hopf_oscillator, parse, refused, roessler

import circuitlab as cl
from circuitlab.dynamics.cycles import find_cycles
from circuitlab.dynamics.signals import choose_signals


@pytest.mark.parametrize(
    ("preset", "changes", "ta", "tb"),
    [
        ("default", {}, 2.0046, 2.1243),
        ("phase-diagram", {}, 1.3776, 2.1645),
        ("noisy-slow", {}, 1.0012, 19.234),
        ("noisy-fast", {}, 0.6719, 4.1378),
        ("low-beta", {}, 1.0762, 24.826),
        ("high-beta", {}, 1.6148, 2.2617),
        ("default", {"mu_B": 1 / 0.0075}, 1.6955, 3.8268),
        ("default", {"omega": 0.005}, 1.9323, 3.5030),
        ("default", {"mu_A": 1 / 0.1333}, 1.7673, 3.7634),
    ],
)
def test_hal_durations(preset, changes, ta, tb):
    report = cl.Phases().analyze(cl.load("HAL", preset).with_parameters(changes))
    assert report.regime == "pulsing"
    assert report.scaled_duration == pytest.approx({"A": ta, "B": tb}, rel=1e-4)


def test_periods_and_peaks(hal):
    report = cl.Phases().analyze(hal)
    assert [report.period, report.peak["A"], report.peak["B"]] == pytest.approx(
        [82.577, 617.9, 670.5], rel=1e-4
    )
    assert cl.Phases().analyze(cl.load("mfl")).duration == pytest.approx(
        {"A": 20.518, "B": 133.792}, rel=1e-4
    )
    assert cl.Phases().analyze(cl.load("vilar")).period == pytest.approx(25.56, abs=0.005)
    ring = cl.Phases().analyze(cl.load("repressilator"))
    assert list(ring.duration.values()) == pytest.approx([ring.period / 3] * 3, rel=1e-4)


@pytest.mark.parametrize(
    ("changes", "regime", "dominant"),
    [
        ({"mu_B": 15}, "steady", "A"),
        ({"omega": 0.12}, "steady", "A"),
        ({"mu_B": 16}, "pulsing", None),
        ({"omega": 0.1}, "pulsing", None),
        ({"mu_B": 570}, "pulsing", None),
        ({"mu_B": 580}, "steady", "B"),
    ],
)
def test_hard_cases(hal, changes, regime, dominant):
    report = cl.Phases().analyze(hal.with_parameters(changes))
    assert (report.regime, report.dominant) == (regime, dominant)
    if changes == {"mu_B": 570}:
        assert report.period == pytest.approx(1096, abs=0.5)


@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_the_unit_of_time_does_not_matter(hal, factor):
    scaled = hal.with_parameters({name: value * factor for name, value in hal.parameters.items()})
    assert cl.Phases().analyze(scaled).period * factor == pytest.approx(82.577, rel=1e-4)


@pytest.mark.parametrize(("mu", "start"), [(1, 0.1), (1e-3, 1), (0.05, 1e-14), (0.05, 0)])
def test_a_cycle_with_a_closed_form(mu, start):
    report = cl.Phases().analyze(hopf_oscillator(mu, start))
    assert report.duration == pytest.approx({"x": math.pi, "y": math.pi}, rel=1e-4)
    assert report.peak["x"] == pytest.approx(math.sqrt(mu), rel=1e-4)


@pytest.mark.parametrize(
    ("mu", "regimes"), [(-1e-2, ["steady"]), (-3e-4, ["steady"]), (-1e-5, ["steady", "undecided"])]
)
def test_a_slowly_dying_cycle_is_no_cycle(mu, regimes):
    assert cl.Phases().analyze(hopf_oscillator(mu).with_parameters(c=0)).regime in regimes


def test_a_conservative_cycle_is_sustained():
    volterra = parse("X -> 2 X @ 1\nX + Y -> 2 Y @ 1\nY -> 0 @ 1", initial={"X": 1.01, "Y": 1})
    report = cl.Phases().analyze(volterra)
    assert (report.regime, report.period) == ("oscillating", pytest.approx(2 * math.pi, rel=1e-4))


def test_oscillating_without_a_change_of_dominance():
    report = cl.Phases(["high", "y"]).analyze(hopf_oscillator(1).with_observables(high="x + 5"))
    assert (report.regime, report.dominant) == ("oscillating", "high")
    assert [report.period, report.peak["high"]] == pytest.approx([2 * math.pi, 6], rel=1e-4)


def test_pulses_of_one_species():
    assert cl.Phases("x").analyze(hopf_oscillator(1)).duration["x"] == pytest.approx(
        math.pi, rel=1e-4
    )
    metrics = cl.Phases("x", threshold=0.5).analyze(hopf_oscillator(1)).metrics()
    assert [metrics["duration_x"], metrics["interval"]] == pytest.approx(
        [2 * math.pi / 3, 4 * math.pi / 3], rel=1e-4
    )
    assert cl.Phases("x", threshold=2).analyze(hopf_oscillator(1)).regime == "oscillating"


@pytest.mark.parametrize(("c", "period"), [(2.5, 5.749), (3.5, 11.545), (5.7, None)])
def test_period_doubling_and_chaos(c, period):
    report = cl.Phases(max_steps=200_000).analyze(roessler(c))
    assert report.regime == ("oscillating" if period else "undecided")
    if period:
        run = cl.simulate(roessler(c), times=[3000, 3000 + report.period / 2, 3000 + report.period])
        assert report.period == pytest.approx(period, rel=1e-3)
        assert abs(run["x"][2] - run["x"][0]) < 1e-2 < abs(run["x"][1] - run["x"][0])


def test_sinks_and_constant_phase_species_do_not_confuse_it(hal):
    counted = hal.with_reactions("A -> A + Total @ 1")
    assert cl.Phases().analyze(counted).period == pytest.approx(82.577, rel=1e-4)
    assert cl.Phases().analyze(counted.evolve(phases=())).period == pytest.approx(82.577, rel=1e-4)
    level = hal.with_reactions("0 <-> L @ 300, 1")
    half = cl.Phases("A", threshold=300).analyze(hal).duration["A"]
    assert cl.Phases(["L", "A"]).analyze(level).duration["A"] == pytest.approx(half, rel=1e-4)


def test_it_waits_for_a_late_input(hal):
    for before in (5, 66):
        stepped = hal.with_parameters(mu_B=before).with_input("mu_B", cl.Step(20_000, 1 / 0.0075))
        assert cl.Phases().analyze(stepped).scaled_duration["B"] == pytest.approx(3.8268, rel=1e-4)


def test_driven_and_reset_cycles():
    follower = parse("X' = 50 * (u - X)", {"u": 0})
    report = cl.Phases("X").analyze(follower.with_input("u", cl.PulseTrain(5, 3, 10, 1)))
    assert [report.duration["X"], report.period] == pytest.approx([3, 10], rel=1e-4)
    assert (
        cl.Phases("X").analyze(follower.with_input("u", cl.PulseTrain(5, 3, 10, 1, 20))).regime
        == "steady"
    )
    sawtooth = cl.Phases("X").analyze(parse("X' = 1\nwhen X > 4: X = 0"))
    assert [sawtooth.duration["X"], sawtooth.period, sawtooth.peak["X"]] == pytest.approx(
        [2, 4, 4], rel=1e-6
    )


@pytest.mark.parametrize("order", [2, 3, 4])
@pytest.mark.parametrize("speed", [1, 1000])
def test_an_algebraic_tail_beside_a_conserved_total_is_steady(order, speed):
    text = f"{order} A -> 0 @ 1\nX + Y <-> C @ 3*k, 0.7*k\nC -> X + Y; k*C*A"
    circuit = cl.Circuit.parse(text, parameters={"k": speed}, initial={"A": 1, "X": 1, "Y": 1})
    report = cl.Phases(species=["X", "A"]).analyze(circuit)
    assert report.regime == "steady"
    assert report.level["X"] == pytest.approx(np.roots([3, 0.7, -0.7]).max(), rel=1e-3)


def test_a_closer_look_that_leads_nowhere_leaves_no_trace():
    text = (
        "2 A -> 0 @ 1\nA <-> B @ 1e4, 1e4\n2 B -> 2 B + W @ 1\nW -> 0 @ 1\n"
        "X + Y <-> C @ 1e6, 1e6\nX + A <-> F @ 1, 1"
    )
    circuit = parse(text, initial={"A": 1, "X": 1, "Y": 1})
    cycles = find_cycles(circuit, choose_signals(circuit, (), None), {}, 1e-5, 10**6)
    verdict = cycles.verdict(0)
    assert verdict.regime == "steady"
    assert verdict.level["X"] == pytest.approx((5**0.5 - 1) / 2, rel=1e-3)
    # Levels are judged against these peaks.
    assert cycles.extremes[0, circuit.species_names.index("A"), 2] == 1


@pytest.mark.filterwarnings("ignore:A concentration is negative")  # 1e-40 is below the error
@pytest.mark.parametrize("source", [1e-20, 1e-40])
def test_a_runaway_from_a_trace_is_not_steady(source):
    text = f"0 -> X @ {source}\nX -> 2 X @ 1e-3\nX + D -> D @ 100\nD -> 0 @ 1"
    report = cl.Phases().analyze(parse(text, initial={"X": 1, "D": 1}))
    assert (report.regime, "without bound" in report.reason) == ("failed", True)


def test_runaways():
    assert cl.Phases().analyze(parse("0 -> X @ 1")).regime == "undecided"
    report = cl.Phases().analyze(parse("X -> 2 X @ 1", initial={"X": 1}))
    assert (report.regime, "without bound" in report.reason) == ("failed", True)


def test_bad_settings(hal):
    with refused("Did you mean 'A'"):
        cl.Phases(["a", "B"]).analyze(hal)
    with refused("one species"):
        cl.Phases(threshold=3).analyze(hal)
    with refused("named species"):
        cl.Phases(method="ssa").analyze(hal.evolve(phases=()))
    with refused("Expected a Circuit"):
        cl.Phases().analyze("hal")


def test_a_counter_that_will_end_the_pulses_is_waited_for():
    text = "X' = k * (2 - X)\nwhen X > 1: X = 0, n = n + 1"
    ending = parse(f"{text}\nwhen n >= 20: k = 0", {"k": 1, "n": 0})
    assert cl.Phases("X").analyze(ending).regime == "steady"
    assert cl.Phases("X").analyze(parse(text, {"k": 1, "n": 0})).period == pytest.approx(
        np.log(2), rel=1e-5
    )
    wrapping = parse(
        text.replace("n + 1", "mod(n + 1, 10)"), {"k": "piecewise(0.1, n == 9, 1)", "n": 0}
    )
    assert cl.Phases("X").analyze(wrapping).period == pytest.approx(19 * np.log(2), rel=1e-5)


def test_a_dose_that_schedules_the_next_one_repeats():
    dosed = parse("X -> 0 @ 1\nwhen time >= due: X = X + 1, due = due + 3", {"due": 1})
    assert cl.Phases("X", max_steps=5000).analyze(dosed).period == pytest.approx(3)


@pytest.mark.parametrize("gate", ["mod(time, 200) < 40", "mod(time, 200) >= 160"])
def test_the_period_takes_in_every_input_that_acts(gate):
    circuit = parse(
        "0 -> X; a * b\nX -> 0 @ 1\n0 -> Y; a\nY -> 0 @ 1",
        {"a": 0, "b": f"piecewise(1, {gate}, 0)"},
    ).with_input("a", cl.PulseTrain(0, 1, 2, 1))
    assert cl.Phases("X").analyze(circuit).period == pytest.approx(200)
    assert cl.Phases("Y").analyze(circuit).period == pytest.approx(2)


@pytest.mark.parametrize(
    "law",
    [
        "(1 + tanh(time - 2e5)) / 2",
        "time^8 / (1e40 + time^8)",
    ],
)
def test_a_late_input_is_waited_for(law):
    report = cl.Phases("X").analyze(parse(f"0 -> X; 0.1 + {law}\nX -> 0 @ 1"))
    assert (report.regime, report.level["X"]) == ("steady", pytest.approx(1.1, rel=1e-4))


def test_a_threshold_just_under_the_peak():
    circle = parse("x' = x - y - x * (x^2 + y^2)\ny' = x + y - y * (x^2 + y^2)", initial={"x": 0.5})
    report = cl.Phases("x", threshold=0.9999, tolerance=1e-7).analyze(circle)
    assert report.duration["x"] == pytest.approx(2 * np.arccos(0.9999), rel=0.01)


def test_one_species_at_rest_dominates_nothing():
    assert cl.Phases("R").analyze(GOODWIN.with_parameters(n=1)).dominant is None


def test_a_cycle_without_named_phases_says_how_to_name_them():
    assert "--phases" in str(cl.Phases().analyze(GOODWIN))
    assert cl.Robustness(1.01, 4, 1, phases=["R"]).analyze(GOODWIN).shares["pulsing"] == 1
