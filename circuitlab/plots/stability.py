"""Eigenvalues and bifurcation diagrams."""

from collections.abc import Mapping, Sequence
from itertools import cycle, groupby

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ..base.arrays import Column, Floats
from .scans import scale_of
from .style import GREY, INK, axes, finish

_LINES = {"stable": "-", "unstable": "--"}
_MARKS = {
    "Hopf point": "o",
    "fold": "s",
    "branch point": "D",
    "fold of cycles": "^",
    "period doubling": "v",
}


def draw_spectra(spectra: Mapping[str, Column], labels: tuple[str, str], ax: Axes | None) -> Axes:
    ax = axes(ax)
    spectra = {name: values[np.isfinite(values)] for name, values in spectra.items()}
    sizes = np.abs(np.concatenate([np.empty(0), *spectra.values()]).real)
    if (
        sizes := sizes[sizes > 1e-12 * sizes.max(initial=0)]
    ).size and sizes.max() > 30 * sizes.min():
        ax.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(sizes.min())))
        ax.locator_params("x", numticks=7)
    for (name, values), marker in zip(spectra.items(), cycle("o+xs^D")):
        face = "none" if marker not in "+x" else INK
        ax.plot(
            values.real,
            values.imag,
            marker,
            color=INK,
            markerfacecolor=face,
            markersize=8,
            label=name,
        )
    ax.axvline(0, color=GREY, linewidth=0.8)
    return finish(ax, *labels)


def draw_diagram(
    branches: Sequence[tuple[Floats, Floats, Column]],
    cycles: Sequence[tuple[Floats, Floats, Floats, Column]],
    envelope: tuple[Floats, Floats, Floats],
    specials: Sequence[tuple[str, float, float]],
    coexistence: Sequence[tuple[float, float]],
    *,
    color: str,
    labels: tuple[str, str],
    ax: Axes | None,
) -> Axes:
    """Each branch is (parameter, value, stability), and the envelope (parameter, trough, peak).

    A branch of cycles is as the envelope, and then says which are stable.
    """
    ax = axes(ax, (6.4, 4.4))
    key: dict[str, object] = {}
    for x, y, stability in branches:
        # A stretch that ends in a special point is as its other end.
        kinds = np.where(stability[:-1] == "marginal", stability[1:], stability[:-1])
        for name, run in groupby(range(len(x) - 1), kinds.tolist().__getitem__):
            span = list(run)
            part, style = slice(span[0], span[-1] + 2), _LINES.get(name, ":")
            (key[name],) = ax.plot(x[part], y[part], style, color=color, label=name)
    if np.isfinite(envelope[2]).any():
        key["cycle"] = ax.fill_between(
            *envelope, color=color, alpha=0.2, linewidth=0, label="range of the cycle"
        )
    for x, trough, peak, stable in cycles:
        for is_stable, run in groupby(range(len(x) - 1), (stable[:-1] | stable[1:]).__getitem__):
            span, name = list(run), "stable cycle" if is_stable else "unstable cycle"
            part, style = slice(span[0], span[-1] + 2), "-" if is_stable else ":"
            lines = ax.plot(
                x[part],
                np.column_stack([trough, peak])[part],
                style,
                color=INK,
                linewidth=1,
                label=name,
            )
            key[name] = lines[0]
    for low, high in coexistence:
        key["both"] = ax.axvspan(low, high, color=GREY, alpha=0.5, label="cycle and stable state")
    for kind, x_at, y_at in specials:
        mark: Line2D = ax.plot(x_at, y_at, _MARKS[kind], color=INK, markersize=5, label=kind)[0]
        key[kind] = mark
    heights = np.concatenate([envelope[1], envelope[2], *(y for _, y, _ in branches)])
    heights = heights[np.isfinite(heights)]
    ax.set_xscale(
        "log" if envelope[0][0] > 0 and envelope[0][-1] >= 10 * envelope[0][0] else "linear"
    )
    ax.set_yscale(
        "log" if scale_of(heights) == "log" and heights.max() > 100 * heights.min() else "linear"
    )
    ax.set_xlim(envelope[0][0], envelope[0][-1])
    return finish(ax, *labels, handles=list(key.values()))
