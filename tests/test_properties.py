from contextlib import suppress

import numpy as np
import pytest
from helpers import parse
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import circuitlab as cl
from circuitlab.formats.sbml_reader import circuit_from_sbml
from circuitlab.formats.sbml_writer import circuit_to_sbml
from circuitlab.formats.yaml_reader import circuit_from_yaml
from circuitlab.formats.yaml_writer import circuit_to_yaml
from circuitlab.model.expression import FUNCTIONS
from circuitlab.model.values import as_value

PIECES = [
    *"AABBk20.5e+-*/^(),@;:=<#∅−²٣\n'  ",
    *("1e999", ":=", "<=", "->", "<->", "at ", "when ", "not ", " and ", "time"),
    *("min(", "initial(", "piecewise("),
]
soup = st.lists(st.sampled_from(PIECES), max_size=14).map("".join)
UNARY = [name for name, arity in FUNCTIONS.items() if arity == 1]


def expressions(functions=UNARY, operators=("+", "-", "*", "/", "^", "<", ">=", "==", "and", "or")):
    def grow(inner):
        return st.one_of(
            st.builds("({} {} {})".format, inner, st.sampled_from(operators), inner),
            st.builds("{} {} {}".format, inner, st.sampled_from(operators), inner),
            st.builds("{}({})".format, st.sampled_from([*functions, "-"]), inner),
            st.builds("{}({}, {})".format, st.sampled_from(["min", "max", "mod"]), inner, inner),
            st.builds("piecewise({}, {} > 0.6, {})".format, inner, inner, inner),
        )

    return st.recursive(
        st.sampled_from(["A", "B", "A", "B", "k", "time", "2", "0.7", "1.25e-7"]),
        grow,
        max_leaves=7,
    )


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
    assert loaded._arguments() == circuit._arguments()


@settings(max_examples=60)
@given(circuits())
def test_sbml_round_trip(circuit):
    loaded = circuit_from_sbml(circuit_to_sbml(circuit), "text")
    assert (loaded.species, loaded.name, loaded.notes) == (
        circuit.species,
        circuit.name,
        circuit.notes,
    )
    assert [r.rate for r in loaded.reactions] == [r.rate for r in circuit.reactions]
    state = np.array([0.3, 1.7, 0.9, 2.2])
    np.testing.assert_allclose(loaded.rhs()(0.4, state), circuit.rhs()(0.4, state), rtol=1e-12)


def assert_jacobian(law, state):
    circuit = parse(f"A -> 2 B; {law}\nA + 2 B -> 0 @ 0.3", {"k": 1.3})
    rhs = circuit.rhs()
    with np.errstate(all="ignore"):
        above, below = (
            np.array([rhs(0.4, state + s * e) - rhs(0.4, state) for e in np.eye(2)]).T / s
            for s in (1e-6, -1e-6)
        )
        smooth = (
            np.allclose(above, below, rtol=1e-3, atol=1e-4) and abs(rhs(0.4, state)).max() < 1e3
        )
    exact = circuit.jacobian()(0.4, state)
    if smooth := smooth and np.isfinite(exact).all():
        np.testing.assert_allclose(exact, (above + below) / 2, rtol=1e-4, atol=1e-5)
    return smooth


@given(expressions(operators=("+", "-", "*", "/", "^")))
def test_jacobian_against_finite_differences(law):
    with suppress(cl.CircuitLabError):
        assume(assert_jacobian(law, np.array([0.437, 1.618])))


@pytest.mark.parametrize("function", UNARY)
def test_the_derivative_of_every_function(function):
    assert assert_jacobian(
        f"{function}({'A + B' if function == 'acosh' else 'A * B'})", np.array([0.437, 1.618])
    )
