"""Tables for terminals and notebooks. Users' text is never read as markup."""

import html
import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import TYPE_CHECKING

import attrs

if TYPE_CHECKING:
    from rich.console import RenderableType


def cell_text(value: object) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Real) and not isinstance(value, Integral):
        return f"{float(value):.6g}"
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in str(value))


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


@attrs.frozen
class Sheet:
    """A titled table, with notes under it. Any part may be empty."""

    title: str
    header: Sequence[str] = ()
    rows: Sequence[Sequence[object]] = ()
    notes: Sequence[str] = ()

    def renderable(self) -> "RenderableType":
        from rich import box
        from rich.console import Group
        from rich.table import Table
        from rich.text import Text

        table = Table(box=box.SIMPLE_HEAD, show_edge=False, show_header=any(self.header))
        for i, name in enumerate(self.header):
            is_text = any(isinstance(row[i], str) and row[i] for row in self.rows)
            table.add_column(Text(name), justify="left" if is_text else "right", overflow="fold")
        for row in self.rows:
            table.add_row(*(Text(cell_text(value)) for value in row))
        title = [Text(cell_text(self.title), style="bold")] if self.title else []
        notes = (Text(cell_text(note)) for note in self.notes if note)
        return Group(*title, *([table] if self.rows else []), *notes)

    def html(self) -> str:
        def tagged(tag: str, values: Sequence[object]) -> str:
            # A span of its own keeps a notebook from pairing dollar signs into mathematics.
            texts = (html.escape(cell_text(v)).replace("$", "<span>$</span>") for v in values)
            return "".join(f"<{tag}>{text}</{tag}>" for text in texts)

        rows = [tagged("th", self.header), *(tagged("td", row) for row in self.rows)]
        table = f"<table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>" if self.rows else ""
        return tagged("h4", [self.title]) + table + tagged("p", [n for n in self.notes if n])


class Displayed:
    """Prints as tables in a terminal, and shows as HTML in a notebook."""

    __slots__ = ()

    def sheets(self) -> list[Sheet]:
        raise NotImplementedError

    def __rich__(self) -> "RenderableType":
        from rich.console import Group

        parts = [part for sheet in self.sheets() for part in ("", sheet.renderable())]
        return Group(*parts[1:])

    def __str__(self) -> str:
        from rich.console import Console

        console = Console(width=120, color_system=None, force_jupyter=False)
        with console.capture() as capture:
            console.print(self)
        return "\n".join(line.rstrip() for line in capture.get().splitlines())

    def _repr_html_(self) -> str:
        return "\n".join(sheet.html() for sheet in self.sheets())
