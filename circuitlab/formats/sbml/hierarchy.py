"""Models made of submodels, flattened by libsbml once it is clear that they have an end."""

from collections.abc import Mapping
from typing import Any

from ...base import limits
from ...base.errors import CircuitLabError

_MOST_SUBMODELS = 2000
_OPTIONS = {"flatten comp": True, "performValidation": False, "leavePorts": False}


def flatten(libsbml: Any, document: Any, files: Mapping[str, Any]) -> None:
    """In place. `files` has the document behind each source that is named anywhere."""
    if document.getPlugin("comp") is None or not _submodels(document.getModel()):
        return
    count, size = _Census({"": document, **files}).of_model("", document.getModel(), ())
    if count > _MOST_SUBMODELS or size > limits.CIRCUIT_FILE_BYTES:
        raise CircuitLabError(
            f"The submodels expand past the limit of {_MOST_SUBMODELS:,}, or of "
            f"{limits.CIRCUIT_FILE_BYTES >> 20} MB."
        )
    options = libsbml.ConversionProperties()
    for option in _OPTIONS.items():
        options.addOption(*option)
    document.getErrorLog().clearLog()
    if document.convert(options) != libsbml.LIBSBML_OPERATION_SUCCESS:
        errors = [document.getError(i) for i in range(document.getNumErrors())]
        causes = [
            e for e in errors if e.getErrorId() != libsbml.CompModelFlatteningFailed
        ] or errors
        detail = " ".join(causes[0].getMessage().strip().split("\n")[-1].split()) if causes else ""
        raise CircuitLabError(f"The submodels do not fit together. {detail[:400]}".strip())


def _submodels(model: Any) -> list[Any]:
    plugin = model.getPlugin("comp")
    return [] if plugin is None else list(plugin.getListOfSubmodels())


class _Census:
    """How many models, and how much text, a model holds with all that it includes."""

    def __init__(self, files: Mapping[str, Any]) -> None:
        self.files = files
        self.known: dict[tuple[str, str], tuple[int, int]] = {}

    def of_model(self, file: str, model: Any, above: tuple[object, ...]) -> tuple[int, int]:
        parts = [self.of_name(file, each.getModelRef(), above) for each in _submodels(model)]
        return sum(1 + count for count, _ in parts), len(model.toSBML()) + sum(s for _, s in parts)

    def of_name(self, file: str, name: str, above: tuple[object, ...]) -> tuple[int, int]:
        if (key := (file, name)) in above:
            raise CircuitLabError(f"The model {name!r} includes itself.")
        if len(above) > limits.NESTING:
            raise CircuitLabError(
                f"Submodels are nested more than {limits.NESTING} deep, the limit."
            )
        if key not in self.known:
            self.known[key] = self._find(file, name, (*above, key))
        return self.known[key]

    def _find(self, file: str, name: str, above: tuple[object, ...]) -> tuple[int, int]:
        main, plugin = self.files[file].getModel(), self.files[file].getPlugin("comp")
        if name in ("", main.getId()):
            return self.of_model(file, main, above)
        if plugin is not None and (own := plugin.getModelDefinition(name)) is not None:
            return self.of_model(file, own, above)
        other = None if plugin is None else plugin.getExternalModelDefinition(name)
        if other is None or other.getSource() not in self.files.keys() - {""}:
            raise CircuitLabError(f"A submodel is a copy of {name!r}, which is not defined.")
        return self.of_name(other.getSource(), other.getModelRef(), above)
