"""The ODE with delays, against closed forms and the method of steps."""

from math import factorial

import numpy as np
import pytest
from helpers import delayed_course, parse, refused

import circuitlab as cl

HES1 = parse("M' = 1 / (1 + (delay(P, tau) / 100)^5) - 0.03 * M\nP' = M - 0.03 * P", {"tau": 25})


def last(circuit, name, end, **options):
    return cl.simulate(circuit, end, points=2, **options)[name][-1]


def by_steps(rates, start, tau, turns):
    return delayed_course(rates, start, tau, turns)(tau * turns)


def test_a_polynomial_solution_is_exact_since_steps_end_on_its_joints():
    run = cl.simulate(parse("x' = -delay(x, 1)", initial={"x": 1}), 4, points=5, rtol=1e-4)
    np.testing.assert_allclose(run["x"], [1, 0, -1 / 2, -1 / 6, 5 / 24], atol=1e-12)


def test_hes1():
    assert last(HES1, "M", 500) == pytest.approx(9.559452, rel=1e-7)


@pytest.mark.parametrize("tau", [0.5, 4, 60])
@pytest.mark.parametrize("rtol", [1e-5, 1e-9])
def test_the_error_follows_the_tolerance(tau, rtol):
    def rates(now, then):
        return [1 / (1 + (then[1] / 100) ** 5) - 0.03 * now[0], now[0] - 0.03 * now[1]]

    turns = round(60 / tau) + 2
    found = last(HES1.with_parameters(tau=tau), "P", turns * tau, rtol=rtol)
    assert found == pytest.approx(by_steps(rates, [0.0, 0.0], tau, turns)[1], rel=10 * rtol)


@pytest.mark.parametrize("tau", [0, 1e-9, 1e-3])
def test_a_short_delay_does_not_limit_the_step(tau):
    """Stiff, too: x follows cos(time) by 1e-3 less the delay, to first order."""
    circuit = parse("x' = -500 * (delay(x, tau) - cos(time))", {"tau": tau}, {"x": 1})
    run = cl.simulate(circuit, 30, points=2)
    exact = (np.exp(30j) * 500 / (1j + 500 * np.exp(-1j * tau))).real
    assert run["x"][-1] == pytest.approx(exact, abs=1e-7)
    assert run.steps < 5000


def test_steps_grow_without_limit_at_rest():
    run = cl.simulate(HES1.with_parameters(tau=10), 1e9, points=2)
    assert (run["M"][-1], run.steps < 1000) == (pytest.approx(4.377476, rel=1e-6), True)


def test_a_delay_that_grows_with_time():
    exact = sum(3**n / factorial(n) / 2 ** (n * (n - 1) / 2) for n in range(30))
    found = last(parse("x' = delay(x, time / 2)", initial={"x": 1}), "x", 3)
    assert found == pytest.approx(exact, rel=1e-7)


def test_a_delay_that_follows_the_state():
    """x = time, so the lag is x / 4 and y' = (3 time / 4)^2."""
    assert last(parse("x' = 1\ny' = delay(x^2, x / 4)"), "y", 4) == pytest.approx(12)


def test_a_delay_that_an_event_changes():
    circuit = parse("x' = 1\ny' = delay(x, tau)\nat 5: tau = 4", {"tau": 1})
    assert last(circuit, "y", 6) == pytest.approx(4**2 / 2 + 1.5)


def test_a_brief_past_is_not_stepped_over():
    circuit = parse("x' = -2e4 * (time - 5) * exp(-1e4 * (time - 5)^2)\ny' = delay(x, 300)")
    assert last(circuit, "y", 1000) == pytest.approx(np.sqrt(np.pi) / 100, rel=1e-4)


def test_jumps_and_conditions_come_back_on_time():
    circuit = parse(
        """
        x' = 0
        y' = delay(x, 0.3)
        z' = piecewise(1, delay(y, 0.2) > 0.3, 0)
        w' = 0
        at 0.1: x = 1
        at 0.7: x = 0
        when delay(delay(x, 0.1), 0.2) > 0.5: w = time
        """
    )
    run = cl.simulate(circuit, 3, points=2)
    assert [run[name][-1] for name in "yzw"] == pytest.approx([0.6, 2.1, 0.4], abs=1e-10)


