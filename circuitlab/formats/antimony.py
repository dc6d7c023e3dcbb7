"""Antimony, the notation of Tellurium. Its own library translates it from and to SBML."""

import json
import os
import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ..base.errors import CircuitLabError, located, quoted
from ..circuit import Circuit
from ..model.expression import plain_spelling
from .antimony_math import CONSTANT_NAMES, AntimonyExporter
from .neighbours import Neighbours, path_from
from .sbml.annotation import parse_annotation
from .sbml.document import Copies, import_libsbml, open_document
from .sbml.reader import circuit_of

_NOTE = "# circuitlab: "
_STRING = r'"(?:[^"\\]|\\.)*+"'
_REMARKS = re.compile(rf"({_STRING})|(```.*?```)|(?:#|//)[^\n]*|/\*.*?(?:\*/|\Z)", re.S)
_IMPORTS = re.compile(rf'{_STRING}|\b(import)\b[ \t]*(?:"([^"\n]*)")?', re.S)
_SECONDS_ALLOWED = 120
_KEYWORDS = {"after", "unit", "substanceOnly"}  # that the library does not rename by itself
_RESPELLINGS = {**CONSTANT_NAMES, " + -": " - "}
_TO_RESPELL = re.compile(rf"{_STRING}| \+ -|\b(?:{'|'.join(map(re.escape, CONSTANT_NAMES))})")


def circuit_from_antimony(text: str, source: str, name: str, neighbours: Neighbours) -> Circuit:
    _require_antimony()
    libsbml = import_libsbml()
    with located(source), Copies(neighbours) as copies:
        note = re.search(rf"(?m)^{_NOTE}(\{{.*)", text)
        annotation = parse_annotation(note[1]) if note else {}
        sbml = _translated(_screened(text, neighbours.own, copies), "sbml")["text"]
        try:
            document = open_document(libsbml, sbml, Neighbours())
            model = document.getModel()
            if not (model.getNumSpecies() or model.getNumParameters() or annotation):
                raise CircuitLabError("there is no model in it.")
            if model.getId() == "__main":
                model.unsetId()
            species = {each.getId() for each in model.getListOfSpecies()}
            return circuit_of(model, annotation, name, zeros=species)
        except CircuitLabError as error:  # its lines are those of SBML that the user never sees
            raise CircuitLabError(re.sub(r"^line \d+: ", "", str(error))) from None


def circuit_to_antimony(circuit: Circuit) -> str:
    _require_antimony()
    exporter = AntimonyExporter(circuit, _KEYWORDS)
    answer = _translated(exporter.text(), "antimony")
    if reserved := set(exporter.ids.values()).difference(answer["names"]):
        exporter = AntimonyExporter(circuit, reserved | _KEYWORDS)
        answer = _translated(exporter.text(), "antimony")
    text = _TO_RESPELL.sub(lambda found: _RESPELLINGS.get(found[0], found[0]), answer["text"])
    return f"{text.rstrip()}\n\n{_NOTE}{exporter.note}\n"


def _require_antimony() -> None:
    if find_spec("antimony") is None:
        raise CircuitLabError(
            "Antimony needs circuitlab's 'antimony' extra: pip install antimony python-libsbml"
        )


def _screened(text: str, name: str, copies: Copies) -> str:
    """Without remarks, and importing only checked copies of the model's neighbours."""

    def blank(found: re.Match[str]) -> str:
        return found[1] or ('"-"' if found[2] else " ") + "\n" * found[0].count("\n")

    def screen(text: str, name: str) -> str:
        is_sbml = text.lstrip().startswith("<")
        return copies.screened(text, name) if is_sbml else _screened(text, name, copies)

    def relocate(found: re.Match[str]) -> str:
        if found[1] and found[2] is None:
            advice = " Of a Python script, paste only the model." * ("loada" in text.lower())
            raise CircuitLabError(f"'import' needs the name of a file, in quotes.{advice}")
        if not found[1]:
            return found[0]
        return f'import "{copies.copy(path_from(found[2], name), screen)}"'

    plain = plain_spelling(text).translate(str.maketrans({"→": "->", "⇒": "=>", "\0": " "}))
    plain = _REMARKS.sub(blank, plain)
    for found in re.finditer(rf"{_STRING}|([^\0-\x7f]\w*)", plain, re.S):
        if found[1]:
            raise CircuitLabError(
                f"line {plain.count(chr(10), 0, found.start()) + 1}: Antimony cannot read "
                f"{quoted(found[1])}. Use A to Z, digits and underscores."
            )
    return _IMPORTS.sub(relocate, plain) + "\n"


def _gist(error: str) -> str:
    """libsbml quotes each rule at length, and names the culprit only on an indented line."""
    start, _, rules = error.removeprefix("Error in model string, ").partition("from libSBML:")
    if culprits := re.findall(r"(?m)^ (?!Errors that follow)(\S.*)", rules):
        advice = " Declare it a species in the submodel too." * ("or modifier" in culprits[0])
        return f"{start.partition(':')[0]}: {culprits[0]}{advice}"
    return " ".join((start + rules).split())[:400]


def _translated(text: str, to: str) -> dict[str, Any]:
    program = Path(__file__).with_name("antimony_process.py")
    paths = os.pathsep.join(map(os.path.abspath, sys.path))
    with TemporaryDirectory() as folder:
        result = Path(folder, "answer.json")
        try:
            ended = subprocess.run(
                [sys.executable, "-P", program, result],
                input=json.dumps(
                    {"text": text.encode(errors="replace").decode(), "to": to}
                ).encode(),
                capture_output=True,
                cwd=folder,
                env={**os.environ, "PYTHONPATH": paths},
                timeout=_SECONDS_ALLOWED,
                check=False,
            )
        except subprocess.TimeoutExpired:
            raise CircuitLabError(
                f"Antimony takes longer over this model than the limit of {_SECONDS_ALLOWED} s."
            ) from None
        if not result.exists():
            cause = ended.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            raise CircuitLabError(f"The antimony library crashed on this model. {cause}".strip())
        answer: dict[str, Any] = json.loads(result.read_text())
    if "error" in answer:
        cause = _gist(str(answer["error"])).rstrip(".")
        if to == "antimony":
            raise CircuitLabError(f"Antimony cannot write this circuit: {cause}. Save it as .xml.")
        advice = " circuitlab's own notation, with @, is read by Circuit.parse." * ("@" in text)
        raise CircuitLabError(f"not valid Antimony: {cause}.{advice}")
    return answer
