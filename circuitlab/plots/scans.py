"""Maps, curves and histograms of scans."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm, to_rgb
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from ..base.arrays import Floats
from .style import GREY, INK, axes, finish, label_short_log_axis, plain

_REGIME_COLORS = {"pulsing": INK, "oscillating": "#F0E442", "undecided": GREY, "failed": "#FFFFFF"}


def scale_of(values: Floats) -> str:
    """The scale on which the values lie more evenly."""
    distinct = np.unique(values[np.isfinite(values)])
    if len(distinct) < 3 or distinct[0] <= 0 or distinct[-1] < 4 * distinct[0]:
        return "linear"
    middle = np.median(distinct)
    by_log = np.log(middle / distinct[0]) / np.log(distinct[-1] / distinct[0])
    by_line = (middle - distinct[0]) / (distinct[-1] - distinct[0])
    return "log" if abs(by_log - 0.5) < abs(by_line - 0.5) else "linear"


def _edges(centres: Floats, scale: str) -> Floats:
    at = np.log(centres) if scale == "log" else centres
    edges = np.concatenate(
        [[1.5 * at[0] - at[1] / 2], (at[1:] + at[:-1]) / 2, [1.5 * at[-1] - at[-2] / 2]]
    )
    return np.exp(edges) if scale == "log" else edges


def draw_map(
    varied: Mapping[str, Floats],
    kinds: Sequence[tuple[str, str]] | None,
    colors: Mapping[str, str],
    metric: tuple[str, Floats] | None,
    ax: Axes | None,
) -> Axes:
    """`kinds` holds each point's regime and, where it is steady, its dominant species."""
    ax = axes(ax, (5.6, 4.6))
    (xs, columns), (ys, rows) = (np.unique(v, return_inverse=True) for v in varied.values())
    ax.set(xscale=scale_of(xs), yscale=scale_of(ys))
    edges = _edges(xs, scale_of(xs)), _edges(ys, scale_of(ys))

    def image(values: Floats) -> Floats:
        cells = np.full((len(ys), len(xs)), np.nan)
        cells[rows, columns] = values
        return cells

    handles = []
    if kinds is not None:
        distinct = sorted(set(kinds))
        codes = np.array([distinct.index(kind) for kind in kinds], dtype=float)
        fills = [
            to_rgb(colors.get(name) or _REGIME_COLORS.get(regime, "#CCCCCC"))
            for regime, name in distinct
        ]
        if metric:  # pale, so that the metric's own colours stand out
            fills = [(0.7 + 0.3 * r, 0.7 + 0.3 * g, 0.7 + 0.3 * b) for r, g, b in fills]
            codes[np.isfinite(metric[1])] = np.nan
        ax.pcolormesh(
            *edges, image(codes), cmap=ListedColormap(fills), vmin=-0.5, vmax=len(fills) - 0.5
        )
        handles = [
            Patch(
                facecolor=fill,
                edgecolor=GREY,
                label=plain(f"{regime}, {name} high" if name else regime),
            )
            for code, ((regime, name), fill) in enumerate(zip(distinct, fills, strict=True))
            if code in codes
        ]
    if metric and np.isfinite(metric[1]).any():
        norm = LogNorm() if scale_of(metric[1]) == "log" else None
        mesh = ax.pcolormesh(*edges, image(metric[1]), cmap="viridis", norm=norm)
        label_short_log_axis(ax.figure.colorbar(mesh, ax=ax, label=plain(metric[0])).ax.yaxis)
    x, y = varied
    return finish(ax, x, y, handles=handles)


def draw_curves(
    name: str,
    x: Floats,
    series: Mapping[str, Floats],
    colors: Mapping[str, str],
    label: str,
    ax: Axes | None,
) -> Axes:
    ax, order = axes(ax), np.argsort(x)
    for metric, values in series.items():
        ax.plot(x[order], values[order], ".-", color=colors[metric], label=plain(metric))
    ax.set_xscale(scale_of(x))
    blank = ~np.isfinite(list(series.values())).any(axis=0)
    if blank.any():
        at_foot = ax.get_xaxis_transform()
        ax.plot(
            x[blank],
            np.full(blank.sum(), 0.02),
            "x",
            color=GREY,
            transform=at_foot,
            label="no value",
        )
    return finish(ax, name, label)


def draw_histograms(
    series: Mapping[str, Floats],
    colors: Mapping[str, str],
    label: str,
    ax: Axes | None,
    counted: str = "Parameter sets",
) -> Axes:
    ax = axes(ax)
    finite = {name: values[np.isfinite(values)] for name, values in series.items()}
    pooled = np.concatenate([np.empty(0), *finite.values()])
    is_log = scale_of(pooled) == "log"
    bins = np.histogram_bin_edges(
        np.log(pooled) if is_log else pooled, min(60, 5 + pooled.size // 10)
    )
    if is_log:
        bins = np.exp(bins)
        bins[[0, -1]] = pooled.min(), pooled.max()
        ax.set_xscale("log")
    for name, values in finite.items():
        edge, fill = colors[name], (*to_rgb(colors[name]), 0.4)
        ax.hist(values, bins.tolist(), histtype="stepfilled", label=plain(name), ec=edge, fc=fill)
    ax.yaxis.set_major_locator(MaxNLocator("auto", integer=True))
    return finish(ax, label, counted)
