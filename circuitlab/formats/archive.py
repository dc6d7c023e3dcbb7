"""The container of results and checkpoints: arrays and a JSON header in an .npz, no pickles."""

import json
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..base.arrays import Column
from ..base.errors import CircuitLabError
from ..base.files import PathLike, as_path, replacing
from ..base.version import VERSION
from ..circuit import Circuit

FORMAT = 1
Contents = tuple[str, dict[str, Any], dict[str, Column]]  # kind, header and arrays
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    KeyError,
    ValueError,
    TypeError,
    EOFError,
    RuntimeError,
    MemoryError,
)


def damaged(path: PathLike) -> CircuitLabError:
    return CircuitLabError(f"{path} is damaged, or is not a result file of circuitlab.")


def write_archive(
    path: PathLike, kind: str, header: Mapping[str, Any], arrays: Mapping[str, Column]
) -> None:
    """Arrays are stored by number, so that any text can name one."""
    whole = {
        "format": FORMAT,
        "kind": kind,
        "circuitlab": VERSION,
        **header,
        "arrays": list(arrays),
    }
    members: dict[str, Any] = {f"array_{i}": values for i, values in enumerate(arrays.values())}
    with replacing(path) as file:
        np.savez(file, header=np.frombuffer(json.dumps(whole).encode(), np.uint8), **members)


def read_archive(path: PathLike, kinds: Sequence[str]) -> tuple[dict[str, Any], dict[str, Column]]:
    try:
        file = as_path(path).open("rb")
    except OSError as error:
        raise CircuitLabError(f"Cannot read {path}: {error.strerror}.") from None
    try:
        with file, zipfile.ZipFile(file) as archive:
            if archive.testzip():
                raise damaged(path)

            def member(name: str) -> Column:
                with archive.open(f"{name}.npy") as stream:
                    return np.lib.format.read_array(stream, allow_pickle=False)

            header = json.loads(member("header").tobytes())
            if header["format"] > FORMAT:
                raise CircuitLabError(
                    f"{path} has the newer format {header['format']}, from circuitlab "
                    f"{header.get('circuitlab')}. This one reads up to {FORMAT}: upgrade it."
                )
            if header["kind"] not in kinds:
                raise CircuitLabError(
                    f"{path} holds a {header['kind']}, not a {' or '.join(kinds)}."
                )
            return header, {name: member(f"array_{i}") for i, name in enumerate(header["arrays"])}
    except (OSError, *_DAMAGE):
        raise damaged(path) from None


def group(arrays: Mapping[str, Column], prefix: str) -> dict[str, Column]:
    return {name.removeprefix(prefix): v for name, v in arrays.items() if name.startswith(prefix)}


def pack_circuit(circuit: Circuit | None) -> dict[str, Any]:
    from .yaml.writer import circuit_to_yaml

    return {"circuit": circuit and circuit_to_yaml(circuit)}


def unpack_circuit(header: Mapping[str, Any], path: PathLike) -> Circuit:
    from .yaml.reader import circuit_from_yaml

    return circuit_from_yaml(header["circuit"], f"The circuit in {path}")
