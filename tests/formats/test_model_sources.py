"""Models that come in several files, in an archive, gzipped, or as Antimony."""

import gzip
import select
import socket
import sys
import zipfile

import numpy as np
import pytest
from helpers import everything, parse, refused, ssa
from sbml_text import COMP, borrowing, decay, document, including

import circuitlab as cl

SBML, SED = (f"http://identifiers.org/combine.specifications/{kind}" for kind in ("sbml", "sed-ml"))


def rate_of(circuit):
    return -circuit.rhs()(0, circuit.initial_state())[0]


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder / next(iter(files))


def archive(folder, files, listed=None, master=""):
    rows = "".join(
        f'<content location="./{name}" format="{kind}" master="{str(name == master).lower()}"/>'
        for name, kind in (listed or {}).items()
    )
    with zipfile.ZipFile(folder / "a.omex", "w", zipfile.ZIP_DEFLATED) as zipped:
        for name, text in {"manifest.xml": f"<omexManifest>{rows}</omexManifest>", **files}.items():
            zipped.writestr(name, text)
    return folder / "a.omex"


def test_a_hierarchy_reads_its_own_folder_and_not_the_working_one(tmp_path, monkeypatch):
    files = {"m/top.xml": borrowing("parts/a%20b.xml"), "m/parts/a b.xml": borrowing("../c.xml")}
    top = write(
        tmp_path, {**files, "m/c.xml": decay(3), "c.xml": decay(9), "parts/a b.xml": decay(9)}
    )
    monkeypatch.chdir(tmp_path)
    assert (cl.load(top).species_names, rate_of(cl.load(top))) == (("s0__s0__A",), 3)


@pytest.mark.parametrize(
    "source",
    [
        "../c.xml",
        "a/../../c.xml",
        "%2e%2e/c.xml",
        "{}/c.xml",
        "file://{}/c.xml",
        "urn:x:y",
        "link.xml",
    ],
)
def test_a_hierarchy_reads_nothing_else(tmp_path, source):
    top = write(tmp_path, {"m/top.xml": borrowing(source.format(tmp_path)), "c.xml": decay(1)})
    (tmp_path / "m/link.xml").symlink_to(tmp_path / "c.xml")
    with refused("only from its own folder"):
        cl.load(top)


def test_a_hierarchy_fetches_no_url(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"http://127.0.0.1:{server.getsockname()[1]}/c.xml"
        with refused("only from its own folder"):
            cl.load(write(tmp_path, {"top.xml": borrowing(url)}))
        assert not select.select([server], [], [], 0)[0]


def doubling(levels):
    models = "".join(
        f'<comp:modelDefinition id="d{i}">{including(*[f"d{i + 1}"] * 2) * (i < levels)}</comp:modelDefinition>'
        for i in range(levels + 1)
    )
    return document(
        including("d0"),
        COMP,
        after=f"<comp:listOfModelDefinitions>{models}</comp:listOfModelDefinitions>",
    )


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"a.xml": borrowing("b.xml"), "b.xml": borrowing("a.xml")}, "includes itself"),
        ({"a.xml": document(including("m"), COMP)}, "'m' includes itself"),
        ({"a.xml": document(including("x"), COMP)}, "'x', which is not defined"),
        ({"a.xml": doubling(40)}, "expand past the limit"),
        ({"a.xml": borrowing("b.xml")}, "needs the file 'b.xml'"),
        (
            {"a.xml": borrowing("b.xml"), "b.xml": '<!DOCTYPE a [<!ENTITY b "c">]><a/>'},
            "b.xml: XML entity",
        ),
    ],
    ids=range(6),
)
def test_a_faulty_hierarchy(tmp_path, files, message):
    with refused(message):
        cl.load(write(tmp_path, files))


def test_a_parameter_cannot_stand_in_for_a_submodel(tmp_path):
    link = '<comp:replacedElement comp:submodelRef="s0" comp:idRef="s0"/>'
    parameter = f'<parameter id="p" value="1" constant="true"><comp:listOfReplacedElements>{link}</comp:listOfReplacedElements></parameter>'
    with refused("submodels do not fit together"):
        cl.load(
            doubling(1).replace('"m" >', f'"m"><listOfParameters>{parameter}</listOfParameters>')
        )


