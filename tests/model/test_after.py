import pytest
from helpers import parse, refused

import circuitlab as cl

DELAYED = parse(
    """
    made: G -> G + 2 M @ k after tau
    2 M + G -> P + G; k * M / (1 + delay(P, tau / 2)) after 3
    0 -> M @ 1 after 2 * tau
    P -> 0 @ k after 1
    old := delay(M + P, 1)
    """,
    {"k": 2, "tau": 1.5},
    {"G": 1},
    output="old",
    stimulus={"input": "k", "to": "2 * k", "duration": 5},
)


@pytest.mark.parametrize("suffix", ["yaml", "xml"])
def test_delays_and_a_stimulus_survive_a_file(tmp_path, suffix):
    cl.save(DELAYED, tmp_path / f"a.{suffix}")
    assert cl.load(tmp_path / f"a.{suffix}") == DELAYED


def test_other_tools_get_the_same_equations(tmp_path):
    import libsbml

    cl.save(DELAYED, tmp_path / "a.xml")
    document = libsbml.readSBML(str(tmp_path / "a.xml"))
    document.setConsistencyChecks(libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, False)
    document.checkConsistency()
    assert not document.getNumErrors(libsbml.LIBSBML_SEV_ERROR)
    document.getModel().unsetAnnotation()
    libsbml.writeSBML(document, str(tmp_path / "bare.xml"))
    bare = cl.load(tmp_path / "bare.xml")
    assert all(reaction.after is None for reaction in bare.reactions)
    assert cl.simulate(bare, 9)["P"] == pytest.approx(
        cl.simulate(DELAYED, 9)["P"], rel=1e-6, abs=1e-9
    )


def test_an_edit_of_the_exported_delay_wins(tmp_path):
    cl.save(parse("0 -> X @ 7 after 3"), path := tmp_path / "a.xml")
    path.write_text(path.read_text().replace("<cn>7</cn>", "<cn>8</cn>", 1))
    assert len(cl.load(path).reactions) == 2


def test_renaming_and_combining_keep_them():
    other = cl.combine(DELAYED.prefixed("a_"), parse("0 -> Z @ 1"))
    assert str(other.reactions[0]) == "a_made: a_G -> a_G + 2 a_M @ a_k after a_tau"
    assert (other.output, other.stimulus["to"]) == ("a_old", "2 * a_k")
    assert "delay(k * G, tau)" in DELAYED.equations()


def test_the_new_words_are_still_names():
    circuit = parse("2 after -> delay @ after_ after 2\nafter -> 0; after * delay", {"after_": 1})
    assert [r.after for r in circuit.reactions] == [2, None]
    assert parse("0 -> X @ after after after", {"after": 1}).reactions[0].after == "after"
    assert (
        parse("0 -> X; piecewise(1, X > 0 and after, 0)", {"after": 1}).reactions[0].after is None
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A <-> B @ 1, 2 after 3", "each direction"),
        ("A -> B after 3 @ 1", "delay last"),
        ("A -> B @ 1 after", "needs a delay"),
        ("A -> B @ 1 after A", "stay fixed.*'A'"),
        ("A -> B @ 1 after time", "stay fixed"),
        ("A -> B @ 1 after lag", "Unknown name 'lag'"),
    ],
)
def test_a_bad_delay(text, message):
    with refused(message):
        parse(text)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"output": "Q"}, "Unknown output"),
        ({"stimulus": {"input": "k"}}, "'input' and 'to'"),
        ({"stimulus": {"k": 1}}, "part of a stimulus"),
        ({"stimulus": {"input": "old", "to": 1}}, "input of the stimulus"),
    ],
)
def test_a_bad_stimulus(settings, message):
    with refused(message):
        DELAYED.evolve(**settings)
