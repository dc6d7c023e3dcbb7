"""Time courses."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import Patch

from ..base.arrays import Floats
from .style import GREY, INK, axes, finish, plain


def draw_time_course(
    time: Floats,
    signals: Mapping[str, Floats],
    colors: Mapping[str, str],
    *,
    labels: tuple[str, str],
    stepped: bool,
    ax: Axes | None,
) -> Axes:
    """An ensemble shows as its mean, in a band from the 5th to the 95th percentile."""
    ax = axes(ax)
    used: list[str] = []
    for name, values in signals.items():
        color = colors[name]
        dashes = ("-", "--", ":", "-.")[used.count(color) % 4]  # there are few clear colours
        used.append(color)
        if values.ndim == 2:
            low, high = np.percentile(values, [5, 95], axis=0)
            ax.fill_between(time, low, high, color=color, alpha=0.2, linewidth=0)
            label = plain(f"{name} (mean, 5–95%)")
            ax.plot(time, values.mean(axis=0), dashes, color=color, label=label)
        else:
            style = "steps-post" if stepped else "default"
            width = 1.0 if stepped else 1.5
            ax.plot(
                time,
                values,
                dashes,
                color=color,
                label=plain(name),
                drawstyle=style,
                linewidth=width,
            )
            known = np.pad(np.isfinite(values), 1)
            if (alone := known[1:-1] & ~known[:-2] & ~known[2:]).any():  # which no line would show
                ax.plot(time[alone], values[alone], ".", color=color, markersize=4)
    ax.margins(x=0)
    return finish(ax, *labels)


def mark_phases(
    ax: Axes,
    spans: Mapping[str, tuple[Floats, Floats]],
    threshold: float | None,
    baseline: tuple[Floats, Floats] | None = None,
    outliers: Sequence[tuple[Floats, Floats]] = (),
) -> Axes:
    """Shades from each start to its end, in the colour of that name's curve."""
    colors = {line.get_label(): line.get_color() for line in ax.lines}
    shades = []
    for name, (starts, ends) in spans.items():
        shade = to_rgba(colors[plain(name)], 0.15)
        for start, end in zip(starts[:1000], ends, strict=False):
            ax.axvspan(start, end, color=shade, linewidth=0)
        label = "timed pulse" if len(spans) == 1 else plain(f"{name} phase")
        shades += [Patch(color=shade, linewidth=0, label=label)] * bool(len(starts))
    labels = [text.replace(r"\$", "$") for text in (ax.get_xlabel(), ax.get_ylabel())]
    if threshold is not None:
        ax.axhline(threshold, color=GREY, linestyle="--", linewidth=1, label="threshold")
    if baseline:
        ax.plot(*baseline, color=INK, linestyle="--", linewidth=1, label="baseline")
    if any(len(times) for times, _ in outliers):
        ax.plot(*np.hstack(outliers), "x", color=INK, label="outlier")
    return finish(ax, labels[0], labels[1], [*ax.get_legend_handles_labels()[0], *shades])


def draw_response(
    time: Floats,
    gains: Floats,
    course: Floats,
    *,
    color: str,
    labels: tuple[str, str, str],
    ax: Axes | None,
) -> Axes:
    """The last label names the course, which is shaded behind the curve on an axis of its own."""
    ax = axes(ax)
    behind = ax.twinx()
    behind.fill_between(time, course, min(course.min(), 0), color=GREY, alpha=0.2, linewidth=0)
    behind.set_ylabel(plain(f"{labels[2]} (shaded)"), color="#666666")
    behind.spines["top"].set_visible(False)
    behind.margins(x=0)
    ax.set_zorder(1)
    ax.patch.set_visible(False)
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.plot(time, gains, color=color)
    ax.margins(x=0)
    return finish(ax, *labels[:2])
