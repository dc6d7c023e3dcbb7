"""The files of a PEtab problem, format 1: read here, and checked by the petab package."""

import io
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

import attrs

from ..base import limits
from ..base.errors import CircuitLabError, located, quoted
from ..base.files import PathLike, as_path, read_text
from ..circuit import Circuit
from ..model.expression import Node, apply, number, parse, plain_spelling
from .neighbours import Neighbours
from .sbml.reader import circuit_from_sbml
from .yaml.tree import Item, read_tree

Row = dict[str, str]  # without its empty cells
_FILES = ("sbml_files", "condition_files", "observable_files", "measurement_files")
_NUMBERS = ("time", "measurement", "lowerBound", "upperBound", "nominalValue", "estimate")
_REQUIRED = {
    "condition": ("conditionId",),
    "observable": ("observableId", "observableFormula", "noiseFormula"),
    "measurement": ("observableId", "simulationConditionId", "time", "measurement"),
    "parameter": ("parameterId", "parameterScale", "estimate"),
}
_OPTIONAL = {
    "condition": ("conditionName",),
    "observable": ("observableTransformation", "noiseDistribution"),
    "measurement": ("preequilibrationConditionId", "observableParameters", "noiseParameters"),
    "parameter": ("lowerBound", "upperBound", "nominalValue", "objectivePriorType"),
}
_RECIPROCALS = {"sec": "cos", "csc": "sin", "cot": "tan"}
_MARK = "_petab_function_"
_FOREIGN_CALL = re.compile(r"\b(log|sign|(?:arc)?(?:sec|csc|cot)h?|arc(?:sin|cos|tan)h?)\s*\(")


@attrs.frozen(eq=False)
class Tables:
    circuit: Circuit
    conditions: list[Row]
    observables: list[Row]
    measurements: list[Row]
    parameters: list[Row]


def unsupported(feature: str) -> CircuitLabError:
    return CircuitLabError(f"The PEtab problem uses {feature}, which is not supported.")


def _import_petab() -> Any:
    try:
        return import_module("petab.v1")
    except ImportError:
        raise CircuitLabError(
            "PEtab needs circuitlab's 'petab' extra: pip install petab python-libsbml"
        ) from None


def read_tables(source: PathLike) -> Tables:
    text = read_text(source, limits.CIRCUIT_FILE_BYTES)
    with located(str(source)):
        files = _files(read_tree(text), as_path(source).parent)
    petab = _import_petab()
    frames = {kind: _frame(kind, files[f"{kind}_files"]) for kind in _REQUIRED}
    _check(petab, frames, files)
    rows = {
        kind: [
            {k: v for k, v in row.items() if isinstance(v, str)} for row in frame.to_dict("records")
        ]
        for kind, frame in frames.items()
    }
    given = {*frames["condition"].columns, *frames["parameter"]["parameterId"]}
    return Tables(_circuit(files["sbml_files"][0], given), *rows.values())


def _files(root: Item, folder: Path) -> dict[str, list[Path]]:
    top = root.mapping() if isinstance(root.value, dict) else {}
    if "format_version" not in top or not {"problems", "model_files"} & top.keys():
        raise CircuitLabError("This is no PEtab problem: it needs format_version and problems.")
    if (version := top["format_version"].text()).partition(".")[0] != "1":
        raise unsupported(f"format version {quoted(version)} (only 1 is read)")
    if "extensions" in top and top["extensions"].value:
        raise unsupported(f"the extensions {quoted(list(top['extensions'].mapping()))}")
    top = root.mapping(("format_version", "parameter_file", "problems", "extensions", "id", "name"))
    if len(problems := top["problems"].items()) != 1:
        raise unsupported(f"{len(problems)} entries under 'problems' (only one model is read)")
    listed = problems[0].mapping()
    for key in sorted(listed.keys() - {*_FILES, "visualization_files"}):
        raise unsupported(quoted(key))
    listed, files = {**listed, **top}, {}
    for key in (*_FILES, "parameter_file"):
        names = [item.text() for item in listed[key].items()] if key in listed else []
        if not names:
            raise CircuitLabError(f"No file is named under {key!r}.")
        for name in filter(re.compile(r"[A-Za-z][\w+.-]+://").match, names):
            raise CircuitLabError(
                f"{quoted(name)} is a URL, and only local files are read. "
                "Download it, and name the copy."
            )
        files[key.removesuffix("s") + "s"] = [folder / name for name in names]
    if len(files["sbml_files"]) > 1:
        raise unsupported("several models under 'sbml_files'")
    return files


