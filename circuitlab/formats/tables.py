"""Tables of numbers: read as spreadsheets and instruments save them, and written as CSV."""

import csv
import io
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import attrs
import numpy as np

from ..base.arrays import Column, Floats
from ..base.errors import CircuitLabError, quoted, unknown
from ..base.files import PathLike, as_path, read_text, replacing
from ..model.expression import plain_spelling

if TYPE_CHECKING:
    import pandas as pd

TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--"}
_LOOKS_NUMERIC = re.compile(
    r"[-+]?(?:[0-9]++(?:[.,' ][0-9]{3}(?![0-9]))*(?:[.,][0-9]*+)?|[.,][0-9]++)(?:[eE][-+]?[0-9]+)?"
).fullmatch
_MAY_BE_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}").fullmatch
_IS_UNIT = re.compile(r"|-+|[(\[].*[)\]]|(?:1?/)?(?:s|sec|min|h|hr|d)|a\.?u\.?|[nμm]?M").fullmatch
_IS_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$)").match  # and not an error such as #N/A
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
Row = tuple[int, list[str]]  # line number and cells


@attrs.frozen(eq=False)
class Reading:
    """`columns` have NaN for gaps. `wordy` ones hold no number; each has the error to raise."""

    path: str
    lines: list[int]
    columns: dict[str, Floats]
    wordy: dict[str, CircuitLabError]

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

    def match(self, known: Sequence[str]) -> list[str]:
        """The known name of each column of numbers. A known name over words is an error."""
        for name, error in self.wordy.items():
            if name.lower() in map(str.lower, known):
                raise error
        return match_headers(self.path, list(self.columns), known)


def _rows(text: str, delimiter: str, path: PathLike) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = []
    try:
        for cells in reader:
            cells = [cell.strip() for cell in cells]
            if any(cells):
                rows.append((reader.line_num, cells))
    except csv.Error as error:
        raise CircuitLabError(f"{path}, line {reader.line_num}: {error}.") from None
    return rows


def _delimiters(text: str) -> list[str]:
    """Those that most of the last lines hold, the least ambiguous first; then none at all."""
    lines = [line for line in text[-20_000:].split("\n")[-100:] if re.search("[0-9]", line)]
    return [
        *(d for d in ";\t|, " if 2 * sum(d in line.strip(" ") for line in lines) > len(lines)),
        "\0",
    ]


def _width(cells: Sequence[str]) -> int:
    return max(i for i, cell in enumerate(cells, 1) if cell)


def _numbers_in(cells: Sequence[str]) -> int:
    return sum(bool(_LOOKS_NUMERIC(cell)) for cell in cells)


def _find_header(rows: list[Row]) -> tuple[int, int] | None:
    """The positions of the header and of the first row of data, past any title or units."""
    for first in range(1, min(len(rows), 200)):
        cells = rows[first][1]
        words = sum(cell.lower() not in _MISSING for cell in cells) - _numbers_in(cells)
        is_data = _numbers_in(cells) > words or _numbers_in(cells[:1]) or first == len(rows) - 1
        if not (_numbers_in(cells) and is_data) or _width(rows[first - 1][1]) < _width(cells):
            continue
        header = first - 1
        # A row of data with a slip in it must not pass for the header.
        while (
            header
            and _numbers_in(rows[header][1])
            and _width(rows[header - 1][1]) >= _width(rows[header][1])
        ):
            header, first = header - 1, header
        if (
            header
            and all(map(_IS_UNIT, rows[header][1]))
            and _width(rows[header - 1][1]) >= max(2, _width(cells))
        ):
            header -= 1
        return None if _numbers_in(rows[header][1][:1]) else (header, first)
    return None


