from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial

import numpy as np
import pytest
from models import SPANS, ring
from peers import first_phase_duration, roadrunner_course, roadrunner_model

import circuitlab as cl

CYCLES = 24  # 2,000 min of HAL
PEER_SETS = 50  # the peer's loop takes the first of the 1,000, and is charged per set


@pytest.mark.parametrize("name", SPANS)
def test_scan_against_roadrunner(race, name):
    circuit, design = cl.load(name), cl.Around(2, 1000, seed=1)
    ours, metric = (
        partial(cl.scan, circuit, design, cl.Phases(), workers=1),
        f"duration_{circuit.phases[0]}",
    )
    table, exact = ours(), cl.scan(circuit, design, cl.Phases(tolerance=1e-8))[metric]
    model = roadrunner_model(circuit, 1e-4, 1e-6)
    derived = [key for key, value in circuit.parameters.items() if isinstance(value, str)]
    sets = {key: table[key][:PEER_SETS] for key in (*table.parameters, *derived)}

    def theirs():
        durations = []
        for row in range(PEER_SETS):
            model.reset()
            for key, values in sets.items():
                model[key] = values[row]
            course = model.simulate(
                0, CYCLES * SPANS[name][1], 2001, ["time", *(f"[{s}]" for s in circuit.phases)]
            )
            durations.append(first_phase_duration(np.array(course).T))
        return np.array(durations)

    for atol in (
        1e-6,
        1e-7,
        1e-8,
        1e-9,
        1e-10,
        1e-12,
    ):  # the loosest at which every set gets through
        model.integrator.absolute_tolerance = atol
        with suppress(RuntimeError):
            their_durations = theirs()
            break
    our_error, their_error = (
        np.abs(table[metric] / exact - 1),
        np.abs(their_durations / exact[:PEER_SETS] - 1),
    )
    assert np.nanmax(our_error) < 1e-3
    assert np.nanmedian(their_error) < 5e-3
    note = f"error: ours at most {np.nanmax(our_error):.0e}, theirs {np.nanmedian(their_error):.0e} in the median"
    race(ours, [theirs], unit="ms a set", per=(1000, PEER_SETS), note=note, rounds=3)


@pytest.mark.parametrize("error", [1e-3, 1e-6])
@pytest.mark.parametrize("name", SPANS)
def test_time_course_against_roadrunner(race, name, error):
    """Each side gets its loosest tolerances that keep every species within `error` of its range."""
    circuit, end = cl.load(name), CYCLES * SPANS[name][1]
    names, model = circuit.species_names, roadrunner_model(circuit, 1e-4, 1e-6)

    def ours(rtol, atol):
        run = cl.simulate(circuit, end, rtol=rtol, atol=atol)
        return np.array([run[species] for species in names])

    def theirs(rtol, atol):
        model.integrator.relative_tolerance, model.integrator.absolute_tolerance = rtol, atol
        return roadrunner_course(model, names, end, 1001)[1:]

    exact = ours(1e-11, 1e-15)

    def loosest(solve, ratio):
        for rtol in 10 ** np.arange(-2.5, -12, -0.25):
            with suppress(RuntimeError):  # the peer gives up at some loose tolerances
                misses = np.abs(solve(rtol, ratio * rtol) - exact).max(axis=1)
                if (misses <= error * exact.max(axis=1)).all():
                    return partial(solve, rtol, ratio * rtol)
        raise AssertionError("the two disagree")

    race(
        loosest(ours, 1e-3),
        [loosest(theirs, ratio) for ratio in (1, 1e-2, 1e-4)],
        unit="ms",
        rounds=15,
    )


def test_a_cycle_against_a_verdict(race):
    hal = cl.load("hal")
    race(
        lambda: (cycle := cl.Cycle().analyze(hal), cycle.multipliers, cycle.phase_response("M")),
        [partial(cl.Phases().analyze, hal)],
        unit="ms",
        slowdown=True,
    )


def test_scan_on_two_workers_against_one(race):
    two, one = (
        partial(cl.scan, cl.load("hal"), cl.Around(2, 4000, 1), cl.Phases(), workers=n)
        for n in (2, 1)
    )
    np.testing.assert_array_equal(two()["period"], one()["period"])
    race(two, [one], unit="ms")


def scan_hal(sets, workers):
    cl.scan(cl.load("hal"), cl.Around(2, sets, 1), cl.Phases(), workers=workers)


def test_scan_on_two_workers_against_two_processes(race):
    with ProcessPoolExecutor(2) as pool:

        def apart():
            list(pool.map(scan_hal, [2000, 2000], [1, 1]))

        apart()
        race(partial(scan_hal, 4000, 2), [apart], unit="ms", rounds=7)


def test_500_species_against_50(race):
    large, small = (
        partial(cl.simulate, ring(size), 20, points=2, max_step=0.01) for size in (500, 50)
    )
    race(large, [small], unit="µs a step", per=(large().steps, small().steps), slowdown=True)
