"""A single pulse with its measures, and those measures against a dose."""

import math
from collections.abc import Mapping
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes

from ..base.arrays import Column, Floats
from .style import GREY, INK, axes, finish, plain

_MOST_CELLS = 30


def _short(value: float) -> str:
    return f"{float(f'{value:.3g}'):,g}"


def draw_curve(
    time: Floats,
    curve: Floats,
    behind: tuple[Floats, Floats] | None,
    *,
    color: str,
    name: str,
    ax: Axes | None,
) -> Axes:
    """`behind` has the samples that the curve was made from, or other cells."""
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
    """Each measure that has a value. Labels go on the side that the pulse leaves free."""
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
        write(f"baseline {_short(baseline)}", left, baseline, -up, "left")
    if not abs(found["amplitude"]) > 0:
        return
    ax.plot([0, right], [final, final], color=GREY, linewidth=0.8, linestyle="--")
    write(
        f"final {_short(final)}, adaptation {found['adaptation']:.2f}", right, final, -up, "right"
    )
    if math.isfinite(found["area"]):
        ax.fill_between(
            time,
            curve,
            final,
            where=(time >= 0).tolist(),
            color=color,
            alpha=0.12,
            linewidth=0,
            label=f"area {_short(found['area'])}",
        )
    if math.isfinite(at := found["time_to_peak"]):
        ax.plot([at, at], [baseline, peak], color=INK, linewidth=0.8)
        ax.plot(at, peak, "o", color=INK, markersize=4)
        text = f"peak {_short(peak)} at {_short(at)}, amplitude {_short(found['amplitude'])}"
        write(text, at, peak, up, "left" if at - left < 0.6 * (right - left) else "right")
    if math.isfinite(found["width"]):
        half = (baseline + peak) / 2
        ax.plot([found["rise"], found["fall"]], [half, half], "|-", color=INK, linewidth=1)
        write(f"width {_short(found['width'])}", found["fall"], half, up, "left")
    ax.set_xlim(left, right)


def draw_doses(
    doses: Floats,
    values: Floats,
    threshold: float,
    *,
    jumps: bool,
    regimes: Column,
    color: str,
    labels: tuple[str, str],
    ax: Axes | None,
) -> Axes:
    ax = axes(ax)
    for part in (doses < threshold, doses >= threshold) if jumps else (slice(None),):
        ax.plot(doses[part], values[part], "o-", color=color, markersize=3)
    for regime, mark in zip(np.unique(regimes[np.isnan(values)]), cycle("x+d*"), strict=False):
        at = doses[np.isnan(values) & (regimes == regime)]
        edge, label = ax.get_xaxis_transform(), f"{regime}: no value"
        ax.plot(at, 0 * at, mark, color=INK, transform=edge, clip_on=False, label=label)
    if math.isfinite(threshold):
        ax.axvline(
            threshold, color=INK, linewidth=1, linestyle="--", label=f"threshold {threshold:.5g}"
        )
    ax.set_xscale("log" if np.min(doses) > 0 and np.max(doses) > 20 * np.min(doses) else "linear")
    return finish(ax, *labels)
