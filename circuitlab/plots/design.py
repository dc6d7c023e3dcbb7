"""What explains a circuit, and what would improve it."""

import math
import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from ..base.arrays import Floats
from .scans import scale_of
from .style import COLORS, GREY, INK, axes, finish, plain

Points = tuple[Floats, Floats]


def draw_collapse(
    points: Points,
    curve: Points,
    shades: tuple[str, Floats] | None,
    *,
    color: str,
    labels: tuple[str, str, str],
    ax: Axes | None,
) -> Axes:
    """`shades` colours the points by a second quantity. The last label is the curve's."""
    ax = axes(ax)
    if shades:
        dots = ax.scatter(*points, s=7, c=shades[1], norm="log", linewidths=0)
        ax.figure.colorbar(dots, ax=ax, label=plain(shades[0]))
    else:
        ax.scatter(*points, s=7, color=GREY if color == INK else color, alpha=0.5, linewidths=0)
    ax.plot(*curve, color=INK, linewidth=1.2, label=labels[2])
    ax.set(xscale="log", yscale=scale_of(points[1]))
    return finish(ax, *labels[:2])


def draw_steps(
    steps: Sequence[tuple[str, float]],
    refused: tuple[str, float],
    tolerance: float,
    ax: Axes | None,
) -> Axes:
    rows = [*steps[-30:], *[refused] * bool(refused[0])]
    ax = axes(ax, (6.4, 1.6 + 0.3 * len(rows)))
    errors = [100 * min(error, 3 * tolerance) * math.isfinite(error) for _, error in rows]
    ax.barh(
        range(len(rows)),
        errors,
        0.7,
        color=[COLORS[1] if e <= tolerance else GREY for _, e in rows],
    )
    for row, (_, error) in enumerate(rows):
        text = f" {error:.1%}" if math.isfinite(error) else " another regime"
        ax.text(
            errors[row],
            row,
            text + ", so it stays" * (error > tolerance),
            va="center",
            fontsize="small",
        )
    ax.axvline(100 * tolerance, color=INK, linestyle="--", linewidth=1, label="tolerance")
    ax.set_yticks(range(len(rows)), [plain(textwrap.shorten(name, 40)) for name, _ in rows])
    ax.set(ylim=(max(len(rows), 1) - 0.5, -0.5), xlim=(0, 500 * tolerance))
    return finish(ax, "Error once dropped, with all above it (%)", "")


def draw_trade_off(
    tried: Points,
    finalists: Sequence[tuple[str, Floats, Floats]],
    bounds: tuple[float, float],
    labels: tuple[str, str],
    ax: Axes | None,
) -> Axes:
    """Each finalist has a label, a point and its errors. The first is the original."""
    ax = axes(ax, (8.4, 4))
    ax.scatter(*tried, s=7, color=GREY, alpha=0.45, linewidths=0, label="tried")
    for rank, (label, point, errors) in enumerate(finalists):
        color, marker = (COLORS[(rank - 1) % len(COLORS)], "o") if rank else (INK, "s")
        text = plain(textwrap.fill(label, 32, max_lines=3))
        ax.errorbar(point[0], point[1], errors[1], errors[0], marker, color=color, label=text)
    everything = np.vstack([np.column_stack(tried), *(point for _, point, _ in finalists)])
    across, up = (each[np.isfinite(each)] for each in everything.T)
    ax.set(xscale=scale_of(across), yscale=scale_of(up))
    left, right = ax.get_xlim()
    if np.isfinite(bounds).any():
        ax.axvspan(
            max(bounds[0], left),
            min(bounds[1], right),
            color=COLORS[2],
            alpha=0.1,
            linewidth=0,
            label="allowed",
        )
    ax.set_xlim(left, right)
    finish(ax, *labels).legend(
        loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small"
    )
    return ax
