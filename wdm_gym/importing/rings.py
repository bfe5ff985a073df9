"""The order of a ring's nodes, from a graph."""

from collections import Counter
from typing import Any

import networkx

from wdm_gym.errors import InputError, suggest
from wdm_gym.importing.found import Found, listed
from wdm_gym.importing.meshes import label_of

_MESH = "; --mesh keeps a network's links as they are"


def _walk(graph: networkx.Graph) -> list[Any]:
    """Round a cycle from its first node, towards that node's earlier neighbour."""
    place = {node: position for position, node in enumerate(graph)}
    ring = [next(iter(graph))]
    ring.append(min(graph[ring[0]], key=place.__getitem__))
    while len(ring) < len(graph):
        ring.append(next(node for node in graph[ring[-1]] if node != ring[-2]))
    return ring


def _simple(graph: networkx.Graph) -> networkx.Graph:
    simple = networkx.Graph()
    simple.add_nodes_from(graph)
    simple.add_edges_from((here, there) for here, there in graph.edges() if here != there)
    return simple


def order_from_links(found: Found, notes: list[str]) -> tuple[list[str], str]:
    """The file's own links give the order where they form a ring. Returns it, and where it comes from."""
    if found.graph is None or not found.graph.number_of_edges():
        return found.nodes, found.order
    graph = _simple(networkx.relabel_nodes(found.graph, dict(zip(found.graph, found.nodes, strict=True))))
    if all(degree == 2 for _, degree in graph.degree) and networkx.is_connected(graph):
        return _walk(graph), "the links"
    notes.append(
        f"Ignored the {found.graph.number_of_edges()} links: they form a mesh or a tree, not a ring. "
        "--mesh keeps them, and --topology sets a ring's order."
    )
    return found.nodes, found.order


def order_from_graph(graph: networkx.Graph, found: Found, notes: list[str]) -> list[str]:
    """The ring that is left when stubs are cut off. Nodes go by their label, where they have one."""
    names = {node: label_of(graph, node) for node in graph}
    ring = _simple(graph)
    core = networkx.k_core(ring, 2)
    stubs = [node for node in ring if node not in core]
    ring.remove_nodes_from(stubs)
    if not ring:
        raise InputError(f"it is not a ring: no cycle joins {listed(names.values()) or 'any nodes'}{_MESH}")
    if branching := [names[node] for node, degree in ring.degree if degree > 2]:
        raise InputError(f"it is not a ring: {listed(branching)} have more than two neighbours{_MESH}")
    joined = networkx.node_connected_component(ring, next(iter(ring)))
    if apart := [names[node] for node in ring if node not in joined]:
        raise InputError(
            f"it is not one ring: {listed(apart)} are not joined to {listed([names[next(iter(ring))]])}{_MESH}"
        )
    order = [names[node] for node in _walk(ring)]
    if repeated := [name for name, count in Counter(order).items() if count > 1]:
        raise InputError(f"more than one node of the ring is called {listed(repeated)}")
    _require_match(order, [names[node] for node in stubs], found, notes)
    if stubs:
        notes.append(
            f"Left out {len(stubs)} stub(s) that are not on the ring: {listed(names[node] for node in stubs)}."
        )
    return order


def _require_match(order: list[str], stubs: list[str], found: Found, notes: list[str]) -> None:
    busy = {name for entry in found.entries if entry.volume or entry.requests for name in (entry.source, entry.target)}
    unknown = [name for name in found.nodes if name not in order and (name in busy or name not in stubs)]
    idle = [name for name in order if name not in found.nodes]
    if unknown:
        hint = (
            "; a stub is not on the ring, but --mesh keeps it"
            if set(unknown) & set(stubs)
            else suggest(unknown[0], idle)
        )
        others = f", and the traffic lacks {listed(idle)}" if idle else ""
        raise InputError(f"the ring lacks the traffic's nodes {listed(unknown)}{others}{hint}")
    if idle and found.lists_nodes:
        raise InputError(f"the traffic's nodes do not include the ring's {listed(idle)}")
    if idle:
        notes.append(f"No demand names {listed(idle)}; they stay on the ring.")
