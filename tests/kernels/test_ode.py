import math

import numpy as np
import pytest
from helpers import parse, refused
from scipy import integrate, linalg

import circuitlab as cl
from circuitlab.compiler.deterministic import equations_of
from circuitlab.compiler.layout import layout_of
from circuitlab.kernels.jobs import Accuracy, Jobs
from circuitlab.simulation.driver import run_ode


def test_order_of_convergence_is_five_at_steps_and_between_them():
    circuit = parse("2 A -> B @ 1\nx' = -3 * x^2 * cos(time)", initial={"A": 1, "x": 1})
    equations, errors = equations_of(circuit), []
    for steps in (32, 64, 128):
        times = np.array([0.5 + 0.3 / steps, 1])
        jobs = Jobs(equations.network, layout_of(circuit).start(circuit), times)
        run_ode(equations, jobs, Accuracy(1e-6, fixed_step=1 / steps))
        errors.append(jobs.values[0, [0, 2]] - [1 / (1 + 2 * times), 1 / (1 + 3 * np.sin(times))])
    orders = np.log2(np.abs(np.divide(errors[:-1], errors[1:])))
    assert ((orders > 4.7) & (orders < 5.3)).all()


def test_mass_action_convention():
    assert cl.simulate(parse("2 A -> B @ 1", initial={"A": 1}), 1)["A"][-1] == pytest.approx(
        1 / 3, rel=1e-8
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "end"), [("hal", 120), ("mfl", 200), ("vilar", 30), ("repressilator", 400)]
)
def test_agrees_with_scipy(name, end):
    circuit = cl.load(name)
    ours, theirs = cl.simulate(circuit, end), cl.simulate(circuit, end, method="LSODA", rtol=1e-10)
    for species in circuit.species_names:
        np.testing.assert_allclose(
            ours[species], theirs[species], atol=1e-6 * theirs[species].max()
        )


def test_hal_against_its_equations_written_by_hand(hal):
    k = hal.parameters

    def rates(_, y):
        g, m, a, b, ab = y
        gene = k["omega"] * (1 - g) - k["alpha"] * g * a
        dimer = k["gamma_AB"] * a * b - k["lambda_AB"] * ab
        mrna = k["mu_M"] * g + k["mu_MA"] * (1 - g) - k["delta_M"] * m
        return (
            gene,
            mrna,
            k["mu_A"] * m - k["delta_A"] * a - dimer + gene,
            k["mu_B"] - k["delta_B"] * b - dimer,
            dimer - k["delta_AB"] * ab,
        )

    run = cl.simulate(hal, 200, points=21)
    expected = integrate.solve_ivp(
        rates, (0, 200), [1, 0, 0, 0, 0], "LSODA", run.time, rtol=1e-11, atol=1e-13
    )
    np.testing.assert_allclose(
        [run[name] for name in ("G", "M", "A", "B", "AB")], expected.y, rtol=1e-5
    )


def test_robertson():
    circuit = parse("A -> B @ 0.04\n2 B -> B + C @ 3e7\nB + C -> A + C @ 1e4", initial={"A": 1})
    run = cl.simulate(circuit, times=[1e11], atol=1e-22)
    # The reference solution of the Bari test set for initial value problems.
    assert [run["A"][0], run["B"][0]] == pytest.approx(
        [2.083340149701255e-8, 8.333360770334713e-14], rel=1e-5
    )


@pytest.mark.parametrize("unit", [1e-15, 1, 1e12])
def test_accuracy_does_not_depend_on_units(unit):
    run = cl.simulate(parse("0 -> A @ k\nA -> 0 @ 1", {"k": unit}), 5)
    np.testing.assert_allclose(run["A"] / unit, 1 - np.exp(-run.time), rtol=1e-6)


def test_a_stiff_species_follows_a_smooth_input_between_steps():
    run = cl.simulate(parse("x' = 1e7 * (sin(time) - x) + cos(time)"), 30)
    np.testing.assert_allclose(run["x"], np.sin(run.time), atol=1e-6)


