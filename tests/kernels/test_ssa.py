import math
import tracemalloc

import numpy as np
import pytest
from helpers import assert_distributed, assert_poisson, parse, refused, ssa
from scipy import linalg, stats

import circuitlab as cl
from circuitlab import _ssa
from circuitlab.compiler import stochastic
from circuitlab.simulation.seeds import generator_states


@pytest.fixture(params=["lanes", "tree"])
def selection(request, monkeypatch):
    """Small circuits are made to take the path of large ones too."""
    monkeypatch.setattr(stochastic, "TREE_ABOVE", 64 if request.param == "lanes" else -1)


pytestmark = pytest.mark.usefixtures("selection")


def plain_gillespie(circuit, times, words):
    """The direct method as a textbook has it, on the kernel's stream of random numbers."""
    state, mask = list(map(int, words)), 2**64 - 1

    def draw():
        a, b, c, d = state
        state[:] = (
            a ^ b ^ d,
            a ^ b ^ c,
            (a ^ c ^ (b << 17)) & mask,
            ((b ^ d) << 45 | (b ^ d) >> 19) & mask,
        )
        return (((a + d) & mask) >> 12) / 2**52

    counts, now, rows = {k: int(v) for k, v in circuit.initial.items()}, 0.0, []
    while True:
        rates = [
            circuit.value(r.rate)
            * math.prod(math.perm(counts[s], int(n)) for s, n in r.reactants.items())
            for r in circuit.reactions
        ]
        now -= math.log(1 - draw()) / sum(rates)
        rows += [list(counts.values())] * (np.searchsorted(times, now) - len(rows))
        if len(rows) == len(times):
            return np.array(rows)
        fired = circuit.reactions[np.searchsorted(np.cumsum(rates), draw() * sum(rates), "right")]
        for name in counts:
            counts[name] += int(fired.products.get(name, 0) - fired.reactants.get(name, 0))


def test_path_is_that_of_the_plain_algorithm():
    circuit = parse(
        "0 -> A @ 9\n2 A <-> B @ 0.3, 1\nA + B -> 3 C @ 0.2\n3 C -> A @ 0.01\nC -> 0 @ 1"
    )
    run = ssa(circuit, 10, points=41, runs=3, seed=7)
    expected = plain_gillespie(circuit, run.time, generator_states(7, 2, 1)[0])
    np.testing.assert_array_equal(np.array([run[name][2] for name in "ABC"]).T, expected)


def master_equation(jumps, size, start, time):
    """The distribution of one count, given (change, rate as a function of the count) pairs."""
    generator = np.zeros((size, size))
    for n in range(size):
        for change, rate in jumps:
            if 0 <= n + change < size:
                generator[[n + change, n], n] += rate(n), -rate(n)
    return linalg.expm(generator * time)[:, start]


@pytest.mark.parametrize(
    ("text", "volume", "jumps"),
    [
        (
            "0 -> X @ 6\n2 X -> 0 @ 0.2",
            2,
            [(1, lambda n: 12), (-2, lambda n: 0.2 * n * (n - 1) / 2)],
        ),
        (
            "2 X <-> 3 X @ 0.4, 0.03\n0 <-> X @ 1, 1.5",
            1,
            [
                (1, lambda n: 1 + 0.4 * n * (n - 1)),
                (-1, lambda n: 1.5 * n + 0.03 * n * (n - 1) * (n - 2)),
            ],
        ),
        (
            "0 -> 3 X; 5 / (1 + (X / 4)^2.5)\nX -> 0; 6 * X / (2 + X)",
            2,
            [(3, lambda n: 10 / (1 + (n / 8) ** 2.5)), (-1, lambda n: 12 * n / (4 + n))],
        ),
        ("0 <-> X; 8 - X", 1, [(1, lambda n: 8), (-1, lambda n: n)]),
    ],
)
def test_distributions_match_the_master_equation(text, volume, jumps):
    run = ssa(parse(text, initial={"X": 4}), times=[0.3, 2], runs=20_000, volume=volume)
    for time, counts in zip(run.time, run.amount("X").T, strict=True):
        assert_distributed(counts, master_equation(jumps, 90, 4 * volume, time))


def test_dimerisation():
    circuit = parse("2 A -> B @ 1")
    waiting = ssa(circuit.with_initial(A=2), times=[0.5], runs=20_000)["B"][:, 0]
    assert_distributed(waiting, [math.exp(-1), 1 - math.exp(-1)])
    run = ssa(circuit.with_initial(A=9), 100)
    assert (run["A"][-1], run["B"][-1], run.firings) == (1, 4, 4)


def test_repeated_species_equal_a_coefficient():
    first, second = (
        ssa(parse(text, initial={"S": 50}), 5)["P"]
        for text in ("S -> P + P @ 1\nP + P -> S @ 0.1", "S -> 2 P @ 1\n2 P -> S @ 0.1")
    )
    np.testing.assert_array_equal(first, second)


def test_a_grid_point_sees_the_state_before_the_next_jump():
    run = ssa(parse("OFF <-> ON @ 0.1, 1", initial={"OFF": 1}), 400_000, points=20_001)
    assert_distributed(run["ON"][1:], [10 / 11, 1 / 11])


def test_seeds_and_workers():
    circuit = parse("0 <-> X @ 50, 1")
    one, four = (ssa(circuit, 10, runs=8, workers=workers) for workers in (1, 4))
    np.testing.assert_array_equal(one["X"], four["X"])
    assert len({path.tobytes() for path in one["X"]}) == 8
    np.testing.assert_array_equal(ssa(circuit, 10, runs=100)["X"][:8], one["X"])
    np.testing.assert_array_equal(ssa(circuit, 10)["X"], one["X"][0])
    unseeded = ssa(circuit, 10, seed=None)
    np.testing.assert_array_equal(unseeded["X"], ssa(circuit, 10, seed=unseeded.seed)["X"])


