"""The model in a COMBINE archive. Members are read into memory, and only as they are needed."""

import io
import posixpath
import zipfile
import zlib
from contextlib import suppress
from lzma import LZMAError
from xml.parsers import expat

from ..base import limits
from ..base.errors import CircuitLabError, quoted, unknown
from ..base.files import PathLike, decoded, read_bytes
from .neighbours import Neighbours, path_from

_DAMAGE = (zipfile.BadZipFile, zlib.error, LZMAError, EOFError, OSError, ValueError, OverflowError)
_MOST_MEMBERS = 100_000
Elements = list[tuple[str, dict[str, str]]]


def model_in_archive(path: PathLike, wanted: str) -> tuple[str, Neighbours]:
    """The text of the member `wanted`, or else of the main model, and its neighbours."""
    archive = _Archive(path)
    if wanted and wanted not in archive.members:
        raise unknown("file in the archive", wanted, archive.members)
    name = wanted or archive.main_model()
    return archive.read(name), Neighbours(archive.read, name)


def _plain(name: str) -> str:
    return posixpath.normpath(name.replace("\\", "/")).lstrip("/")


def _elements(text: str) -> Elements:
    """Each element's name and attributes, without their prefixes, up to the first fault."""
    found: Elements = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        if (name := tag.rpartition(":")[2]) in ("content", "model", "externalModelDefinition"):
            found.append((name, {k.rpartition(":")[2]: v for k, v in attributes.items()}))

    def entity(*_: object) -> None:
        raise expat.ExpatError

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EntityDeclHandler = start, entity
    with suppress(expat.ExpatError):
        parser.Parse(text.lstrip(), True)
    return found


class _Archive:
    def __init__(self, path: PathLike) -> None:
        self.path, self.unpacked = path, 0
        try:
            self.zip = zipfile.ZipFile(io.BytesIO(read_bytes(path, limits.FILE_BYTES)))
        except (*_DAMAGE, NotImplementedError):
            raise CircuitLabError("It is not a zip archive, or is damaged or cut short.") from None
        if len(self.zip.infolist()) > _MOST_MEMBERS:
            raise CircuitLabError(f"It has more than {_MOST_MEMBERS:,} files, the limit.")
        self.members = {
            _plain(i.filename): i for i in self.zip.infolist() if not i.filename.endswith("/")
        }

    def read(self, name: str) -> str:
        if (member := self.members.get(name)) is None:
            raise CircuitLabError(f"The model needs the file {name!r}, which the archive lacks.")
        self.unpacked += member.file_size
        if member.file_size > limits.CIRCUIT_FILE_BYTES or self.unpacked > limits.FILE_BYTES:
            raise CircuitLabError(
                f"{name!r} unpacks past the limit of {limits.CIRCUIT_FILE_BYTES >> 20} MB a file, "
                f"or {limits.FILE_BYTES >> 20} MB in all."
            )
        # zipfile bounds what it unpacks at a time only for these, and a header may lie.
        is_bounded = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
        if member.flag_bits & 1 or not is_bounded:
            raise CircuitLabError(
                f"{name!r} is encrypted or packed in a rare way. Unpack it first."
            )
        try:
            with self.zip.open(member) as file:
                return decoded(file.read(member.file_size + 1), name)
        except (*_DAMAGE, NotImplementedError):
            raise CircuitLabError(f"{name!r} is damaged in the archive.") from None

    def listed(self) -> list[tuple[str, str, bool]]:
        """The manifest's files that are there, with their formats, and whether each is a master."""
        manifests = [name for name in self.members if posixpath.basename(name) == "manifest.xml"]
        manifest = min(manifests, key=len, default="")
        rows = []
        for tag, each in _elements(self.read(manifest)) if manifest else ():
            location, is_master = each.get("location", "").lstrip("/"), each.get("master")
            with suppress(CircuitLabError):
                if tag == "content" and (name := path_from(location, manifest)) in self.members:
                    rows.append((name, each.get("format", "").lower(), is_master in ("true", "1")))
        return rows

    def named_by(self, holders: list[str]) -> set[str]:
        """The files that experiments run, or that hierarchical models include."""
        found = set()
        for holder in holders:
            for _, attributes in _elements(self.read(holder)):
                with suppress(CircuitLabError):
                    found.add(path_from(attributes.get("source", ""), holder))
        return found

    def main_model(self) -> str:
        listed = self.listed()
        models = list(dict.fromkeys(name for name, kind, _ in listed if "sbml" in kind))
        shown = [n for n in self.members if not posixpath.basename(n).startswith(".")]
        models = models or [
            name
            for name in shown
            if name.lower().endswith((".xml", ".sbml")) and "<sbml" in self.read(name)
        ]
        models = models or [name for name in shown if name.lower().endswith(".ant")]
        if not models:
            raise CircuitLabError("The archive holds no SBML or Antimony model.")
        masters = [name for name, _, is_master in listed if is_master]
        models = [name for name in models if name in masters] or models
        if len(models) > 1:
            experiments = [name for name, kind, _ in listed if "sed" in kind.rpartition("/")[2]]
            run = self.named_by([name for name in experiments if name in masters] or experiments)
            models = [name for name in models if name in run] or models
            included = self.named_by(models)
            models = [name for name in models if name not in included] or models
        if len(models) > 1:
            raise CircuitLabError(
                f"The archive holds several models: {quoted(models, 300)}. "
                f"Name one, as in {f'{self.path}/{models[0]}'!r}."
            )
        return models[0]
