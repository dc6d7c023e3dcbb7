"""What the name of a column suggests that it is for."""

import re

from ..formats.tables.names import plain_words, split_unit

_ID = r"(?: (?:id|n[or]|number|name|label|index))?"
_CELL = re.compile(
    rf"(?:.* )?(?:cell|track|trace|traj(?:ectory)?|particle|roi|well|nucleus|lineage)(?:id|{_ID})"
)
_MAYBE_CELL = re.compile(
    rf"(?:.* )?(?:id|label|name|object|sample|series|subject|run|rep(?:licate)?){_ID}"
)
_PLACE = re.compile(
    rf"(?:.* )?(?:fov|field|site|position|pos|well|plate|movie|file|experiment|scene){_ID}"
)
_CHANNEL = re.compile(
    rf"(?:channel|ch|signal|variable|reporter|species|observable|measure(?:ment)?){_ID}"
)
_CONDITION = re.compile(r"temp(?:erature)?(?: .*)?|t ?°.*|humidity|cycle.*")
_GEOMETRY = re.compile(
    r"(?:(?:position|pos|centroid|location|center|centre)(?: center)? )?"
    r"[xyz]m?(?: (?:pos(?:ition)?|coord))?"
    r"|area|perim(?:eter)?|radius|quality|visibility"
)
_FIJI = re.compile(
    r"(Area|Mean|StdDev|Mode|Min|Max|XM?|YM?|Perim\.|B[XY]"
    r"|Width|Height|Major|Minor|Angle|Circ\.|\w*Feret\w*?"
    r"|IntDen|Median|Skew|Kurt|%Area|RawIntDen"
    r"|AR|Round|Solidity|M(?:in|ax)Thr|Average|Err)(\d+|\(.+\))?"
)


def key_rank(header: str) -> int | None:
    """0 for what names cells, 1 for what may, and 2 for where they were."""
    words = plain_words(header)
    return next(
        (i for i, form in enumerate((_CELL, _MAYBE_CELL, _PLACE)) if form.fullmatch(words)), None
    )


def names_a_place(header: str) -> bool:
    return bool(_PLACE.fullmatch(plain_words(header)))


def names_a_channel(header: str) -> bool:
    return bool(_CHANNEL.fullmatch(plain_words(header)))


def names_a_condition(header: str) -> bool:
    """What an instrument logs beside its readings."""
    logged = _CONDITION.fullmatch(plain_words(header)) or re.fullmatch(
        r"(?i)c?o2", split_unit(header)[0]
    )
    return bool(logged or re.fullmatch("°? ?C", split_unit(header)[1]))


def names_geometry(header: str) -> bool:
    return bool(_GEOMETRY.fullmatch(plain_words(header)))


def fiji_measure(header: str) -> tuple[str, str] | None:
    """What Fiji measured, and in which region: `Mean3`, `Area(left)` or `Mean`."""
    found = _FIJI.fullmatch(header)
    return (found[1], found[2] or "") if found else None


def usual_intensities(headers: list[str]) -> list[str]:
    """Of the many measures that TrackMate or Fiji exports, the mean intensities."""
    if means := [each for each in headers if re.fullmatch(r"MEAN_INTENSITY(?:_CH)?\d*", each)]:
        return means
    measures = {each: fiji_measure(each) for each in headers}
    if all(measures.values()):
        return [each for each, found in measures.items() if found and found[0] == "Mean"]
    return []


def look_alike(headers: list[str]) -> bool:
    """As `c1` and `c2`, or the wells `A1` and `B2`, do, and `GFP` and `RFP` do not."""
    numbered = (
        len({re.sub(r"[\d.]+|(?<=[ _])[A-Za-z]$|(?<=.)\(.*\)", "", each) for each in headers}) == 1
    )
    return len(headers) > 1 and (
        numbered or all(re.fullmatch(r"[A-P]\d\d?", each) for each in headers)
    )
