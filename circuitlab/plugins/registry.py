"""Finds circuits and analyzers by entry point. The built-in ones register like any other."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from ..base.errors import CircuitLabError, unknown
from ..circuit import Circuit
from .plugin import Plugin


def _key(name: str) -> str:
    return name.strip().lower().replace("-", "").replace("_", "")


@cache
def _entries(kind: str) -> tuple[EntryPoint, ...]:
    return tuple(entry_points(group=f"circuitlab.{kind}s"))


def names(kind: str) -> list[str]:
    """The installed names of "circuit" or "analyzer"."""
    _entries.cache_clear()
    return sorted({entry.name for entry in _entries(kind)})


def _load(kind: str, name: str) -> Any:
    if not any(_key(entry.name) == _key(name) for entry in _entries(kind)):
        _entries.cache_clear()  # it may have been installed since the last look
    found = {entry.value: entry for entry in _entries(kind) if _key(entry.name) == _key(name)}
    if not found:
        advice = "A file's name ends in .yaml, .xml or .sbml." if kind == "circuit" else ""
        raise unknown(kind, name, names(kind), advice)
    if len(found) > 1:
        raise CircuitLabError(f"Several packages offer the {kind} {name!r}: {sorted(found)}.")
    (entry,) = found.values()
    try:
        loaded = entry.load()
        return loaded() if kind == "circuit" and callable(loaded) else loaded
    except Exception as error:
        raise CircuitLabError(
            f"The {kind} {name!r} ({entry.value}) fails to load: {error}"
        ) from error


def find_plugin(name: str) -> Plugin:
    """An entry point names a Circuit, a Plugin, or a function that returns either."""
    loaded = _load("circuit", name)
    if not isinstance(loaded, Circuit | Plugin):
        raise CircuitLabError(f"The plugin {name!r} gives {loaded!r}, not a Circuit or a Plugin.")
    return Plugin(loaded) if isinstance(loaded, Circuit) else loaded


def find_analyzer(name: str) -> type[Any]:
    loaded = _load("analyzer", name)
    if not isinstance(loaded, type) or not hasattr(loaded, "analyze"):
        raise CircuitLabError(f"The plugin {name!r} gives {loaded!r}, not a class with analyze().")
    return loaded
