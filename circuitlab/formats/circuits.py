"""Reading and writing circuit files, by the ending of their name."""

import gzip
import os
import re
from pathlib import Path

from ..base import limits
from ..base.errors import CircuitLabError, located
from ..base.files import PathLike, as_path, read_text, replacing
from ..circuit import Circuit, require_circuit
from .neighbours import Neighbours

_YAML, _SBML, _ANTIMONY = (".yaml", ".yml"), (".xml", ".sbml"), (".ant", ".antimony")
_ARCHIVES, _RESULTS = (".omex", ".sedx", ".zip"), (".csv", ".tsv", ".npz")
_WRITTEN = (*_YAML, *_SBML, *_ANTIMONY)
_STATEMENT = re.compile(r"->|=>|→|[:']\s*=|<sbml").search


def _unzipped(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def _ending(path: PathLike) -> str:
    return _unzipped(as_path(path)).suffix.lower()


def _is_pasted(source: PathLike) -> bool:
    if not isinstance(source, str) or not ("\n" in source.strip() or _STATEMENT(source)):
        return False
    return "\n" in source or not source.lower().removesuffix(".gz").endswith(
        (*_WRITTEN, *_ARCHIVES)
    )


def names_a_file(source: PathLike) -> bool:
    """Or holds the text of one."""
    if _is_pasted(source) or _ending(source) in (*_WRITTEN, *_ARCHIVES, *_RESULTS):
        return True
    return not isinstance(source, str) or os.sep in source or source.lower().endswith(".gz")


def read_circuit(source: PathLike) -> Circuit:
    if _is_pasted(source):
        return _from_pasted(str(source))
    path, ending = as_path(source), _ending(source)
    name = _unzipped(path).stem
    for archive in (path, *path.parents):
        if _ending(archive) in _ARCHIVES and not os.path.isdir(archive):
            from .combine import model_in_archive

            wanted = "" if archive == path else path.relative_to(archive).as_posix()
            with located(str(archive)):
                text, neighbours = model_in_archive(archive, wanted)
            return _from_text(text, f"{archive}/{neighbours.own}", name, neighbours)
    if ending in _RESULTS:
        raise CircuitLabError(
            f"{source} is no circuit. Read a trace with load_trace or 'analyze FILE phases', "
            "and a saved result with load_result or 'show FILE'."
        )
    if ending not in _WRITTEN:
        raise CircuitLabError(
            f"The name of a circuit file ends in .yaml, .xml, .sbml, .ant or .omex; "
            f"{source} does not."
        )
    text = read_text(path, limits.CIRCUIT_FILE_BYTES)
    return _from_text(text, str(source), name, Neighbours.of(path))


def _from_pasted(text: str) -> Circuit:
    if len(text) > limits.CIRCUIT_FILE_BYTES:
        raise CircuitLabError(
            f"The text is larger than the limit of {limits.CIRCUIT_FILE_BYTES >> 20} MB."
        )
    text = re.sub(r"\r\n?", "\n", text.lstrip("\ufeff"))
    ending = ".yaml" if re.search(r"(?m)^\s*reactions:\s*(\||$)", text) else ".ant"
    ending = ".xml" if text.lstrip().startswith("<") else ending
    return _from_text(text, "The text", "circuit", Neighbours(own=f"text{ending}"))


def _from_text(text: str, source: str, name: str, neighbours: Neighbours) -> Circuit:
    if (ending := _ending(neighbours.own)) in _YAML:
        from .yaml.reader import circuit_from_yaml

        return circuit_from_yaml(text, source, name)
    if ending in _ANTIMONY:
        from .antimony import circuit_from_antimony

        return circuit_from_antimony(text, source, name, neighbours)
    from .sbml.reader import circuit_from_sbml

    return circuit_from_sbml(text, source, name, neighbours)


def save(circuit: Circuit, path: PathLike) -> None:
    """Write YAML, SBML or Antimony, as the ending of the path says; with .gz after it, gzipped."""
    require_circuit(circuit)
    _check_ending(path)
    if _ending(path) in _YAML:
        from .yaml.writer import circuit_to_yaml as to_text
    elif _ending(path) in _SBML:
        from .sbml.writer import circuit_to_sbml as to_text
    else:
        from .antimony import circuit_to_antimony as to_text
    data = to_text(circuit).encode(errors="backslashreplace")
    with replacing(path) as file:
        file.write(gzip.compress(data, mtime=0) if as_path(path).suffix.lower() == ".gz" else data)


def check_circuit_path(path: PathLike) -> None:
    """Before long work, so that a mistyped name costs no result."""
    _check_ending(path)
    if not as_path(path).parent.is_dir():
        raise CircuitLabError(f"Cannot write {path}: there is no such folder.")


def _check_ending(path: PathLike) -> None:
    if _ending(path) not in _WRITTEN:
        raise CircuitLabError(
            f"The name of a circuit file ends in .yaml, .xml, .sbml or .ant; {path} does not."
        )
