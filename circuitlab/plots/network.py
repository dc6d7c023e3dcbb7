"""A reaction graph as a diagram."""

from collections.abc import Mapping
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch

from ..base.arrays import Floats
from .style import GREY, INK, axes, finish, plain

_HEADS = {
    "flow": "-|>",
    "reversible": "<|-|>",
    "promotes": "-|>",
    "inhibits": "|-|, widthA=0, widthB=0.6",
    "affects": "-",
}


def _simplified(graph: "nx.DiGraph[str]") -> "nx.DiGraph[str]":
    """One node for a reaction and its reverse, and one dashed arrow for a catalyst."""
    drawn: nx.DiGraph[str] = nx.DiGraph()
    drawn.add_nodes_from(node for node in graph if graph.nodes[node]["kind"] == "species")
    seen: dict[object, str] = {}
    for node in graph:
        modifiers = {s: d["sign"] for s, _, d in graph.in_edges(node, data=True) if "sign" in d}
        if graph.nodes[node]["kind"] == "reaction":
            taken = {
                s: d["stoichiometry"]
                for s, _, d in graph.in_edges(node, data=True)
                if "sign" not in d
            }
            net = {name: -count for name, count in taken.items()}
            for _, name, data in graph.out_edges(node, data=True):
                net[name] = net.get(name, 0) + data["stoichiometry"]
            changes = {name: change for name, change in net.items() if change}
            modifiers |= {name: 1 for name in taken if name not in changes}
            reverse = seen.get(frozenset((name, -n) for name, n in changes.items()))
            if (
                reverse
                and not modifiers
                and min(changes.values(), default=0) < 0 < max(changes.values())
            ):
                for *_, data in (
                    *drawn.in_edges(reverse, data=True),
                    *drawn.out_edges(reverse, data=True),
                ):
                    data["style"] = "reversible" if data["style"] == "flow" else data["style"]
                continue
            seen[frozenset(changes.items())] = node
            drawn.add_node(node, open=len({n > 0 for n in changes.values()}) < 2)
            for name, change in changes.items():
                drawn.add_edge(*((node, name) if change > 0 else (name, node)), style="flow")
        for name, sign in modifiers.items():
            if name != node and not drawn.has_edge(name, node):
                drawn.add_edge(
                    name, node, style={1: "promotes", -1: "inhibits", 0: "affects"}[sign]
                )
    return drawn


def _positions(drawn: "nx.DiGraph[str]") -> dict[str, Floats]:
    """Of several layouts, the one whose nodes stand furthest from each other and from edges."""
    links: nx.Graph[str] = nx.Graph()
    links.add_nodes_from(drawn)
    links.add_weighted_edges_from(
        (a, b, 0.8 if min(drawn.degree(a), drawn.degree(b)) == 1 else 1.0) for a, b in drawn.edges
    )
    if not 2 < len(links) <= 300 or not links.edges:
        return dict(nx.spring_layout(links, seed=0))
    distances = dict(nx.all_pairs_dijkstra_path_length(links))
    apart = 1 + max(max(row.values()) for row in distances.values())
    complete = {a: {b: distances[a].get(b, apart) for b in links} for a in links}
    layouts = [
        dict(nx.kamada_kawai_layout(links, dist=complete, pos=nx.spring_layout(links, seed=seed)))
        for seed in range(12 if len(links) < 50 else 1)
    ]
    return max(layouts, key=lambda layout: _clearance(layout, list(links.edges)))


def _clearance(layout: Mapping[str, Floats], edges: list[tuple[str, str]]) -> float:
    points, crowding = np.array(list(layout.values())), 0.0
    for a, b in edges:
        along = layout[b] - layout[a]
        share = np.clip((points - layout[a]) @ along / (along @ along + 1e-12), 0, 1)
        gaps = np.linalg.norm(points - layout[a] - share[:, None] * along, axis=1)
        crowding += float((1 / (np.sort(gaps)[2:] + 0.01) ** 2).sum())
    return -crowding


def draw_network(graph: "nx.DiGraph[str]", colors: Mapping[str, str], ax: Axes | None) -> Axes:
    drawn = _simplified(graph)
    side = min(max(5.0, 1.25 * len(drawn) ** 0.5), 16)
    ax, at = axes(ax, (1.25 * side, side)), _positions(drawn)
    boxes: dict[str, Any] = {}
    for node in drawn:
        is_open, (x, y) = drawn.nodes[node].get("open"), at[node]
        if is_open is None:
            fill = tuple(0.75 + 0.25 * part for part in to_rgb(colors[node]))
            box = {"boxstyle": "round,pad=0.35", "facecolor": fill, "edgecolor": colors[node]}
            label = ax.text(x, y, plain(node), ha="center", va="center", bbox=box, zorder=3)
            boxes[node] = label
        else:
            ax.plot(
                x,
                y,
                "o" if is_open else "s",
                color=INK,
                markerfacecolor="white" if is_open else INK,
                markersize=6,
                zorder=3,
            )
    for a, b in drawn.edges:
        style = drawn.edges[a, b]["style"]
        moves = style in ("flow", "reversible")
        arrow = FancyArrowPatch(
            tuple(at[a]),
            tuple(at[b]),
            arrowstyle=_HEADS[style],
            connectionstyle=f"arc3,rad={0.25 if drawn.has_edge(b, a) else 0}",
            patchA=boxes.get(a),
            patchB=boxes.get(b),
            shrinkA=7 if a in boxes else 4,
            shrinkB=7 if b in boxes or style == "inhibits" else 4,
            mutation_scale=12,
            color=INK if moves else colors[a],
            linestyle="-" if moves or style == "inhibits" else (0, (3, 1.5)),
            linewidth=1.6 if style == "inhibits" else 1,
        )
        ax.add_patch(arrow)
    ax.update_datalim(list(at.values()) or [(0, 0)])
    ax.margins(0.08)
    ax.set_axis_off()
    return finish(ax, "", "", handles=_key(drawn))


def _key(drawn: "nx.DiGraph[str]") -> list[Line2D]:
    entries: dict[object, dict[str, Any]] = {
        False: {"label": "reaction", "marker": "s", "ls": "", "color": INK},
        True: {"label": "source or sink", "marker": "o", "ls": "", "color": INK, "mfc": "white"},
        "promotes": {"label": "promotes", "ls": "--", "color": GREY},
        "inhibits": {"label": "inhibits", "marker": "|", "color": GREY},
        "affects": {"label": "acts both ways (no head)", "ls": "--", "color": GREY},
    }
    used = {each.get("open") for each in drawn.nodes.values()}
    used |= {each["style"] for each in drawn.edges.values()}
    return [Line2D([], [], **entry) for kind, entry in entries.items() if kind in used]
