import math

import numpy as np
import pytest
from helpers import forced_brusselator, hopf_oscillator, parse, refused, roessler
from scipy import integrate

import circuitlab as cl


def test_hal(hal):
    cycle = cl.Cycle().analyze(hal)
    assert (cycle.period, cycle.stable) == (pytest.approx(82.577, abs=5e-4), True)
    assert list(cycle.multipliers) == [
        pytest.approx(0.223031, abs=5e-7),
        pytest.approx(2.593e-4, abs=5e-8),
        0,
        0,
    ]
    assert (cycle.orbit.time[0], cycle.orbit.time[-1]) == (0, cycle.period)
    assert cycle.orbit["A"][0] == pytest.approx(617.9, rel=1e-4)
    for name in hal.species_names:
        assert cycle.orbit[name][-1] == pytest.approx(cycle.orbit[name][0], rel=1e-5)


def test_van_der_pol():
    cycle = cl.Cycle().analyze(parse("x' = y\ny' = (1 - x^2) * y - x", initial={"x": 1}))
    assert cycle.period == pytest.approx(6.66328686, rel=1e-8)
    assert cycle.multipliers == pytest.approx([8.59695e-4], rel=1e-6)


@pytest.mark.parametrize("size", [1, 1e-12])
def test_the_phase_response_of_a_circle(size):
    cycle = cl.Cycle().analyze(hopf_oscillator(0.1, size).with_parameters(c=0.1 / size**2))
    assert cycle.multipliers == pytest.approx([math.exp(-0.4 * math.pi)], rel=1e-6)
    np.testing.assert_allclose(
        cycle.phase_response("x") * size, -cycle.orbit["y"] / size, atol=1e-6
    )


@pytest.mark.parametrize(
    ("species", "point", "size"), [("M", 300, 1e-3), ("B", 100, 1e-3), ("AB", 800, 1)]
)
def test_the_phase_response_against_real_kicks(hal, species, point, size):
    cycle = cl.Cycle().analyze(hal)
    state = {name: cycle.orbit[name][point] for name in hal.species_names}
    later, earlier = (
        cl.simulate(
            hal.with_initial({**state, species: state[species] + kick}),
            times=[9 * cycle.period],
            rtol=1e-9,
        )["M"][0]
        for kick in (size, -size)
    )
    speed = hal.rhs()(0, list(state.values()))[hal.species_names.index("M")]
    assert cycle.phase_response(species)[point] == pytest.approx(
        (later - earlier) / (2 * size) / speed, rel=2e-3
    )


def test_a_reset():
    cycle = cl.Cycle().analyze(
        parse("X' = 2 - X\nY' = -Y\nwhen X > 1: X = 0, Y = Y / 3 + 1").evolve(phases="X, Y")
    )
    assert (cycle.period, cycle.multipliers) == (
        pytest.approx(math.log(2), rel=1e-8),
        pytest.approx([1 / 6]),
    )
    np.testing.assert_allclose(cycle.phase_response("X"), 1 / (2 - cycle.orbit["X"]), rtol=1e-6)


def test_a_relay():
    """It turns at 1 and at -1, on its way to 2 or -2. Y only follows."""
    relay = parse(
        "X' = 2 * u - X\nY' = X - Y / 4\nwhen X > 1: u = -1\nwhen X < -1: u = 1",
        {"u": 1},
        phases="X, Y",
    )
    cycle = cl.Cycle().analyze(relay)
    assert (cycle.period, cycle.multipliers) == (
        pytest.approx(2 * math.log(3), rel=1e-8),
        pytest.approx([3**-0.5]),
    )


def test_a_forced_cycle_keeps_all_its_multipliers_and_its_phase():
    cycle = cl.Cycle().analyze(parse("0 -> X; 1 + sin(time)\nX -> 0 @ 0.1"))
    assert cycle.multipliers == pytest.approx([math.exp(-0.2 * math.pi)])
    time = cycle.orbit.time
    np.testing.assert_allclose(
        cycle.orbit["X"], 10 + (0.1 * np.sin(time) - np.cos(time)) / 1.01, rtol=1e-6
    )
    assert not cycle.phase_response("X").any()


