"""All cells on one grid of times, for a heat map."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import attrs
import numpy as np

from ..base.arrays import Column, Floats
from ..base.display import with_unit
from ..base.errors import unknown
from ..simulation.trajectory import Trajectory
from .quick import quantile, steps_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_TIMES = 1000


def _row(time: Floats, values: Floats, grid: Floats) -> Floats:
    """From 0 to 1 over the cell's own range, with NaN where it was not seen."""
    known = np.isfinite(values)
    time, values = time[known], values[known]
    if len(time) < 2:
        return np.full(len(grid), np.nan)
    low, high = quantile(values, 0.01), quantile(values, 0.99)
    scaled = (values - low) / (high - low) if high > low else np.zeros(len(values))
    steps, row = steps_of(time), np.interp(grid, time, scaled, np.nan, np.nan)
    row[steps[(time.searchsorted(grid) - 1).clip(0, len(steps) - 1)] > 3.5 * quantile(steps)] = (
        np.nan
    )
    return row


@attrs.frozen(eq=False)
class Picture:
    signal: str
    time_unit: str
    time: Floats
    rows: Column

    @classmethod
    def of(cls, cells: Mapping[str, Trajectory], signal: str | None) -> "Picture":
        first = next(iter(cells.values()))
        names = list(dict.fromkeys(name for cell in cells.values() for name in cell.names))
        signal = next(iter(names), "") if signal is None else signal
        if names and signal not in names:
            raise unknown("signal", signal, names)
        times = [cell.time for cell in cells.values() if len(cell.time) > 1] or [np.arange(2.0)]
        start, end = min(each[0] for each in times), max(each[-1] for each in times)
        step = quantile(steps_of(max(times, key=len))) or 1
        grid = np.linspace(
            start, end, int(np.clip(round((end - start) / step) + 1, 2, _MOST_TIMES))
        )
        rows = np.full((len(cells), len(grid)), np.nan, np.float32)
        for row, cell in zip(rows, cells.values(), strict=True):
            if signal in cell and cell[signal].ndim == 1:
                row[:] = _row(cell.time, cell[signal], grid)
        return cls(signal, first.time_unit, grid, rows)

    def draw(
        self, names: Sequence[str], groups: Mapping[str, Column] | None, ax: "Axes | None"
    ) -> "Axes":
        """`groups` has the numbers of each group's cells, which are then drawn together."""
        from ..plots.cells import draw_heat_map

        labels = with_unit("Time", self.time_unit), f"{self.signal}, over each cell's range"
        return draw_heat_map(self.time, self.rows, names, groups, labels, ax)
