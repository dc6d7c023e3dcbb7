import json
import math
from concurrent.futures import ThreadPoolExecutor

import attrs
import numpy as np
import pytest
from helpers import Numbers, everything, parse, refused

import circuitlab as cl
from circuitlab.design.improving.edits import KINDS, edits_of
from circuitlab.design.improving.scales import Scales

BOX = parse("0 -> X @ a\nX -> 0 @ b", {"a": 1, "b": 1}, phases="X")
CALLS = []


@attrs.frozen
class Shape(cl.Analyzer):
    """The perimeter and area of an a by b rectangle, with relative noise."""

    noise: float = 0
    seed: int | None = None

    @property
    def uses_seed(self):
        return self.noise > 0

    def analyze(self, circuit):
        a, b = circuit.value("a"), circuit.value("b")
        CALLS.append((a, b))
        key = [self.seed or 0, hash((a, b, len(circuit.reactions))) % 2**32]
        luck = 1 + self.noise * np.random.default_rng(key).normal(size=2)
        return Numbers({"perimeter": 2 * (a + b) * luck[0], "area": a * b * luck[1]})


def smallest(analyzer, **settings):
    usual = {"minimize": "perimeter", "keep": {"area": (9, None)}, "vary": "a, b", "seed": 1}
    return cl.improve(BOX, analyzer=analyzer, **usual | settings)


def test_an_optimum_on_a_bound():
    found = smallest(Shape())
    assert dict(found.circuit.parameters) == pytest.approx({"a": 3, "b": 3}, rel=0.02)
    assert found.candidates[0].metrics == pytest.approx({"perimeter": 12, "area": 9}, rel=2e-4)
    assert found.meets_bounds and not found.original.meets_bounds
    assert found.plot().get_xlabel() == "area"


def test_maximising_within_bounds():
    found = smallest(
        Shape(), minimize=None, maximize="area", keep={}, bounds={"a": (-1, 2), "b": (0.1, 7)}
    )
    assert dict(found.circuit.parameters) == pytest.approx({"a": 2, "b": 7}, rel=1e-3)
    assert found.plot().has_data()


def test_a_noisy_winner_is_good_and_its_figure_is_honest():
    scores = []
    for seed in range(8):
        best = smallest(Shape(0.03), seed=seed).candidates[0]
        a, b = best.values.values()
        assert best.meets_bounds and 2 * (a + b) < 13.2
        scores.append((best.metrics["perimeter"] - 2 * (a + b)) / best.standard_error["perimeter"])
    assert abs(np.mean(scores)) < 1.5


def test_luck_among_many_edits_is_not_taken_for_a_gain():
    found = smallest(Shape(0.1), keep={}, vary=(), edits=1)
    assert found.candidates[0].metrics["perimeter"] == pytest.approx(4, rel=0.1)
    assert "Nothing that was tried is clearly better" in str(found)


def test_nothing_meets_the_bounds():
    with pytest.warns(UserWarning, match="nearest has perimeter = 40, area = 100"):
        found = smallest(Shape(), keep={"area": (500, 600)})
    assert not found.meets_bounds and "Nothing meets the bounds" in str(found)


@pytest.mark.parametrize("budget", [30, 100])
@pytest.mark.parametrize("noise", [0, 0.03])
@pytest.mark.filterwarnings("ignore:No candidate")
def test_the_budget_is_kept(budget, noise):
    CALLS.clear()
    assert smallest(Shape(noise), edits=2, budget=budget).analyses == len(CALLS) <= budget


def test_workers_executors_and_a_checkpoint_change_nothing(tmp_path):
    settings = {"analyzer": Shape(0.03), "seed": None, "checkpoint": tmp_path / "work"}
    first = smallest(**settings, workers=1)
    for chunk in sorted((tmp_path / "work").glob("chunk-*"))[-5:]:
        chunk.unlink()
    CALLS.clear()
    assert str(smallest(**settings, workers=2)) == str(first)
    assert len(CALLS) == 1 + 5
    with ThreadPoolExecutor(2) as pool:
        assert str(smallest(Shape(0.03), seed=first.seed, executor=pool)) == str(first)
    with refused("different search"):
        smallest(**settings, vary="a")


