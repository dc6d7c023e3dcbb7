"""Units of time, as files spell them."""

from collections.abc import Sequence

from ...base.errors import CircuitLabError

_SPELLINGS = {
    1e-3: ("ms", "msec", "millisecond"),
    1: ("s", "sec", "second"),
    60: ("m", "min", "minute"),
    3600: ("h", "hr", "hour"),
    86400: ("d", "day"),
}
_SECONDS = {name: seconds for seconds, names in _SPELLINGS.items() for name in names}


def _meaning(unit: str) -> float | str:
    word = unit.strip().lower().rstrip(".")
    return _SECONDS.get(word) or _SECONDS.get(word.removesuffix("s"), word.removesuffix("s"))


def require_same_unit(own: str, theirs: Sequence[str]) -> None:
    """Of a circuit and its traces. One that names no unit agrees with all."""
    first, *others = [unit for unit in (own, *theirs) if unit.strip()] or [""]
    for other in others:
        if (wanted := _meaning(first)) != (given := _meaning(other)):
            fix = (
                f"Convert the trace's times to {first}"
                if isinstance(wanted, str) or isinstance(given, str)
                else f"Multiply the trace's times by {given / wanted:.6g}, and label them {first}"
            )
            raise CircuitLabError(
                f"The time units differ: a trace is in {other!r}, "
                f"but {'the circuit' if own.strip() else 'another'} is in {first!r}. {fix}."
            )
