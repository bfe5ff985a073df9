"""Instance and plan files."""

import hashlib
import unicodedata
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import msgspec

from wdm_gym.documents import Schema, read_document, write_document
from wdm_gym.errors import InputError, located, whole
from wdm_gym.instance import Demand, Instance
from wdm_gym.plan import Lightpath, Plan, Route
from wdm_gym.storage import FilePath

T = TypeVar("T")
Number = int | float  # whether it must be whole is for Instance and Plan to say: 12.0 is as good as 12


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


class _Lightpath(Schema, frozen=True):
    path: list[str]
    wavelength: Number


class _Route(Schema, frozen=True):
    demand: Number
    count: Number
    lightpaths: list[Number]

    def __post_init__(self) -> None:
        whole(self.count, "count")


class _Plan(Schema, frozen=True):
    throughput: Number
    lightpaths: list[_Lightpath]
    routes: list[_Route]
    method: str = "unknown"
    upper_bound: Number | None = None


def _build(make: Callable[..., T], records: Sequence[Schema], place: str) -> list[T]:
    built: list[T] = []
    try:
        for record in records:
            built.append(make(*msgspec.structs.astuple(record)))
    except InputError as error:
        raise InputError(f"{place}[{len(built)}].{error}") from None
    return built


def load_instance(path: FilePath) -> Instance:
    """Read an instance file."""
    with located(path):
        stored = read_document(path, "instance", _Instance)
        listed = set(stored.nodes)
        spelling = {unicodedata.normalize("NFC", name): name for name in stored.nodes}

        def as_listed(name: str) -> str:  # an accent may be saved as a letter of its own
            return name if name in listed else spelling.get(unicodedata.normalize("NFC", name), name)

        def demand(source: str, target: str, *rest: Any) -> Demand:
            return Demand(as_listed(source), as_listed(target), *rest)

        fields = msgspec.structs.asdict(stored)
        fields["demands"] = _build(demand, stored.demands, "demands")
        return Instance(**fields)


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


def load_plan(path: FilePath) -> Plan:
    """Read a plan file. Whether the plan is legal is for `check` to say."""
    with located(path):
        stored = read_document(path, "plan", _Plan)
        parts: dict[str, Any] = {
            "lightpaths": _build(Lightpath, stored.lightpaths, "lightpaths"),
            "routes": _build(Route, stored.routes, "routes"),
        }
        return Plan(**msgspec.structs.asdict(stored) | parts)


def save_plan(plan: Plan, path: FilePath) -> None:
    """Write a plan file, atomically."""
    keys = ("method", "throughput", "upper_bound", "lightpaths", "routes")
    write_document(path, "plan", {key: getattr(plan, key) for key in keys})
