"""Reading and writing circuit files, by the ending of their name."""

import os

from ..base import limits
from ..base.errors import CircuitLabError
from ..base.files import PathLike, as_path, read_text, write_text
from ..circuit import Circuit, require_circuit

_YAML, _SBML, _RESULTS = (".yaml", ".yml"), (".xml", ".sbml"), (".csv", ".tsv", ".npz")


def read_circuit(source: PathLike) -> Circuit:
    path = as_path(source)
    if path.suffix.lower() in _YAML:
        from .yaml.reader import circuit_from_yaml as from_text
    elif path.suffix.lower() in _SBML:
        from .sbml.reader import circuit_from_sbml as from_text
    elif path.suffix.lower() in _RESULTS:
        raise CircuitLabError(
            f"{source} is no circuit. Read a trace with load_trace or 'analyze FILE phases', "
            "and a saved result with load_result or 'show FILE'."
        )
    else:
        raise _unknown_format(source)
    return from_text(read_text(path, limits.CIRCUIT_FILE_BYTES), str(source), path.stem)


def names_a_file(source: PathLike) -> bool:
    has_ending = as_path(source).suffix.lower() in (*_YAML, *_SBML, *_RESULTS)
    return has_ending or not isinstance(source, str) or os.sep in source


def save(circuit: Circuit, path: PathLike) -> None:
    """Write YAML or SBML, as the ending of the path says."""
    require_circuit(circuit)
    if as_path(path).suffix.lower() in _YAML:
        from .yaml.writer import circuit_to_yaml

        write_text(path, circuit_to_yaml(circuit))
    elif as_path(path).suffix.lower() in _SBML:
        from .sbml.writer import circuit_to_sbml

        write_text(path, circuit_to_sbml(circuit))
    else:
        raise _unknown_format(path)


def check_circuit_path(path: PathLike) -> None:
    """Before long work, so that a mistyped name costs no result."""
    if as_path(path).suffix.lower() not in (*_YAML, *_SBML):
        raise _unknown_format(path)
    if not as_path(path).parent.is_dir():
        raise CircuitLabError(f"Cannot write {path}: there is no such folder.")


def _unknown_format(path: PathLike) -> CircuitLabError:
    return CircuitLabError(
        f"The name of a circuit file ends in .yaml, .xml or .sbml; {path} does not."
    )