def test_a_total_that_was_written_by_hand_brings_no_multiplier():
    cycle = cl.Cycle().analyze(
        parse(
            f"{hopf_oscillator(0.1)}\nG' = H - k * x^2 * G\nH' = k * x^2 * G - H",
            {"mu": 0.1, "c": 1, "k": 2},
            {"x": 1, "G": 1},
        )
    )
    assert (len(cycle.multipliers), cycle.stable) == (2, True)
    with pytest.warns(UserWarning, match="conserved total"):
        cycle.phase_response("G")


def test_the_multipliers_multiply_to_liouvilles_formula():
    circuit = forced_brusselator(0.2)
    cycle, jacobian = cl.Cycle().analyze(circuit), circuit.jacobian()
    orbit = cycle.orbit
    traces = [
        np.trace(jacobian(t, [x, y]))
        for t, x, y in zip(orbit.time, orbit["X"], orbit["Y"], strict=True)
    ]
    assert np.log(cycle.multipliers.prod()) == pytest.approx(
        integrate.simpson(traces, x=orbit.time), abs=1e-3
    )


def test_a_family_of_cycles_is_not_stable():
    cycle = cl.Cycle().analyze(parse("x' = -y\ny' = x", initial={"x": 2}))
    assert (cycle.stable, cycle.multipliers, cycle.orbit["x"].max()) == (
        False,
        pytest.approx([1]),
        pytest.approx(2, rel=1e-4),
    )
    with refused("family"):
        cycle.phase_response("x")


def test_what_does_not_repeat_is_left_out_if_the_phases_do_not_need_it(hal):
    cycle = cl.Cycle(max_steps=20_000).analyze(
        hal.with_reactions("0 -> W @ 1\n0 -> Z; 1 / (1 + W)")
    )
    assert (cycle.period, "Only what acts on A, B" in cycle.reason) == (
        pytest.approx(82.577, rel=1e-5),
        True,
    )


@pytest.mark.parametrize(
    ("circuit", "why"), [(parse("0 <-> X @ 1, 1"), "steady"), (roessler(5.7), "chaotic")]
)
def test_without_a_cycle(circuit, why):
    cycle = cl.Cycle(max_steps=100_000).analyze(circuit)
    assert (math.isnan(cycle.period), cycle.stable, len(cycle.multipliers)) == (True, False, 0)
    with refused(why):
        cycle.plot()


def test_the_plot_of_a_phase_response(hal):
    cycle = cl.Cycle().analyze(hal)
    np.testing.assert_array_equal(cycle.plot("M").lines[-1].get_ydata(), cycle.phase_response("M"))
    with refused("Did you mean 'M'"):
        cycle.phase_response("m")


def test_an_event_that_is_over_brings_no_multiplier(hal):
    after = cl.Cycle().analyze(hal.with_events(cl.Event.at(100, {"mu_B": 133, "G": "G + 1"})))
    alike = cl.Cycle().analyze(hal.with_parameters(mu_B=133).with_initial(G=2))
    assert (after.stable, after.period) == (True, pytest.approx(alike.period, rel=1e-7))
    assert after.multipliers == pytest.approx(alike.multipliers, abs=1e-6)


def test_what_a_cell_shares_out_at_division_is_part_of_its_cycle():
    cycle = cl.Cycle().analyze(
        parse("V -> 2 V @ 1\n0 -> X @ 1\nwhen V > 2: V = V / 2, X = X / 2", initial={"V": 1})
    )
    assert (cycle.multipliers, cycle.orbit["X"][-1]) == (
        pytest.approx([0.5]),
        pytest.approx(cycle.orbit["X"][0]),
    )
