"""The rules of docs/architecture.md that import-linter cannot check."""

import ast
import re

import pytest
from helpers import ROOT

PACKAGE = ROOT / "circuitlab"
EXTENSIONS = {path.stem for path in PACKAGE.glob("*.pyx")}


def is_private(name):
    return re.fullmatch(r"_[A-Za-z]\w*", name) and name != "_repr_html_"


def nodes_in(part):
    paths = part.rglob("*.py") if part.is_dir() else [part]
    return [(path, node) for path in paths for node in ast.walk(ast.parse(path.read_text()))]


def defined_by(node):
    if isinstance(node, ast.FunctionDef | ast.ClassDef):
        return node.name
    if isinstance(getattr(node, "ctx", None), ast.Store):
        return getattr(node, "id", None) or getattr(node, "attr", None)
    return None


@pytest.mark.parametrize(
    "part",
    [
        ROOT / "circuits",
        *sorted(each for each in PACKAGE.iterdir() if (each / "__init__.py").exists()),
        *sorted(PACKAGE.glob("*.py")),
    ],
    ids=lambda part: part.name,
)
def test_no_folder_uses_anothers_underscored_names(part):
    nodes = nodes_in(part)
    own = {defined_by(node) for _, node in nodes} | {path.stem for path in part.rglob("*.pyx")}
    used = {node.attr for _, node in nodes if isinstance(node, ast.Attribute)}
    for _, node in nodes:
        if isinstance(node, ast.ImportFrom):
            used |= {*(node.module or "").split("."), *(each.name for each in node.names)}
    assert not set(filter(is_private, used)) - own - EXTENSIONS


def test_built_in_circuits_use_only_the_public_interface():
    for _, node in nodes_in(ROOT / "circuits"):
        if isinstance(node, ast.ImportFrom):
            assert not (node.module or "").startswith("circuitlab")
            assert node.level <= 1


def text_of(folder):
    return "".join(path.read_text() for path in (PACKAGE / "kernels" / folder).glob("*.[ch]"))


def included_by(folder):
    return set(re.findall(r'#include "\.\./(?!common/)(.*)"', text_of(folder)))


def test_steppers_and_watchers_meet_only_in_the_watchers_headers():
    assert included_by("common") == included_by("watch") == set()
    assert included_by("ode") == {"watch/watcher.h"}
    assert included_by("ssa") == {"watch/jump_watcher.h"}
    watchers = re.findall(r"^const \w*Watcher (\w+) =", text_of("watch"), re.M)
    assert watchers
    assert not [name for name in watchers if name in text_of("ode") + text_of("ssa")]
