"""Instance files."""

import hashlib
import unicodedata
from collections.abc import Mapping
from typing import Any

import msgspec

from wdm_gym.errors import located
from wdm_gym.files.documents import Number, Schema, build_each, convert, read_document, unwrap, write_document
from wdm_gym.files.storage import FilePath
from wdm_gym.instance import Demand, Instance


class _Demand(Schema, frozen=True):
    source: str
    target: str
    rate: Number
    count: Number
    delay_bound: Number | None = None


class _Instance(Schema, frozen=True):
    nodes: list[str]
    wavelengths: Number
    capacity: Number
    transmitters: Number | list[Number]
    receivers: Number | list[Number]
    grooming_delay: Number | list[Number]
    demands: list[_Demand]


def _build(stored: _Instance) -> Instance:
    listed = set(stored.nodes)
    spelling = {unicodedata.normalize("NFC", name): name for name in stored.nodes}

    def as_listed(name: str) -> str:  # an accent may be saved as a letter of its own
        return name if name in listed else spelling.get(unicodedata.normalize("NFC", name), name)

    def demand(source: str, target: str, *rest: Any) -> Demand:
        return Demand(as_listed(source), as_listed(target), *rest)

    fields = msgspec.structs.asdict(stored)
    fields["demands"] = build_each(demand, stored.demands, "demands")
    return Instance(**fields)


def load_instance(path: FilePath) -> Instance:
    """Read an instance file."""
    with located(path):
        return _build(read_document(path, "instance", _Instance))


def instance_from_json(fields: Mapping[str, Any]) -> Instance:
    """The instance of a parsed file, with or without its format and version."""
    return _build(convert(unwrap(dict(fields), "instance") if "format" in fields else fields, _Instance))


def _instance_body(instance: Instance) -> dict[str, Any]:
    def brief(by_node: tuple[float, ...]) -> float | tuple[float, ...]:
        return by_node[0] if len(set(by_node)) == 1 else by_node

    return {
        "nodes": instance.nodes,
        "wavelengths": instance.wavelengths,
        "capacity": instance.capacity,
        "transmitters": brief(instance.transmitters),
        "receivers": brief(instance.receivers),
        "grooming_delay": brief(instance.grooming_delay),
        "demands": instance.demands,
    }


def save_instance(instance: Instance, path: FilePath) -> None:
    """Write an instance file, atomically."""
    write_document(path, "instance", _instance_body(instance))


def checksum(instance: Instance) -> str:
    """Sixteen hex digits that identify an instance by its content."""
    return hashlib.sha256(msgspec.json.encode(_instance_body(instance), order="sorted")).hexdigest()[:16]
