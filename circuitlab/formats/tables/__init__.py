"""Tables of numbers: read as spreadsheets and instruments save them, and written as CSV.

A file becomes a grid of cells, in which blocks of rows under a header are then found.
"""

from .names import match_headers
from .parameters import Reading, read_table
from .writing import TABLE_SUFFIXES, data_frame, table_blocks, write_table

__all__ = [
    "TABLE_SUFFIXES",
    "Reading",
    "data_frame",
    "match_headers",
    "read_table",
    "table_blocks",
    "write_table",
]
