"""Data beside a fit, the ends of a search's starts, and profile likelihoods."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ..base.arrays import Floats
from .style import COLORS, GREY, INK, axes, finish, palette, plain


class Curve(NamedTuple):
    """One signal in one run. An infinite time is rest. `line` is the fit between the points."""

    run: str
    times: Floats
    measured: Floats
    fitted: Floats
    residuals: Floats
    line: tuple[Floats, Floats]


class Panel(NamedTuple):
    name: str
    is_log: bool
    curves: list[Curve]


def draw_fit(
    panels: Sequence[Panel], ends: Floats, tie: float, time_label: str, ax: Axes | None
) -> Axes:
    """Starts whose `ends` are within `tie` of the first count as reaching it."""
    runs = palette(curve.run for panel in panels for curve in panel.curves)
    if ax is not None:
        curves = [Curve(f"{p.name} {c.run}".strip(), *c[1:]) for p in panels for c in p.curves]
        together = Panel("Signal", all(panel.is_log for panel in panels), curves)
        colors = palette(curve.run for curve in curves)
        return finish(_draw_data(axes(ax), together, colors), time_label, "Signal", _key(colors))
    columns = 1 if len(panels) < 3 else 2 if len(panels) < 8 else 3
    rows = math.ceil((len(panels) + 1) / columns)
    heights = [3.1] * (rows - 1) + [1.5 if columns == 1 else 3.1]  # the starts alone need less
    size = (8 if columns == 1 else 5.5 * columns, sum(heights))
    figure = pyplot.figure(figsize=size, layout="constrained")
    cells = figure.add_gridspec(rows, columns, height_ratios=heights)
    for i, (panel, own) in enumerate(
        zip(panels, palette(p.name for p in panels).values(), strict=True)
    ):
        halves = cells[i].subgridspec(2, 1, height_ratios=(5, 2))
        above = figure.add_subplot(halves[0])
        below = figure.add_subplot(halves[1], sharex=above)
        above.tick_params(labelbottom=False)
        colors = runs if len(runs) > 1 else dict.fromkeys(runs, own)
        finish(_draw_data(above, panel, colors), "", panel.name)
        _draw_residuals(below, panel, colors, time_label)
    _draw_ends(figure.add_subplot(cells[len(panels)]), ends, tie)
    if key := _key(runs):
        per_row = max(1, int(13 * size[0]) // (6 + max(map(len, runs))))
        figure.legend(
            handles=key, loc="outside upper left", ncols=per_row, frameon=False, fontsize="small"
        )
    return figure.axes[0]


def _key(colors: Mapping[str, str]) -> list[Line2D]:
    """None for a single colour, or where the colours repeat."""
    named = colors.items() if 1 < len(colors) <= len(COLORS) else ()
    return [Line2D([], [], color=color, marker="o", label=plain(name)) for name, color in named]


def _place_of_rest(panel: Panel) -> float:
    times = np.concatenate([curve.times for curve in panel.curves])
    return 1.15 * float(times[np.isfinite(times)].max(initial=0)) or 1


def _dots(panel: Panel) -> dict[str, object]:
    many = sum(len(curve.times) for curve in panel.curves) > 150
    return {"linestyle": "", "marker": "o", "markersize": 2.2 if many else 4, "markeredgewidth": 0}


def _draw_data(ax: Axes, panel: Panel, colors: Mapping[str, str]) -> Axes:
    rest, alone = _place_of_rest(panel), len(colors) == 1
    for curve in panel.curves:
        times, color = np.minimum(curve.times, rest), colors[curve.run]
        label = "data" if alone else None
        ax.plot(times, curve.measured, color=color, alpha=0.75, label=label, **_dots(panel))  # type: ignore[arg-type]
        ink = INK if alone else color
        ax.plot(*curve.line, color=ink, linewidth=1, label="fit" if alone else None)
        lone = np.isinf(curve.times) | (len(curve.line[0]) < 2)
        ax.plot(times[lone], curve.fitted[lone], "_", color=ink, markersize=12)
    if panel.is_log:
        lowest = min(float(curve.measured.min()) for curve in panel.curves)
        highest = max(float(curve.measured.max()) for curve in panel.curves)
        ax.set_yscale("log", nonpositive="mask")
        ax.set_ylim(lowest / 2, highest * 2)
    if any(np.isinf(curve.times).any() for curve in panel.curves):
        last = max(curve.times[np.isfinite(curve.times)].max(initial=-1) for curve in panel.curves)
        ticks = [tick for tick in ax.get_xticks() if 0 <= tick <= last]
        ax.set_xticks([*ticks, rest], [*(f"{tick:g}" for tick in ticks), "rest"])
    return ax


def _draw_residuals(ax: Axes, panel: Panel, colors: Mapping[str, str], time_label: str) -> None:
    ax.axhspan(-2, 2, color=GREY, alpha=0.15, linewidth=0)
    ax.axhline(0, color=GREY, linewidth=0.8)
    for curve in panel.curves:
        times = np.minimum(curve.times, _place_of_rest(panel))
        ax.plot(times, curve.residuals, color=colors[curve.run], **_dots(panel))  # type: ignore[arg-type]
    finish(ax, time_label, "Residual\n/ noise")


def _draw_ends(ax: Axes, ends: Floats, tie: float) -> None:
    ranks, above = np.arange(1, len(ends) + 1), ends - ends[0]
    best, failed = above <= tie, np.isinf(above)
    worse = ~best & ~failed
    ax.plot(ranks[best], above[best], "o", color=COLORS[2], label=f"{best.sum()} at the best fit")
    if worse.any():
        ax.plot(ranks[worse], above[worse], "o", color=GREY, label=f"{worse.sum()} worse")
    top = 3 * max(above[~failed].max(), 4)
    if failed.any():
        heights = np.full(failed.sum(), top / 1.5)
        ax.plot(ranks[failed], heights, "x", color=COLORS[0], label=f"{failed.sum()} failed")
    for line in ax.lines:
        line.set_markersize(4)
    ax.set_yscale("symlog", linthresh=1, linscale=max(1, math.log10(top) / 6))
    ax.set_ylim(-0.25, top)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    finish(ax, "Starts, from best to worst", "Final nllh above the best")


def draw_profile(
    values: Floats, nllh: Floats, threshold: float, name: str, is_log: bool, ax: Axes | None
) -> Axes:
    ax = axes(ax)
    ax.plot(values, nllh, "o-", color=COLORS[1], markersize=3)
    ax.axhline(threshold, color=GREY, linestyle="--", linewidth=1, label="95% limit")
    if is_log and values.max() > 3 * values.min():
        ax.set_xscale("log")
    ax.ticklabel_format(axis="y", useOffset=False)
    return finish(ax, name, "Least nllh")
