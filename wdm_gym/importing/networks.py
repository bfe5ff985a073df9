"""A topology from whatever names or holds one."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

from wdm_gym.errors import InputError, located
from wdm_gym.files.instances import topology_from_json
from wdm_gym.importing.catalogue import is_name
from wdm_gym.importing.formats import place_of, read_source
from wdm_gym.importing.found import Reading
from wdm_gym.importing.meshes import to_topology
from wdm_gym.instance import Instance
from wdm_gym.topology import Topology


def _without_flags(text: str) -> str:
    """Only the command import has the flags that settle what a file leaves open."""
    return re.sub(r"; [^;]*--[a-z][^;]*?(\.?)$", r"\1", text)


def _read(source: Any) -> Topology:
    reading = Reading()
    try:
        topology = to_topology(read_source(source, reading, for_network=True).graph, reading.notes)
    except InputError as error:
        raise InputError(_without_flags(str(error))) from None
    return replace(topology, notes=tuple(map(_without_flags, topology.notes)))


_named = lru_cache(maxsize=64)(_read)


def load_topology(source: Any, *, delay_per_km: float | None = None, reach_km: float | None = None) -> Topology:
    """The nodes and links of a public network's name, a file, a networkx graph or an Instance.

    Its `notes` say what was done to it. The other two arguments replace its own values.
    """
    with located(place_of(source, "topology")):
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
