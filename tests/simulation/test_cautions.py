import warnings

import pytest
from helpers import FinalCount, everything, parse

import circuitlab as cl

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
TYPO = "0 -> mRNA @ k\nmRNA -> 0 @ 1\nmRna -> mRna + P @ 1"


@pytest.mark.parametrize(
    ("text", "initial", "message"),
    [
        ("X -> 0 @ 1", {"X": -1}, "'X' starts at -1"),
        ("X -> 0; 5", {"X": 3}, "'X' falls to -47"),
        ("X -> 0; 5e-14\n0 <-> G @ 1, 1", {"X": 3e-14}, "'X' falls to -4.7e-13"),
        ("X -> 0; 5\n0 -> X; 2 * time", {"X": 1}, "'X' falls to -5.2"),
        ("X -> 0 @ 1\nat 1: X = X - 5", {"X": 1}, "'X' falls to"),
        (TYPO, {}, "'mRna' .* Did you mean 'mRNA'"),
        ("0 -> mRna @ 1\nmRNA -> mRNA + P @ 1\nmRNA -> 0 @ 1", {}, "'mRNA' .* 'mRna'"),
        ("0 -> Protein @ 1\nProtien -> 0; Protien / 2", {}, "'Protien' starts at 0"),
    ],
)
@pytest.mark.parametrize("points", [2, 1001])
def test_a_warning_names_the_species(text, initial, message, points):
    with pytest.warns(UserWarning, match=message) as caught:
        cl.simulate(parse(text, {"k": 1}, initial), 10, points=points)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    "circuit",
    [
        *map(cl.load, ["hal", "mfl", "repressilator", "vilar"]),
        parse("x' = -1"),
        parse("A -> B @ 1\nB -> C @ 10\nC -> 0 @ 100", initial={"A": 1}),
        parse("A -> B; A / (0.01 + A)\nB -> 0; 3 * B", initial={"A": 1}),
        parse("D -> 0 @ 1\nat 3: D = 1"),
        parse("S -> P @ 1", constant="S"),
    ],
)
@pytest.mark.parametrize("options", [{}, {"points": 2}, {"times": [900]}, {"rtol": 1e-3}])
def test_ordinary_circuits_give_no_warning(circuit, options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        cl.simulate(circuit, 1000, **options)
    assert not caught


def test_watching_for_negative_values_leaves_the_result_alone():
    circuit = everything()
    few, many = (cl.simulate(circuit, 4, points=points) for points in (3, 401))
    assert list(few["X"]) == list(many["X"][::200])


@pytest.mark.parametrize("workers", [1, 2])
def test_a_scan_warns_once(workers):
    design, analyzer = cl.Grid(k=range(1, 20)), FinalCount("P", 1)
    with pytest.warns(UserWarning, match="mRna") as caught:
        cl.scan(parse(TYPO, {"k": 1}), design, analyzer, workers=workers)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("method", "setting"),
    [
        ("ode", "seed"),
        ("ode", "workers"),
        ("ssa", "atol"),
        ("ssa", "max_step"),
        ("LSODA", "max_steps"),
    ],
)
def test_a_setting_that_the_method_ignores(method, setting):
    with pytest.warns(UserWarning, match=f"ignores {setting}"):
        cl.simulate(parse("0 -> X @ 1"), 1, method=method, **{setting: 2})
