"""Traffic from one source on the nodes of a network from another."""

from collections import Counter
from dataclasses import replace

from wdm_gym.errors import InputError, suggest
from wdm_gym.importing.found import Found, as_integer, counts_up, listed
from wdm_gym.importing.meshes import label_of


def _renaming(traffic: Found, network: Found, notes: list[str]) -> dict[str, str]:
    """By the traffic's name for a node: the network's, where that is another."""
    ids = {as_integer(str(node)): name for node, name in zip(network.graph, network.nodes, strict=True)}
    by_name = {as_integer(name): name for name in network.nodes}
    if traffic.is_named and all(as_integer(name) in by_name for name in traffic.nodes):
        return {name: by_name[as_integer(name)] for name in traffic.nodes}
    if traffic.is_named and all(as_integer(name) in ids for name in traffic.nodes):
        notes.append("Matched the traffic's nodes to the ids of the topology's.")
        return {name: ids[as_integer(name)] for name in traffic.nodes}
    if not traffic.is_named and set(traffic.nodes) == set(network.nodes):
        return {}
    if not traffic.is_named or (traffic.lists_nodes and counts_up(traffic.nodes)):
        if len(traffic.nodes) != len(network.nodes):
            raise InputError(
                f"it has {len(network.nodes)} nodes, but the matrix has {len(traffic.nodes)} rows, and no names"
            )
        notes.append(f"The matrix names no nodes; its rows are the topology's, in its order: {listed(network.nodes)}.")
        return dict(zip(traffic.nodes, network.nodes, strict=True))
    return {}


def on_network(traffic: Found, network: Found, notes: list[str]) -> Found:
    """The traffic under the network's names: matched by name, else by id, else by order where it has no names."""
    names, labels = _renaming(traffic, network, notes), Counter(label_of(network.graph, node) for node in network.graph)
    entries = traffic.entries
    if any(old != new for old, new in names.items()):
        entries = [entry._replace(source=names[entry.source], target=names[entry.target]) for entry in entries]
    unclear = [name for name in traffic.nodes if labels[name] > 1 and f"{name} (2)" not in traffic.nodes]
    return replace(traffic, nodes=[names.get(name, name) for name in traffic.nodes], entries=entries, unclear=unclear)


def require_on_mesh(traffic: Found, nodes: tuple[str, ...], notes: list[str]) -> None:
    idle = [name for name in nodes if name not in traffic.nodes]
    if unknown := [name for name in traffic.nodes if name not in nodes]:
        raise InputError(f"it lacks the traffic's nodes {listed(unknown)}{suggest(unknown[0], idle)}")
    if traffic.unclear:
        raise InputError(f"more than one node is called {listed(traffic.unclear)}, so the traffic's name is not clear")
    if idle:
        notes.append(f"No traffic names {listed(idle)}; they stay in the network.")
