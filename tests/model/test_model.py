import copy
import math
import pickle

import attrs
import numpy as np
import pytest
from helpers import everything, parse, refused, ssa

import circuitlab as cl
from circuitlab import parts


def test_objects_and_notation_give_equal_circuits():
    m = cl.Species("M", 5)
    built = cl.Circuit(
        [m, cl.Species("P"), cl.Species("D")],
        [
            cl.Reaction([], [m], "k"),
            cl.Reaction.reversible({"P": 2}, "D", "k_on", 5),
            cl.Reaction(None, "P", law="k/(1+(D/3)**2)"),
        ],
        {"k": 2, "k_on": 1},
    )
    parsed = parse(
        "0 -> M @ k # made\n2 P <-> D @ k_on, 5\n0 -> P; k / (1 + (D / 3)^2)",
        {"k": 2, "k_on": 1},
        {"M": 5},
    )
    assert built == parsed
    assert hash(built) == hash(parsed)
    assert built != parsed.with_initial(M=6)


def test_circuits_do_not_change(hal):
    assert hal.with_parameters({"omega": 0.005}).parameters["omega"] == 0.005
    assert hal.parameters["omega"] == 0.01
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        hal.name = "other"
    with pytest.raises(TypeError):
        hal.parameters["omega"] = 1


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda c: pickle.loads(pickle.dumps(c))])
def test_copies_give_the_same_path(hal, clone):
    np.testing.assert_array_equal(ssa(hal, 50)["A"], ssa(clone(hal), 50)["A"])
    assert clone(everything()) == everything()


@pytest.mark.parametrize(
    "text",
    [
        "2A → ∅ @ k−1\nA ⇌ B @ 1, 2",
        "2\u00a0A => 0 @ k\u00a0- 1\r\nA <=> B @ 1,2",
        "A + A -> @ k-1\nA<->B@1,2",
    ],
)
def test_other_spellings(text):
    assert parse(text, {"k": 3}) == parse("2 A -> 0 @ k - 1\nA <-> B @ 1, 2", {"k": 3})


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2^-1 * 4", 2),
        ("8 / 2 / 2", 2),
        ("1 - 2 - 3", -4),
        ("8 / 2 * 2", 8),
        ("1 < 2 < 2", 0),
        ("not 1 > 2 and true", 1),
        ("mod(-1, 3)", 2),
        ("log(exp(2))", 2),
        ("log2(8)", 3),
        ("piecewise(1, false, 2, true, 3)", 2),
        ("min(3, 1, 2) + max(3, 1)", 4),
        ("factorial(4)", 24),
        ("cos(pi)", -1),
    ],
)
def test_expression_values(hal, text, value):
    assert hal.value(text) == pytest.approx(value, rel=1e-15)


def test_awkward_names_give_the_same_numbers():
    text = "{0} + {1} -> 2 {1} @ {7}\n{1} -> {2}; {4} * {1} + {5} * {3} * {1}\n{2} -> {3} @ {6} * {8} * {9}"
    results = []
    for names in (
        ["S", "I", "E", "N", "lambda", "gamma", "Sa", "infect", "nanog", "μ_B"],
        list("abcdefghij"),
    ):
        circuit = parse(
            text.format(*names), dict.fromkeys(names[4:], 0.3), {names[0]: 20, names[1]: 2}
        )
        results.append([cl.simulate(circuit, 5)[names[3]], ssa(circuit, 5)[names[3]]])
    np.testing.assert_array_equal(*results)


