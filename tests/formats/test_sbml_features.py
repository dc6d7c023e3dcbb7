"""What SBML can say beyond plain reactions, against closed forms."""

import warnings

import numpy as np
import pytest
from helpers import assert_poisson, parse, refused, ssa
from sbml_text import (
    body,
    decay,
    document,
    event,
    level_2,
    listed,
    math,
    reaction,
    reference,
    species,
)

import circuitlab as cl

A50 = species("A", 'initialAmount="50"')
A3 = species("A", 'initialConcentration="3"')


@pytest.fixture
def load(tmp_path):
    """Whatever loads has to come back from both kinds of file."""

    def load(text):
        circuit = cl.load(text)
        for name in ("saved.yaml", "saved.xml"):
            cl.save(circuit, tmp_path / name)
            assert cl.load(tmp_path / name) == circuit
        return circuit

    return load


def assert_close(got, expected):
    np.testing.assert_allclose(got, expected, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize(
    "formula",
    [
        '<math xmlns="http://www.w3.org/1998/Math/MathML"><cn type="rational">3<sep/>2</cn></math>',
        math("3 / 2"),
        math("n / 2"),
    ],
    ids=["rational", "quotient", "parameter"],
)
def test_stoichiometry_math(load, formula):
    product = reference("B", "", f"<stoichiometryMath>{formula}</stoichiometryMath>")
    text = document(body([A50, "B"], reaction("A", [product], "A"), parameters={"n": 3}))
    assert_close(cl.simulate(load(level_2(text)), 100).amount("B")[-1], 75)


@pytest.mark.parametrize(
    ("definitions", "events", "amount"),
    [
        (["n = 4"], [], 8),
        (["n = k"], [], 6),
        (["n := time"], [], 2),
        (["n' = 1"], [], 4),
        ([], [event("time > 1", {"n": "5"})], 6),
    ],
)
def test_a_stoichiometry_with_a_name(load, definitions, events, amount):
    step = reaction("", [reference("B", 'id="n" stoichiometry="1"')], "1")
    text = document(body("B", step, parameters={"k": 3}, definitions=definitions, events=events))
    assert_close(cl.simulate(load(text), 2).amount("B")[-1], amount)


def test_conversion_factors_follow_their_parameters_and_are_kept_from_the_ssa(load):
    own = species("B", 'initialAmount="0" conversionFactor="g"')
    content = body([A50, own], reaction("A", "B", "1"), parameters={"f": 2, "g": 3})
    circuit = load(document(content, model='conversionFactor="f"')).with_parameters(g=5)
    run = cl.simulate(circuit, 4)
    assert_close([run.amount("A")[-1], run.amount("B")[-1]], [42, 20])
    with refused("SSA cannot treat the variable 'A'"):
        ssa(circuit, 4)


@pytest.mark.parametrize(
    ("left", "right", "law", "count"),
    [
        ("AA", "", "A * (A - 1) / 2 * 0.01", 1),
        ("AA", "", "k * A^2 - k * A", 1),
        ("AA", "A", "k * A * (A - 1)", 1),
        ("AA", "B", "k * A * (A - 1) / (1 + B)", 1),
        ("AA", "AAA", "k * A * (A - 1)", 1),
        ("AA", "AB", "k * A * (A - 1)", 1),
        ("A", "B", "k * A * (9 - B)", 1),
        ("A", "B", "(k * A - B) / (1 + A + B)", 2),
        ("AA", "B", "k * A * (A - 1) - B", 2),
        ("AA", "AB", "k * A * (A - B)", 2),
        ("AA", "A", "A^2 - k * A", 2),
        ("A", "", "k * (A - 3)", 2),
    ],
)
def test_a_minus_sign_is_no_proof_of_a_reverse_reaction(left, right, law, count):
    step = reaction(left, right, law, reversible="true")
    text = level_2(document(body([A50, "B"], step, parameters={"k": 1}, size=1)))
    assert len(cl.load(text).reactions) == count


def test_an_initial_assignment_is_made_once(load):
    text = body(
        [A3],
        reaction("A", "", "C * d * A"),
        parameters={"half": 1, "d": None},
        definitions=["d = ln(2) / half"],
    )
    circuit = load(document(text))
    for changed in (
        circuit.with_input("half", cl.Step(1, 100)),
        circuit.with_events(cl.Event.at(1, {"half": 100})),
    ):
        assert_close(cl.simulate(changed, 2)["A"][-1], 3 / 4)
    assert_close(cl.simulate(circuit.with_parameters(half=2), 2)["A"][-1], 3 / 2)


@pytest.mark.slow
def test_an_initial_assignment_follows_a_parameter_that_is_varied():
    steps = reaction("", "A", "C"), reaction("A", "", "C * d * A", "S")
    circuit = cl.load(
        document(body("A", *steps, parameters={"life": 1, "d": None}, definitions=["d = 1 / life"]))
    )
    assert_close(cl.scan(circuit, cl.Grid(life=[2, 5]), cl.Phases())["level_A"], [2, 5])
    trace = cl.simulate(circuit.with_parameters(life=3), 5, points=10).between()
    assert cl.fit(circuit, trace, vary=["life"], starts=1, seed=1).values["life"] == pytest.approx(
        3, rel=1e-4
    )


@pytest.mark.parametrize("growth", ["C' = C", "C := 2 * exp(time)"])
def test_a_growing_cell_dilutes_and_keeps_its_molecules(load, growth):
    held = species("H", 'initialConcentration="1"', "true")
    circuit = load(document(body([A3, held], reaction("", "A", "C"), definitions=[growth])))
    run = cl.simulate(circuit, 2)
    assert_close(run["A"], 1 + 2 * np.exp(-run.time))
    assert_close(run.amount("A"), 4 + 2 * np.exp(run.time))
    assert_close(run.concentration("A_amount"), run["A"])
    assert_close(run.amount("H"), 2)
    if ":=" in growth:
        assert_poisson(ssa(circuit, times=[1], runs=1000).amount("A")[:, 0] - 6, 2 * np.e - 2)


@pytest.mark.parametrize(
    ("events", "rule", "level"),
    [
        ([event("time > 1", {"C": "8"})], [], 3 / 4),
        ([event("time > 1", {"C": "8", "A": "5"})], [], 5 / 4),
        ([event("time > 0.5", {"A": "C"}, "1"), event("time > 1", {"C": "8"})], [], 2),
        ([event("time > 1", {"C": "8"})], ["A' = 1"], 2),
    ],
)
def test_an_event_that_resizes_a_compartment_keeps_amounts(load, events, rule, level):
    circuit = load(document(body([A3], events=events, definitions=rule)))
    assert_close(cl.simulate(circuit, 2)["A"][-1], level)


def test_a_concentration_cannot_be_left_in_a_compartment_that_changes():
    with refused("'C' may not change while 'A' is a concentration"):
        cl.load(decay(1)).with_input("C", cl.Step(1, 5))


def test_rate_of(load):
    definitions = ["C' = 1", "x := rateOf(A)", "y := delay(rateOf(C), 1.001) + rateOf(k)"]
    text = body(
        [A3],
        reaction("", "A", "k"),
        parameters={"k": 5, "x": None, "y": None},
        definitions=definitions,
    )
    run = cl.simulate(load(document(text)), 2)
    assert_close(run["x"], 4 / (2 + run.time) ** 2)
    assert_close(run["y"], run.time > 1.001)
    with refused("rateOf of 'x', which a rule"):
        cl.load(
            document(
                body([A3], parameters={"x": 0, "y": 0}, definitions=["x := A", "y := rateOf(x)"])
            )
        )


def test_the_function_that_stood_for_rate_of_before_sbml_had_it():
    mark = '<symbols xmlns="http://sbml.org/annotations/symbols" definition="http://en.wikipedia.org/wiki/Derivative"/>'
    function = f'<functionDefinition id="slope"><annotation>{mark}</annotation>{math("lambda(a, NaN)")}</functionDefinition>'
    text = body([A3], reaction("", "A", "5"), parameters={"x": None}, definitions=["x := slope(A)"])
    assert (
        cl.load(level_2(document(listed("FunctionDefinitions", function) + text))).value("x") == 2.5
    )


def test_a_constraint_that_fails_however_briefly_gives_a_warning(load):
    message = (
        '<message><p xmlns="http://www.w3.org/1999/xhtml">Too\n<b>near</b> 1 &amp; 2.</p></message>'
    )
    constraint = f"<constraint>{math('abs(A - 1) > 1e-4')}{message}</constraint>"
    circuit = load(
        document(body("A", reaction("", "A", "1"), rest=listed("Constraints", constraint)))
    )
    with pytest.warns(
        UserWarning, match=r"'abs\(A - 1\) > 0.0001' fails at time 1.9998.* Too near 1 & 2"
    ):
        cl.simulate(circuit.renamed({"R": "make"}), 10, points=2)
    with pytest.warns(UserWarning, match="fails at time"):
        ssa(circuit, 10, runs=5)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        cl.simulate(circuit, 1.9)


LAYOUT = ' xmlns:layout="http://www.sbml.org/sbml/level3/version1/layout/version1" layout:required="false"'


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (
            "</model>",
            "<layout:listOfLayouts>\n<layout:nonsense a='/>'/></layout:listOfLayouts></model>",
        ),
        ("</model>", "<layout:listOfLayouts/></model>"),
        (
            "><model",
            ' xmlns:old="http://projects.eml.org/bcb/sbml/level2" old:required="false"><model',
        ),
        ("><model", ' xmlns:fbc="http://www.sbml.org/sbml/level3/version1/fbc/version2"><model'),
        ('<species id="A"', '<species layout:colour="red" sboTerm="gene" metaid="1 2" id="A"'),
        ("<listOfSpecies>", "<listOfSpecies><notes>é, and no <b>XHTML</b></notes>"),
        ("<listOfCompartments>", "<annotation><a/><a/></annotation><listOfCompartments>"),
        ("</listOfSpecies>", "</listOfSpecies><listOfParameters/>"),
    ],
)
@pytest.mark.parametrize("level", [str, level_2])
def test_flaws_that_have_no_bearing_on_the_model(old, new, level):
    text = level(decay(1)).replace("><model", f"{LAYOUT}><model").replace(old, new)
    assert cl.load(text) == cl.load(decay(1))