def test_watching_does_not_change_the_path():
    circuit = parse("0 <-> X @ 50, 1")
    np.testing.assert_array_equal(
        ssa(circuit, 8, points=9)["X"], ssa(circuit, 16, points=1025)["X"][:513:64]
    )


def test_extinction_fills_the_grid():
    values = ssa(parse("A -> 0 @ 1", initial={"A": 3}), 100, points=101)["A"]
    assert (values.shape, values[0], values[-1], np.isfinite(values).all()) == ((101,), 3, 0, True)


def test_initial_counts_must_be_whole():
    circuit = parse("A -> 0 @ 1")
    for bad in (2.5, -1, 1e30):
        with refused("'A' starts at"):
            ssa(circuit.with_initial(A=bad), 1)
    assert ssa(circuit.with_initial(A=24.999999999999996), 1)["A"][0] == 25


def test_large_counts_do_not_overflow():
    assert_poisson(
        ssa(
            parse("A + B -> C @ 1e-10", initial={"A": 1e5, "B": 1e5}), 3, runs=3000, points=2
        ).firings,
        3,
    )
    assert_poisson(
        ssa(parse("3 A -> B @ 1 / 27e18", initial={"A": 3e6}), 3, runs=3000, points=2).firings, 3
    )


@pytest.mark.parametrize("runs", [None, 40])
@pytest.mark.parametrize(
    "law", ["1 / X", "0 / X", "1 / (3 - X)", "2.5 - X", "sqrt(2.5 - X)", "k * X + 0"]
)
def test_bad_rates_are_named(law, runs):
    with refused("rate of '0 -> X; .*negative, infinite or not a number"):
        ssa(parse(f"0 -> X; {law}\n0 -> X @ 0.1", {"k": -1}), 1000, runs=runs)


def test_counts_never_go_negative():
    with refused("'X -> 0; 5' would take 'X' below zero"):
        ssa(parse("X -> 0; 5", initial={"X": 3}), 100)


def test_memory_does_not_grow_with_events():
    circuit = parse("0 -> X @ 1000\nX -> 0 @ 1")
    ssa(circuit, 1)
    tracemalloc.start()
    run = ssa(circuit, 1e4, points=101)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert run.firings > 1.9e7
    assert abs(run["X"][-1] - 1000) < 160
    assert peak < 100_000


def test_volume():
    run = ssa(parse("0 -> A @ 2\nA -> 0 @ 1"), 20, points=2, runs=5000, volume=10)
    assert_poisson(run.amount("A")[:, -1], 20)
    np.testing.assert_array_equal(run["A"], run.amount("A") / 10)


def test_constant_species():
    run = ssa(parse("S -> P @ 1", initial={"S": 10}, constant=["S"]), 5, points=6, runs=5000)
    assert (run["S"] == 10).all()
    assert_poisson(run["P"][:, -1], 50)


def test_a_timed_event_wakes_a_dead_system():
    run = ssa(
        parse("A -> 0 @ 1\nat 50: A = A + 5", initial={"A": 3}), times=[49, 50, 51], runs=5000
    )
    assert (run["A"][:, :2] == [0, 5]).all()
    assert_distributed(run["A"][:, 2], stats.binom.pmf(range(6), 5, math.exp(-1)))


def test_inputs_are_exact():
    circuit = parse("0 -> X @ k", {"k": 0}).with_input("k", cl.PulseTrain(1, 0.01, 7, 300))
    assert_poisson(ssa(circuit, 30, points=2, runs=5000)["X"][:, -1], 15)
    daylight = parse("0 -> X; ceil(sin(pi * time / 12) / 2)")
    assert_poisson(ssa(daylight, 40, points=2, runs=3000)["X"][:, -1], 24)


def test_an_event_on_the_state_fires_with_the_reaction_that_causes_it():
    run = ssa(parse("0 -> X @ 1\nwhen X >= 3: X = 0, n = n + 1", {"n": 0}), 30, runs=200, volume=10)
    assert run["X"].max() == 2.9
    np.testing.assert_array_equal(30 * run["n"][:, -1] + run.amount("X")[:, -1], run.firings)


@pytest.mark.parametrize(
    ("text", "culprit"),
    [
        ("0 -> X; 1 / (1 + delay(X, 2))", "'delay\\(X, 2\\)'.*after tau"),
        ("0 -> X @ 1\nearlier := delay(X, 2)", "observable 'earlier'"),
        ("0 -> X; 5 * sin(2 * time)", "sin.* is negative"),
        ("0 -> X @ 1\nwhen X < time: X = 9", "event"),
        ("x' = 1", "variable 'x'"),
        ("0 -> 0.5 X @ 1", "stoichiometry"),
        ("0 -> X @ 1\nat 1: X = 0.5", "whole number"),
    ],
)
def test_what_cannot_be_exact_is_refused(text, culprit):
    with refused(culprit):
        ssa(parse(text), 3)


def test_a_large_network():
    links = "\n".join(f"X{i} -> X{i + 1} @ 1" for i in range(150))
    run = ssa(parse(links, initial={"X0": 2000}), times=[60])
    assert_poisson(np.repeat(range(151), [int(run[f"X{i}"][0]) for i in range(151)]), 60)


def test_the_logarithm_is_good_to_a_few_ulps():
    generator = np.random.default_rng(1)
    values = [
        *generator.random(20_000),
        *(1 - 2.0 ** -generator.uniform(1, 52, 5000)),
        *2.0 ** -np.arange(53),
    ]
    assert max(abs(_ssa.logarithm(x) - math.log(x)) / math.ulp(math.log(x)) for x in values) <= 3
