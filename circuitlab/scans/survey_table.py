"""The result of a survey."""

from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Column, Floats
from ..base.display import Sheet, cell_text, with_unit
from ..base.errors import unknown
from ..base.files import PathLike
from ..base.version import VERSION
from ..formats.archive import Contents, group
from ..recordings.pictures import Picture
from ..recordings.roles import key_rank
from ..simulation.result import Result
from .columns import Columns

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_GROUPS = 24
_ROWS_SHOWN = 12
_FOREMOST = ("period", "amplitude")
_TIMES = ("period", "duration", "interval", "width", "time_to")
# What says how a cell was measured, and not what it did.
_ASIDE = (
    "scaled_",
    "standard_error",
    "cv_error",
    "period_error",
    "margin",
    "threshold",
    "level_",
    "trough_",
    "outliers",
)


@attrs.frozen(eq=False, repr=False)
class SurveyTable(Result):
    """One row for each cell. `table[name]` is the array of "cell", of a label or of a metric.

    If a label has the name of another column, it is `label_` + name.
    """

    _cells: Column
    labels: Mapping[str, Column]
    metrics: Columns
    _each: Mapping[str, Floats]  # rows of (cell, value), for every pulse
    _picture: Picture
    settings: Mapping[str, Any]
    version: str = VERSION
    circuit = seed = None

    @staticmethod
    def grouping(labels: Mapping[str, Column], by: str | None) -> str | None:
        """The label given, or else the one with the fewest values that has several."""
        if by is not None and by not in labels:
            raise unknown("label", by, labels)
        counts = {name: len(np.unique(values)) for name, values in labels.items()}
        fitting = [
            n for n, count in counts.items() if 1 < count <= min(_MOST_GROUPS, len(labels[n]) - 1)
        ]
        return by or min(fitting, key=lambda n: (key_rank(n) is not None, counts[n]), default=None)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.as_columns())

    @property
    def failed(self) -> NDArray[np.bool_]:
        """The rows that have no result. Their "reason" says why."""
        return np.asarray(self._regimes() == "failed")

    def __len__(self) -> int:
        return self.metrics.rows

    def __contains__(self, name: object) -> bool:
        return name in self.names

    def __getitem__(self, name: str) -> Column:
        if name in self.metrics:
            return self.metrics[name]
        if name not in (columns := self.as_columns()):
            raise unknown("column", name, columns)
        return columns[name]

    def as_columns(self) -> dict[str, Column]:
        taken = {"cell", *self.metrics}
        labels = {f"label_{k}" if k in taken else k: v for k, v in self.labels.items()}
        return {"cell": self._cells, **labels, **self.metrics}

    def as_stored(self) -> Contents:
        picture, (words, arrays) = self._picture, self.metrics.as_stored()
        arrays |= {"cells": self._cells, "time": picture.time, "picture": picture.rows}
        arrays |= {f"labels/{name}": values for name, values in self.labels.items()}
        arrays |= {f"each/{name}": values for name, values in self._each.items()}
        return (
            "survey",
            {"labels": words, "signal": picture.signal, "time_unit": picture.time_unit},
            arrays,
        )

    def _regimes(self) -> Column:
        return self["regime"] if "regime" in self.metrics else np.full(len(self), "")

    def _decided(self) -> Column:
        return ~np.isin(self._regimes(), ("undecided", "failed"))

    def _groups(self, by: str | None) -> dict[str, Column]:
        """The rows of each. Numbers come in order, and words as in the file."""
        if by is None:
            return {"all": np.arange(len(self))}
        values = self.labels[by]
        _, firsts, places = np.unique(values, return_index=True, return_inverse=True)
        order = range(len(firsts)) if values.dtype.kind == "f" else np.argsort(firsts)
        return {cell_text(values[firsts[i]].item()): np.flatnonzero(places == i) for i in order}

    def _main_metrics(self) -> list[str]:
        """The numeric ones that say most, the foremost and the times first."""
        numeric = [
            n for n in self.metrics if self[n].dtype.kind == "f" and not n.startswith(_ASIDE)
        ]
        return sorted(
            numeric, key=lambda name: (name not in _FOREMOST, not name.startswith(_TIMES))
        )

    def summary(self, by: str | None = None) -> dict[str, Column]:
        """Columns with a row for each group: its cells, the count of each regime, and medians.

        The medians leave out cells that are undecided or failed.
        """
        by = self.grouping(self.labels, by or self.settings["by"])
        groups, regimes, decided = self._groups(by), self._regimes(), self._decided()
        columns = {
            by or "group": np.array(list(groups)),
            "cells": np.array(list(map(len, groups.values()))),
        }
        for regime, _ in Counter(regimes[regimes != ""].tolist()).most_common():
            columns[regime] = np.array(
                [(regimes[rows] == regime).sum() for rows in groups.values()]
            )
        for name in self._main_metrics():
            known = [
                rows[decided[rows] & np.isfinite(self[name][rows])] for rows in groups.values()
            ]
            columns[name] = np.array(
                [np.median(self[name][r]) if len(r) else np.nan for r in known]
            )
        return columns

    def _label(self, metric: str) -> str:
        return with_unit(metric, self._picture.time_unit * metric.startswith(_TIMES))

    def plot(
        self, metric: str | None = None, ax: "Axes | None" = None, *, by: str | None = None
    ) -> "Axes":
        """A heat map of all cells, over the distributions of the main metrics in each group.

        With a `metric`, only its distribution; with only an `ax`, only the heat map.
        """
        from ..plots.cells import overview_axes

        by = self.grouping(self.labels, by or self.settings["by"])
        groups = self._groups(by)
        if metric is not None:
            numeric = [name for name in self.metrics if self[name].dtype.kind == "f"]
            if metric not in numeric:
                raise unknown("numeric metric", metric, numeric)
            return self._draw_spread(metric, groups, by or "", ax)
        if ax is None:
            shown = self._main_metrics()[:3]
            ax, panels = overview_axes(len(shown), len(groups))
            for i, panel in enumerate(panels):
                self._draw_spread(shown[i], groups, (by or "") * (i == 0), panel)
        self._picture.draw(self._cells.tolist(), groups if by else None, ax)
        if by:
            ax.set_ylabel(f"Cells, by {by}", parse_math=False)
        return ax

    def _draw_spread(
        self, metric: str, groups: Mapping[str, Column], by: str, ax: "Axes | None"
    ) -> "Axes":
        from ..plots.cells import draw_spreads

        cells, values = (
            self._each[metric].T if metric in self._each else (np.arange(len(self)), self[metric])
        )
        decided = self._decided()[cells.astype(int)]
        spreads = {name: values[decided & np.isin(cells, rows)] for name, rows in groups.items()}
        label = f"{self._label(metric)}, each {'pulse' if metric in self._each else 'cell'}"
        return draw_spreads(spreads, (label, by), ax)

    def __repr__(self) -> str:
        size = f"{len(self):,} cells, {len(self.names)} columns"
        return f"<SurveyTable of {self.settings['source']!r}: {size}>"

    def sheets(self) -> list[Sheet]:
        title, shown = f"{self.settings['source']}: {len(self):,} cell(s)", self._main_metrics()[:4]
        hidden = set(self._main_metrics()[4:])
        summary = {k: v for k, v in self.summary().items() if k not in hidden}
        reasons = Counter(self["reason"].tolist()).most_common(5)
        notes = ["Numbers are medians, without the cells that are undecided or failed."]
        notes += [f"{count:,} × {reason}" for reason, count in reasons if reason]
        sheets = [self._sheet(title, summary, notes)]
        if len(self) <= _ROWS_SHOWN:
            main = [name for name in ("cell", "regime", *shown, "confidence") if name in self]
            sheets.insert(0, self._sheet(title, {name: self[name] for name in main}, []))
            sheets[1] = attrs.evolve(sheets[1], title="Summary")
        return sheets

    def _sheet(self, title: str, columns: Mapping[str, Column], notes: list[str]) -> Sheet:
        header = [self._label(name) if name in self.metrics else name for name in columns]
        rows = zip(*(values.tolist() for values in columns.values()), strict=True)
        return Sheet(
            title,
            header,
            [[float(f"{x:.4g}") if isinstance(x, float) else x for x in row] for row in rows],
            notes,
        )


def restored_survey(
    header: dict[str, Any], arrays: dict[str, Column], path: PathLike
) -> SurveyTable:
    picture = Picture(header["signal"], header["time_unit"], arrays["time"], arrays["picture"])
    metrics, labels = Columns.restored(header["labels"], arrays), group(arrays, "labels/")
    each = group(arrays, "each/")
    return SurveyTable(
        arrays["cells"], labels, metrics, each, picture, header["settings"], header["circuitlab"]
    )