def test_errors_keep_their_lines_past_what_is_left_out():
    with refused("line 6: 'Z' is used, but not defined"):
        cl.load(decay("Z").replace("<listOfSpecies>", "<listOfSpecies><notes\n>\n\n\n\n</notes>"))


def test_a_missing_value_matters_only_if_it_is_read():
    def text(law, boundary):
        return document(
            body([A3, species("W", "", boundary)], reaction("A", "W", law), parameters={"k": None})
        )

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert cl.load(text("A", "true")).initial["W"] == 0
    with pytest.warns(UserWarning, match="'W' no initial value, so it starts at 0"):
        cl.load(text("A", "false"))
    for name in "Wk":
        with refused(f"'{name}' has no initial value"):
            cl.load(text(name, "true"))


@pytest.mark.parametrize(
    ("unit", "old", "new", "labels"),
    [
        ("min", 'name="ours"', 'name="theirs"', ("theirs", "min")),
        ("min", 'multiplier="60"', 'multiplier="3600"', ("ours", "h")),
        ("min", 'multiplier="60"', 'multiplier="7"', ("ours", "")),
        ("min", ' timeUnits="time_unit"', "", ("ours", "")),
        ("generations", "<model", '<model timeUnits="second"', ("ours", "s")),
        ("generations", "", "", ("ours", "generations")),
    ],
)
def test_an_edit_in_another_tool_wins(tmp_path, unit, old, new, labels):
    cl.save(parse("0 -> A @ 1", name="ours", time_unit=unit), tmp_path / "c.xml")
    edited = cl.load((tmp_path / "c.xml").read_text().replace(old, new))
    assert (edited.name, edited.time_unit) == labels


@pytest.mark.parametrize(("package", "kind"), [("fbc", "flux balance"), ("qual", "logical")])
def test_other_kinds_of_model_are_refused_by_name(package, kind):
    root = f' xmlns:p="http://www.sbml.org/sbml/level3/version1/{package}/version1"'
    with refused(f"not supported: the package '{package}' .{kind}"):
        cl.load(document("<p:listOfThings/>", root))
