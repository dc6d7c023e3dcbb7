import numpy as np
import pytest
from matplotlib.figure import Figure

import circuitlab as cl
from circuitlab.compiler.effects import effects_of
from circuitlab.model.diagram import diagram, inputs_as_species
from circuitlab.plots.placement import separated


def links(circuit):
    """Each link as text, with a junction written as its reaction."""
    exposed = inputs_as_species(circuit)
    graph = diagram(circuit, exposed, effects_of(exposed), circuit.value)

    def name(node):
        if graph.nodes[node]["kind"] != "junction":
            return "/".join(graph.nodes[node]["names"])
        left = [name(n) for n in graph.predecessors(node) if "flow" in graph[n][node]]
        arrow = "<->" if graph.nodes[node]["reversible"] else "->"
        return f"({'+'.join(left)} {arrow} {'+'.join(map(name, graph.successors(node)))})"

    return {
        name(b if graph.nodes[b]["kind"] == "junction" else a)
        if link["kind"] == "flow"
        else f"{name(a)} {link['kind']} {name(b)} {link['label']}".strip()
        for a, b, link in graph.edges(data=True)
    }


def test_a_bound_promoter_is_one_gene_whose_factor_has_a_sign(hal):
    rest = {"G/GA activates M", "M activates A", "(A+B <-> AB)"}
    assert links(hal) == {"A represses G/GA", *rest}
    assert links(hal.with_parameters(mu_MA=50)) == {"A activates G/GA", *rest}
    assert links(cl.load("hal-precise")) - links(hal) == {"A degrades M"}


def test_a_feed_forward_loop_has_its_input():
    assert links(cl.load("iffl")) == {"u activates Y", "u activates Z", "Y represses Z"}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0 -> M; 1 / (1 + P) after 5\nP -> 0 @ 1", {"P represses M delay 5"}),
        (
            "0 -> M; Q * late\nlate := delay(P, 2)\nP -> Q @ 1",
            {"P activates M delay 2", "Q activates M", "(P -> Q)"},
        ),
        ("E + S <-> ES @ 1, 1\nES -> E + P @ 1", {"(E+S <-> ES)", "(ES -> E+P)"}),
        ("S -> P; S / (1 + P)", {"(S -> P)", "P represses (S -> P)"}),
        ("S -> P; (S - P) / (1 + S + P) + 0.1 * S", {"(S <-> P)"}),
        (
            "m + s -> 0 @ 1\nat 3: s = 1\nwhen m > 1 after 4: s = 0",
            {"(m+s -> ∅)", "event sets s", "m sets s delay 4"},
        ),
        ("x' = -x - y\ny' = x + sin(time)", {"y represses x", "x activates y", "time mixed y"}),
        ("0 -> X; X / (1 + X)\nX -> 0; X / (1 + Y)\nY -> 0 @ 1", {"X activates X", "Y protects X"}),
    ],
)
def test_links(text, expected):
    assert links(cl.Circuit.parse(text)) == expected


def test_an_input_acts_through_the_parameters_that_follow_it():
    circuit = cl.Circuit.parse("0 -> X @ k", {"k": "1 / (1 + drug)", "drug": 0})
    assert links(circuit) == set()
    assert links(circuit.with_input("drug", cl.Step(5, 1))) == {"drug represses X"}


def test_boxes_are_pushed_apart():
    at = separated({"a": np.zeros(2), "b": np.array([0.2, 0.1])}, dict.fromkeys("ab", np.ones(2)))
    assert np.abs(at["a"] - at["b"]).max() >= 1


def test_the_drawing_names_every_species_and_explains_its_lines():
    ax = cl.load("hes1").draw()
    assert {text.get_text() for text in ax.texts} == {"M", "P", "delay tau"}
    assert [text.get_text() for text in ax.get_legend().texts] == [
        "activates or makes",
        "represses",
    ]


@pytest.mark.slow
@pytest.mark.parametrize("reactions", [False, True])
@pytest.mark.parametrize("name", ["hal", "vilar", "repressilator", "competence", "fold-change"])
def test_no_two_names_overlap(name, reactions):
    circuit = cl.load(name)
    ax = circuit.draw(
        Figure(figsize=(4, 3)).subplots() if not reactions else None, reactions=reactions
    )
    ax.figure.draw_without_rendering()
    assert {text.get_text() for text in ax.texts} >= set(circuit.species_names)
    boxes = [text.get_window_extent() for text in ax.texts]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * len(boxes)


@pytest.mark.parametrize(("release", "copies"), [("C -> N + I @ 1", 100), ("C -> N @ 1", 1)])
def test_a_factor_with_its_inhibitor_is_no_gene(release, copies):
    circuit = cl.Circuit.parse(f"N + I -> C @ 1\nN -> N + I @ 1\n{release}", initial={"C": copies})
    assert "N activates I" in links(circuit)
