import sys

import libsbml
import numpy as np
import pytest
from helpers import assert_poisson, everything, parse, refused, ssa
from sbml_text import math

import circuitlab as cl

CLEAN = "name: café\nreactions:\n  - 2 A <-> B @ k, 1\n  - B -> 0 @ k - 1\nparameters:\n  k: 3\ninitial: {A: 4}\n"
REGISTERED = ["hal", "mfl", "vilar", "repressilator"]


@pytest.fixture
def load(tmp_path):
    def load(content, name="circuit.yaml"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return cl.load(tmp_path / name)

    return load


def labels(circuit):
    return circuit.name, circuit.notes, circuit.time_unit, circuit.presets


@pytest.mark.parametrize("name", [*REGISTERED, None])
@pytest.mark.parametrize("ending", [".yaml", ".xml"])
def test_round_trips(tmp_path, name, ending):
    circuit = cl.load(name) if name else everything()
    if not name and ending == ".xml":  # SBML spells mod() and a nested initial() out
        circuit = circuit.with_observables(net="make").with_parameters(
            pulsed="piecewise(1, time > 1, 2)"
        )
    cl.save(circuit, tmp_path / f"c{ending}")
    loaded = cl.load(tmp_path / f"c{ending}")
    assert (loaded, loaded.species, loaded.reactions) == (
        circuit,
        circuit.species,
        circuit.reactions,
    )
    assert labels(loaded) == labels(circuit)


def test_yaml_numbers_and_names(load):
    circuit = load(
        "reactions: |\n  ON + OFF -> NO + Y + null @ a\nparameters: {a: 1e-3, b: 1.0e3, c: 1/20, d: 010}\n"
        "initial: {ON: 1, OFF: 2, NO: 3, Y: 4, null: 5}\nphases: [ON, OFF]"
    )
    assert circuit.parameters == {"a": 0.001, "b": 1000, "c": 0.05, "d": 10}
    assert (circuit.initial, circuit.phases) == (
        {"ON": 1, "OFF": 2, "NO": 3, "Y": 4, "null": 5},
        ("ON", "OFF"),
    )


def test_yaml_statements_events_and_aliases(load):
    circuit = load(
        "reactions:\n  - decay: A -> 0 @ k\n  - at 5: A = 1\n  - twice := 2 * A\nparameters: &base {k: 1}\n"
        "events:\n  - {at: 7, assign: {k: 2}}\npresets:\n  same: *base\n  more: {<<: *base, A: 2}"
    )
    assert circuit == parse("decay: A -> 0 @ k\nat 5: A = 1\nat 7: k = 2\ntwice := 2 * A", {"k": 1})
    assert circuit.presets == {"same": {"k": 1}, "more": {"k": 1, "A": 2}}


@pytest.mark.parametrize(
    "content",
    [
        *(
            CLEAN.encode(encoding)
            for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
        ),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("<->", "⇌")
        .replace("-> 0", "→ ∅")
        .replace("k - 1", "k − 1")
        .replace("2 A", "2A"),
        CLEAN.replace(" ", "\u00a0"),
        CLEAN.replace("B ->", "B =>"),
    ],
    ids=range(9),
)
def test_other_encodings_and_spellings(load, content):
    assert (load(content), load(content).name) == (load(CLEAN), "café")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("  k: 3", "  k: 3\n  k: 4", "line 7: the key 'k' is given twice"),
        ("parameters", "paramters", "line 5: Unknown key 'paramters'. Did you mean 'parameters'"),
        ("k: 3", "k: 0,5", "line 6: .*decimals with a point"),
        ("{A: 4}", "{A: 4,5}", "line 7: .*Decimals take a point"),
        ("  k: 3", "\tk: 3", "line 6: indent with spaces, not tabs"),
        ("k: 3", "k:", "line 6: a value is missing"),
        ("k - 1", "kk", "line 4: .*Unknown name 'kk'"),
        ("B -> 0", "B > 0", "line 4: Cannot read"),
        ("{A: 4}", "{a: 4}", "line 7: Unknown species 'a'"),
        ("name: café", "format: 2", "line 1: .*newer"),
        ("café", "!!python/object/apply:os.getcwd []", "line 1: the tag"),
        ("café", "[" * 100_000, "line 1: .*limit"),
        (
            "café",
            "\n  a0: &a0 [x]"
            + "".join(f"\n  a{i + 1}: &a{i + 1} [*a{i}, *a{i}]" for i in range(40)),
            ".*aliases expand",
        ),
    ],
    ids=range(13),
)
def test_yaml_errors_give_file_line_and_cause(load, old, new, message):
    with refused(f"circuit.yaml, {message}"):
        load(CLEAN.replace(old, new))


def test_missing_and_oversized_files(tmp_path):
    with refused("Cannot read .*No such file"):
        cl.load(tmp_path / "none.yaml")
    with (tmp_path / "big.xml").open("wb") as file:
        file.truncate(2**30)
    with refused("limit"):
        cl.load(tmp_path / "big.xml")


