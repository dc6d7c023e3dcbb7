"""A new value for a parameter with inputs is its baseline."""

import copy
import pickle

import numpy as np
import pytest
from helpers import STORED, parse, refused, ssa

import circuitlab as cl
from circuitlab.circuit import setting_of

PLAIN = parse("0 -> X @ v\nX -> 0 @ 1", {"v": 1, "top": 9}, presets={"three": {"v": 3}})
DRIVEN = PLAIN.with_input("v", cl.Step(50, "top")).with_input("v", cl.Pulse(100, 50, 5))


def levels(circuit):
    return cl.simulate(circuit, times=[49, 99, 149, 199])[circuit.species_names[0]]


def saved(circuit, path):
    cl.save(circuit, path)
    return cl.load(path)


def in_a_result(circuit, path):
    cl.simulate(circuit, 1).save(path)
    return cl.load_result(path).circuit


JOURNEYS = {
    "none": lambda c, _: c,
    "yaml": lambda c, folder: saved(c, folder / "c.yaml"),
    "sbml": lambda c, folder: saved(c.renamed({"v": "μ"}), folder / "c.xml").renamed({"μ": "v"}),
    "result": lambda c, folder: in_a_result(c, folder / "r.npz"),
    "pickle": lambda c, _: copy.deepcopy(pickle.loads(pickle.dumps(c))),
    "prefix": lambda c, _: c.prefixed("a_").renamed({"a_v": "v"}),
    "combine": lambda c, _: cl.combine(c, PLAIN.prefixed("b_")).evolve(presets=c.presets),
    "edit": lambda c, _: c.with_reactions("X -> X + Y @ k", {"k": 1}).with_parameters(v="2 * k"),
    "stored yaml": lambda *_: cl.load(STORED / "inputs-1.yaml"),
    "stored sbml": lambda *_: cl.load(STORED / "inputs-1.xml"),
}


@pytest.mark.parametrize("journey", JOURNEYS)
def test_the_inputs_stay(journey, tmp_path):
    circuit = JOURNEYS[journey](DRIVEN, tmp_path)
    for changed in (circuit.with_parameters(v=3), circuit.with_preset("three")):
        np.testing.assert_allclose(levels(changed), [3, 9, 5, 9], rtol=1e-6)


def test_the_ssa_sees_the_new_baseline():
    counts = ssa(DRIVEN.with_parameters(v=0), times=[49, 99], runs=100)["X"].mean(axis=0)
    assert counts == pytest.approx([0, 9], abs=1.5)


def test_a_course_in_time_replaces_the_inputs():
    assert DRIVEN.with_parameters(v="2 * time").parameters["v"] == "2 * time"


def test_an_expression_is_replaced_whole(tmp_path):
    typed = PLAIN.with_parameters(v="piecewise(9, time >= 50, 1)")
    for circuit in (typed, saved(typed, tmp_path / "c.yaml"), saved(typed, tmp_path / "c.xml")):
        assert circuit.with_parameters(v=3).parameters["v"] == 3
    assert "inputs" not in (tmp_path / "c.yaml").read_text() + (tmp_path / "c.xml").read_text()
    both = saved(typed.with_input("v", cl.Pulse(100, 50, 5)), tmp_path / "c.xml")
    np.testing.assert_allclose(levels(both.with_parameters(v=3)), [3, 3, 5, 3], rtol=1e-6)


@pytest.mark.parametrize("baseline", [1, "top / 9"])
def test_scans_and_analyzers_vary_the_baseline(baseline):
    train = cl.PulseTrain(50, 50, 100, 9)
    circuit, design = PLAIN.with_parameters(v=baseline).with_input("v", train), cl.Grid(v=[2, 3])
    table = cl.scan(circuit, design, cl.Phases("X"))
    np.testing.assert_allclose([table["trough_X"], table["peak_X"]], [[2, 3], [9, 9]], rtol=1e-4)
    assert cl.scan(circuit, design, cl.SteadyStates())["steady_X"] == pytest.approx([2, 3])
    slopes = cl.Sensitivity(cl.Phases("X"), parameters="v").analyze(circuit).elasticity
    assert (slopes["trough_X"]["v"], slopes["peak_X"]["v"]) == pytest.approx((1, 0), abs=0.01)
    tuned = cl.tune(circuit, {"trough_X": 3}, ["v"], analyzer=cl.Phases("X"))
    np.testing.assert_allclose(levels(tuned), [3, 9, 3, 9], rtol=0.01)
    diagram = cl.Bifurcations("v", 2, 3, points=2).analyze(circuit)
    np.testing.assert_allclose(diagram.branches[0].values["X"], diagram.branches[0].parameter)
    np.testing.assert_allclose(diagram.envelope.peak["X"], 9, rtol=1e-4)


def test_the_setting_under_an_input_that_is_on_at_the_start():
    circuit = PLAIN.with_input("v", cl.Pulse(0, 1, 9))
    assert (circuit.value("v"), setting_of(circuit, "v")) == (9, 1)


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ("w: {when: time > 1, value: 2}", "line 4: Unknown parameter 'w'"),
        ("v: {when: time > 1}", "line 4: .*'when' and 'value'"),
        ("v: 3", "line 4: .*'when' and 'value'"),
        ("v: {when: X > 1, value: 2}", "depends on the species 'X'"),
    ],
)
def test_faulty_inputs_in_a_file(inputs, message, tmp_path):
    path = tmp_path / "c.yaml"
    path.write_text(f"reactions: 0 -> X @ v\nparameters: {{v: 1}}\ninputs:\n  {inputs}\n")
    with refused(message):
        cl.load(path)


def test_an_input_on_a_species_points_to_an_event():
    with refused("'X' is a species.*Event.at"):
        parse("0 -> X @ 1").with_input("X", cl.Step(1, 2))
