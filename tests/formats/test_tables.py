"""Parameter tables and traces, as people save them."""

import numpy as np
import pytest
from helpers import parse, refused

import circuitlab as cl

CLEAN = "time,µ_A,b\n0,1.5,-2e-3\n1,2.25,4\n2,3,5.5\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
EXPECTED = [[1.5, 2.25, 3], [-2e-3, 4, 5.5]]
VARIANTS = {
    **{encoding: CLEAN.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "cp1252")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "semicolons": SEMICOLONS,
    "tabs": SEMICOLONS.replace(";", "\t"),
    "spaces": CLEAN.replace(",", "  "),
    "quoted commas": "\n".join(
        ",".join(f'"{cell}"' for cell in line.split(";")) for line in SEMICOLONS.split()
    ),
    "title": "Run 7, by hand\nDate,2024\n\n" + CLEAN,
    "padded title": "Run 7,,\n,,\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "padding": CLEAN.replace(",", " ,\u00a0"),
    "minus": CLEAN.replace("-", "−"),
    "units": CLEAN.replace("b\n", "b\nmin,a.u.,a.u.\n"),
    "dashes for units": CLEAN.replace("b\n", "b\n-,1/min,-\n"),
    "remarks": CLEAN.replace("\n", ",checked\n"),
    "comments": "# made by a script\n# " + CLEAN + "# end\n",
    "row numbers": "\n".join(f"{i or ''},{line}" for i, line in enumerate(CLEAN.split())),
}
CIRCUIT = parse("0 -> X @ μ_A", {"μ_A": 1, "b": 1, "t0": 0})


def written(tmp_path, content, *, as_table):
    data = content if isinstance(content, bytes) else content.encode()
    if as_table:
        for encoding in ("utf-8", "utf-16-le"):
            data = data.replace("time".encode(encoding), "t0".encode(encoding))
    (tmp_path / "data.csv").write_bytes(data)
    return tmp_path / "data.csv"


@pytest.mark.parametrize("variant", VARIANTS)
def test_variants_give_the_same_numbers(tmp_path, variant):
    trace = cl.load_trace(written(tmp_path, VARIANTS[variant], as_table=False))
    assert (list(trace.time), [list(trace[name]) for name in ("μ_A", "b")]) == ([0, 1, 2], EXPECTED)
    sets = cl.Table(written(tmp_path, VARIANTS[variant], as_table=True)).sets(CIRCUIT)
    assert [list(values) for values in sets.values()] == [[0, 1, 2], *EXPECTED]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("2.25", "2.2x"), "line 3: '2.2x' under 'μ_A'"),
        (CLEAN.replace("0,1.5,-2e-3", "0x,1.5y,-2e-3"), "line 2: '0x'"),
        (CLEAN.replace("2.25", "2,25"), "line 3: 4 cell"),
        (CLEAN.replace(",4\n", "\n"), "line 3: 2 cell"),
        (CLEAN.replace("2.25", '"2,250"'), "line 3: .*decimals or thousands"),
        (CLEAN.replace("µ_A", "b"), "line 1: the column 'b' is given twice"),
        (CLEAN + "mean,2,3\n", "line 5: 'mean'"),
        (CLEAN.split("\n", 1)[1], "no row of names"),
        ("", "no row of names"),
    ],
    ids=range(9),
)
@pytest.mark.parametrize("read", [cl.load_trace, cl.Table])
def test_errors_give_file_line_and_cause(tmp_path, read, content, message):
    with refused(f"data.csv.*{message}"):
        read(written(tmp_path, content, as_table=False))


def test_the_case_of_headers(tmp_path):
    path = written(tmp_path, " KON ;a\n1,5;2\n", as_table=True)
    assert list(cl.Table(path).sets(parse("a -> A @ kOn", {"kOn": 1}))) == ["kOn", "a"]
    with refused("'KON' could be kOn or kon"):
        cl.Table(path).sets(parse("a -> A @ kOn * kon", {"kOn": 1, "kon": 1}))


def test_words_under_the_name_of_a_parameter(tmp_path):
    with refused("line 2: 'high' under 'B'"):
        cl.Table(written(tmp_path, "t0,B\n1,high\n2,low\n", as_table=True)).sets(CIRCUIT)


@pytest.mark.parametrize(
    "content",
    [f"Белок\n{CLEAN}".encode("cp1251"), b"\xe9\n" + CLEAN.encode()],
    ids=["another code page", "mixed encodings"],
)
def test_an_encoding_is_not_guessed_against_the_evidence(tmp_path, content):
    with refused("Save it as UTF-8"):
        cl.load_trace(written(tmp_path, content, as_table=False))


def test_one_column_with_decimal_commas(tmp_path):
    assert list(
        cl.Table(written(tmp_path, "b\n0,5\n1,25\n", as_table=True)).sets(CIRCUIT)["b"]
    ) == [0.5, 1.25]


def test_gaps_units_labels_and_order_in_traces(tmp_path):
    path = written(
        tmp_path, "well,GFP (a.u.),Time (h)\nleft,NA,2\nleft,7,1\nleft,,0\n", as_table=False
    )
    trace = cl.load_trace(path)
    assert (trace.names, trace.time_unit, list(trace.time)) == (("GFP",), "h", [0, 1, 2])
    np.testing.assert_array_equal(trace["GFP"], [np.nan, 7, np.nan])
    with refused("line 3: 'b' has no value"):
        cl.Table(written(tmp_path, CLEAN.replace(",4", ","), as_table=True))
    with refused("line 4: 'time' is 1 twice"):
        cl.load_trace(written(tmp_path, CLEAN.replace("2,3", "1,3"), as_table=False))


@pytest.mark.parametrize(
    "content",
    [
        "name,mu_B\n#1,100\nWT,120\n",
        "name,mu_B\n#1,100\n# old,110\n#2,120\n",
        "mu_B\n100\n#110\n120\n",
        "set,mu_B\n1,100\n2,120\n",
        "name,mu_B,note\n-,-,-\na,100,\nb,120,\n",
        "set,mu_B\n1,100\n2b,120\n",
        "mu_B (1/min)\n100\n120\n",
        "mu_B,inducer\n100,1 mM IPTG\n120,0.1 mM IPTG\n",
    ],
    ids=range(8),
)
def test_names_and_units_beside_parameters(tmp_path, hal, content):
    sets = cl.Table(written(tmp_path, content, as_table=False)).sets(hal)
    assert {name: list(values) for name, values in sets.items()} == {"mu_B": [100, 120]}


def test_another_unit_of_time_is_refused(tmp_path, hal):
    with refused("'mu_B' is in 1/h.*time is in min"):
        cl.Table(written(tmp_path, "mu_B (1/h)\n100\n", as_table=False)).sets(hal)
