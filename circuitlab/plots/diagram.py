"""A diagram of species and what they do to each other."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.font_manager import FontProperties
from matplotlib.legend_handler import HandlerPatch
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch, Patch
from matplotlib.path import Path
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Affine2D, ScaledTranslation, Transform

from ..base.arrays import Floats
from .placement import positions, separated, turned
from .style import INK, axes, plain

_BAR, _DASHED, _DOTTED = "|-|, widthA=0, widthB=0.45", (0, (3, 1.5)), (0, (1, 1.5))
# The words in the key, the head, the line and the colour of each kind of link.
_LINKS: dict[str, tuple[str, str, Any, str]] = {
    "activates": ("activates or makes", "->", "-", "#007A59"),
    "represses": ("represses", _BAR, "-", "#B2182B"),
    "flow": ("binds or turns into", "-|>", "-", INK),
    "degrades": ("speeds its loss", _BAR, _DASHED, "#B2182B"),
    "protects": ("slows its loss", "->", _DASHED, "#007A59"),
    "mixed": ("acts either way", "->", _DASHED, "#666666"),
    "sets": ("sets", "->", _DOTTED, INK),
}
_SHAPES = {
    "species": "round,pad=0,rounding_size=7",
    "gene": "square,pad=0",
    "input": "square,pad=0",
}
_FONT, _LONGEST_SIDE = 11, 22  # points, inches


def draw_diagram(graph: "nx.MultiDiGraph[str]", colors: Mapping[str, str], ax: Axes | None) -> Axes:
    sizes = {node: _size(graph.nodes[node]["names"]) for node in graph}
    widths = [size[0] for size in sizes.values() if size[0]]
    unit = 62 + 0.8 * float(np.mean(widths or 0))  # points for a link of length 1
    at = _placed(graph, {node: (size + 14) / unit for node, size in sizes.items()})
    loops = {node: _free_side(graph, at, node) for node in nx.nodes_with_selfloops(graph)}
    corners = [at[n] + way * (sizes[n] / 2 + 14) / unit for n in graph for way in (-1, 1)]
    corners += [at[n] + [0, side * (sizes[n][1] / 2 + 44) / unit] for n, side in loops.items()]
    low, high = (bound(corners or list(np.eye(2)), axis=0) for bound in (np.min, np.max))
    wanted = (high - low) * unit / 72
    width, height = wanted * min(1, _LONGEST_SIDE / wanted.max())
    ax = axes(ax, (max(width + 0.2, 4.6), height + 0.7))
    room = np.minimum(np.array(ax.get_position(True).size) * 1.3, 1) * ax.figure.bbox.size
    room /= ax.figure.dpi
    scale = float(np.clip((room / wanted).min(), 0.3, 1))
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    ax.set_axis_off()

    frames = {
        node: Affine2D().scale(scale / 72)
        + ax.figure.dpi_scale_trans
        + ScaledTranslation(at[node][0], at[node][1], ax.transData)  # type: ignore[arg-type]
        for node in graph
    }
    boxes = {
        node: _draw_node(ax, facts, sizes[node], frames[node], colors, scale)
        for node, facts in graph.nodes.items()
        if facts["names"]
    }
    for a, b, link in graph.edges(data=True):
        if a == b:
            _draw_loop(ax, link, frames[a], loops[a], sizes[a][1] / 2, scale)
            loops[a] *= -1
        else:
            _draw_link(ax, graph, (a, b), link, at, boxes, scale)
    _draw_key(ax, graph, room[0])
    return ax


def _size(names: tuple[str, ...]) -> Floats:
    """Of a node's box, in points."""
    if not names:
        return np.zeros(2)
    font = FontProperties(size=_FONT)
    widths = [text_to_path.get_text_width_height_descent(name, font, False)[0] for name in names]
    return np.array([max(*widths, 12) + 14, 9 + 13 * len(names)])


def _placed(graph: "nx.MultiDiGraph[str]", sizes: Mapping[str, Floats]) -> dict[str, Floats]:
    if not graph:
        return {}
    kinds = nx.get_node_attributes(graph, "kind")
    links: nx.Graph[str] = nx.Graph()
    links.add_nodes_from(graph)
    for a, b, link in graph.edges(data=True):
        if a != b:
            short = link["kind"] == "flow" and not link["label"].count("delay")
            links.add_edge(a, b, weight=0.7 if short else 1.3 if link["label"] else 1.0)
    for junction in (node for node in graph if kinds[node] == "junction"):
        for side in _sides(graph, junction):  # partners stand side by side
            links.add_edges_from(pairwise(side), weight=0.85)
    first = [node for node in graph if kinds[node] == "input"] or [next(iter(graph))]
    return separated(turned(positions(links), first), sizes)


def _sides(graph: "nx.MultiDiGraph[str]", junction: str) -> tuple[list[str], list[str]]:
    """The reactants and the products."""
    reactants = [node for node in graph.predecessors(junction) if "flow" in graph[node][junction]]
    return reactants, list(graph.successors(junction))


def _free_side(graph: "nx.MultiDiGraph[str]", at: Mapping[str, Floats], node: str) -> int:
    """1 if there is more room above the node, and -1 if below."""
    pull = sum(at[other][1] - at[node][1] for other in nx.all_neighbors(graph, node))
    return -1 if pull > 1e-6 else 1