@pytest.mark.parametrize("name", [*REGISTERED, None])
def test_exported_sbml_is_valid_and_behaves_alike(tmp_path, name):
    circuit = cl.load(name) if name else everything()
    cl.save(circuit, tmp_path / "c.sbml")
    document = libsbml.readSBMLFromFile(str(tmp_path / "c.sbml"))
    document.checkConsistency()
    errors = [document.getError(i) for i in range(document.getNumErrors())]
    assert [error.getMessage() for error in errors if error.isError()] == []
    before, after = (cl.simulate(each, 5) for each in (circuit, cl.load(tmp_path / "c.sbml")))
    for symbol in before.names:
        np.testing.assert_allclose(after[symbol], before[symbol], rtol=1e-6, atol=1e-9)


def test_sbml_keeps_stochastic_behaviour(tmp_path):
    circuit = parse("2 A -> B @ 1\n2 C -> B; C * C / 100", initial={"A": 9, "C": 8})
    cl.save(circuit, tmp_path / "c.xml")
    np.testing.assert_array_equal(ssa(cl.load(tmp_path / "c.xml"), 9)["B"], ssa(circuit, 9)["B"])


def model(extra="", law="cell * (k - X)", reaction='reversible="true"', before=""):
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"><model id="m">{before}
<listOfCompartments><compartment id="cell" size="4"/></listOfCompartments>
<listOfSpecies><species id="X" compartment="cell" initialAmount="8"/>
<species id="Y" compartment="cell" hasOnlySubstanceUnits="true"/></listOfSpecies>
<listOfParameters><parameter id="k" value="99"/><parameter id="pi" value="3"/></listOfParameters>
<listOfRules><assignmentRule variable="Y">{math("2 * X")}</assignmentRule></listOfRules>
<listOfReactions><reaction id="r" {reaction}><listOfProducts><speciesReference species="X"/></listOfProducts>
<kineticLaw>{math(law)}<listOfParameters><parameter id="k" value="5"/></listOfParameters></kineticLaw>
</reaction></listOfReactions>{extra}</model></sbml>"""


def test_symbols_mean_what_sbml_says(load):
    run = cl.simulate(load(model(), "m.xml"), 2)
    x = 5 - 3 * np.exp(-run.time)
    for got, expected in [
        (run["X"], x),
        (run.amount("X"), 4 * x),
        (run["Y"], 2 * x),
        (run.concentration("Y"), x / 2),
        (run["r"], 4 * (5 - x)),
        (run["k"], 99),
        (run["pi"], 3),
        (run["cell"], 4),
    ]:
        np.testing.assert_allclose(got, expected, rtol=1e-6)


def test_a_reversible_law_is_two_reactions_to_the_ssa(load):
    assert_poisson(ssa(load(model(), "m.xml"), 20, points=2, runs=4000).amount("X")[:, -1], 20)


def functions(*bodies):
    definitions = (
        f'<functionDefinition id="f{i}">{math(f"lambda(x, {body})")}</functionDefinition>'
        for i, body in enumerate(bodies)
    )
    return f"<listOfFunctionDefinitions>{''.join(definitions)}</listOfFunctionDefinitions>"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (model(law="delay(X, -1)"), "a delay cannot be negative"),
        (model(reaction='fast="true"'), "not supported: the fast reaction 'r'"),
        (
            model().replace(
                "<listOfRules>", f"<listOfRules><algebraicRule>{math('k')}</algebraicRule>"
            ),
            "algebraic rule",
        ),
        (
            model()
            .replace('variable="Y"', 'variable="cell"')
            .replace('id="Y"', 'id="Y" initialAmount="0"'),
            "defined through each other",
        ),
        (model(law="Z"), "'Z' is used, but not defined"),
        (model().replace(' value="5"', ""), "'r_k' has no initial value"),
        (model(law="f0(X)", before=functions("f0(x)")), "calls itself"),
        (
            model(
                law="f30(X)", before=functions("x * x", *(f"f{i}(x) / f{i}(x)" for i in range(30)))
            ),
            "limit",
        ),
        (model().replace("<kineticLaw>", "<a>" * 100_000), "limit"),
        (model().replace("<sbml", '<!DOCTYPE a [<!ENTITY b "c">]><sbml'), "entity"),
        (model()[:-20], "line \\d+: not valid XML"),
        ("<html/>", "not valid SBML"),
    ],
    ids=range(12),
)
def test_sbml_is_refused_by_name(load, content, message):
    with refused(f"m.xml: .*{message}"):
        load(content, "m.xml")


def test_without_libsbml_a_message_says_what_to_install(load, monkeypatch):
    content = model()
    monkeypatch.setitem(sys.modules, "libsbml", None)
    with refused("pip install python-libsbml"):
        load(content, "m.xml")


def test_sbml_keeps_numbers_too_small_for_its_readers(tmp_path):
    circuit = parse("A -> 0 @ k\n0 -> A @ 3e-310", {"k": -5e-324}, initial={"A": 1e-320})
    cl.save(circuit, tmp_path / "tiny.xml")
    assert cl.load(tmp_path / "tiny.xml") == circuit
