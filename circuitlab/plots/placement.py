"""Where the nodes of a diagram go."""

from collections.abc import Collection, Mapping

import networkx as nx
import numpy as np

from ..base.arrays import Floats

_MOST_NODES = 200  # beyond which the better layout takes too long


def positions(links: "nx.Graph[str]") -> dict[str, Floats]:
    """Of several layouts, the one with the fewest crossings and the most room.

    A link's `weight` is the length that it should have, and the unit of the result.
    """
    if len(links) < 3:
        return {node: np.array([float(i), 0]) for i, node in enumerate(links)}
    if len(links) > _MOST_NODES:
        return dict(nx.spring_layout(links, seed=0, scale=len(links) ** 0.5))
    distances = dict(nx.all_pairs_dijkstra_path_length(links))
    apart = 1 + 0.7 * max(max(row.values()) for row in distances.values())
    # Far nodes are drawn a little nearer than their path is long, which folds long chains.
    wanted = {a: {b: _folded(distances[a].get(b, apart)) for b in links} for a in links}
    generator, nodes = np.random.default_rng(0), list(links)
    ends = np.array([[nodes.index(a), nodes.index(b)] for a, b in links.edges], int).reshape(-1, 2)
    lengths = np.array([list(row.values()) for row in wanted.values()])
    layouts = []
    for _ in range(int(np.clip(10_000 // len(links) ** 2, 1, 12))):
        start = dict(zip(nodes, generator.normal(size=(len(nodes), 2)), strict=True))
        points = np.array(list(nx.kamada_kawai_layout(links, dist=wanted, pos=start).values()))
        gaps = np.linalg.norm(points[:, None] - points, axis=2)[lengths > 0] / lengths[lengths > 0]
        layouts.append(points * gaps.sum() / (gaps @ gaps))
    return dict(zip(nodes, min(layouts, key=lambda each: _clutter(each, ends)), strict=True))


def _folded(distance: float) -> float:
    return float(min(distance, distance**0.9))


def _clutter(points: Floats, ends: np.ndarray) -> float:
    first, along = points[ends[:, 0]], points[ends[:, 1]] - points[ends[:, 0]]
    offsets = points - first[:, None]  # by link, then by node
    share = (offsets * along[:, None]).sum(2) / ((along**2).sum(1)[:, None] + 1e-12)
    gaps = np.linalg.norm(offsets - share.clip(0, 1)[..., None] * along[:, None], axis=2)
    sides = along[:, None, 0] * offsets[..., 1] - along[:, None, 1] * offsets[..., 0]
    straddles = sides[:, ends[:, 0]] * sides[:, ends[:, 1]] < -1e-9
    crowding = np.exp(-((np.sort(gaps)[:, 2:] / 0.3) ** 2)).sum()
    return float((straddles & straddles.T).sum() / 2 + 2 * crowding)


def turned(at: Mapping[str, Floats], first: Collection[str]) -> dict[str, Floats]:
    """Lying wide, with the nodes in `first` on the left."""
    points = np.array(list(at.values()))
    points -= points.mean(axis=0)
    leading = np.array([node in first for node in at])
    spreads, directions = np.linalg.eigh(points.T @ points)
    right = directions[:, 1]
    start = points[leading].mean(axis=0)
    if spreads[1] < 1.5 * spreads[0] and start.any():  # a round layout has no long side
        right = start / np.linalg.norm(start)
    right = -right if start @ right > 0 else right
    return dict(zip(at, points @ np.array([right, [-right[1], right[0]]]).T, strict=True))


def separated(at: Mapping[str, Floats], sizes: Mapping[str, Floats]) -> dict[str, Floats]:
    """Pushes apart the boxes, of these widths and heights, that would overlap."""
    points, extents = np.array(list(at.values())), np.array([sizes[node] for node in at])
    needed = (extents[:, None] + extents) / 2
    for _ in range(60):
        offsets = points[:, None] - points
        overlap = needed - np.abs(offsets)
        clash = (overlap > 0).all(axis=2) & ~np.eye(len(points), dtype=bool)
        if not clash.any():
            break
        easier = overlap == overlap.min(axis=2, keepdims=True)
        points += (np.sign(offsets) * (0.3 * overlap + 0.01) * easier * clash[..., None]).sum(1)
    return dict(zip(at, points, strict=True))
