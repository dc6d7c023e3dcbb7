"""What libsbml gets to see of a file.

It recurses without a limit, expands entities, opens any file that a model names, and rejects a
model over a flaw in its drawing or notes. So it is given only what passes here.
"""

import re
from collections.abc import Callable
from xml.parsers import expat
from xml.sax.saxutils import quoteattr

from ...base import limits
from ...base.errors import CircuitLabError
from .annotation import NAMESPACE
from .mathml import SYMBOLS_ANNOTATION, unsupported

_CORE = re.compile(r"http://www\.sbml\.org/sbml/level\d(/version\d+)?(/core)?").fullmatch
_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d+/(\w+)/version\d+").match
_WITHOUT_DYNAMICS = ("layout", "render", "groups")
_LEVEL_2_DRAWINGS = "http://projects.eml.org/bcb/sbml/"
_KINDS = {"fbc": " (flux balance)", "qual": " (logical models)"}
_TAG = re.compile(rb"""<(?:[^>"']|"[^"]*"|'[^']*')*+>""")
_ATTRIBUTE = re.compile(r"""([^\s=<]+)\s*=\s*(?:"[^"]*"|'[^']*')""")
_MOST_OPERANDS = 10_000


def screened(text: str, relocate: Callable[[str], str]) -> str:
    """The model alone, on its own lines. `relocate` gives a safe copy of a file that it names."""
    # The text is decoded already, whatever its declaration says.
    text = '<?xml version="1.0" encoding="UTF-8"?>' + re.sub(r"^\s*<\?xml\s[^>]*\?>", "", text)
    return _Screen(text.encode(errors="replace"), relocate).result()


def _package_of(name: str) -> str:
    if name.startswith(_LEVEL_2_DRAWINGS):
        return "layout"
    return found[1] if (found := _PACKAGE(name)) else ""


def _refuse_declaration(*_: object) -> None:
    raise CircuitLabError("XML entity and attribute declarations are not allowed.")


class _Screen:
    def __init__(self, data: bytes, relocate: Callable[[str], str]) -> None:
        self.data, self.relocate = data, relocate
        self.parser = expat.ParserCreate(namespace_separator=" ")
        self.pieces: list[bytes] = []
        self.copied = 0  # how much of the data the pieces stand for
        self.path, self.children = [""], [0]
        self.dropping = 0  # the depth of the element that is being left out
        self.idle_prefixes: set[str] = set()
        self.declares_idle = False

    def result(self) -> str:
        parser = self.parser
        parser.StartElementHandler, parser.EndElementHandler = self.start, self.end
        parser.StartNamespaceDeclHandler, parser.EntityDeclHandler = (
            self.declare,
            _refuse_declaration,
        )
        parser.AttlistDeclHandler = _refuse_declaration
        try:
            parser.Parse(self.data, True)
        except expat.ExpatError as error:
            raise CircuitLabError(
                f"line {error.lineno}: not valid XML: {expat.ErrorString(error.code)}."
            ) from None
        return b"".join([*self.pieces, self.data[self.copied :]]).decode()

    def declare(self, prefix: str | None, uri: str | None) -> None:
        """Any use of these packages is dropped or refused, so their declarations can go."""
        if prefix and _package_of(uri or "") not in ("", "comp", "distrib"):
            self.idle_prefixes.add(prefix)
            self.declares_idle = True

    def tag_here(self) -> tuple[int, int]:
        found = _TAG.match(self.data, self.parser.CurrentByteIndex)
        assert found
        return found.span()

    def replace(self, start: int, end: int, new: bytes = b"") -> None:
        lines = self.data.count(b"\n", start, end) - new.count(b"\n")
        self.pieces += [self.data[self.copied : start], new, b"\n" * lines]
        self.copied = end

    def has_no_bearing(self, space: str, name: str) -> bool:
        if self.path[-1] == "annotation":
            return space not in (NAMESPACE, SYMBOLS_ANNOTATION)
        if name == "annotation" and _CORE(space):
            return self.path[-1] not in ("model", "functionDefinition")
        return bool(name == "notes" and _CORE(space)) or _package_of(space) in _WITHOUT_DYNAMICS

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        space, _, name = tag.rpartition(" ")
        if not self.dropping and len(self.path) > 1 and self.has_no_bearing(space, name):
            start, end = self.tag_here()
            self.replace(start, end)
            self.dropping = len(self.path)
        elif not self.dropping:
            self.check(tag, attributes)
        self.declares_idle = False
        self.children[-1] += 1
        self.children.append(0)
        self.path.append("" if "MathML" in space else name)
        if len(self.path) > limits.XML_NESTING:
            raise CircuitLabError(f"XML is nested more than {limits.XML_NESTING} deep, the limit.")

    def check(self, tag: str, attributes: dict[str, str]) -> None:
        packages = {name: _package_of(name) for name in (tag, *attributes) if " " in name}
        for name, package in packages.items():
            if package not in ("", "comp", *_WITHOUT_DYNAMICS) and not name.endswith(" required"):
                raise unsupported(f"the package {package!r}{_KINDS.get(package, '')}")
        copies = []
        if tag.endswith("externalModelDefinition"):
            copies = [self.relocate(v) for k, v in attributes.items() if k.split()[-1] == "source"]
        if not (copies or self.declares_idle or {*packages.values()} & {*_WITHOUT_DYNAMICS}):
            return

        def rewrite(attribute: re.Match[str]) -> str:
            prefix, _, name = attribute[1].rpartition(":")
            if (name if prefix == "xmlns" else prefix) in self.idle_prefixes:
                return ""
            return (
                f"{attribute[1]}={quoteattr(copies[0])}"
                if copies and name == "source"
                else attribute[0]
            )

        start, end = self.tag_here()
        self.replace(start, end, _ATTRIBUTE.sub(rewrite, self.data[start:end].decode()).encode())

    def end(self, tag: str) -> None:
        self.path.pop()
        if self.children.pop() > _MOST_OPERANDS and "MathML" in tag:
            raise CircuitLabError(
                f"A formula has more than {_MOST_OPERANDS:,} operands, the limit."
            )
        if self.dropping == len(self.path):
            self.dropping = 0
            if not self.data.endswith(b"/>", 0, self.copied):
                self.replace(self.copied, self.tag_here()[1])
