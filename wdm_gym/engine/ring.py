"""The only part of the engine that knows the network is a ring.

Way 0 is clockwise. Link `i` leaves node `i` clockwise, and link `nodes + i` leaves it anticlockwise.
"""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from wdm_gym.instance import Instance
from wdm_gym.plan import Lightpath


class Candidates(NamedTuple):
    """Arrays by candidate. A node's candidates to itself have no hops, and can never be lit."""

    source: np.ndarray
    target: np.ndarray
    hops: np.ndarray
    parent: np.ndarray
    link: np.ndarray


@lru_cache(maxsize=16)
def candidates(nodes: int) -> Candidates:
    source, target, way = np.indices((nodes, nodes, 2), dtype=np.int64).reshape(3, -1)
    step = 1 - 2 * way
    hops = (target - source) * step % nodes
    before_last = (target - step) % nodes
    parent = np.where(hops > 1, (source * nodes + before_last) * 2 + way, -1)
    return Candidates(source, target, hops, parent, way * nodes + before_last)


def distances(nodes: int) -> np.ndarray:
    """By pair: the links on its shorter way round."""
    return candidates(nodes).hops.reshape(-1, 2).min(axis=1)


def _users(nodes: int) -> Iterator[np.ndarray]:
    source, target, hops, _, _ = candidates(nodes)
    way = np.arange(len(hops)) % 2
    on_links = (
        (way == each) & ((node - source) * (1 - 2 * each) % nodes < hops) for each, node in np.ndindex(2, nodes)
    )
    at_nodes = ((end == node) & (hops > 0) for end in (source, target) for node in range(nodes))
    for members in chain(on_links, at_nodes):
        yield np.packbits(np.pad(members, (0, -len(members) % 64)), bitorder="little").view("<i8")


@lru_cache(maxsize=16)
def ring_table(nodes: int) -> np.ndarray:
    """The memory that `open_table` reads."""
    columns = candidates(nodes)
    order = np.roll(np.argsort(columns.hops, kind="stable"), -2 * nodes)  # those with no hops go last
    sizes = [nodes, 2 * nodes, 2 * nodes * (nodes - 1)]
    return np.concatenate([sizes, *columns, order, distances(nodes), *_users(nodes)], dtype=np.int64)


def to_lightpath(instance: Instance, candidate: int, wavelength: int) -> Lightpath:
    nodes = len(instance.nodes)
    source, target = divmod(candidate // 2, nodes)
    step = -1 if candidate % 2 else 1
    hops = (target - source) * step % nodes
    return Lightpath(tuple(instance.nodes[(source + step * hop) % nodes] for hop in range(hops + 1)), wavelength)


def to_candidate(instance: Instance, lightpath: Lightpath) -> int:
    nodes = len(instance.nodes)
    source, second, target = (instance.index[lightpath.path[position]] for position in (0, 1, -1))
    return (source * nodes + target) * 2 + ((second - source) % nodes != 1)


def to_channels(instance: Instance, lightpaths: Iterable[Lightpath]) -> list[tuple[int, int]]:
    """The (candidate, wavelength) of each lightpath, as `Network.restore` takes them."""
    return [(to_candidate(instance, lightpath), lightpath.wavelength) for lightpath in lightpaths]
