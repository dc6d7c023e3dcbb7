"""Describing and seeding the settings objects of a scan, whoever wrote them."""

import copy
import dataclasses
import hashlib
import math
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any, TypeVar

import attrs
import numpy as np

from ..circuit import Circuit

T = TypeVar("T")
_WITHOUT_EFFECT = ("workers", "progress", "_file")
_LONGEST_LISTED = 100


def _fields(thing: Any) -> dict[str, tuple[Any, Any]]:
    """The value and the default of each field."""
    if attrs.has(type(thing)):
        return {
            f.name: (getattr(thing, f.name, None), f.default) for f in attrs.fields(type(thing))
        }
    if dataclasses.is_dataclass(thing):
        return {
            f.name: (getattr(thing, f.name, None), f.default) for f in dataclasses.fields(thing)
        }
    public = (item for item in getattr(thing, "__dict__", {}).items() if item[0][0] != "_")
    return {name: (value, attrs.NOTHING) for name, value in public}


def describe(thing: Any) -> Any:
    """Plain data that tells settings apart. Defaults are left out, so new fields change nothing."""
    if thing is None or isinstance(thing, str | bool):
        return thing
    if isinstance(thing, Real):
        if isinstance(thing, Integral):
            return int(thing)
        return float(thing) if math.isfinite(thing) else repr(float(thing))
    if isinstance(thing, np.ndarray):
        if thing.size <= _LONGEST_LISTED:
            return describe(thing.tolist())
        return f"{thing.size} values, sha256 {hashlib.sha256(thing.tobytes()).hexdigest()}"
    if isinstance(thing, Mapping):
        return {str(key): describe(value) for key, value in thing.items()}
    if isinstance(thing, list | tuple | set | frozenset):
        items = [describe(item) for item in thing]
        return items if isinstance(thing, list | tuple) else sorted(items, key=str)
    if isinstance(thing, Circuit):
        return [str(thing), describe(thing.parameters), describe(thing.initial)]
    if hasattr(thing, "__qualname__"):
        return f"{thing.__module__}.{thing.__qualname__}"
    fields = _fields(thing)
    if not fields and not hasattr(thing, "analyze") and " at 0x" not in repr(thing):
        return repr(thing)
    described = {
        name: describe(value)
        for name, (value, default) in fields.items()
        if name not in _WITHOUT_EFFECT and describe(value) != describe(default)
    }
    return {"class": type(thing).__qualname__, **described}


def seeded(thing: T, seed: int) -> T:
    """A copy in which every `seed` that is None, at any depth, is `seed`."""
    changes = {}
    for name, (value, _) in _fields(thing).items():
        if name == "seed" and value is None and getattr(thing, "method", None) != "ode":
            changes[name] = seed
        elif hasattr(value, "analyze") and (inner := seeded(value, seed)) is not value:
            changes[name] = inner
    if changes:
        thing = copy.copy(thing)
        for name, value in changes.items():
            object.__setattr__(thing, name, value)
    return thing
