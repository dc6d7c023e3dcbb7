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
    for each in (*files.values(), document):
        _check_links(libsbml, each)
    options = libsbml.ConversionProperties()
    for option in _OPTIONS.items():
        options.addOption(*option)
    if document.convert(options) != libsbml.LIBSBML_OPERATION_SUCCESS:
        raise _misfit(_faults(libsbml, document))


def _check_links(libsbml: Any, document: Any) -> None:
    """libsbml crashes on some links between unlike things, unless it is asked about them first."""
    for kind in ("UNITS_CONSISTENCY", "SBO_CONSISTENCY", "MODELING_PRACTICE"):
        document.setConsistencyChecks(getattr(libsbml, f"LIBSBML_CAT_{kind}"), False)
    document.checkConsistency()
    if faults := [each for each in _faults(libsbml, document) if each.getPackage() == "comp"]:
        raise _misfit(faults)
    document.getErrorLog().clearLog()


def _faults(libsbml: Any, document: Any) -> list[Any]:
    summaries = (libsbml.CompModelFlatteningFailed, libsbml.CompFlatModelNotValid)
    errors = [document.getError(i) for i in range(document.getNumErrors())]
    faults = [each for each in errors if each.isError() or each.isFatal()]
    return [each for each in faults if each.getErrorId() not in summaries] or [
        each for each in faults if each.getErrorId() == summaries[0]
    ]


def _misfit(faults: list[Any]) -> CircuitLabError:
    detail = " ".join(faults[0].getMessage().strip().split("\n")[-1].split()) if faults else ""
    return CircuitLabError(f"The submodels do not fit together. {detail[:400]}".strip())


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
