from contextlib import suppress

import numpy as np
import pytest
from helpers import parse
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from strategies import expressions

import circuitlab as cl
from circuitlab.formats.sbml.writer import circuit_to_sbml
from circuitlab.formats.yaml.reader import circuit_from_yaml
from circuitlab.formats.yaml.writer import circuit_to_yaml
from circuitlab.model.model import arguments_of
from circuitlab.model.values import as_value

PIECES = [
    *"AABBk20.5e+-*/^(),@;:=<#∅−²٣\n'  ",
    *("1e999", ":=", "<=", "->", "<->", "at ", "when ", "not ", " and ", "time"),
    *("min(", "initial(", "piecewise("),
]
soup = st.lists(st.sampled_from(PIECES), max_size=14).map("".join)


@st.composite
def circuits(draw):
    sides = st.dictionaries(
        st.sampled_from(["A", "B", "ON", "μ"]), st.sampled_from([1, 2, 0.5]), max_size=2
    )
    values, text = st.floats(0, 1e30), st.text(max_size=12)
    reactions = st.one_of(
        st.builds(cl.Reaction, sides, sides, values),
        st.builds(cl.Reaction, sides, sides, law=expressions()),
    )
    with suppress(cl.CircuitLabError):
        return cl.Circuit(
            [
                cl.Species(name, draw(values), constant=draw(st.booleans()))
                for name in ("B", "μ", "A", "ON")
            ],
            draw(st.lists(reactions, max_size=3)),
            {"k": draw(st.floats(-9, 9))},
            observables={"null": draw(expressions())},
            events=draw(
                st.lists(
                    st.builds(
                        cl.Event,
                        expressions(),
                        st.fixed_dictionaries({"A": values}),
                        at_start=st.booleans(),
                    ),
                    max_size=1,
                )
            ),
            name=draw(text),
            notes=draw(st.text("ab \n#:-", max_size=9) | text),
            presets=draw(st.dictionaries(text, st.just({"k": 2}), max_size=1)),
        )
    assume(False)


@given(soup | st.text() | st.builds("A -> B{}{}".format, st.sampled_from("@;"), soup))
def test_any_text_gives_a_circuit_or_our_error(text):
    with suppress(cl.CircuitLabError):
        circuit = parse(text, {"k": 1})
        assert parse(str(circuit), {"k": 1}) == circuit
    with suppress(cl.CircuitLabError):
        assert as_value(as_value(text)) == as_value(text)


@given(
    st.lists(
        st.sampled_from(
            [
                "reactions:",
                "species:",
                "events:",
                "presets:",
                "\n",
                "\n  ",
                " ",
                "- ",
                "A",
                ": ",
                "{",
                "}",
                "[",
                "]",
                "&a",
                "*a",
                "|",
                "A -> 0 @ 1",
                "when",
                "\t",
                '"',
                "\\U",
                "---",
            ]
        )
        | st.text(max_size=2)
    ).map("".join)
)
def test_any_yaml_gives_a_circuit_or_our_error(text):
    with suppress(cl.CircuitLabError):
        assert isinstance(circuit_from_yaml(text, "text"), cl.Circuit)


@settings(max_examples=60)
@given(circuits())
def test_yaml_round_trip(circuit):
    loaded = circuit_from_yaml(circuit_to_yaml(circuit), "text")
    assert arguments_of(loaded) == arguments_of(circuit)


@settings(max_examples=60)
@given(circuits())
@pytest.mark.slow
def test_sbml_round_trip(circuit):
    loaded = cl.load(circuit_to_sbml(circuit))
    assert (loaded.species, loaded.name, loaded.notes) == (
        circuit.species,
        circuit.name,
        circuit.notes,
    )
    assert [r.rate for r in loaded.reactions] == [r.rate for r in circuit.reactions]
    state = np.array([0.3, 1.7, 0.9, 2.2])
    np.testing.assert_allclose(loaded.rhs()(0.4, state), circuit.rhs()(0.4, state), rtol=1e-12)
