"""A single pulse with its measures, and those measures against a dose."""

import math
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from ..base.arrays import Floats
from .style import GREY, INK, axes, finish, plain

_MOST_CELLS = 30


def draw_curve(
    time: Floats,
    curve: Floats,
    behind: tuple[Floats, Floats] | None,
    *,
    color: str,
    name: str,
    ax: Axes | None,
) -> Axes:
    """`behind` has the samples that the curve was made from, or the cells that it is the mean of."""
    ax = axes(ax)
    if behind and behind[1].ndim == 2:
        ax.plot(behind[0], behind[1][:_MOST_CELLS].T, color=color, linewidth=0.5, alpha=0.25)
    elif behind:
        ax.plot(*behind, ".", color=color, markersize=3, alpha=0.4)
    ax.plot(time, curve, color=color, linewidth=2, label=plain(name))
    ax.margins(x=0, y=0.12)
    return ax


def mark_stimulus(ax: Axes, label: str, duration: float | None) -> None:
    if duration:
        ax.axvspan(0, duration, color=GREY, alpha=0.2, linewidth=0, label=plain(label))
    else:
        ax.axvline(0, color=INK, linewidth=1, linestyle="-.", label=plain(label))


def mark_measures(
    ax: Axes, time: Floats, curve: Floats, found: Mapping[str, float], color: str
) -> None:
    """Each measure that has a value. Labels go on the side of the lines that the pulse leaves free."""
    baseline, peak, final = found["baseline"], found["peak"], found["final"]
    up, left, right = (1 if peak >= baseline else -1), *ax.get_xlim()

    def write(text: str, x: float, y: float, side: int, align: str) -> None:
        offset = ({"left": 5, "center": 0, "right": -2}[align], 3 * side)
        ax.annotate(
            text,
            (x, y),
            offset,
            textcoords="offset points",
            ha=align,
            va="bottom" if side > 0 else "top",
            fontsize="small",
            color=INK,
        )

    if math.isfinite(baseline):
        ax.axhline(baseline, color=GREY, linewidth=0.8, linestyle=":")
        write(f"baseline {baseline:.3g}", left, baseline, -up, "left")
    if not abs(found["amplitude"]) > 0:
        return
    ax.plot([0, right], [final, final], color=GREY, linewidth=0.8, linestyle="--")
    write(f"final {final:.3g}, adaptation {found['adaptation']:.2f}", right, final, up, "right")
    if math.isfinite(found["area"]):
        ax.fill_between(
            time,
            curve,
            final,
            where=(time >= 0).tolist(),
            color=color,
            alpha=0.12,
            linewidth=0,
            label=f"area {found['area']:.3g}",
        )
    if math.isfinite(at := found["time_to_peak"]):
        ax.plot([at, at], [baseline, peak], color=INK, linewidth=0.8)
        ax.plot(at, peak, "o", color=INK, markersize=4)
        text = f"peak {peak:.3g} at {at:.3g}, amplitude {found['amplitude']:.3g}"
        write(text, at, peak, up, "left" if at - left < 0.6 * (right - left) else "right")
    if math.isfinite(found["width"]):
        half = (baseline + peak) / 2
        ax.plot([found["rise"], found["fall"]], [half, half], "|-", color=INK, linewidth=1)
        write(f"width {found['width']:.3g}", found["fall"], half, up, "left")
    ax.set_xlim(left, right)


def draw_doses(
    doses: Floats,
    values: Floats,
    threshold: float,
    *,
    color: str,
    labels: tuple[str, str],
    ax: Axes | None,
) -> Axes:
    ax = axes(ax)
    ax.plot(doses, values, "o-", color=color, markersize=3)
    if math.isfinite(threshold):
        ax.axvline(
            threshold, color=INK, linewidth=1, linestyle="--", label=f"threshold {threshold:.5g}"
        )
    ax.set_xscale("log" if np.min(doses) > 0 and np.max(doses) > 20 * np.min(doses) else "linear")
    return finish(ax, *labels)
