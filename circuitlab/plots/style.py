"""Colours, labels and files that all plots share."""

from collections.abc import Iterable, Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any

from ..base.errors import CircuitLabError
from ..base.files import PathLike, as_path, replacing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

# Okabe and Ito's colours, then four of Paul Tol's; all are safe for colour-blind readers.
COLORS = (
    *("#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"),
    *("#332288", "#882255", "#999933", "#44AA99"),
)
INK, GREY = "#222222", "#999999"
_MOST_BESIDE = 30  # entries of a legend


def palette(names: Iterable[str]) -> dict[str, str]:
    return dict(zip(dict.fromkeys(names), cycle(COLORS)))


def plain(text: str) -> str:
    """Keeps matplotlib from reading mathematics into text, or hiding it from a legend."""
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def axes(ax: "Axes | None", size: tuple[float, float] = (6.4, 3.8)) -> "Axes":
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=size, layout="constrained")
    if not hasattr(ax, "plot"):
        raise CircuitLabError(
            f"ax must be a matplotlib Axes, not {ax!r}. Give several names as a list."
        )
    return ax


def label_short_log_axis(axis: "Axis") -> None:
    from matplotlib.ticker import LogLocator, NullFormatter

    low, high = sorted(axis.get_view_interval())
    if axis.get_scale() == "log" and high < 100 * low:
        axis.set_major_locator(
            LogLocator(subs=(1, 2, 5) if high > 8 * low else (1, 1.5, 2, 3, 5, 7))
        )
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())


def finish(ax: "Axes", x: str, y: str, handles: Sequence[Any] = ()) -> "Axes":
    """Label the axes, and put the legend above or beside them, where it hides no data."""
    ax.set(xlabel=plain(x), ylabel=plain(y))
    ax.spines[["top", "right"]].set_visible(False)
    ax.yaxis.get_offset_text().set_horizontalalignment("right")  # clear of the legend
    for axis in (ax.xaxis, ax.yaxis):
        label_short_log_axis(axis)
    handles = handles or ax.get_legend_handles_labels()[0]
    if handles:
        widest = max(len(str(handle.get_label())) for handle in handles)
        columns = max(1, int(ax.get_window_extent().width / ax.figure.dpi * 13 / (widest + 6)))
        is_tall = len(handles) > 4 * columns
        if len(handles) > _MOST_BESIDE and is_tall:
            from matplotlib.lines import Line2D

            more = f"and {len(handles) - _MOST_BESIDE + 1} more"
            handles = [*handles[: _MOST_BESIDE - 1], Line2D([], [], linewidth=0, label=more)]
        ax.legend(
            handles=handles,
            loc="upper left" if is_tall else "lower left",
            bbox_to_anchor=(int(is_tall), 1),
            ncols=1 if is_tall else columns,
            frameon=False,
            fontsize="x-small" if is_tall else "small",
            labelspacing=0.3 if is_tall else 0.5,
            borderaxespad=0.2,
            handlelength=1.5,
            columnspacing=1.2,
        )
    return ax


def save_plot(ax: Any, path: PathLike) -> None:
    """Save the figure of an Axes, or a figure itself, in the format that the name says."""
    figure = ax.figure
    kind = as_path(path).suffix[1:].lower()
    if kind not in figure.canvas.get_supported_filetypes():
        raise CircuitLabError(
            f"Cannot tell the format of {path}. End its name in .png, .pdf or .svg."
        )
    with replacing(path) as file:
        figure.savefig(file, format=kind, dpi=150)
