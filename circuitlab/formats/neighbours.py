"""The other files that a model names. It may read only those in its own folder, or below."""

import posixpath
from collections.abc import Callable
from pathlib import Path
from urllib.parse import unquote

import attrs

from ..base import limits
from ..base.errors import CircuitLabError, quoted
from ..base.files import read_text

_MOST_FILES = 200


@attrs.define(eq=False)
class Neighbours:
    """`fetch` takes a path inside the folder, and `own` is that of the model itself."""

    fetch: Callable[[str], str] | None = None
    own: str = ""
    _files: int = 0
    _size: int = 0

    @classmethod
    def of(cls, path: Path) -> "Neighbours":
        folder = path.parent.resolve()

        def fetch(name: str) -> str:
            if not (found := (folder / name).resolve()).is_relative_to(folder):
                raise _outside(name)
            if not found.is_file():
                raise CircuitLabError(f"The model needs the file {name!r}, which is not beside it.")
            return read_text(found, limits.CIRCUIT_FILE_BYTES)

        return cls(fetch, path.name)

    def read(self, name: str) -> str:
        if self.fetch is None:
            raise CircuitLabError(
                f"Pasted text has no folder in which to find {name!r}. Save it as a file."
            )
        text = self.fetch(name)
        self._files, self._size = self._files + 1, self._size + len(text)
        if self._files > _MOST_FILES or self._size > limits.CIRCUIT_FILE_BYTES:
            raise CircuitLabError(
                f"The model's files pass the limit of {_MOST_FILES}, or of "
                f"{limits.CIRCUIT_FILE_BYTES >> 20} MB in all."
            )
        return text


def path_from(reference: str, holder: str) -> str:
    """What a reference leads to from the file that holds it. Both paths start at the folder."""
    name = unquote(reference.strip()).replace("\\", "/").removeprefix("file:")
    path = posixpath.normpath(posixpath.join(posixpath.dirname(holder), name))
    if ":" in name or "\0" in name or path.split("/")[0] in ("", ".."):
        raise _outside(reference)
    return path


def _outside(reference: str) -> CircuitLabError:
    return CircuitLabError(
        f"The model refers to {quoted(reference)}, but may read files only from its own folder. "
        "Copy that file there, and refer to it by its name."
    )
