"""Loading and saving circuits, by name or by the ending of a path."""

import os

from .. import limits
from ..analysis import require_circuit
from ..errors import CircuitLabError
from ..files import PathLike, as_path, read_text, write_text
from ..model.circuit import Circuit

_YAML, _SBML = (".yaml", ".yml"), (".xml", ".sbml")


def load(source: PathLike, preset: str | None = None) -> Circuit:
    """A circuit from the registry, or from a YAML or SBML file."""
    path = as_path(source)
    if path.suffix.lower() in _YAML:
        from .yaml_reader import circuit_from_yaml

        circuit = circuit_from_yaml(
            read_text(path, limits.CIRCUIT_FILE_BYTES), str(source), path.stem
        )
    elif path.suffix.lower() in _SBML:
        from .sbml_reader import circuit_from_sbml

        circuit = circuit_from_sbml(
            read_text(path, limits.CIRCUIT_FILE_BYTES), str(source), path.stem
        )
    elif path.suffix.lower() in (".csv", ".tsv", ".npz"):
        raise CircuitLabError(
            f"{source} is no circuit. Read a trace with load_trace or 'analyze FILE phases', "
            "and a saved result with load_result or 'show FILE'."
        )
    elif isinstance(source, str) and os.sep not in source:
        from ..registry import find_plugin

        circuit = find_plugin(source).circuit
    else:
        raise _unknown_format(source)
    return circuit if preset is None else circuit.with_preset(preset)


def save(circuit: Circuit, path: PathLike) -> None:
    """Write YAML or SBML, as the ending of the path says."""
    require_circuit(circuit)
    if as_path(path).suffix.lower() in _YAML:
        from .yaml_writer import circuit_to_yaml

        write_text(path, circuit_to_yaml(circuit))
    elif as_path(path).suffix.lower() in _SBML:
        from .sbml_writer import circuit_to_sbml

        write_text(path, circuit_to_sbml(circuit))
    else:
        raise _unknown_format(path)


def _unknown_format(path: PathLike) -> CircuitLabError:
    return CircuitLabError(
        f"The name of a circuit file ends in .yaml, .xml or .sbml; {path} does not."
    )
