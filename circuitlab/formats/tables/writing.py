"""Columns out, as CSV or as a data frame."""

import csv
import io
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from ...base.arrays import Column
from ...base.errors import CircuitLabError
from ...base.files import PathLike, as_path, replacing

if TYPE_CHECKING:
    import pandas as pd

TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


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
