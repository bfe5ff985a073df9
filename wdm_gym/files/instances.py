"""Instance files."""

import hashlib
import unicodedata
from collections.abc import Mapping
from typing import Any

import msgspec

from wdm_gym.errors import InputError, located
from wdm_gym.files.documents import Number, Schema, build_each, convert, parse_json, unwrap, write_document
from wdm_gym.files.storage import FilePath, decode, read_bytes
from wdm_gym.instance import Demand, Instance
from wdm_gym.topology import Link, Topology


class _Demand(Schema, frozen=True):
    source: str
    target: str
    rate: Number
    count: Number
    delay_bound: Number | None = None


class _Link(Schema, frozen=True):
    ends: list[str]
    km: Number | None = None


class _Instance(Schema, frozen=True):
    nodes: list[str]
    wavelengths: Number
    capacity: Number
    transmitters: Number | list[Number]
    receivers: Number | list[Number]
    grooming_delay: Number | list[Number]
    demands: list[_Demand]
    links: list[_Link] | None = None
    delay_per_km: Number = 0
    reach_km: Number | None = None
    positions: list[list[Number] | None] | None = None


_SINCE_VERSION_2 = {"links": None, "delay_per_km": 0, "reach_km": None, "positions": None}  # with their defaults


def _build(stored: _Instance) -> Instance:
    listed = set(stored.nodes)
    spelling = {unicodedata.normalize("NFC", name): name for name in stored.nodes}

    def as_listed(name: str) -> str:  # an accent may be saved as a letter of its own
        return name if name in listed else spelling.get(unicodedata.normalize("NFC", name), name)

    def demand(source: str, target: str, *rest: Any) -> Demand:
        return Demand(as_listed(source), as_listed(target), *rest)

    def link(ends: Any, km: float | None) -> Link:
        return Link(tuple(map(as_listed, ends)), km)  # type: ignore[arg-type]

    fields = msgspec.structs.asdict(stored)
    fields["demands"] = build_each(demand, stored.demands, "demands")
    if stored.links is not None:
        fields["links"] = build_each(link, stored.links, "links")
    return Instance(**fields)


def _from_document(document: Any) -> Instance:
    body = unwrap(document, "instance")
    for key in _SINCE_VERSION_2.keys() & body.keys() if document["version"] == 1 else ():
        raise InputError(f'version 1 has no key "{key}"; write "version": 2')
    return _build(convert(body, _Instance))


def load_instance(path: FilePath) -> Instance:
    """Read an instance file."""
    with located(path):
        return _from_document(parse_json(decode(read_bytes(path))))


def instance_from_json(fields: Mapping[str, Any]) -> Instance:
    """The instance of a parsed file, with or without its format and version."""
    return _from_document(dict(fields)) if "format" in fields else _build(convert(fields, _Instance))


def topology_from_json(fields: Mapping[str, Any]) -> Topology:
    """The topology of an instance's fields, or of a topology's own."""
    bare: dict[str, Any] = dict.fromkeys(
        ("wavelengths", "capacity", "transmitters", "receivers", "grooming_delay"), 1
    ) | {"demands": []}
    return instance_from_json({key: value for key, value in fields.items() if key != "notes"} | bare).topology


def _instance_body(instance: Instance) -> dict[str, Any]:
    def brief(by_node: tuple[float, ...]) -> float | tuple[float, ...]:
        return by_node[0] if len(set(by_node)) == 1 else by_node

    return {
        "nodes": instance.nodes,
        **{key: getattr(instance, key) for key, usual in _SINCE_VERSION_2.items() if getattr(instance, key) != usual},
        "wavelengths": instance.wavelengths,
        "capacity": instance.capacity,
        "transmitters": brief(instance.transmitters),
        "receivers": brief(instance.receivers),
        "grooming_delay": brief(instance.grooming_delay),
        "demands": instance.demands,
    }


def save_instance(instance: Instance, path: FilePath) -> None:
    """Write an instance file, atomically. One that needs nothing of version 2 is written as version 1."""
    body = _instance_body(instance)
    write_document(path, "instance", body, 2 if _SINCE_VERSION_2.keys() & body.keys() else 1)


def checksum(instance: Instance) -> str:
    """Sixteen hex digits that identify an instance by its content."""
    return hashlib.sha256(msgspec.json.encode(_instance_body(instance), order="sorted")).hexdigest()[:16]