@pytest.mark.parametrize("name", ["c.xml.gz", "c.YAML.GZ"])
def test_gzipped_files(tmp_path, monkeypatch, hal, name):
    monkeypatch.chdir(tmp_path)
    cl.save(hal, name)
    assert b"mu_M" in gzip.decompress((tmp_path / name).read_bytes())
    assert cl.load(name) == hal


TWO = {"one.xml": decay(1), "in/two.xml": decay(2)}
BOTH = dict.fromkeys(TWO, SBML)


@pytest.mark.parametrize(
    ("files", "listed", "master"),
    [
        (TWO, {"in/two.xml": f"{SBML}.level-3.version-2"}, ""),
        (TWO, BOTH, "in/two.xml"),
        (
            {**TWO, "in/e": '<sedML><model source="two.xml"/></sedML>'},
            {**BOTH, "in/e": SED},
            "in/e",
        ),
        ({"two.xml": decay(2), "other.xml": "<a/>", "__MACOSX/._two.xml": "\0"}, {}, ""),
        ({**TWO, "one.xml": borrowing("in/two.xml")}, BOTH, ""),
    ],
    ids=["listed", "master", "experiment", "unlisted", "hierarchy"],
)
def test_the_main_model_of_an_archive(tmp_path, files, listed, master):
    assert rate_of(cl.load(archive(tmp_path, files, listed, master))) == 2
    assert [path.name for path in tmp_path.iterdir()] == ["a.omex"]


def test_one_of_several_models_has_to_be_named(tmp_path):
    path = archive(tmp_path, TWO, BOTH)
    with refused("several models.*a.omex/one.xml"):
        cl.load(path)
    assert rate_of(cl.load(f"{path}/in/two.xml")) == 2
    with refused("Did you mean 'in/two.xml'"):
        cl.load(path / "two.xml")


def test_faulty_archives(tmp_path, monkeypatch):
    with refused("no SBML or Antimony model"):
        cl.load(archive(tmp_path, {}))
    with refused("only from its own folder"):
        cl.load(
            archive(
                tmp_path, {"a.xml": borrowing("../b.xml"), "../b.xml": decay(1)}, {"a.xml": SBML}
            )
        )
    path = archive(tmp_path, {"a.xml": decay(1) + " " * 2**21})
    monkeypatch.setattr("circuitlab.base.limits.CIRCUIT_FILE_BYTES", 2**20)
    with refused("unpacks past the limit"):
        cl.load(path)
    path.write_bytes(path.read_bytes()[:-30])
    with refused("a.omex: .*damaged"):
        cl.load(path)


@pytest.mark.parametrize("null", ["null", "~", "NULL"])
def test_null_in_yaml_is_as_if_left_out(tmp_path, null):
    keys = "format name notes time_unit initial parameters constant phases time_scale output events species presets stimulus"
    text = "reactions: 0 -> A @ 1\n" + "".join(f"{key}: {null}\n" for key in keys.split())
    circuit = cl.load(write(tmp_path, {"c.yaml": text}))
    assert (circuit, circuit.name, circuit.notes, circuit.time_unit) == (
        parse("0 -> A @ 1"),
        "c",
        "",
        "",
    )


def test_null_can_still_be_a_name(tmp_path):
    circuit = parse("0 -> null @ 1", phases="null", output="null", name="null")
    cl.save(circuit, tmp_path / "c.yaml")
    assert (cl.load(tmp_path / "c.yaml"), cl.load(tmp_path / "c.yaml").name) == (circuit, "null")


def test_pasted_antimony():
    text = """
    model relay  // import "nothing"
      J: A -> B; k*A − B;  A = 3; k = 2
      A is "nuclear import"
      at 1 after time > 20: k = 0.5
    end
    """
    run = cl.simulate(cl.load(text), times=[1, 20.9, 60])
    np.testing.assert_allclose(run["B"], [2 - 2 * np.exp(-3), 2, 1], rtol=1e-6)
    assert (run.circuit.name, len(run.circuit.reactions)) == ("relay", 2)


