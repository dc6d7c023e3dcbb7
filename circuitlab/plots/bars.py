"""Bar charts and box plots, with a row for each name."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from ..base.arrays import Floats
from .scans import scale_of
from .style import GREY, INK, axes, finish, plain


def _rows(names: Sequence[str], ax: Axes | None, height: float) -> Axes:
    ax = axes(ax, (6.4, min(1.4 + height * len(names), 14)))
    ax.set_yticks(range(len(names)), [plain(name) for name in names])
    ax.set_ylim(max(len(names), 1) - 0.5, -0.5)
    return ax


def draw_bars(
    names: Sequence[str],
    groups: Mapping[str, Sequence[float]],
    colors: Mapping[str, str],
    labels: tuple[str, str],
    ax: Axes | None,
    errors: Mapping[str, Sequence[float]] | None = None,
) -> Axes:
    ax = _rows(names, ax, 0.12 + 0.1 * len(groups))
    height = 0.8 / max(len(groups), 1)
    for i, (group, values) in enumerate(groups.items()):
        at = np.arange(len(names)) - 0.4 + height * (i + 0.5)
        ax.barh(at, values, height, color=colors[group], label=plain(group))
        if errors:
            ax.errorbar(values, at, xerr=errors[group], fmt="none", ecolor=GREY, elinewidth=1.2)
    ax.axvline(0, color=INK, linewidth=0.8)
    return finish(ax, *labels)


def draw_boxes(samples: Sequence[tuple[str, Floats, str]], label: str, ax: Axes | None) -> Axes:
    """For each (name, values, colour): the quartiles, with whiskers at 5% and 95%."""
    ax = _rows([name for name, _, _ in samples], ax, 0.45)
    for row, (_, values, color) in enumerate(samples):
        if len(values):
            low, first, median, third, high = np.percentile(values, [5, 25, 50, 75, 95])
            ax.plot([low, high], [row, row], color=color)
            ax.barh(row, third - first, 0.5, left=first, color=color)
            ax.plot([median, median], [row - 0.25, row + 0.25], color=INK)
    ax.set_xscale(scale_of(np.concatenate([np.empty(0), *(values for _, values, _ in samples)])))
    return finish(ax, f"{label}: median, quartiles and 5–95%", "")