def test_roots_at_zero():
    run = cl.simulate(parse("A -> B; sqrt(A)\n0 -> C; B^0.7", initial={"A": 1}), 4)
    np.testing.assert_allclose(run["A"], np.maximum(1 - run.time / 2, 0) ** 2, atol=1e-6)


def test_a_pivot_of_zero_is_survived():
    run = cl.simulate(parse("x' = 50 * x - 200 * y\ny' = 200 * x - 60 * y + 1"), 100, rtol=1e-4)
    assert [run["x"][-1], run["y"][-1]] == pytest.approx([-200 / 37000, -50 / 37000], rel=1e-6)


def test_a_sparse_network_with_fill_in():
    generator = np.random.default_rng(1)
    links = [
        f"X{i} -> X{j} @ {10 ** generator.uniform(-2, 3)}"
        for i in range(60)
        for j in generator.choice(60, 3)
    ]
    circuit = parse("\n".join(links), initial={"X0": 1})
    exact = (
        linalg.expm(circuit.jacobian()(0, circuit.initial_state()) * 2) @ circuit.initial_state()
    )
    run = cl.simulate(circuit, 2, points=2)
    np.testing.assert_allclose(
        [run[name][-1] for name in circuit.species_names], exact, rtol=1e-6, atol=1e-12
    )


BRIEF = {
    "input": parse("X' = u - 0.1 * X", {"u": 0}).with_input("u", cl.Pulse(50, 0.1, 100)),
    "piecewise": parse("X' = piecewise(100, 50 <= time < 50.1, 0) - 0.1 * X"),
    "absolute": parse("X' = 100 * (abs(time - 50.05) < 0.05) - 0.1 * X"),
    "square": parse("X' = 100 * ((time - 50.05)^2 < 0.0025) - 0.1 * X"),
    "events": parse("X' = u - 0.1 * X\nat 50: u = 100\nat 50.1: u = 0", {"u": 0}),
    "state": parse("X' = 100 * (50 <= z < 50.1) - 0.1 * X\nz' = 1"),
}


@pytest.mark.parametrize("form", BRIEF)
@pytest.mark.parametrize("times", [[50.1, 60], [0, 25, 50, 50.1, 60], np.linspace(0, 60, 601)])
def test_a_brief_input_is_never_missed(form, times):
    run, peak = cl.simulate(BRIEF[form], times=times), 1000 * (1 - math.exp(-0.01))
    assert [run["X"].max(), run["X"][-1]] == pytest.approx([peak, peak * math.exp(-0.99)], rel=1e-7)


def test_a_narrow_smooth_input_is_never_missed():
    run = cl.simulate(parse("X' = exp(-((time - 637) / 0.01)^2)"), 1000, points=2)
    assert run["X"][-1] == pytest.approx(0.01 * math.sqrt(math.pi), rel=1e-6)


@pytest.mark.parametrize("points", [3, 301])
def test_events_between_output_points(points):
    circuit = parse("0 -> X @ k\nat 1.05: k = 1\nat 1.15: k = 0", {"k": 0})
    assert cl.simulate(circuit, 3, points=points)["X"][-1] == pytest.approx(0.1, rel=1e-12)


@pytest.mark.parametrize(("count", "total"), [(None, 100), (7, 7)])
def test_pulse_trains(count, total):
    circuit = parse("0 -> X @ k", {"k": 0}).with_input(
        "k", cl.PulseTrain(0.1, 0.001, 0.3, 1000, count)
    )
    assert cl.simulate(circuit, 30, points=2)["X"][-1] == pytest.approx(total, rel=1e-9)


def test_an_event_on_the_state_is_located():
    circuit = parse(
        "X -> 0 @ 1\nwhen X < 0.5: X = 1, n = n + 1, last = time", {"n": 0, "last": 0}, {"X": 1}
    )
    run = cl.simulate(circuit, 10, points=2)
    assert (run["n"][-1], run["last"][-1]) == (14, pytest.approx(14 * math.log(2), rel=1e-7))