def read_table(path: PathLike) -> Reading:
    text = plain_spelling(read_text(path))
    for delimiter in _delimiters(text):
        rows = _rows(text, delimiter, path)
        if found := _find_header(rows):
            break
    else:
        raise CircuitLabError(f"{path}: found no row of names with rows of numbers under it.")
    header_line, header = rows[found[0]]
    body = [row for row in rows[found[1] :] if not _IS_COMMENT(row[1][0])]
    header = [re.sub(r"^#\s*|^'(?=[-=+@])", "", name) for name in header[: _width(header)]]
    for line, cells in body:
        if len(cells) < len(header) or _width(cells) > len(header):
            raise CircuitLabError(
                f"{path}, line {line}: {len(cells)} cell(s), but the header on line {header_line} "
                f"has {len(header)}. Write a gap as an empty cell, and remove any other text."
            )
    decimal_comma = _has_decimal_commas(body, delimiter, path)
    reading = Reading(str(path), [line for line, _ in body], {}, {})
    for i, name in enumerate(header):
        if not name and (i == 0 or not any(cells[i] for _, cells in body)):
            continue  # row numbers, or a spacer
        if not name or name in reading.columns or name in reading.wordy:
            fault = f"the column {name!r} is given twice" if name else f"column {i + 1} has no name"
            raise CircuitLabError(f"{path}, line {header_line}: {fault}.")
        try:
            reading.columns[name] = np.array(
                [_number(c[i], decimal_comma, path, n, name) for n, c in body]
            )
        except CircuitLabError as error:
            if any(re.match(r"[-+.]?[0-9]", cells[i]) for _, cells in body):
                raise
            reading.wordy[name] = error
    return reading


def _has_decimal_commas(body: list[Row], delimiter: str, path: PathLike) -> bool:
    def holding(mark: str) -> Iterator[tuple[int, str]]:
        return (
            (n, cell)
            for n, cells in body
            for cell in cells
            if mark in cell and _LOOKS_NUMERIC(cell)
        )

    comma = next(holding(","), None)
    if comma is None:
        return False
    unsure = delimiter != ";" and all(_MAY_BE_THOUSANDS(cell) for _, cell in holding(","))
    if unsure or next(holding("."), None):
        raise CircuitLabError(
            f"{path}, line {comma[0]}: the comma in {comma[1]!r} may mark decimals or thousands. "
            "Save the file with one kind of decimal mark, and no thousands separators."
        )
    return True


def _number(cell: str, decimal_comma: bool, path: PathLike, line: int, name: str) -> float:
    try:
        value = float(cell.replace(",", ".") if decimal_comma else cell)
    except ValueError:
        value = math.nan
    if (math.isfinite(value) and "_" not in cell) or cell.lower() in _MISSING:
        return value
    raise CircuitLabError(
        f"{path}, line {line}: {quoted(cell)} under {name!r} is not a plain number."
    )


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


def _cell(value: object) -> object:
    """A spreadsheet would run text that starts like a formula."""
    if isinstance(value, str):
        return f"'{value}" if value.startswith(_FORMULA_STARTS) else value
    return "" if value != value else value


def write_table(path: PathLike, columns: Mapping[str, Column]) -> None:
    delimiter = "\t" if as_path(path).suffix.lower() == ".tsv" else ","
    with replacing(path) as file:
        for block in table_blocks(columns, delimiter):
            file.write(block.encode(errors="backslashreplace"))


def table_blocks(columns: Mapping[str, Column], delimiter: str = ",") -> Iterator[str]:
    """CSV text in pieces, so that a large table is never held as text."""
    length = len(next(iter(columns.values()), ()))
    for first in range(0, max(length, 1), 4096):
        buffer = io.StringIO()
        writer = csv.writer(buffer, delimiter=delimiter, lineterminator="\n")
        writer.writerows([] if first else [map(_cell, columns)])
        pieces = (map(_cell, values[first : first + 4096].tolist()) for values in columns.values())
        writer.writerows(zip(*pieces, strict=True))
        yield buffer.getvalue()


def data_frame(columns: Mapping[str, Column]) -> "pd.DataFrame":
    try:
        import pandas as pd
    except ImportError:
        raise CircuitLabError("to_pandas needs pandas: pip install pandas") from None
    return pd.DataFrame(dict(columns))