def _draw_node(
    ax: Axes,
    facts: Mapping[str, Any],
    size: Floats,
    frame: Transform,
    colors: Mapping[str, str],
    scale: float,
) -> Patch:
    kind, names = facts["kind"], facts["names"]
    color = colors[names[0]] if kind == "species" else INK
    box = FancyBboxPatch(
        tuple(-size / 2),
        size[0],
        size[1],
        boxstyle=_SHAPES.get(kind, _SHAPES["species"]),
        transform=frame,
        clip_on=False,
        zorder=3,
        **_paint(kind, color),
    )
    for row, name in enumerate(names):
        ax.text(
            0,
            13 * ((len(names) - 1) / 2 - row),
            plain(name),
            transform=frame,
            ha="center",
            va="center_baseline",
            fontsize=_FONT * scale * (0.8 if row else 1),
            color="white" if kind == "input" else INK,
            zorder=4,
        )
    ax.add_artist(box)
    return box


def _paint(kind: str, color: str = INK) -> dict[str, Any]:
    pale = tuple(0.8 + 0.2 * part for part in to_rgb(color))
    fill = {"species": pale, "input": "#444444"}.get(kind, "white")
    return {"facecolor": fill, "edgecolor": "none" if kind == "nothing" else color}


def _style(kind: str, scale: float = 1) -> dict[str, Any]:
    _, head, line, color = _LINKS[kind]
    return {
        "arrowstyle": head,
        "linestyle": line,
        "color": color,
        "linewidth": 1.4 * scale,
        "mutation_scale": 14 * scale,
        "clip_on": False,
        "in_layout": False,  # measuring an arrow is slow, and it lies among the nodes anyway
    }


def _bend(
    graph: "nx.MultiDiGraph[str]", a: str, b: str, kind: str, at: Mapping[str, Floats]
) -> float:
    """Flows pass smoothly through their junction, and links between the same nodes fan out."""
    if kind != "flow":
        rank = list(graph[a][b]).index(kind)
        crowded = graph.has_edge(b, a) or "flow" in graph[a][b]
        return 0.22 + 0.3 * rank if crowded else 0.3 * rank - 0.15 * (len(graph[a][b]) - 1)
    junction = b if graph.nodes[b]["kind"] == "junction" else a
    before, after = (np.mean([at[n] for n in side], axis=0) for side in _sides(graph, junction))
    through = after - before
    angle = np.angle(complex(*through) * complex(*(at[b] - at[a])).conjugate())
    return float(np.tan(np.clip(angle, -0.8, 0.8)) / 2 * (1 if junction == b else -1))


def _draw_link(
    ax: Axes,
    graph: "nx.MultiDiGraph[str]",
    ends: tuple[str, str],
    link: Mapping[str, str],
    at: Mapping[str, Floats],
    boxes: Mapping[str, Patch],
    scale: float,
) -> None:
    (a, b), style = ends, _style(link["kind"], scale)
    bend, is_flow = _bend(graph, a, b, link["kind"], at), link["kind"] == "flow"
    if is_flow and b not in boxes:
        style["arrowstyle"] = "<|-" if graph.nodes[b]["reversible"] else "-"
    arrow = FancyArrowPatch(
        tuple(at[a]),
        tuple(at[b]),
        connectionstyle=f"arc3,rad={bend}",
        patchA=boxes.get(a),
        patchB=boxes.get(b),
        shrinkA=2 * scale * (a in boxes),
        shrinkB=scale * (2 * (b in boxes) if is_flow else 6 if b in boxes else 3),
        **style,
    )
    ax.add_artist(arrow)
    dx, dy = at[b] - at[a]
    middle = (at[a] + at[b]) / 2 + bend / 2 * np.array([dy, -dx])
    outwards = np.array([dy, -dx]) * (np.sign(bend) or 1)
    _draw_label(ax, link["label"], middle, outwards, ax.transData, scale)


def _draw_loop(
    ax: Axes, link: Mapping[str, str], frame: Transform, side: int, edge: float, scale: float
) -> None:
    points = np.array([(-7, edge + 1), (-32, edge + 38), (32, edge + 38), (8, edge + 3)]) * [
        1,
        side,
    ]
    path = Path(points, [Path.MOVETO, Path.CURVE4, Path.CURVE4, Path.CURVE4])
    ax.add_artist(FancyArrowPatch(path=path, transform=frame, **_style(link["kind"], scale)))
    _draw_label(
        ax, link["label"], np.array([0, side * (edge + 30)]), np.array([0, side]), frame, scale
    )


def _draw_label(
    ax: Axes, text: str, place: Floats, side: Floats, frame: Transform, scale: float
) -> None:
    """Beside its line, since a short one would be hidden under it."""
    if text:
        x, y = (np.sign(side) * (np.abs(side) > 0.25 * np.abs(side).max())).astype(int).tolist()
        ax.annotate(
            plain(text),
            tuple(place),
            (2 * x, 2 * y),
            xycoords=frame,
            textcoords="offset points",
            ha=("center", "left", "right")[x],
            va=("center", "bottom", "top")[y],
            fontsize=8.5 * scale,
            annotation_clip=False,
        )


def _draw_key(ax: Axes, graph: "nx.MultiDiGraph[str]", inches: float) -> None:
    def sample(orig_handle: Patch, width: float, height: float, **_: object) -> Patch:
        style = _style(str(orig_handle.get_gid()), 0.8)
        return FancyArrowPatch((0, height / 2), (width, height / 2), shrinkA=0, shrinkB=0, **style)

    used = {facts["kind"] for facts in (*graph.edges.values(), *graph.nodes.values())}
    handles = [Patch(label=kind, **_paint(kind)) for kind in ("input", "gene") if kind in used]
    handles += [
        FancyArrowPatch((0, 0), (1, 0), label=_LINKS[kind][0], gid=kind, **_style(kind))
        for kind in _LINKS
        if kind in used
    ]
    if handles:
        ax.legend(
            handles=handles,
            handler_map={FancyArrowPatch: HandlerPatch(patch_func=sample)},
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            ncols=max(1, int(inches / 1.5)),
            frameon=False,
            fontsize="small",
            columnspacing=1.2,
            borderaxespad=0,
        )
