"""Opens an SBML document as one flat model, and refuses by name what cannot be simulated."""

from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ...base.errors import CircuitLabError, located
from ..neighbours import Neighbours, path_from
from .hierarchy import flatten
from .mathml import has_math, unsupported
from .screening import screened

# Flaws that leave no doubt about the model.
_HARMLESS = (
    *("InvalidSBOTermSyntax", "InvalidMetaidSyntax", "MultipleAnnotations"),
    *("DuplicateAnnotationNamespaces", "EmptyListElement", "EmptyListInReaction"),
    *("EmptyListInKineticLaw", "EmptyListOfUnits"),
)
_DEEPEST_FILE = 30


def import_libsbml() -> Any:
    try:
        import libsbml
    except ImportError:
        raise CircuitLabError(
            "SBML needs circuitlab's 'sbml' extra: pip install python-libsbml"
        ) from None
    return libsbml


def open_document(libsbml: Any, text: str, neighbours: Neighbours) -> Any:
    with Copies(neighbours) as copies:
        document, files = _parsed(libsbml, copies.screened(text, neighbours.own)), {}
        for name, path in copies.paths.items():
            with located(name):
                files[path] = _parsed(libsbml, Path(path).read_text("utf-8"))
        flatten(libsbml, document, files)
    if features := list(dict.fromkeys(_unsupported_features(document.getModel()))):
        raise unsupported("; ".join(features[:8]))
    return document


class Copies:
    """Screened copies of the files that a model names, in a folder that is made when needed."""

    def __init__(self, neighbours: Neighbours) -> None:
        self.neighbours, self._depth = neighbours, 0
        self.paths: dict[str, str] = {}
        self._folder: TemporaryDirectory[str] | None = None

    def __enter__(self) -> "Copies":
        return self

    def __exit__(self, *_: object) -> None:
        if self._folder:
            self._folder.cleanup()

    def screened(self, text: str, name: str) -> str:
        return screened(text, lambda source: self.copy(path_from(source, name), self.screened))

    def copy(self, name: str, screen: Callable[[str, str], str]) -> str:
        """The path of the copy. `screen` takes the text and the name of the original."""
        if name not in self.paths:
            if (depth := self._depth) >= _DEEPEST_FILE:
                raise CircuitLabError(f"Files name files more than {depth} deep, the limit.")
            text = self.neighbours.read(name)
            self._folder = self._folder or TemporaryDirectory()
            path = Path(self._folder.name, str(len(self.paths)))
            self.paths[name], self._depth = path.as_posix(), depth + 1
            with located(name):
                path.write_text(screen(text, name), "utf-8")
            self._depth = depth
        return self.paths[name]


def _parsed(libsbml: Any, text: str) -> Any:
    document = libsbml.readSBMLFromString(text)
    harmless = {getattr(libsbml, name) for name in _HARMLESS}
    for i in range(document.getNumErrors()):
        error = document.getError(i)
        if (error.isError() or error.isFatal()) and error.getErrorId() not in harmless:
            detail = " ".join(error.getMessage().strip().split("\n")[-1].split())
            raise CircuitLabError(
                f"line {error.getLine()}: not valid SBML: {error.getShortMessage()}. {detail[:300]}"
            )
    if document.getLevel() < 2:
        raise unsupported("Level 1")
    if document.getModel() is None:
        raise CircuitLabError("The document holds no model.")
    return document


def _unsupported_features(model: Any) -> list[str]:
    rules = [rule for rule in model.getListOfRules() if has_math(rule)]
    fast = [each for each in model.getListOfReactions() if each.isSetFast() and each.getFast()]
    return [
        *("an algebraic rule" for rule in rules if rule.isAlgebraic()),
        *(f"the fast reaction {reaction.getId()!r}" for reaction in fast),
    ]
