"""A program written against a release keeps working. Add to these tests, and never take away."""

import json
from operator import attrgetter

import interface
import numpy as np
import pytest
from helpers import STORED, everything, parse, ssa

import circuitlab as cl

RELEASES = {path.stem: json.loads(path.read_text()) for path in sorted(STORED.glob("interface-*"))}
FUNCTIONS = interface.functions()


def assert_has(thing, names):
    attrgetter(*names.split())(thing)


@pytest.mark.parametrize(
    ("release", "name"),
    [(key, name) for key, each in RELEASES.items() for name in each["functions"]],
)
def test_every_call_is_still_valid(release, name):
    now = {
        argument: (i, kind, default) for i, (argument, kind, default) in enumerate(FUNCTIONS[name])
    }
    for position, (argument, kind, default) in enumerate(RELEASES[release]["functions"][name]):
        at, new_kind, new_default = now.pop(argument)
        assert new_kind == kind
        assert kind in ("KEYWORD_ONLY", "VAR_KEYWORD") or at == position
        assert default is None or "=" in default or new_default == default  # not whole analyzers
    assert all(default is not None or "VAR" in kind for _, kind, default in now.values())


@pytest.mark.parametrize("release", RELEASES)
def test_every_flag_is_still_there(release):
    for command, flags in RELEASES[release]["flags"].items():
        assert set(flags) <= set(interface.flags()[command])


def test_circuits(hal):
    assert_has(hal, "species reactions parameters initial observables events phases time_scale")
    assert_has(hal, "time_unit name notes presets species_names")
    assert_has(hal.species[0], "name initial constant rate compartment is_amount")
    assert_has(hal.reactions[0], "reactants products rate law name equation rate_law")
    assert_has(everything().events[0], "when assign at_start persistent values_at_trigger")
    assert_has(hal.conserved_totals()[0], "weights value")
    assert_has(hal.feedback_loops()[0], "species sign")
    for made in (
        hal.with_parameters(omega=1),
        hal.with_initial(A=1),
        hal.with_preset("low-beta"),
        hal.with_input("omega", cl.Step(1, 2)),
        hal.with_reactions("A -> W @ 1").without_reactions("A -> W"),
        hal.replace_reaction("M -> 0", "M -> 0 @ 1"),
        hal.with_events(cl.Event.at(1, {"A": 0})).with_observables(total="A + B"),
        hal.renamed({"A": "X"}).evolve(name="other"),
        cl.combine(hal, hal.prefixed("second_")),
    ):
        assert type(made) is cl.Circuit


def test_a_subclass_of_circuit_with_a_constructor_of_its_own():
    class Decay(cl.Circuit):
        def __init__(self, rate):
            super().__init__(None, "X -> 0 @ k", {"k": rate}, initial={"X": 1})

    changed = Decay(1).with_parameters(k=2).with_reactions("0 -> X @ 2")
    assert cl.simulate(changed, 1)["X"][-1] == pytest.approx(1)


def test_parts_is_a_module():
    from circuitlab.parts import production

    assert production is cl.parts.production


def test_results(hal):
    shared = "circuit settings version seed names"
    assert_has(ssa(hal, 1), f"{shared} time firings steps time_unit")
    table = cl.scan(hal, cl.Grid(mu_B=[60]))
    assert_has(table, f"{shared} parameters metrics failed")
    kinds = ("duration", "scaled_duration", "peak", "trough", "level")
    metrics = {"regime", "dominant", "period", "scaled_period", "reason"}
    assert metrics | {f"{kind}_{name}" for kind in kinds for name in "AB"} <= set(table.metrics)


def test_reports(hal):
    found = "regime reason dominant period duration scaled_duration peak trough level"
    noisy = "durations pulses standard_error cv margin threshold seed"
    assert_has(cl.Phases().analyze(hal), f"{found} {noisy}")
    robustness = cl.compare([hal], samples=4, phases=cl.Phases("A")).reports["hal"]
    assert_has(robustness, "shares cv scaled_cv table seed")
    steady = cl.SteadyStates().analyze(hal)
    assert_has(steady, "notes states")
    assert_has(steady.states[0], "values eigenvalues stable")
    diagram = cl.Bifurcations("mu_B", 60, 70, points=2).analyze(hal)
    assert_has(diagram, "hopf folds branch_points coexistence")
    assert_has(diagram.branches[0], "parameter values stable")
    assert_has(diagram.envelope, "parameter period peak trough ranges")
    sensitivity = cl.Sensitivity(parameters="omega").analyze(hal)
    assert_has(sensitivity, "elasticity first_order total_order missing seed")
    theory = cl.Theory().analyze(hal)
    assert_has(theory, "predicted measured error reduced reduced_error models warnings")


def test_a_seed_gives_the_path_that_it_gave(hal):
    runs = ssa(hal, 100, points=2, runs=3, seed=7)
    np.testing.assert_array_equal(
        [runs.firings, runs["AB"][:, -1]], [[22869, 24271, 29845], [67, 212, 743]]
    )
    eventful = parse("0 -> X; 30 / (1 + Y / 7)\n2 X -> Y @ 0.1\nwhen Y > 12: Y = 0\nat 3: X = 0")
    assert ssa(eventful, 50, volume=2, seed=7).firings == 2554
