"""Tables with a column for each parameter, which must be whole."""

import re
from collections.abc import Sequence

import attrs
import numpy as np

from ...base.arrays import Floats
from ...base.errors import CircuitLabError, quoted
from ...base.files import PathLike
from .choosing import NO_TABLE, read_block
from .grid import Kind
from .names import match_headers, plain_words, split_unit, time_unit

_NUMBERS_ROWS = re.compile(
    r"(?:(?:parameter )?set|id|index|name|row|run|sample|case|n[or]|number)"
    r"(?: (?:id|n[or]|number))?"
).fullmatch


@attrs.frozen(eq=False)
class Reading:
    """`columns` have NaN for gaps. `wordy` ones hold no number; each has the error to raise."""

    path: str
    lines: list[int]
    columns: dict[str, Floats]
    wordy: dict[str, CircuitLabError]
    units: dict[str, str]

    def complete(self) -> dict[str, Floats]:
        """The columns of numbers, of which there must be some, and without gaps."""
        if self.wordy and not self.columns:
            raise next(iter(self.wordy.values()))
        for name, values in self.columns.items():
            for row in np.flatnonzero(np.isnan(values)):
                raise CircuitLabError(
                    f"{self.path}, line {self.lines[row]}: {name!r} has no value."
                )
        return self.columns

    def match(self, known: Sequence[str], unit_of_time: str) -> dict[str, Floats]:
        """The columns by their known names. A known name over words is an error."""
        lowered = {name.lower() for name in known}
        for name, error in self.wordy.items():
            if name.lower() in lowered:
                raise error
        names = [
            n for n in self.columns if n.lower() in lowered or not _NUMBERS_ROWS(plain_words(n))
        ]
        for name in names:
            given = set(filter(None, map(time_unit, re.findall(r"[^\W\d]+", self.units[name]))))
            if time_unit(unit_of_time) and given - {time_unit(unit_of_time)}:
                raise CircuitLabError(
                    f"{self.path}: {name!r} is in {self.units[name]}, but the circuit's time is in "
                    f"{unit_of_time}. Units are not converted, so convert the column."
                )
        matched = match_headers(self.path, names or list(self.columns), known)
        return {new: self.columns[old] for new, old in zip(matched, names, strict=True)}


def read_table(path: PathLike) -> Reading:
    block = read_block(path)
    if not block.header_line:
        raise CircuitLabError(f"{path}: {NO_TABLE}")
    for line, text in block.strays:
        raise CircuitLabError(
            f"{path}, line {line}: {quoted(text)} starts no row of data. Remove it."
        )
    block.require_whole_rows(ragged_end=False)
    # A column without a name numbers the rows, or is a spacer.
    used = [i for i, name in enumerate(block.names) if name or not (i == 0 or block.is_empty(i))]
    block.require_names(used)
    reading = Reading(str(path), block.body.lines.tolist(), {}, {}, {})
    words = (Kind.TEXT, Kind.STAMP, Kind.FLAG)
    for i in used:
        name, unit = split_unit(block.names[i])
        if name in reading.units:
            raise block.error(None, f"the column {name!r} is given twice.")
        reading.units[name] = unit or block.units[i]
        rows = block.not_numbers(i, *words)
        if block.is_empty(i):
            reading.wordy[name] = block.error(0, f"{name!r} has no value.")
        elif len(rows) and (not block.tally[Kind.NUMBER, i] or _NUMBERS_ROWS(plain_words(name))):
            reading.wordy[name] = block.not_a_number(rows[0], i)
        else:
            reading.columns[name] = block.numbers(i, *words).copy()
    return reading
