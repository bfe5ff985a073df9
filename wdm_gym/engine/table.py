"""The table of candidate lightpaths: all that kernels know about the topology."""

from typing import NamedTuple

import numpy as np

from wdm_gym.engine.jit import inline
from wdm_gym.engine.memory import Section, section

WAYS = 2  # candidates for each ordered pair: candidate = pair * WAYS + way, and pair = source * nodes + target


class Table(NamedTuple):
    """A candidate's links are its own `link` and then those of its `parent`, which is one link shorter."""

    nodes: int
    links: int
    usable: int  # the number of candidates between two different nodes
    source: Section  # by candidate
    target: Section
    hops: Section
    parent: Section  # -1 for a candidate of one link
    link: Section
    order: Section  # the usable candidates, parents first
    distance: Section  # by pair: the hops of its shortest candidate
    users: Section  # bit sets of candidates: those on each link, then from each node, then to each node


@inline
def candidate_words(nodes: int) -> int:
    """The length of a bit set of candidates."""
    return (nodes * nodes * WAYS + 63) >> 6


@inline
def open_table(memory: np.ndarray) -> Table:
    nodes = memory[0]
    size = nodes * nodes * WAYS
    return Table(
        nodes,
        memory[1],
        memory[2],
        section(memory, 3, size),
        section(memory, 3 + size, size),
        section(memory, 3 + 2 * size, size),
        section(memory, 3 + 3 * size, size),
        section(memory, 3 + 4 * size, size),
        section(memory, 3 + 5 * size, size),
        section(memory, 3 + 6 * size, nodes * nodes),
        section(memory, 3 + 6 * size + nodes * nodes, (memory[1] + 2 * nodes) * candidate_words(nodes)),
    )
