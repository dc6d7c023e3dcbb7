"""Discrete species that jump among others that flow."""

import numpy as np
import pytest
from helpers import assert_distributed, assert_poisson, parse, refused
from scipy import linalg, stats

import circuitlab as cl

TELEGRAPH = parse("G <-> H @ 2, 3\nX' = H - X", initial={"G": 1})


def hybrid(circuit, end=None, **options):
    return cl.simulate(circuit, end, **{"method": "hybrid", "seed": 1, "points": 2, **options})


def abundant(circuit, times):
    """HAL with one gene, and so many times the proteins."""
    p = circuit.parameters
    more = {name: p[name] * times for name in ("mu_A", "mu_B")}
    return circuit.with_parameters(more, gamma_AB=p["gamma_AB"] / times, alpha=p["alpha"] / times)


def test_a_switching_gene_gives_the_beta_law():
    run = hybrid(TELEGRAPH, 12, discrete=["G", "H"], runs=2000)
    assert stats.kstest(run["X"][:, -1], stats.beta(2, 3).cdf).pvalue > 1e-5
    assert set(run["G"].ravel()) == {0, 1} and (run["G"] + run["H"] == 1).all()


def test_a_hazard_that_follows_the_flow_and_the_time():
    circuit = parse("x' = 1\n0 -> N; x^2 + 1 + sin(time)")
    assert_poisson(
        hybrid(circuit, 2, runs=2000, volume=3, discrete="N").amount("N")[:, -1],
        3 * (8 / 3 + 3 - np.cos(2)),
    )


def test_with_all_species_discrete_it_is_the_ssa():
    """Three pairs can form, at the rates 30, 12 and 2."""
    counts = hybrid(parse("2 A -> B @ 1", initial={"A": 6}), 0.15, runs=3000)["B"][:, -1]
    generator = np.diag([-30.0, -12, -2, 0]) + np.diag([30, 12, 2], 1)
    assert_distributed(counts, linalg.expm(0.15 * generator)[0])


def test_with_none_discrete_it_is_the_ode():
    circuit = parse("0 -> X @ 5000\nX -> 0 @ 1")
    with pytest.warns(UserWarning, match="has no noise"):
        run = hybrid(circuit, 2)
    assert (run.settings["discrete"], run["X"][-1]) == (
        [],
        pytest.approx(5000 * (1 - np.exp(-2)), rel=1e-5),
    )


def test_few_copies_are_chosen_and_reported(hal):
    run = hybrid(hal, 10)
    assert run.settings["discrete"] == ["G", "GA", "M"] and "discrete ['G', 'GA', 'M']" in str(run)
    with pytest.warns(UserWarning, match="none is discrete"):
        assert hybrid(hal, 1, volume=1000).settings["discrete"] == []


def test_a_response_warns_if_each_species_is_abundant_before_or_after():
    text = "0 -> X @ 1 + 500 * u\nX -> 0 @ 1\n0 -> Y @ 501 - 500 * u\nY -> 0 @ 1"
    circuit = cl.Circuit.parse(text, {"u": 0})
    with pytest.warns(UserWarning, match="has no noise"):
        cl.Response("X", input="u", to=1, method="hybrid").check(circuit)


def test_a_jump_takes_no_more_of_a_flowing_species_than_there_is():
    run = hybrid(parse("G + A -> GA @ 100", initial={"G": 1, "A": 0.25}), 5, discrete="G, GA")
    assert (run["GA"][-1], run["A"][-1]) == (1, 0)


def test_a_run_depends_on_its_seed_and_number_alone(width):
    many = hybrid(TELEGRAPH, 8, points=81, runs=40, workers=2)
    few = hybrid(TELEGRAPH, 20, points=6, runs=3, workers=1)
    np.testing.assert_array_equal(many["X"][:3, 40], few["X"][:, 1])
    assert len(set(many["X"][:, -1])) == 40


def test_events_delays_and_named_rates_work():
    circuit = parse("made: 0 -> N @ k\nx' = 1\nat 1: k = 0\nlate := delay(x, 0.5)", {"k": 50})
    run = hybrid(circuit, 3, points=4)
    assert run["N"][1] == run["N"][3] > 20
    assert [*run["made"], *run["late"]] == pytest.approx([50, 0, 0, 0, 0, 0.5, 1.5, 2.5])


@pytest.mark.parametrize(
    ("text", "discrete", "message"),
    [
        ("0 -> X @ 1", "Y", "Unknown discrete species 'Y'"),
        ("x' = 1", "x", "No reaction changes 'x'"),
        ("0 -> X @ 1 after 2", "X", "it has a delay"),
        ("0 -> 0.5 X @ 1", "X", "not whole"),
        ("X -> 0; 5", "X", "nothing left to consume"),
        ("0 -> X; 1 - time", "X", "At time 1 the rate of .* is negative"),
    ],
)
@pytest.mark.filterwarnings("ignore:The species")
def test_what_cannot_jump(text, discrete, message):
    with refused(message):
        hybrid(parse(text), 5, discrete=discrete)


def test_a_discrete_species_starts_whole_and_other_methods_have_none():
    with refused("'G' starts at 0.5"):
        hybrid(TELEGRAPH.with_initial(G=0.5), 1)
    with pytest.warns(UserWarning, match="ignores discrete"):
        cl.simulate(TELEGRAPH, 1, discrete="G")


def test_phases_of_a_gene_are_its_waiting_times():
    report = cl.Phases(["G", "H"], method="hybrid", margin=0.5, pulses=2000, seed=1).analyze(
        TELEGRAPH
    )
    assert (report.regime, report.discrete) == ("pulsing", ("G", "H"))
    assert dict(report.duration) == pytest.approx({"G": 1 / 2, "H": 1 / 3}, rel=0.1)
    assert dict(report.cv) == pytest.approx({"G": 1, "H": 1}, rel=0.12)


def test_without_jumps_phases_are_those_of_the_ode(hal):
    report = cl.Phases(method="hybrid", discrete=[], margin=1e-3, pulses=64, seed=1).analyze(hal)
    assert dict(report.duration) == pytest.approx({"A": 40.0913, "B": 42.4860}, rel=5e-3)


@pytest.mark.slow
def test_durations_agree_with_the_ssa_when_proteins_abound():
    circuit = abundant(cl.load("hal", "high-beta"), 30)
    exact, mixed = (
        cl.Phases(margin=600, pulses=512, seed=1, **settings).analyze(circuit)
        for settings in ({"method": "ssa"}, {"method": "hybrid", "discrete": "G, GA, M"})
    )
    for name in "AB":
        error = np.hypot(exact.standard_error[name], mixed.standard_error[name])
        assert abs(exact.duration[name] - mixed.duration[name]) < 4 * error


def test_the_response_of_cells():
    report = cl.Response(method="hybrid", discrete="Y", volume=5, runs=32, seed=1).analyze(
        cl.load("iffl")
    )
    assert (report.regime, report.fired, report.discrete) == ("pulse", 1, ("Y",))
    assert report.width == pytest.approx(24.58, rel=0.04) and report.samples["width"].std() > 0.1
