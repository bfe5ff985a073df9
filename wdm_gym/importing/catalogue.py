"""Public networks by name, from the package topohub."""

import os
import warnings
from functools import cache
from importlib import resources
from typing import Any

import networkx

from wdm_gym import limits
from wdm_gym.errors import InputError, show, suggest

GROUPS = ("sndlib", "topozoo", "backbone", "caida", "gabriel")
# SNDlib places these by pixels, or not surely on the globe, so the lengths that TopoHub works out are not real.
UNREAL = (
    "atlanta",
    "brain",
    "di-yuan",
    "france",
    "giul39",
    "india35",
    "newyork",
    "norway",
    "pioro40",
    "sun",
    "ta1",
    "ta2",
    "zib54",
)


@cache
def network_names() -> tuple[str, ...]:
    def below(folder: Any, prefix: str) -> list[str]:
        found: list[str] = []
        for each in sorted(
            folder.iterdir(), key=lambda each: each.name.zfill(9) if each.name[0].isdigit() else each.name.casefold()
        ):
            found += (
                below(each, f"{prefix}{each.name}/") if each.is_dir() else [prefix + each.name.removesuffix(".json")]
            )
        return found

    return tuple(name for group in GROUPS for name in below(resources.files("topohub") / "data" / group, f"{group}/"))


def is_name(source: object) -> bool:
    """Whether it is meant as a network's name. A file of that name comes first."""
    return isinstance(source, str) and source.partition("/")[0].casefold() in GROUPS and not os.path.exists(source)


def name_hint(source: object) -> str:
    """For what is neither a file nor a name."""
    last = {name.rpartition("/")[2].casefold(): name for name in network_names()}
    close = last.get(str(source).rpartition("/")[2].casefold())
    return f"; did you mean {show(close)}?" if close else suggest(source, network_names())


def drop_unreal_lengths(graph: networkx.Graph, notes: list[str]) -> None:
    """For a graph from TopoHub."""
    if "stats" in graph.graph and str(graph.graph.get("name")).replace("_", "-") in UNREAL:
        notes.append("Dropped TopoHub's lengths: they come from coordinates that are not geographic, and are not real.")
        for *_, data in graph.edges(data=True):
            data.pop("dist", None)


def named_graph(name: str, notes: list[str]) -> networkx.Graph:
    import topohub

    if name not in network_names():
        raise InputError(f"there is no such network or file{name_hint(name) or '; wdm-gym networks lists them'}")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResourceWarning)  # topohub leaves its file to be closed
        graph = networkx.node_link_graph(topohub.get(name), edges="edges")
    drop_unreal_lengths(graph, notes)
    return graph


def describe_networks(part: str | None) -> list[list[Any]]:
    """Name, nodes, links, km and demands of those whose name holds `part`; by default, SNDlib's and the Zoo's."""
    rows = []
    for name in network_names():
        if name.startswith(GROUPS[:2]) if part is None else part.casefold() in name.casefold():
            graph = named_graph(name, [])
            lengths = [km for *_, km in graph.edges(data="dist")]
            nodes = f"{len(graph)} (too many)" if len(graph) > limits.NODES else len(graph)
            km = "not real" if None in lengths else f"{sum(lengths):,.0f}"
            rows.append([name, nodes, len(lengths), km, sum(map(len, graph.graph["demands"].values())) or ""])
    return rows
