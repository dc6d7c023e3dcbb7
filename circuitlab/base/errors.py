"""The one error type, warnings, and the checks that many arguments share."""

import inspect
import math
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from numbers import Real


class CircuitLabError(Exception):
    """Something that the user can put right. The message names the culprit and the fix."""


def warn(message: str) -> None:
    """A UserWarning, laid at the user's own line: the work goes on, but perhaps not as meant."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "circuitlab":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)


def quoted(value: object, width: int = 80) -> str:
    text = repr(value)
    return text if len(text) <= width else f"{text[: width - 4]}...{text[-1]}"


def unknown(kind: str, name: object, known: Iterable[str], advice: str = "") -> CircuitLabError:
    """An error for a name that is not among `known`, with the nearest one."""
    from difflib import get_close_matches

    names, typed = list(known), str(name)[:200]
    nearest = [each for each in names if each.lower() == typed.lower()]
    nearest = nearest or get_close_matches(typed, names[:5000], n=1)
    if nearest:
        hint = f"Did you mean {nearest[0]!r}?"
    elif names:
        hint = f"Choose from: {', '.join(names[:15])}{', ...' if len(names) > 15 else '.'}"
    else:
        hint = "There are none."
    return CircuitLabError(f"Unknown {kind} {quoted(name)}. {hint} {advice}".strip())


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` in front of the message of any CircuitLabError raised inside."""
    try:
        yield
    except CircuitLabError as error:
        raise CircuitLabError(f"{place}: {error}") from None


def require_number(name: str, value: object, *, above: float = -math.inf) -> float:
    is_real = type(value) in (float, int) or (
        isinstance(value, Real) and not isinstance(value, bool)
    )
    if is_real and above < (number := float(value)) < math.inf:  # type: ignore[arg-type]
        return number
    bound = f" above {above:g}" if above > -math.inf else ""
    raise CircuitLabError(f"{name} must be a finite number{bound}, not {quoted(value)}.")


def require_count(name: str, value: object, *, least: int = 1, most: float = 2**62) -> int:
    if isinstance(value, Real) and not isinstance(value, bool) and value % 1 == 0:
        count: int = int(value)  # type: ignore[call-overload]
        if count > most:
            raise CircuitLabError(f"{name} is {count:,}, above the limit of {most:,.0f}.")
        if count >= least:
            return count
    raise CircuitLabError(f"{name} must be a whole number from {least} up, not {quoted(value)}.")


def require_choice(name: str, value: object, choices: Iterable[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise unknown(name, value, choices)


def require_bounds(name: str, bounds: object) -> tuple[float, float]:
    try:
        low, high = bounds  # type: ignore[misc]
    except (TypeError, ValueError):
        raise CircuitLabError(f"Give {name} as (low, high), not {quoted(bounds)}.") from None
    pair = tuple(require_number(f"A bound of {name}", bound) for bound in (low, high))  # type: ignore[has-type]
    if pair[0] > pair[1]:
        raise CircuitLabError(f"The bounds of {name} are reversed: put {pair[1]:g} first.")
    return pair[0], pair[1]
