"""Many measured cells, from one file."""

import sys
from collections.abc import Iterator, Mapping
from numbers import Integral
from typing import TYPE_CHECKING

import attrs
import numpy as np

from ..base.arrays import Column
from ..base.display import Displayed, Sheet, cell_text
from ..base.errors import CircuitLabError, unknown
from ..base.files import PathLike, as_path
from ..formats.tables.choosing import read_block
from ..simulation.trajectory import Trajectory
from .keys import Keys
from .long import split_long, with_regions
from .pictures import Picture
from .source import Names, Source, way_of
from .splitting import Split, listed
from .wide import split_wide

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_REMARKS_SHOWN = 5


@attrs.frozen(eq=False, repr=False)
class Recording(Displayed):
    """`cells[name]` or `cells[0]` is a Trajectory, and a loop gives each in the file's order.

    `labels` has, for each label such as a dose, an array with an entry for each cell.
    `remarks` tells, by a cell's name, of what could not be read in it.
    """

    source: str
    _cells: Mapping[str, Trajectory]
    labels: Mapping[str, Column] = attrs.Factory(dict)
    remarks: Mapping[str, str] = attrs.Factory(dict)
    _account: tuple[str, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self._cells)

    def __len__(self) -> int:
        return len(self._cells)

    def __iter__(self) -> Iterator[Trajectory]:
        return iter(self._cells.values())

    def __contains__(self, name: object) -> bool:
        return name in self._cells

    def __getitem__(self, name: str | int) -> Trajectory:
        if isinstance(name, Integral):
            if not -len(self) <= int(name) < len(self):
                raise CircuitLabError(
                    f"There are {len(self):,} cells. For the one named {name}, use '{name}'."
                )
            name = self.names[int(name)]
        if name not in self._cells:
            raise unknown("cell", name, self._cells)
        return self._cells[str(name)]

    def between(self, start: float | None = None, end: float | None = None) -> "Recording":
        """The same cells, from one time to another."""
        cells = {name: cell.between(start, end) for name, cell in self._cells.items()}
        return attrs.evolve(self, cells=cells)

    def plot(self, signal: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """A heat map of one signal, by default the first, with a row for each cell."""
        return Picture.of(self._cells, signal).draw(list(self.names), None, ax)

    def __repr__(self) -> str:
        return f"<Recording {self.source!r}: {len(self):,} cells>"

    def sheets(self) -> list[Sheet]:
        remarks = [f"{name}: {remark}" for name, remark in self.remarks.items()]
        if (more := len(remarks) - _REMARKS_SHOWN) > 0:
            remarks[_REMARKS_SHOWN:] = [f"{more:,} more cell(s) have such remarks."]
        title = f"{self.source}: {len(self):,} cell{'s' * (len(self) != 1)}"
        return [Sheet(title, notes=[*self._account, *remarks])]

    def tell(self) -> None:
        """On stderr, which leaves stdout to results."""
        [sheet] = self.sheets()
        print(*map(cell_text, (sheet.title, *sheet.notes)), sep="\n  ", file=sys.stderr)


def _as_label(texts: list[str]) -> Column:
    try:
        values = np.array([text or "nan" for text in texts], float)
    except ValueError:
        return np.array(texts)
    return np.array(texts) if any("_" in text for text in texts) else values


def _split(source: Source, cell: Names, signals: Names) -> Split:
    if source.turned or way_of(cell):
        return split_wide(source, [], signals, sure=cell is not None)
    source = with_regions(source) if cell is None else source
    keys = Keys(source.block, source.clock)
    chosen = keys.choose() if cell is None else source.columns_named(cell)
    if not chosen:
        return split_wide(source, [], signals, sure=False)
    if cell is not None and not keys.repeats([]) and not keys.is_key(chosen[0]):
        return split_wide(source, chosen, signals, sure=True)  # they are the cells themselves
    return split_long(source, keys, chosen, signals, given=cell is not None)


def recording_of(source: Source, cell: Names, signals: Names) -> Recording:
    split = _split(source, cell, signals)
    account = (
        f"Clock: {source.clock.said}",
        f"Cells: {split.cells_said} ({listed(list(split.cells))})",
        f"Signals: {split.signals_said}",
        *([f"Labels: {listed(list(split.labels))}"] if split.labels else []),
        *source.notes,
    )
    labels = {name: _as_label(texts) for name, texts in split.labels.items()}
    return Recording(as_path(source.block.path).name, split.cells, labels, split.remarks, account)


def load_recording(
    path: PathLike,
    time: str | None = None,
    cell: Names = None,
    signals: Names = None,
    step: float | str | None = None,
    sheet: str | int | None = None,
    *,
    quiet: bool = False,
) -> Recording:
    """Read many cells from a table of text or a workbook, and print how it was understood.

    `time` names the clock's column. `cell` names the columns that tell cells apart, or is
    "columns" or "rows" if each of those is a cell. `signals` names what was measured. `step` is
    the time between frames, such as 5 or "5 min". `sheet` chooses among several tables.

    - What it prints goes to stderr, and `quiet` hides it.
    - The clock is by default a column named like a time, then a count of frames, then a first
      column that rises. Times may be numbers, 1:30:00, 1 h 30 min, or dates, which count from the
      first. Text becomes minutes, or hours if it spans 12 or more, unless the header gives a unit.
    - Empty cells and NA are gaps. So are other words among numbers, such as OVRFLW, and `remarks`
      tells of them, and of rows that disagree about one time, as when a track splits.
    - `labels` holds what is constant within a cell, and further rows of a header. Names that repeat
      are numbered, and become the label "group". A cell with two ids is named as 3_12.
    - Temperatures, positions, footers and rows of means are passed over, with a note.
    """
    recording = recording_of(Source.of(read_block(path, sheet), time, cell, step), cell, signals)
    if not quiet:
        recording.tell()
    return recording
