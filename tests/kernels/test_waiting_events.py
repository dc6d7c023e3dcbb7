"""Events with a delay or a priority, against closed forms."""

import math

import numpy as np
import pytest
from helpers import assert_distributed, assert_poisson, parse, refused, ssa

import circuitlab as cl

RAMP = "0 -> X @ 1\n"
# X rises to 1 and for tau longer, and falls to 1/2 and for tau longer.
RELAY = "0 -> X @ u\nX -> 0 @ 1\nwhen X > 1 after tau: u = 0\nwhen X < 0.5 after tau: u = 2"


def relay_period(tau):
    top, bottom = 2 - math.exp(-tau), 0.5 * math.exp(-tau)
    return 2 * tau + math.log(top / 0.5) + math.log(2 - bottom)


@pytest.mark.parametrize(
    ("flags", "expected"),
    [({}, [0, 1]), ({"values_at_trigger": False}, [0, 3]), ({"persistent": False}, [0, 0])],
)
def test_what_a_waiting_event_assigns(flags, expected):
    event = cl.Event("1 < X < 2", {"seen": "X"}, after=2, **flags)
    run = cl.simulate(parse(RAMP, {"seen": 0}, events=[event]), times=[2.999, 3.001])
    np.testing.assert_allclose(run["seen"], expected)


@pytest.mark.parametrize("method", ["ode", "ssa", "hybrid"])
def test_any_number_wait_at_once_and_may_overtake_each_other(method):
    circuit = parse(
        "when mod(time, 1) < 0.5 and time < 300 after 1000 - 2 * time: last = time\n" + RAMP,
        {"last": -1},
    )
    own = {} if method == "ode" else {"seed": 1}
    run = cl.simulate(circuit, times=[700.5, 701.5, 900.5, 1000], method=method, **own)
    np.testing.assert_allclose(run["last"], [-1, 299, 100, 0])


@pytest.mark.parametrize("method", ["ssa", "hybrid"])
def test_a_waiting_event_is_exact_among_jumps(method):
    circuit = parse("0 -> X @ k\nwhen X >= 1 after 2: k = 0", {"k": 1.5})
    assert_poisson(ssa(circuit, times=[50], runs=2000, method=method)["X"][:, 0] - 1, 3)


def test_the_highest_priority_goes_first_as_it_stands_then():
    events = [
        cl.Event(
            f"time >= {3 - after}",
            {"n": f"10 * n + {digit}"},
            after=after or None,
            priority=priority,
            values_at_trigger=False,
        )
        for digit, after, priority in [
            (4, 0, None),
            (3, 1, 1),
            (2, 0, "n"),
            (1, 2, 5),
            (5, 0, None),
        ]
    ]
    circuit = parse(RAMP, {"n": 0}, events=events).with_parameters(n=0.5)
    assert cl.simulate(circuit, 4)["n"][-1] == 62345


def test_lots_are_drawn_among_equal_priorities():
    circuit = parse(RAMP + "".join(f"at 1 priority 7: n = {i}\n" for i in range(3)), {"n": 0})
    assert_distributed(ssa(circuit, times=[2], runs=900)["n"][:, 0], [1 / 3] * 3)


def test_the_period_of_a_relay_with_delay():
    circuit = parse(RELAY, {"u": 2, "tau": 1}, phases="X")
    table = cl.scan(circuit, cl.Grid(tau=np.linspace(0.1, 5, 9)), cl.Phases())
    np.testing.assert_allclose(table["period"], list(map(relay_period, table["tau"])), rtol=1e-4)


@pytest.mark.parametrize("trigger", ["X > 0.5", "time > 1e4"])
def test_nothing_is_steady_while_an_event_waits(trigger):
    circuit = parse(f"0 -> X @ u\nX -> 0 @ 1\nwhen {trigger} after 1e7: u = 3", {"u": 1})
    assert cl.Phases().analyze(circuit).level["X"] == pytest.approx(3)


@pytest.mark.parametrize("trigger", ["X > 0.7", "time > 3"])
def test_no_cycle_is_final_while_an_event_waits_that_ends_it(trigger):
    circuit = parse(
        f"{RELAY}\n0 -> Y @ 1\nwhen {trigger} after 300: tau = 2", {"u": 2, "tau": 1}, phases="X"
    )
    assert cl.Phases().analyze(circuit).period == pytest.approx(relay_period(2), rel=1e-4)


def test_a_response_waits_for_the_event_that_ends_it():
    circuit = parse(
        "0 -> X @ u * on\nX -> 0 @ 1\nwhen X > 0.5 after 1000: on = 0", {"u": 0, "on": 1}
    )
    response = cl.Response("X", input="u", to=1).analyze(circuit)
    assert response.regime == "pulse"
    assert response.width == pytest.approx(1000 + math.log(2), rel=1e-6)


def test_what_needs_the_whole_state_refuses_by_name():
    with refused("Cycle cannot treat a delay, and the event 'when X > 1 after tau"):
        cl.Cycle().analyze(parse(RELAY, {"u": 2, "tau": 1}))


@pytest.mark.parametrize("method", ["ode", "ssa"])
def test_a_negative_delay_names_its_event(method):
    with refused("delay of the event 'when X > 1 after 1 - 2 . X: X = 0' is negative"):
        cl.simulate(parse(RAMP + "when X > 1 after 1 - 2 * X: X = 0"), 100, method=method)
    with refused("cannot be negative"):
        cl.Event("X > 1", {}, after=-1)


@pytest.mark.parametrize("ending", ["yaml", "xml"])
def test_timing_survives_files_and_renaming(ending, tmp_path):
    text = RAMP + "when X > after priority priority after after: X = 0"
    circuit = parse(text, {"after": 1, "priority": 2}).renamed({"after": "tau"})
    assert circuit.events == (cl.Event("X > tau", {"X": 0}, after="tau", priority="priority"),)
    assert parse(str(circuit), circuit.parameters) == circuit
    cl.save(circuit, tmp_path / f"saved.{ending}")
    assert cl.load(tmp_path / f"saved.{ending}") == circuit
