"""A problem: a ring, its resources and its traffic."""

import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

from wdm_gym import limits
from wdm_gym.errors import InputError, number, show, suggest, whole

T = TypeVar("T")


def delay_value(value: Any, place: str) -> float:
    """A delay or a delay bound: an int where it is whole."""
    if type(value) is int and 0 <= value <= limits.DELAY:
        return value
    delay = number(value, place, 0, limits.DELAY)
    rounded = round(delay, limits.DELAY_DECIMALS)
    if abs(rounded - delay) > 1e-14 * delay:  # forgives 0.1 + 0.2
        raise InputError(f"{place}: {show(value)} has over {limits.DELAY_DECIMALS} decimals; use a smaller unit")
    return int(rounded) if rounded.is_integer() else rounded


def node_name(value: Any, place: str) -> str:
    """`value`, if it can name a node."""
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{place}: {show(value)} is not a name; a name is text that is not blank")
    if len(value) > limits.NAME_LENGTH:
        raise InputError(f"{place}: {show(value)} is over {limits.NAME_LENGTH} characters long")
    if any(unicodedata.category(letter) in ("Cc", "Cs") or letter in "\ufffe\uffff" for letter in value):
        raise InputError(f"{place}: {show(value)} holds a control character")
    return value


@dataclass(frozen=True, slots=True)
class Demand:
    """`count` requests of `rate` units each. A `delay_bound` of None is no bound."""

    source: str
    target: str
    rate: int
    count: int = 1
    delay_bound: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "rate", whole(self.rate, "rate", 1))
        object.__setattr__(self, "count", whole(self.count, "count", 0, limits.COUNT))
        if self.delay_bound is not None:
            object.__setattr__(self, "delay_bound", delay_value(self.delay_bound, "delay_bound"))
        if self.source == self.target:
            raise InputError(f"target: {show(self.target)} is also the source")


@dataclass(frozen=True, init=False)
class Instance:
    """A ring and its traffic.

    `nodes` run clockwise. `transmitters`, `receivers` and `grooming_delay` take one number for all nodes or one for
    each, and are kept as tuples by node.
    """

    nodes: tuple[str, ...]
    wavelengths: int
    capacity: int
    transmitters: tuple[int, ...]
    receivers: tuple[int, ...]
    grooming_delay: tuple[float, ...]
    demands: tuple[Demand, ...] = field(repr=False)

    def __init__(
        self,
        nodes: Sequence[str],
        wavelengths: int,
        capacity: int,
        transmitters: int | Sequence[int],
        receivers: int | Sequence[int],
        grooming_delay: float | Sequence[float],
        demands: Iterable[Demand],
    ) -> None:
        names = ring_names(nodes)
        vars(self).update(
            nodes=names,
            wavelengths=whole(wavelengths, "wavelengths", 1, limits.WAVELENGTHS),
            capacity=whole(capacity, "capacity", 1, limits.CAPACITY),
            transmitters=_by_node(transmitters, "transmitters", len(names), _transceivers),
            receivers=_by_node(receivers, "receivers", len(names), _transceivers),
            grooming_delay=_by_node(grooming_delay, "grooming_delay", len(names), delay_value),
            demands=tuple(demands),
        )
        whole(len(self.demands), "number of demands", 0, limits.DEMANDS)
        for position, demand in enumerate(self.demands):
            self._check_demand(position, demand)

    def _check_demand(self, position: int, demand: Demand) -> None:
        if not isinstance(demand, Demand):
            raise InputError(f"demands[{position}]: {show(demand)} is not a Demand")
        for end, name in (("source", demand.source), ("target", demand.target)):
            if not isinstance(name, str) or name not in self.index:
                raise InputError(f"demands[{position}].{end}: no node {show(name)}{suggest(name, self.nodes)}")
        if demand.rate > self.capacity:
            raise InputError(f"demands[{position}].rate: {show(demand.rate)} is over the capacity of {self.capacity}")

    @cached_property
    def index(self) -> Mapping[str, int]:
        """Each node's position on the ring, by name."""
        return {name: position for position, name in enumerate(self.nodes)}

    @cached_property
    def offered(self) -> int:
        """All traffic asked for, in units."""
        return sum(demand.rate * demand.count for demand in self.demands)


def ring_names(nodes: Sequence[str]) -> tuple[str, ...]:
    """`nodes` as a tuple, if they can be the nodes of a ring."""
    if isinstance(nodes, str) or not isinstance(nodes, Iterable):
        raise InputError(f"nodes: {show(nodes)} is not a list of names")
    names = tuple(nodes)
    if not 3 <= len(names) <= limits.NODES:
        raise InputError(f"nodes: {len(names)} given, but a ring has from 3 to {limits.NODES}")
    for position, name in enumerate(names):
        if node_name(name, f"nodes[{position}]") in names[:position]:
            raise InputError(f"nodes[{position}]: {show(name)} is listed twice")
    return names


def _transceivers(value: Any, place: str) -> int:
    return whole(value, place, 0, limits.TRANSCEIVERS)


def _by_node(value: Any, place: str, nodes: int, convert: Callable[[Any, str], T]) -> tuple[T, ...]:
    if isinstance(value, str | Mapping) or not isinstance(value, Iterable):
        return (convert(value, place),) * nodes
    values = tuple(value)
    if len(values) != nodes:
        raise InputError(f"{place}: {show(values)} has {len(values)} entries for {nodes} nodes")
    return tuple(convert(entry, f"{place}[{position}]") for position, entry in enumerate(values))
