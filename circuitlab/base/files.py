"""Reading text as people save it, and writing so that a failure loses nothing."""

import codecs
import gzip
import os
import re
import shutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import BinaryIO

from . import limits
from .errors import CircuitLabError, quoted

PathLike = str | os.PathLike[str]
PARTIAL_SUFFIX = ".partial"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Any bytes pass for Windows-1252. These betray UTF-8 that is damaged, or another alphabet.
_NOT_WESTERN = re.compile(
    rb"[\xc2\xc3\xce\xcf][\x80-\xbf]|\xe2[\x80-\xbf]{2}"
    rb"|([\x80-\x9f\xa1-\xff])(?!\1)[\x80-\x9f\xa1-\xff]{3}"
)


def as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise CircuitLabError(f"Expected the path of a file, not {quoted(path)}.")
    return Path(os.path.expanduser(path))


def read_bytes(path: PathLike, limit: int) -> bytes:
    """Unpacked, if the file is gzipped. The limit is on what comes out."""
    try:
        with as_path(path).open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            # In pieces, since one read would set aside the whole limit.
            data = b"".join(islice(iter(lambda: stream.read(2**20), b""), limit // 2**20 + 1))
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise CircuitLabError(f"{path} is gzipped, but damaged or cut short.") from None
    except OSError as error:
        raise CircuitLabError(f"Cannot read {path}: {error.strerror}.") from None
    if len(data) > limit:
        raise CircuitLabError(f"{path} is larger than the limit of {limit >> 20} MB.")
    return data


def read_text(path: PathLike, limit: int = limits.FILE_BYTES) -> str:
    return decoded(read_bytes(path, limit), path)


def decoded(data: bytes, path: PathLike) -> str:
    """Unicode in any form, or else the encoding that an XML file declares, or Windows-1252."""
    for encoding in _encodings(data):
        with suppress(UnicodeError, LookupError):
            text = data.decode(encoding).lstrip("\ufeff").rstrip("\x1a\0")
            if "\0" not in text:
                return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    raise CircuitLabError(f"{path} is not text in one known encoding. Save it as UTF-8.")


def _encodings(data: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return [encoding]
    head = data[:400]
    if head.count(0) > len(head) // 4:
        return ["utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"]
    declared = re.findall(rb"^\s*<\?xml[^>]*encoding=[\"']([\w-]+)", head)
    western = [] if data.isascii() or _NOT_WESTERN.search(data) else ["cp1252"]
    return ["utf-8", *(name.decode() for name in declared), *western]


@contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is whole and on disk."""
    target = as_path(path)
    partial = None
    try:
        if target.exists() and not target.is_file():  # such as a pipe
            with target.open("wb") as stream:
                yield stream
            return
        target = target.resolve()
        partial = target.with_name(f".{target.name[:100]}.{os.urandom(4).hex()}{PARTIAL_SUFFIX}")
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, partial)
        os.replace(partial, target)
    except OSError as error:
        raise CircuitLabError(f"Cannot write {path}: {error.strerror or error}.") from None
    finally:
        if partial:
            with suppress(OSError):
                partial.unlink()


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode(errors="backslashreplace"))
