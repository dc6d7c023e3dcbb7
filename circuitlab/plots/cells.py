"""Many cells at a glance."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..base.arrays import Column, Floats
from .scans import scale_of
from .style import GREY, INK, axes, finish, palette, plain

_MOST_NAMES = 30
_MOST_DOTS = 1500  # of a group


def _short(name: str) -> str:
    return plain(name if len(name) <= 24 else f"{name[:23]}…")


def draw_heat_map(
    time: Floats,
    rows: Column,
    names: Sequence[str],
    groups: Mapping[str, Column] | None,
    labels: tuple[str, str],
    ax: Axes | None,
) -> Axes:
    """The rows run from 0 to 1. `labels` are for the time and for the colours."""
    ax, half = axes(ax, (6.4, 4.8)), (time[1] - time[0]) / 2
    order = np.concatenate(list(groups.values())) if groups else np.arange(len(rows))
    extent = (time[0] - half, time[-1] + half, len(order) + 0.5, 0.5)
    image = ax.imshow(
        rows[order],
        "viridis",
        aspect="auto",
        vmin=0,
        vmax=1,
        extent=extent,
        interpolation="nearest",
    )
    ax.figure.colorbar(image, ax=ax, label=plain(labels[1]), ticks=[0, 1], aspect=40)
    if groups:
        sizes = np.array([len(each) for each in groups.values()])
        ax.set_yticks(sizes.cumsum() - sizes / 2 + 0.5, list(map(_short, groups)))
        ax.hlines(sizes.cumsum()[:-1] + 0.5, *extent[:2], color="white", linewidth=1.5)
    elif len(names) <= _MOST_NAMES:
        ax.set_yticks(np.arange(len(names)) + 1, list(map(_short, names)))
    else:
        ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    return finish(ax, labels[0], "Cells")


def draw_spreads(groups: Mapping[str, Floats], labels: tuple[str, str], ax: Axes | None) -> Axes:
    """Each group's values as dots, with their median and quartiles."""
    ax, colors = axes(ax), palette(groups)
    finite = {name: values[np.isfinite(values)] for name, values in groups.items()}
    for place, (name, values) in enumerate(finite.items()):
        if len(values):
            dots = values[:: 1 + len(values) // _MOST_DOTS]
            offsets = (np.arange(len(dots)) * 0.618 % 1 - 0.5) * 0.6
            size, alpha = (5, 0.7) if len(dots) < 100 else (3, 0.35)
            ax.plot(
                dots, place + offsets, ".", color=colors[name], markersize=size, alpha=alpha, mew=0
            )
            low, middle, high = np.percentile(values, [25, 50, 75])
            ax.plot([low, high], [place, place], color=INK, linewidth=1.2)
            ax.plot(middle, place, "|", color=INK, markersize=10, mew=1.5)
    pooled = np.concatenate(list(finite.values()))
    if not len(pooled):
        ax.text(0.5, 0.5, "none", color=GREY, ha="center", transform=ax.transAxes)
        ax.set_xticks([])
    elif pooled.min() > 0 and pooled.max() > 20 * pooled.min():
        ax.set_xscale(scale_of(pooled))
    ax.set_yticks(range(len(groups)), list(map(_short, groups)))
    ax.set_ylim(len(groups) - 0.5, -0.5)
    return finish(ax, *labels)


def overview_axes(panels: int, groups: int) -> tuple[Axes, list[Axes]]:
    """One for a heat map, above a row of smaller ones."""
    from matplotlib import pyplot

    heights = [4.2, 1.2 + 0.25 * groups][: 1 + bool(panels)]
    figure = pyplot.figure(figsize=(9, sum(heights)), layout="constrained")
    grid = figure.add_gridspec(len(heights), max(panels, 1), height_ratios=heights)
    top, lower = (
        figure.add_subplot(grid[0, :]),
        [figure.add_subplot(grid[1, i]) for i in range(panels)],
    )
    for panel in lower[1:]:
        panel.tick_params(labelleft=False)
    return top, lower
