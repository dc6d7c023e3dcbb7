"""What has been worked out for a structure, kept for as long as a circuit has that structure."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

from ..model.model import Model, Structure, structure_of

T = TypeVar("T")
_known: WeakKeyDictionary[Structure, dict[Hashable, Any]] = WeakKeyDictionary()


def cached(circuit: Model, key: Hashable, make: Callable[[], T]) -> T:
    """What `make` gives. That must not depend on the circuit's plain numbers, nor hold it."""
    known = _known.get(structure_of(circuit)) or _known.setdefault(structure_of(circuit), {})
    if key not in known:
        known[key] = make()
    result: T = known[key]
    return result
