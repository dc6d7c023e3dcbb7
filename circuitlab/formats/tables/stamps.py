"""Times that are written as text: `1:30:00`, `2 h 15 min`, `Dec 03 10:00`."""

import datetime
import re
from collections.abc import Sequence
from contextlib import suppress

import attrs
import numpy as np

from ...base.arrays import Floats
from ...base.errors import CircuitLabError, quoted
from .names import SECONDS, time_unit

_NUMBER = r"\d+(?:[.,]\d+)?"
_CLOCK = re.compile(rf"(?:(\d+)[. ](?=\d+:\d+:))?(\d+):(\d\d?)(?::({_NUMBER}))?(?: ?([AaPp])[Mm])?")
_AMOUNT = rf"({_NUMBER}) ?(ms|s|secs?|seconds?|mins?|minutes?|h|hrs?|hours?|d|days?)"
_IS_DURATION = re.compile(rf"(?:{_AMOUNT} ?)+").fullmatch
_MONTH = "(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)[a-z]*"
_DATED = re.compile(
    rf"(\d{{1,4}}[-/.]\d\d?[-/.]\d{{2,4}}|{_MONTH}[- ]\d\d?(?:(?:,? |-)\d{{4}})?"
    rf"|\d\d?[- ]{_MONTH}(?:[- ]\d{{4}}|-\d\d)?)"
    r"(?:(?:T|,? +)(\d+:[\d:.,]+(?: ?[AaPp][Mm])?) ?(Z|[-+]\d\d:?\d\d)?)?"
).fullmatch
_DATE_FORMS = (
    *("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y"),
    *(form.replace("b", m) for m in "bB" for form in ("%b %d %Y", "%d %b %Y", "%d %b %y")),
)


def is_stamp(word: str) -> bool:
    return word[-1:].isalnum() and bool(
        _CLOCK.fullmatch(word) or _IS_DURATION(word) or _DATED(word)
    )


@attrs.frozen(eq=False)
class Stamps:
    """`form` is "duration", "date", or "clock" for either a duration or a time of day."""

    seconds: Floats
    form: str
    note: str = ""


def _clock_seconds(text: str) -> float:
    if not (found := _CLOCK.fullmatch(text)):
        raise CircuitLabError(f"{quoted(text)} is not written like the other times.")
    days, hours, minutes, seconds = (
        float((x or "0").replace(",", ".")) for x in found.groups()[:4]
    )
    hours = hours % 12 + 12 * (found[5] in "Pp") if found[5] else hours
    return ((days * 24 + hours) * 60 + minutes) * 60 + seconds


def _days(dates: list[str]) -> tuple[dict[str, int], str]:
    """The number of each day, and what had to be assumed."""
    parts = [re.findall(r"\d+|[A-Za-z]+", date) for date in dates]
    if len(parts[0]) == 2:  # without a year
        leap = any({"Feb", "29"} <= {each[:3] for each in part} for part in parts)
        new_year = any("Dec" in date for date in dates)
        early = [new_year and bool(re.search("Jan|Feb|Mar", date)) for date in dates]
        year = 2004 - any(early) if leap else 2001
        parts = [[*part, str(year + later)] for part, later in zip(parts, early, strict=True)]
    readings = {}
    for form in _DATE_FORMS:
        with suppress(ValueError):
            readings[form] = [
                datetime.datetime.strptime(" ".join(p), form).toordinal() for p in parts
            ]
    if not readings:
        raise CircuitLabError(
            f"cannot read dates like {quoted(dates[0])}. Write them as 2024-12-03."
        )
    spans = {form: max(days) - min(days) for form, days in readings.items()}
    form, note = min(spans, key=spans.__getitem__), ""
    if len(set(spans.values())) > 1:
        if spans[form] > 2 * len(dates):
            raise CircuitLabError(
                f"{quoted(dates[0])} may have the day or the month first. "
                "Write dates as 2024-12-03."
            )
        first = "day" if form[1] == "d" else "month"
        note = f"Dates are taken to have the {first} first, which makes the days follow on."
    return dict(zip(dates, readings[form], strict=True)), note


def _zone_seconds(zone: str | None) -> float:
    return (
        int(f"{zone[0]}1") * _clock_seconds(f"{zone[1:3]}:{zone[-2:]}")
        if zone and zone != "Z"
        else 0
    )


def read_stamps(texts: Sequence[str], header: str) -> Stamps:
    if all(map(_IS_DURATION, texts)):
        amounts = (re.findall(rf"{_AMOUNT}(?![a-z])", text) for text in texts)
        totals = [
            sum(float(n.replace(",", ".")) * SECONDS[time_unit(u)] for n, u in a) for a in amounts
        ]
        return Stamps(np.array(totals, float), "duration")
    dated = [found for text in texts if (found := _DATED(text))]
    if len(dated) == len(texts):
        days, note = _days(list(dict.fromkeys(found[1] for found in dated)))
        seconds = np.array(
            [
                86400 * days[f[1]] + _clock_seconds(f[2] or "0:00") - _zone_seconds(f[3])
                for f in dated
            ]
        )
        return Stamps(seconds - seconds.min(), "date", note)
    seconds = np.array([_clock_seconds(text) for text in texts])
    if any(text.count(":") > 1 or text[-1] in "Mm" for text in texts) or "h:m" in header.lower():
        return Stamps(seconds, "clock")
    if re.search("m:s|min:s", header.lower()):
        return Stamps(seconds / 60, "duration")
    note = f"{texts[-1]} is taken as h:mm. If it is mm:ss, add (mm:ss) to the header."
    return Stamps(seconds, "clock", note)
