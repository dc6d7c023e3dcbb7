"""Getting a circuit by its name, its file or its text."""

from ..base.files import PathLike
from ..circuit import Circuit
from ..formats.circuits import names_a_file, read_circuit
from .registry import find_plugin


def load(source: PathLike, preset: str | None = None) -> Circuit:
    """A circuit from the registry, from a file, or from pasted Antimony.

    A file is YAML, SBML or Antimony, perhaps gzipped, or a COMBINE archive.
    """
    circuit = read_circuit(source) if names_a_file(source) else find_plugin(str(source)).circuit
    return circuit if preset is None else circuit.with_preset(preset)