def test_own_edits_as_text_and_as_functions():
    def second_source(circuit):
        return circuit.with_reactions("0 -> X @ extra", {"extra": 0.1})

    found = cl.improve(
        BOX,
        maximize="level_X",
        keep={"level_X": (0, 5)},
        moves=["2 X -> 0 @ k", second_source],
        seed=1,
    )
    best = found.candidates[0]
    assert (best.edits, best.added) == (("second source",), ["0 -> X @ extra"])
    assert best.values == pytest.approx({"extra": 4}, rel=1e-3)


def test_ageing_sharpens_a_pulse():
    found = cl.improve(
        cl.load("iffl"),
        minimize="width",
        keep={"peak": (200, 300)},
        moves="chain",
        budget=300,
        seed=1,
    )
    assert found.candidates[0].description == "Z ages in 4 steps"
    again = cl.Response().analyze(found.circuit)
    assert (
        again.width == pytest.approx(found.metrics()["width"])
        and again.width < 16
        and again.peak >= 200
    )


@pytest.mark.parametrize(
    "name", ["hal", "repressilator", "competence", "hes1", "everything", "variables"]
)
def test_every_edit_is_a_circuit_that_runs(name):
    special = {"everything": everything(), "variables": parse("x' = 1 - x\ny' = x - y")}
    circuit = special.get(name) or cl.load(name)
    edits = list(edits_of(circuit, Scales.of(circuit), KINDS))
    assert len({edit.words for edit in edits}) == len(edits) >= 8
    for edit in edits:
        assert edit.circuit != circuit and all(
            math.isfinite(k.high) and k.low > 0 for k in edit.knobs
        )
        assert np.isfinite(edit.circuit.initial_state()).all()


def test_hal_has_each_kind_of_edit(hal):
    edits = {edit.words: edit.circuit for edit in edits_of(hal, Scales.of(hal), KINDS)}
    for words in (
        "GA speeds the making of B",
        "A speeds the loss of M",
        "G and B bind",
        "decoy sites bind A",
        "A from 'M -> M + A' matures in 4 steps",
    ):
        assert words in edits
    assert edits["one more copy of the gene G"].initial["G"] == 2
    assert not [words for words in edits if words.endswith(("of G", "of GA"))]
    # In four steps, each four times as fast, mRNA lives as long as before.
    rest, aged = (
        cl.Phases("M").analyze(c.with_parameters(mu_B=5)).level
        for c in (hal, edits["M ages in 4 steps"])
    )
    assert aged == pytest.approx(rest, rel=1e-5)


def test_the_command_writes_the_best_circuit(run_cli, tmp_path):
    line = "improve iffl --minimize width --keep peak=200: --vary delta_Z --seed 1"
    found = json.loads(run_cli(f"{line} --out best.yaml --plot a.png --json").stdout)
    assert cl.Response().analyze(cl.load(tmp_path / "best.yaml")).width == pytest.approx(
        found["width"]
    )
    assert "nearest" in run_cli(f"{line} --keep area=:1 --budget 40 --out none.yaml", 1).output
    assert not (tmp_path / "none.yaml").exists()
    assert ".yaml" in run_cli(f"{line} --out best.txt", 1).output


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"maximize": "area"}, "either minimize"),
        ({"minimize": "perimter"}, "Did you mean 'perimeter'"),
        ({"vary": ()}, "what may change"),
        ({"keep": {"area": (9, 1)}}, "reversed"),
        ({"keep": {"area": 9}}, "low, high"),
        ({"moves": "bnding"}, "Did you mean 'binding'"),
        ({"moves": lambda circuit: None}, "must return a Circuit"),
        ({"budget": 3}, "budget"),
    ],
)
def test_bad_settings(settings, message):
    with refused(message):
        smallest(Shape(), **settings)