def test_parameters_and_inputs_have_a_past():
    circuit = parse("x' = delay(k, 2)\ny' = delay(u, 2)\nat 1: k = 3", {"k": 1, "u": 0})
    run = cl.simulate(circuit.with_input("u", cl.Pulse(0, 1e-3, 1e3)), times=[1.9, 5])
    assert [*run["x"], *run["y"]] == pytest.approx([1.9, 9, 0, 1])


def test_an_initial_formula_of_the_time_is_the_history():
    circuit = parse("x' = -delay(x, pi / 2)", initial={"x": "sin(time)"})
    run = cl.simulate(circuit, 20)
    np.testing.assert_allclose(run["x"], np.sin(run.time), atol=1e-6)


def test_delayed_observables_and_rates_are_recorded(tmp_path):
    circuit = parse("X -> 0 @ 1\nr: 0 -> Y; delay(X, 2)\nboth := r + delay(X, 1)", initial={"X": 1})
    cl.simulate(circuit, 5, points=11).save(tmp_path / "run.npz")
    run = cl.load_result(tmp_path / "run.npz")
    late, later = (np.exp(-np.maximum(run.time - lag, 0)) for lag in (1, 2))
    np.testing.assert_allclose([run["r"], run["both"]], [later, late + later], rtol=1e-7)
    assert run.names.count("both") == 1


def test_many_lags():
    lags = np.sqrt(np.arange(2, 42)).tolist()
    circuit = parse("x' = 1\ny' = " + " + ".join(f"delay(x, {lag})" for lag in lags))
    run = cl.simulate(circuit, 50, points=2)
    assert run["y"][-1] == pytest.approx(sum((50 - lag) ** 2 / 2 for lag in lags))


def test_after_loses_at_once_and_gains_later():
    circuit = parse("A + E -> B + E @ 1 after tau", {"tau": 2}, {"A": 1, "E": 1})
    run = cl.simulate(circuit, 6, points=13)
    np.testing.assert_allclose(run["A"], np.exp(-run.time), rtol=1e-7)
    np.testing.assert_allclose(run["B"], 1 - np.exp(-np.maximum(run.time - 2, 0)), atol=1e-7)
    assert (run["E"] == 1).all()
    assert [str(total) for total in circuit.conserved_totals()] == ["E = 1"]


@pytest.mark.slow
def test_only_the_past_that_is_needed_is_kept():
    resource = pytest.importorskip("resource")
    last(HES1, "M", 1e4)
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    assert cl.simulate(HES1, 4e6, points=2).steps > 2e6  # 112 MB if all were kept
    assert resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before < 20_000


def test_a_negative_delay_is_named():
    with refused("cannot be negative"):
        parse("x' = delay(x, -1)")
    with refused("cannot be negative"):
        parse("0 -> X @ 1 after -1")
    with refused("delay 'tau' is -2"):
        cl.simulate(HES1.with_parameters(tau=-2), 1)
    with refused("delay 'tau' is -2"):
        cl.simulate(parse("0 -> X @ 1 after tau", {"tau": -2}), 1, method="ssa")
    with refused("delay turns negative"):
        cl.simulate(parse("x' = delay(x, 1 - time)", initial={"x": 1}), 5)


@pytest.mark.parametrize("circuit", [HES1, cl.load("hes1")], ids=["delay", "after"])
@pytest.mark.parametrize(
    "use",
    [
        cl.Circuit.rhs,
        cl.Circuit.jacobian,
        cl.Cycle().analyze,
        lambda c: cl.simulate(c, 1, method="LSODA"),
    ],
)
def test_what_cannot_treat_a_delay_says_where_it_is(circuit, use):
    with refused("cannot treat a delay, and the .*M"):
        use(circuit)
