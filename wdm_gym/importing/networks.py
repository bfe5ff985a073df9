"""A topology from whatever names or holds one."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import networkx

from wdm_gym.errors import InputError, located, show
from wdm_gym.files.instances import topology_from_json
from wdm_gym.importing.catalogue import is_name, name_hint, named_graph
from wdm_gym.importing.graphs import read_graph
from wdm_gym.importing.meshes import to_topology
from wdm_gym.instance import Instance
from wdm_gym.topology import Topology


def find_graph(source: Any, encoding: str | None, notes: list[str]) -> networkx.Graph:
    """The graph of a name or a file, or the graph itself. Errors leave it to the caller to name the source."""
    if isinstance(source, networkx.Graph):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{show(source)} is not a network's name, a file or a networkx graph")
    if is_name(source):
        return named_graph(str(source), notes)
    if not os.path.exists(source) and (hint := name_hint(source)):
        raise InputError(f"there is no such file{hint}")
    return read_graph(source, encoding, notes)


def place_of(source: Any) -> Any:
    """What an error calls it."""
    return source if isinstance(source, str | os.PathLike) else "topology"


def _read(source: Any) -> Topology:
    notes: list[str] = []
    return to_topology(find_graph(source, None, notes), notes)


_named = lru_cache(maxsize=64)(_read)


def load_topology(source: Any, *, delay_per_km: float | None = None, reach_km: float | None = None) -> Topology:
    """The nodes and links of a public network's name, a file, a networkx graph or an Instance.

    Its `notes` say what was done to it. The other two arguments replace its own values.
    """
    with located(place_of(source)):
        if isinstance(source, Instance | Topology):
            topology = source if isinstance(source, Topology) else source.topology
        elif isinstance(source, Mapping):  # as in a spec that has been through JSON
            topology = topology_from_json(source)
        else:
            topology = _named(source) if is_name(source) else _read(source)
        return with_optics(topology, delay_per_km, reach_km)


def with_optics(topology: Topology, delay_per_km: float | None, reach_km: float | None) -> Topology:
    given: dict[str, Any] = {"delay_per_km": delay_per_km, "reach_km": reach_km}
    try:
        given = {name: value for name, value in given.items() if value is not None}
        return replace(topology, **given) if given else topology
    except InputError as error:
        causes = [note for note in topology.notes if "length" in note] if "length" in str(error) else []
        raise InputError(". ".join([str(error), *causes[:1]])) from None
