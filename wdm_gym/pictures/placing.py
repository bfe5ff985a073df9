"""Where a mesh's nodes go in a picture."""

from functools import lru_cache

import networkx
import numpy as np

from wdm_gym.topology import Topology


def _laid_out(graph: networkx.Graph) -> np.ndarray:
    """Each part on its own, side by side."""
    points, left = np.zeros((len(graph), 2)), 0.0
    for part in sorted(networkx.connected_components(graph), key=len, reverse=True):
        size = len(part) ** 0.5
        for node, point in networkx.kamada_kawai_layout(graph.subgraph(part)).items():
            points[node] = point * (size - 0.99) + (left + size, 0)
        left += 2 * size
    return points


def _spread(points: np.ndarray, gap: float) -> np.ndarray:
    """Push apart the nodes that would hide each other."""
    turns = np.arange(len(points)) * 2.4
    points = points + 1e-3 * gap * np.column_stack([np.cos(turns), np.sin(turns)])
    for _ in range(60):
        apart = points[:, None] - points
        distance = np.linalg.norm(apart, axis=2, keepdims=True) + 1e-12
        points = points + 0.3 * (apart / distance * np.maximum(gap - distance, 0)).sum(axis=1)
    return points


@lru_cache(maxsize=4)
def place_nodes(topology: Topology) -> np.ndarray:
    """Points in a box whose longer side is about 1: at the nodes' own positions, or else by a graph layout."""
    index = {name: at for at, name in enumerate(topology.nodes)}
    graph = networkx.empty_graph(len(index))
    graph.add_edges_from((index[here], index[there]) for here, there in topology.lengths)
    given = {node: position for node, position in enumerate(topology.positions or ()) if position}
    if 2 * len(given) <= len(index) or len(set(given.values())) < 2:
        points = _laid_out(graph)
    else:
        points = np.tile(np.mean(list(given.values()), axis=0), (len(index), 1))
        points[list(given)] = list(given.values())
        for node in [node for node in graph if node not in given and graph[node]] * 20:  # among its neighbours
            points[node] = points[list(graph[node])].mean(axis=0)
        if (np.abs(points) <= (180, 90)).all():  # degrees of longitude narrow towards the poles
            points[:, 0] *= max(np.cos(np.radians(points[:, 1].mean())), 0.3)
    points = (points - points.min(axis=0)) / np.ptp(points, axis=0).max()
    return _spread(points, min(0.07, 0.35 / len(points) ** 0.5))
