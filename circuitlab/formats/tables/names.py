"""What the names and units over columns say."""

import re
from collections.abc import Sequence

from ...base.errors import CircuitLabError, unknown

SECONDS = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_TIME_UNITS = {
    "ms": "ms|msec|milliseconds?",
    "s": "s|secs?|seconds?",
    "min": "mins?|minutes?",
    "h": "h|hrs?|hours?",
    "d": "d|days?",
}
_ANY_TIME_UNIT = "|".join(_TIME_UNITS.values())
_WITH_UNIT = re.compile(r"(.+?)\s*[(\[](.*)[)\]]").fullmatch
is_unit = re.compile(
    rf"-+|[(\[].*[)\]]|(?:\w*/)?(?:{_ANY_TIME_UNIT})|(?:{_ANY_TIME_UNIT})\^?-1|[nμump]?M|[nμu]m|°?C|%"
    r"|(?i:a\.?\s?u\.?|R[FL]U|OD|AFU|cp[sm]|counts?|frames?|pixels?|px|h+:mm(?::ss)?|mm:ss|ratio)"
).fullmatch
_IS_TIME = re.compile(
    r"(?:.* )?(?:(?:real|rel|abs)?time|times|timestamps?|datetime|elapsed|zeit|temps|tiempo)"
    r"(?: .*)?"
    rf"|(?:position )?t(?: (?:in )?(?:{_ANY_TIME_UNIT}))?|[zc]t|date|hpf"
    r"|(?:seconds?|secs?|minutes?|mins|hours?|hrs?|days?)(?: .*)?"
).fullmatch
_IS_COUNTER = re.compile(
    r"(?:.* )?(?:frames?|slice|cycle|timepoint|time point|image ?number)"
    r"(?: (?:n[or]?|number|index|id))?"
    r"|index|unnamed|kinetic read"
).fullmatch


def split_unit(header: str) -> tuple[str, str]:
    found = _WITH_UNIT(header.replace("（", "(").replace("）", ")"))
    return (found[1], found[2].strip()) if found else (header, "")


def plain_words(header: str) -> str:
    """In lower case, without its unit or digits: `TrackID_2` gives "track id"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", split_unit(header)[0])
    return " ".join(re.findall(r"[^\W\d_]+|°", spaced.lower()))


def time_unit(text: str) -> str:
    """The short form of a unit of time, or "" if it is none."""
    forms = _TIME_UNITS.items()
    return next((unit for unit, form in forms if re.fullmatch(form, text.lower().rstrip("."))), "")


def names_a_counter(header: str) -> bool:
    return bool(_IS_COUNTER(plain_words(header)))


def names_a_time(header: str) -> bool:
    words, unit = plain_words(header), split_unit(header)[1]
    if re.fullmatch(r"(?i)[zc]?t[\W_]*\d.*", header) or re.search(r"°|^C$", unit):
        return False  # one of the times along a row, or a temperature
    return bool(_IS_TIME(words)) and (bool(time_unit(unit)) or not names_a_counter(header))


def match_headers(source: str, headers: Sequence[str], known: Sequence[str]) -> list[str]:
    """The known name that each header stands for, whatever its case, if that is unambiguous."""
    matched = []
    for header in headers:
        alike = [header] if header in known else [n for n in known if n.lower() == header.lower()]
        if not alike:
            raise CircuitLabError(f"{source}: {unknown('name', header, known)}")
        if len(alike) > 1:
            raise CircuitLabError(
                f"{source}: {header!r} could be {' or '.join(alike)}. Match its case."
            )
        if alike[0] in matched:
            raise CircuitLabError(f"{source}: two columns stand for {alike[0]!r}.")
        matched.append(alike[0])
    return matched
