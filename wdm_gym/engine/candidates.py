"""The lightpaths that can be chosen from, as arrays for Python and as the table for kernels."""

from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from wdm_gym.engine.state import words_for
from wdm_gym.engine.table import Table
from wdm_gym.errors import InputError, show
from wdm_gym.instance import Instance
from wdm_gym.plan import Lightpath

Channel = tuple[int, int]  # a candidate and its wavelength


class Candidates:
    """`Table` explains the arrays. `ends` has two rows by link: the node that it leaves, and the one that it enters."""

    def __init__(
        self,
        ends: np.ndarray,
        start: np.ndarray,
        pair: np.ndarray,
        hops: np.ndarray,
        parent: np.ndarray,
        link: np.ndarray,
    ) -> None:
        self.ends, self.start, self.pair, self.hops, self.parent, self.link = ends, start, pair, hops, parent, link
        self.nodes, self.links, self.size = round((len(start) - 1) ** 0.5), ends.shape[1], int(start[-1])
        self.source, self.target = np.divmod(pair, self.nodes)
        shortest = np.full(self.nodes**2, self.nodes)
        np.minimum.at(shortest, pair[: self.size], np.where(hops > 0, hops, self.nodes)[: self.size])
        self.distance = shortest % self.nodes  # 0 where a pair has no candidate

    def of_pair(self, pair: int) -> range:
        return range(self.start[pair], self.start[pair + 1])

    def steps(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """(candidates, links): every candidate with its last link, then those that have one with the link before."""
        owners = parts = np.flatnonzero(self.hops[: self.size])
        while len(parts):
            yield owners, self.link[parts]
            longer = self.parent[parts] >= 0
            owners, parts = owners[longer], self.parent[parts[longer]]

    @cached_property
    def first_link(self) -> np.ndarray:
        """By candidate."""
        first = np.zeros(self.size, dtype=np.int64)
        for owners, links in self.steps():
            first[owners] = links
        return first

    @cached_property
    def leads_to(self) -> np.ndarray:
        """By link and link: whether a lightpath could take the second after the first."""
        tail, head = self.ends
        return (head[:, None] == tail) & (tail[:, None] != head)

    @cached_property
    def table(self) -> np.ndarray:
        """The memory of a `Table`."""
        order = np.argsort(self.hops, kind="stable")[(self.hops == 0).sum() :]
        sizes = {"nodes": self.nodes, "links": self.links, "candidates": self.size, "paths": len(self.hops)}
        memory = Table.allocate(**sizes, words=words_for(self.size), usable=len(order))
        table = Table(memory)
        for name in ("source", "target", "pair", "hops", "parent", "link", "start", "distance"):
            getattr(table, name)[:] = getattr(self, name)
        table.order[:] = order
        users, usable = np.zeros((self.links + 2 * self.nodes, 64 * table.words), bool), order[order < self.size]
        for owners, links in self.steps():
            users[links, owners] = True
        users[self.links + self.source[usable], usable] = True
        users[self.links + self.nodes + self.target[usable], usable] = True
        table.users[:] = np.packbits(users, bitorder="little").view("<i8")
        return memory

    def path(self, candidate: int) -> tuple[int, ...]:
        """Every node that it passes."""
        nodes, part = [self.target.item(candidate)], candidate if self.hops.item(candidate) else -1
        while part >= 0:
            nodes.append(self.ends.item(0, self.link.item(part)))
            part = self.parent.item(part)
        return tuple(reversed(nodes))

    def find(self, path: tuple[int, ...]) -> int | None:
        """The candidate that passes these nodes."""
        return next((each for each in self.of_pair(path[0] * self.nodes + path[-1]) if self.path(each) == path), None)

    def lightpath(self, instance: Instance, candidate: int, wavelength: int) -> Lightpath:
        return Lightpath(tuple(instance.nodes[node] for node in self.path(candidate)), wavelength)

    def channels(self, instance: Instance, lightpaths: Iterable[Lightpath]) -> list[Channel]:
        """As `Network.restore` takes them."""
        channels = []
        for lightpath in lightpaths:
            candidate = self.find(tuple(instance.index[name] for name in lightpath.path))
            if candidate is None:
                raise InputError(f"the lightpath {show(lightpath.path)} is not among the candidates")
            channels.append((candidate, lightpath.wavelength))
        return channels