def test_events_at_the_ends_and_in_cascades():
    circuit = parse("X' = 0\nat 0: X = 1\nat 2: X = 5\nwhen X > 4: a = b, b = a", {"a": 1, "b": 2})
    run = cl.simulate(circuit.with_observables(twice="2 * a"), 2, points=3)
    assert (list(run["X"]), list(run["twice"]), list(run["b"])) == ([1, 1, 5], [2, 2, 4], [2, 2, 1])
    quiet = parse("X' = 1").with_events(cl.Event("X >= 0", {"X": 9}, at_start=False))
    assert cl.simulate(quiet, 1)["X"][-1] == pytest.approx(1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2 X -> 3 X @ 1", "'X' has grown without bound"),
        ("X -> 2 X @ 100", "'X' has grown without bound"),
        ("X' = 1 / (X - 1)", "rate of change of 'X'"),
        ("X' = sqrt(2 - time)", "At time 2 the integration failed"),
        ("X' = piecewise(-1, X > 0, 1)", "back and forth"),
        ("X' = 0\nwhen X > 0: X = -1\nwhen X < 0: X = 1", "without end"),
        ("X -> 0 @ ln(0.5)", "rate constant"),
    ],
)
def test_failures_are_errors(text, message):
    with refused(message):
        cl.simulate(parse(text, initial={"X": 1}), 10)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "how long"),
        ({"end": -1}, "end time"),
        ({"times": [2, 1]}, "rising order"),
        ({"end": 1, "method": "gillespie"}, "Unknown method"),
        ({"end": 1, "runs": 5}, "only to method='ssa'"),
        ({"end": 1, "points": 10**10}, "limit"),
        ({"end": 1, "method": "ssa", "runs": 10**8}, "limit"),
        ({"end": 1, "method": "ssa", "seed": -1}, "seed"),
        ({"end": 100, "max_steps": 5}, "max_steps"),
    ],
)
def test_bad_arguments(hal, options, message):
    with refused(message):
        cl.simulate(hal, **options)


@pytest.mark.parametrize("k", [1e4, 1e9])
def test_a_fast_follower_is_right_between_steps(k, width):
    circuit = parse(
        "0 -> X @ 1\n0 -> Y; k * X^4 / (50^4 + X^4)\nY -> 0 @ k\nwhen Y > 0.5: at_half = time",
        {"k": k, "at_half": 0},
    )
    run = cl.simulate(circuit, 200)
    lagged = run.time - 1 / k
    np.testing.assert_allclose(run["Y"], lagged**4 / (50**4 + lagged**4), atol=2e-7)
    assert run["at_half"][-1] == pytest.approx(50 + 1 / k, abs=2e-5)


@pytest.mark.parametrize(
    ("law", "total"),
    [
        ("1 + 0.09 * exp(-((time - 370) / 5)^2)", 1000 + 0.45 * math.sqrt(math.pi)),
        ("time + 100 * exp(-(time - 370)^2)", 500_000 + 100 * math.sqrt(math.pi)),
        ("exp(-G * (time - 370)^2)", math.sqrt(math.pi)),
        ("G / (1 + ((time - 370) / 0.01)^4)", 0.01 * math.pi / math.sqrt(2)),
        ("1 + 0.01 * tanh(time - 370) - 0.01 * tanh(time - 371)", 1000.02),
        ("1 + (time - time) + (sin(time)^2 + cos(time)^2)", 2000),
    ],
)
def test_a_smooth_spike_is_found_whatever_it_rides_on(law, total):
    run = cl.simulate(parse(f"G -> G + X; {law}", initial={"G": 1, "X": 1}), 1000)
    assert run["X"][-1] == pytest.approx(1 + total, rel=1e-7)
    assert run.steps < 100_000


@pytest.mark.parametrize("law", ["(I * Y)^0.8", "sqrt(I * Y)", "1 / (1 + (1 / (I * Y))^2)"])
def test_an_absent_inducer_leaves_the_jacobian_whole(law):
    circuit = parse(f"0 -> Y; {law}\n0 <-> Y @ 1, 1e5", {"I": 0}, {"Y": 5})
    assert circuit.jacobian()(0, [5]) == -1e5
    assert cl.simulate(circuit, 1000, max_steps=2000)["Y"][-1] == pytest.approx(1e-5)