@pytest.mark.parametrize(
    ("text", "parameters", "message"),
    [
        ("time -> 0 @ 1", {}, "'time' is reserved"),
        ("A -> 0 @ 1", {"pi": 3}, "'pi' is reserved"),
        ("A -> 0 @ detla", {"delta": 1}, "Did you mean 'delta'"),
        ("A -> 0", {}, "no rate"),
        ("\nA -> 0 @ 0,5", {}, "line 2.*decimals take a point"),
        ("A <-> B @ 1", {}, "two rates"),
        ("A + -> B @ 1", {}, "as species"),
        ("A -> 0 @ -1", {}, "negative"),
        ("A -> 0 @ 1", {"A": 1}, "species and parameter"),
        ("A -> 0 @ a", {"a": "b", "b": "a"}, "through each other"),
        ("A -> 0 @ a", {"a": "A"}, "Make it an observable"),
        ("A -> 0 @ a", {"a": math.nan}, "not a finite number"),
        ("A -> 0; __import__('os')", {}, "Unknown function"),
        ("A -> 0 @ 1\nA' = 1", {}, "own rate of change"),
        ("2000000 A -> 0; 1", {}, "limit"),
        ("5000 A -> 0 @ 1", {}, "limit"),
        ("A -> 0; " + "(" * 5000 + "A" + ")" * 5000, {}, "limit"),
        ("A -> 0; " + "-" * 5000 + "A", {}, "limit"),
        ("A -> 0; A" + "/A" * 5000, {}, "limit"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_circuits_are_refused_by_name(text, parameters, message):
    with refused(message):
        parse(text, parameters)


def test_typos_get_the_nearest_name(hal):
    for attempt, name in [
        (lambda: hal.with_parameters(omgea=1), "omega"),
        (lambda: hal.with_initial(ga=1), "GA"),
        (lambda: cl.load("hal", preset="noisy_slow"), "noisy-slow"),
        (lambda: cl.load("hall"), "hal"),
        (lambda: parse("M -> 0 @ 1", initial={"m": 1}), "M"),
        (lambda: cl.simulate(hal, 1)["ab"], "AB"),
    ]:
        with refused(f"Did you mean '{name}'"):
            attempt()


def test_long_sums_and_long_chains_need_no_recursion():
    chain = {f"p{i}": f"p{i - 1} + 1" for i in range(1, 3000)}
    circuit = parse("0 -> X; " + " + ".join(chain), {"p0": 0, **chain})
    assert cl.simulate(circuit, 1)["X"][-1] == pytest.approx(2999 * 3000 / 2)


def test_structure(hal):
    np.testing.assert_array_equal(
        parse("2 A + B -> 3 B @ 1\nB -> 0 @ 1").stoichiometry(), [[-2, 0], [2, -1]]
    )
    assert list(map(str, hal.conserved_totals())) == ["G + GA = 1"]
    enzyme = parse("E + S <-> C @ 1, 1\nC -> E + P @ 1\n2 P -> D @ 1", initial={"E": 1, "S": 5})
    assert {str(total) for total in enzyme.conserved_totals()} == {
        "E + C = 1",
        "S + C + P + 2 D = 5",
    }
    graph = parse("r: 2 A -> B; A / (1 + I)", initial={"I": 1}).graph()
    assert graph.edges["A", "r"] == {"role": "reactant", "stoichiometry": 2}
    assert graph.edges["I", "r"] == {"role": "modifier", "sign": -1}


def test_equations():
    circuit = parse("2 A -> B_2 @ k_on\n0 -> A; 1 / (1 + B_2)", {"k_on": 1})
    assert circuit.equations() == "dA/dt = 1 / (1 + B_2) - 2 * k_on * A^2\ndB_2/dt = k_on * A^2"
    assert (
        r"\frac{d[\mathrm{B\_2}]}{dt} &= k_{\mathrm{on}} \cdot {[\mathrm{A}]}^{2}"
        in circuit.latex()
    )
    assert "<b>" not in everything()._repr_markdown_()


def test_feedback_loops(hal):
    assert {(loop.species, loop.sign) for loop in hal.feedback_loops()} >= {(("G", "M", "A"), -1)}
    (ring,) = cl.load("repressilator").feedback_loops()
    assert (len(ring.species), ring.sign) == (6, -1)
    toggle = parse("0 -> U; 1 / (1 + V^2)\n0 -> V; 1 / (1 + U^2)\nU -> 0 @ 1\n0 -> V; V / (1 + V)")
    assert [(loop.species, loop.sign) for loop in toggle.feedback_loops()] == [
        (("V",), 1),
        (("U", "V"), 1),
    ]


def test_hal_from_parts(hal):
    reactions = [
        parts.gene_expression("G", "M", "A", transcription="mu_M", translation="mu_A"),
        parts.promoter("G", "A", "GA", "M", on="alpha", off="omega", transcription="mu_MA"),
        parts.production("B", "mu_B"),
        parts.dimerisation("A", "B", "AB", on="gamma_AB", off="lambda_AB"),
        parts.degradation(M="delta_M", A="delta_A", B="delta_B", AB="delta_AB"),
    ]
    built = cl.Circuit(
        None, reactions, hal.parameters, initial={"G": 1}, phases="A, B", time_scale="1/delta_M"
    )
    assert built == hal
    assert cl.Theory().analyze(built).predicted["beta"] == pytest.approx(1.791, abs=1e-3)


def test_prefixed_copies_run_side_by_side():
    one = everything()
    both = cl.combine(one, one.prefixed("b_", keep="S").with_parameters(b_dose=3), shared="S")
    run = cl.simulate(both, 5)
    np.testing.assert_allclose(run["total"], cl.simulate(one, 5)["total"], rtol=1e-6)
    np.testing.assert_allclose(
        run["b_total"], cl.simulate(one.with_parameters(dose=3), 5)["total"], rtol=1e-6
    )


def test_editing(hal):
    without = hal.without_reactions("B + A <-> AB")
    assert len(without.reactions) == 10
    assert without.with_reactions("A + B <-> AB @ gamma_AB, lambda_AB") == hal
    saturated = hal.replace_reaction("A -> 0", "A -> 0; delta_A * A / (K + A)", {"K": 2})
    assert saturated.reactions[4].rate_law == "delta_A * A / (K + A)"


def test_clashes_are_errors(hal):
    for attempt, message in [
        (lambda: cl.combine(hal, parse("A -> R @ 1")), "More than one circuit uses.*'A'"),
        (lambda: cl.combine(hal, parse("G -> R @ 1", initial={"G": 2}), shared="G"), "'G' differs"),
        (
            lambda: cl.combine(hal, parse("R -> 0 @ omega", {"omega": 1}), shared="omega"),
            "both 0.01 and 1",
        ),
        (lambda: hal.with_reactions("A -> 0 @ delta_A"), "twice"),
        (lambda: hal.with_reactions("R -> 0 @ omega", {"omega": 1}), "both"),
        (lambda: hal.renamed({"A": "B"}), "'B'"),
        (lambda: hal.without_reactions("A -> B"), "Unknown reaction"),
    ]:
        with refused(message):
            attempt()