@pytest.mark.slow
def test_antimony_comes_back_with_its_labels_and_stochastic_behaviour(tmp_path):
    text = "2 in -> gamma @ 1\nat 1 after 2 priority 3: in = 8"
    circuit = parse(
        text, initial={"in": 9}, phases="in", time_unit="h", constraints={"gamma < 99": "Much."}
    )
    cl.save(circuit, tmp_path / "c.ant")
    loaded = cl.load(tmp_path / "c.ant")
    assert (loaded, loaded.time_unit, loaded.constraints) == (circuit, "h", circuit.constraints)
    np.testing.assert_array_equal(ssa(loaded, 5)["in"], ssa(circuit, 5)["in"])
    cl.save(everything(), tmp_path / "c.ant")
    before, after = (cl.simulate(each, 5) for each in (everything(), cl.load(tmp_path / "c.ant")))
    for name in before.names:
        np.testing.assert_allclose(after[name], before[name], rtol=1e-6, atol=1e-9)


@pytest.mark.slow
def test_names_that_are_keywords_of_antimony_come_back(tmp_path):
    circuit = cl.Circuit.parse("in -> substanceOnly @ unit", {"unit": 2}, initial={"in": 1})
    cl.save(circuit, tmp_path / "c.ant")
    assert cl.load(tmp_path / "c.ant") == circuit


@pytest.mark.slow
def test_antimony_keeps_the_formulas_that_its_library_trips_over(tmp_path):
    A = np.exp(-np.linspace(0, 2, 5))
    expected = {
        "(A^2)^0.5": A,
        "--A": A,
        "A * exp(-1/2) * sqrt(1/4)": A * np.exp(-0.5) / 2,
        "A * mod(5, 2)": A,
        "(A < 0.5) < 0.5": A >= 0.5,
        "(A > 0.2 and A < 0.5) == 0": (A <= 0.2) | (A >= 0.5),
        "min(A, inf)": A,
        "piecewise(A, A > 0.5, nan)": np.where(A > 0.5, A, np.nan),
    }
    observables = {f"o{i}": formula for i, formula in enumerate(expected)}
    circuit = parse(
        "A -> 0 @ 1\nat 9 priority inf: A = 1", initial={"A": 1}, observables=observables
    )
    cl.save(circuit, tmp_path / "c.ant")
    loaded = cl.load(tmp_path / "c.ant")
    assert loaded.events == circuit.events
    run = cl.simulate(loaded, 2, points=5)
    for name, formula in observables.items():
        np.testing.assert_allclose(run[name], expected[formula], rtol=1e-5, err_msg=formula)


@pytest.mark.slow
@pytest.mark.parametrize("text", ["A -> 0; A * exp(1/2)", "A' = A * exp(1/2)", "A -> 0; --A"])
def test_a_formula_that_antimony_would_drop_is_an_error(tmp_path, monkeypatch, text):
    monkeypatch.setattr("circuitlab.formats.antimony_math._make_safe", lambda _: None)
    with refused("Antimony cannot write this circuit"):
        cl.save(parse(text, initial={"A": 1}), tmp_path / "c.ant")
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_antimony_imports_its_neighbours(tmp_path):
    files = {"top.ant": 'import "in/part.ant"\nx: part()', "in/m.xml": decay(4)}
    top = write(tmp_path, {**files, "in/part.ant": 'import "m.xml"\nmodel part()\ny: m()\nend'})
    assert rate_of(cl.load(top)) == 4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('import /* */ "../a.ant"\nA -> B; 1', "only from its own folder"),
        ("# μ\nA -> B; μ_B", "line 2: Antimony cannot read 'μ_B'"),
        ('import "a.ant"\nA -> B; 1', "Pasted text has no folder"),
        pytest.param(
            "# a\nA -> B @ 1", "line 2: syntax error.*Circuit.parse", marks=pytest.mark.slow
        ),
        pytest.param("A -> B; k * A", "'k' has no initial value", marks=pytest.mark.slow),
        pytest.param("# a\n# b", "no model", marks=pytest.mark.slow),
    ],
)
def test_faulty_antimony(text, message):
    with refused(message):
        cl.load(text)


def test_without_antimony_a_message_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "antimony", None)
    with refused("pip install antimony"):
        cl.load("A -> B; 1")


def test_faults_in_pasted_antimony_name_their_cause():
    with refused("'X' is not listed.*Declare it a species"):
        cl.load("model g(R, P)\n -> P; 1 / (1 + R)\nend\nspecies X = 1, Y = 0\nA: g(X, Y)")
    with refused("paste only the model"):
        cl.load("import tellurium as te\nr = te.loada('A -> B; A')")
