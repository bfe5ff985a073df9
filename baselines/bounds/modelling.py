"""Pieces shared by the LP and ILP models."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from wdm_gym.engine.problem import Problem
from wdm_gym.engine.ring import ring_candidates


class Bound(NamedTuple):
    """No plan carries more than `value`. Unless `settled`, time ran out, and the LP's own value may be lower."""

    value: float
    settled: bool = True


def cells(rows: Any, columns: Any, shape: tuple[int, int], values: Any = 1.0) -> sparse.csr_array:
    """The sparse matrix with `values` at these rows and columns; repeats add up."""
    return sparse.csr_array((np.broadcast_to(values, np.shape(rows)).astype(float), (rows, columns)), shape=shape)


def summing(groups: np.ndarray, count: int, weights: Any = 1.0) -> sparse.csr_array:
    """The matrix that adds up a vector's entries by group."""
    return cells(groups, np.arange(len(groups)), (count, len(groups)), weights)


class Optics(NamedTuple):
    """Matrices over the candidates that join two different nodes."""

    usable: np.ndarray
    by_pair: sparse.csr_array
    by_source: sparse.csr_array
    by_target: sparse.csr_array
    # The links' loads satisfy `load_steps @ load == load_changes @ lightpaths`. A load is that of the link before,
    # plus the lightpaths that start, less those that end: three entries a candidate instead of one for each link.
    load_steps: sparse.csr_array
    load_changes: sparse.csr_array


def optics(nodes: int) -> Optics:
    table = ring_candidates(nodes)
    usable = np.flatnonzero(table.hops)
    source, target, hops, way = table.source[usable], table.target[usable], table.hops[usable], usable % 2
    links = np.arange(2 * nodes)
    before = links // nodes * nodes + (links + np.where(links < nodes, -1, 1)) % nodes
    stepped = links % nodes > 0  # the first link of each direction is counted in full
    shape = (2 * nodes, 2 * nodes)
    steps = cells(links, links, shape) - cells(links[stepped], before[stepped], shape)
    changes = summing(way * nodes + source, 2 * nodes, source > 0) - summing(
        way * nodes + target, 2 * nodes, target > 0
    )
    changes += summing(way * nodes, 2 * nodes, np.where(way, source, -source % nodes) < hops)
    changes.eliminate_zeros()
    by_pair = summing(usable // 2, nodes * nodes)
    return Optics(usable, by_pair, summing(source, nodes), summing(target, nodes), steps, changes)


def pairs_of(problem: Problem) -> np.ndarray:
    """By demand: its pair."""
    return problem.demands[0] * problem.nodes + problem.demands[1]


def volumes_of(problem: Problem) -> np.ndarray:
    """By demand: its traffic in units."""
    return problem.demands[2] * problem.demands[3]


def without_empty(problem: Problem) -> tuple[Problem, np.ndarray]:
    """The problem without its demands of no requests, and the positions of those kept."""
    kept = np.flatnonzero(problem.demands[3])
    volumes = None if problem.volumes is None else problem.volumes[kept]
    return problem._replace(demands=problem.demands[:, kept], volumes=volumes), kept


def rounding_cuts(problem: Problem) -> tuple[sparse.csr_array, sparse.csr_array, np.ndarray]:
    """Valid rows `of_direct @ direct - of_lightpaths @ lightpaths <= limit`, by demand and by pair.

    Traffic of qC + r units puts at most r*v + q(C - r) on v direct lightpaths. That holds for any set of one pair's
    demands. The sets are each demand alone, for which C rounds down to its rate, and the pair's tightest demands.
    """
    pair, volume, rate = pairs_of(problem), volumes_of(problem), problem.demands[2]
    size, order = len(pair), np.lexsort((problem.demands[4], pair))
    start, end = np.searchsorted(pair[order], pair[order]), np.searchsorted(pair[order], pair[order], "right")
    running = np.cumsum(volume[order])
    total = running - (running - volume[order])[start]
    place = np.arange(size)
    # A set that fits one lightpath adds nothing to its members' own cuts. Of a long list, only the whole is taken.
    last = np.flatnonzero((place > start) & (total > problem.capacity) & ((place - start < 16) | (place == end - 1)))
    lengths = last - start[last] + 1
    members = np.repeat(start[last] - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())
    rows = np.concatenate([place, size + np.repeat(np.arange(len(last)), lengths)])
    of_direct = cells(rows, np.concatenate([place, order[members]]), (size + len(last), size))
    capacity = np.concatenate([problem.capacity // rate * rate, np.full(len(last), problem.capacity)])
    full, rest = np.divmod(np.concatenate([volume, total[last]]) - 1, capacity)
    rest += 1
    of_lightpaths = summing(np.concatenate([pair, pair[order[last]]]), problem.nodes**2, rest).T.tocsr()
    return of_direct, of_lightpaths, (full * (capacity - rest)).astype(float)