def _frame(kind: str, paths: Sequence[Path]) -> Any:
    """Every cell is text, or NaN if it is empty."""
    import pandas as pd

    frames = []
    for path in paths:
        text = plain_spelling(read_text(path))
        with _blamed([path]):
            cells = pd.read_csv(
                io.StringIO(text), sep="\t", header=None, dtype=str, na_filter=False
            )
            cells = cells.map(str.strip).astype(object)
            cells = cells.mask(cells.isin(["", "nan", "NaN", "NAN"])).dropna(how="all")
            cells = cells.dropna(how="all", axis=1)
            frame = cells[1:].set_axis(cells.iloc[0].tolist(), axis=1)
            _check_cells(kind, frame)
        frames.append(frame)
    joined = pd.concat(frames, ignore_index=True)
    return joined if kind == "measurement" else joined.drop_duplicates()


def _check_cells(kind: str, frame: Any) -> None:
    names = frame.columns.tolist()
    # A column that PEtab does not know is ignored, so a slip in its case would go unseen.
    known = {name.lower(): name for name in (*_REQUIRED[kind], *_OPTIONAL[kind])}
    for name in names:
        if (right := known.get(re.sub("[ _]", "", str(name)).lower())) and right != name:
            raise CircuitLabError(f"PEtab spells the column {name!r} as {right!r}.")
    for name in _REQUIRED[kind]:
        if name not in names:
            raise CircuitLabError(
                f"There is no column {name!r}. The first line must name the columns, "
                "separated by tabs."
            )
    for name in names:
        if not isinstance(name, str) or names.count(name) > 1:
            raise CircuitLabError(f"The column {name!r} needs a name of its own.")
    for name in names:
        for row, cell in enumerate(frame[name], 1):
            if not isinstance(cell, str):
                if name in _REQUIRED[kind]:
                    raise CircuitLabError(f"Row {row} has no {name}.")
            elif kind != "condition" and name in _NUMBERS and isinstance(as_source(cell), str):
                raise CircuitLabError(f"Row {row}: {quoted(cell)} under {name!r} is not a number.")


@contextmanager
def _blamed(paths: Sequence[Path]) -> Iterator[None]:
    """pandas and petab report a bad table with errors of many kinds."""
    with located(", ".join(map(str, paths))), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            yield
        except (AssertionError, ValueError, LookupError, TypeError, NotImplementedError) as error:
            raise CircuitLabError(" ".join(str(error).split())[:400]) from None


def _check(petab: Any, frames: dict[str, Any], files: dict[str, list[Path]]) -> None:
    def typed(kind: str) -> Any:
        frame = frames[kind].reset_index(drop=True)
        numbers = {name: float for name in _NUMBERS if name in frame and kind != "condition"}
        return getattr(petab, f"get_{kind}_df")(frame.astype(numbers))

    checks: dict[str, Callable[[Any], None]] = {
        "condition": petab.check_condition_df,
        "observable": petab.check_observable_df,
        "parameter": petab.check_parameter_df,
        "measurement": lambda frame: petab.check_measurement_df(frame, typed("observable")),
    }
    for kind, check in checks.items():
        with _blamed(files[f"{kind}_files"]):
            check(typed(kind))
    with _blamed(files["measurement_files"]):
        if frames["measurement"].empty:
            raise CircuitLabError("There are no measurements.")
        petab.assert_measurement_conditions_present_in_condition_table(
            typed("measurement"), typed("condition")
        )


def _circuit(path: Path, given: set[str]) -> Circuit:
    """The model may leave out the values that the tables give."""
    text = read_text(path, limits.CIRCUIT_FILE_BYTES)
    return circuit_from_sbml(text, str(path), path.stem, Neighbours.of(path), given)


def as_source(cell: str) -> float | str:
    """A number, or else a name."""
    try:
        return cell if "_" in cell else float(cell)
    except ValueError:
        return cell


def parse_formula(text: str) -> Node:
    """Functions that only PEtab has pass the parser as a marked min(), and are rewritten."""
    return _rewritten(parse(_FOREIGN_CALL.sub(rf"min({_MARK}\1, ", text)))


def _rewritten(node: Node) -> Node:
    args = [_rewritten(arg) for arg in node.args]
    if node.op != "min" or not args[0].name.startswith(_MARK):
        return apply(node.op, *args) if args else node
    name, x, one = args[0].name.removeprefix(_MARK), args[1], number(1)
    if name == "log":
        return apply("/", *(apply("ln", each) for each in args[1:])) if args[2:] else apply("ln", x)
    if name == "sign":
        return apply("+", apply(">", x, number(0)), apply("neg", apply("<", x, number(0))))
    stem = name.removeprefix("arc")
    plain = _RECIPROCALS.get(stem[:3], stem[:3]) + stem[3:]
    if stem == name:
        return apply("/", one, apply(plain, x))
    return apply(f"a{plain}", x if plain == stem else apply("/", one, x))
