"""Describing and seeding the settings objects of a scan, whoever wrote them."""

import copy
import dataclasses
import hashlib
import math
from collections.abc import Callable, Mapping
from numbers import Integral, Real
from typing import Any, TypeVar

import attrs
import numpy as np

from ..circuit import Circuit

T = TypeVar("T")
_WITHOUT_EFFECT = ("workers", "progress", "_file")
_LONGEST_LISTED = 100
_FEWEST_SAMPLES = {"pulses": 64, "runs": 32}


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


def is_random(thing: Any) -> bool:
    """Whether a seed changes what it gives. One that has a `seed` may deny it with `uses_seed`."""
    fields = _fields(thing)
    inner = (value for value, _ in fields.values() if hasattr(value, "analyze"))
    return ("seed" in fields and _uses_seed(thing)) or any(map(is_random, inner))


def _uses_seed(thing: Any) -> bool:
    return bool(getattr(thing, "uses_seed", getattr(thing, "method", None) != "ode"))


def seed_of(thing: Any) -> int | None:
    """The outermost seed that is set."""
    inner = (seed_of(value) for value, _ in _fields(thing).values() if hasattr(value, "analyze"))
    return next((each for each in (getattr(thing, "seed", None), *inner) if each is not None), None)


def seeded(thing: T, seed: int) -> T:
    """A copy in which every `seed` that is None, at any depth, is `seed`."""
    return _with_seeds(thing, lambda old: seed if old is None else old)


def reseeded(thing: T, key: tuple[int, int]) -> T:
    """A copy in which every `seed` is a new one, which follows from the old and from `key`."""
    return _with_seeds(
        thing, lambda old: int(np.random.default_rng([*key, int(old or 0)]).integers(2**48))
    )


def with_effort(thing: T, share: float) -> T:
    """A copy that takes a share of the samples, if it has a setting for how many."""
    thing = copy.copy(thing)
    for name, (count, _) in _fields(thing).items():
        if name in _FEWEST_SAMPLES and share < 1 and isinstance(count, Real):
            fewer = max(round(share * float(count)), _FEWEST_SAMPLES[name])
            object.__setattr__(thing, name, min(fewer, count))
    return thing


def _with_seeds(thing: T, new: Callable[[int | None], int]) -> T:
    """No constructor runs, so none warns of a seed that the user did not give."""
    changes: dict[str, object] = {}
    for name, (value, _) in _fields(thing).items():
        if name == "seed" and _uses_seed(thing) and new(value) != value:
            changes[name] = new(value)
        elif hasattr(value, "analyze") and (inner := _with_seeds(value, new)) is not value:
            changes[name] = inner
    if changes:
        thing = copy.copy(thing)
        for name, value in changes.items():
            object.__setattr__(thing, name, value)
    return thing
