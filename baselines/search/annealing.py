"""Simulated annealing over the lightpaths, scored by the short-first router.

A move forces a lightpath in, evicts what clashes, and refills greedily with noise. The LP's prices propose the
lightpath, guide the refill, and reject hopeless moves before the router is asked.
"""

import math

import numpy as np

from baselines.search.chance import below, uniform
from baselines.search.detours import detour, plant
from baselines.search.guide import Guide
from baselines.search.walk import FINE, Walk, next_worth, own, slot_of, switch, undo
from wdm_gym.engine.candidates import walk_back
from wdm_gym.engine.jit import entry, inline, kernel
from wdm_gym.engine.layout import Section
from wdm_gym.engine.lightpaths import first_fit, retune, write_mask
from wdm_gym.engine.network import Network
from wdm_gym.engine.packing import repack
from wdm_gym.engine.routing import groom
from wdm_gym.engine.state import State
from wdm_gym.engine.table import Table
from wdm_gym.plan import Lightpath

# Tuned on validation instances of the paper grid. Worth and profit are in units of capacity.
_NOISE = 0.07  # added to each profit when refilling
_PER_HOP = 0.01  # long lightpaths go in first, since short ones fit anywhere
_DOUBT = 0.08  # the router is asked unless the LP's verdict is this much worse than can be accepted
_DETOURS = 4  # on a mesh, one forced lightpath in so many looks for a path of its own
_ROOM = 300_000  # for such paths
_HOPELESS = -0.15  # a lightpath of less profit is seldom forced in


@inline
def _clashing_links(table: Table, state: State, walk: Walk, candidate: int, wavelength: int) -> int:
    """The total length of the lightpaths that the candidate would evict from a wavelength."""
    total, previous, path = 0, -1, candidate
    while path >= 0:
        owner = walk.owner[table.link[path] * state.wavelengths + wavelength]
        if owner >= 0 and owner != previous:
            total += table.hops[owner] + (table.links if owner == candidate else 0)
        previous, path = owner, table.parent[path]
    return total


@inline
def _evict_at(table: Table, state: State, walk: Walk, ends: Section, node: int) -> float:
    """Put out one of the lightpaths that start or end at a node: the less profitable of two drawn at random."""
    count = 0
    for slot in range(state.lit):
        state.edges[count] = slot
        count += ends[state.candidate[slot]] == node
    chosen, least = 0, math.inf
    for _ in range(2):
        slot = state.edges[below(walk.seed, count)]
        pair = table.pair[state.candidate[slot]]
        walk.parallel[pair] -= 1
        profit = next_worth(table, walk, pair) - walk.cost[state.candidate[slot]] / FINE
        walk.parallel[pair] += 1
        chosen, least = (slot, profit) if profit < least else (chosen, least)
    return switch(table, state, walk, state.candidate[chosen], state.wavelength[chosen], -1)


@kernel
def _force(table: Table, state: State, walk: Walk, candidate: int) -> float:
    """Light a candidate, or on a mesh at times a detour, on the least disturbing of a few wavelengths."""
    wavelength, least, gain = 0, 1 << 62, 0.0
    for _ in range(3):
        tried = below(walk.seed, state.wavelengths)
        clashing = _clashing_links(table, state, walk, candidate, tried)
        wavelength, least = (tried, clashing) if clashing < least else (wavelength, least)
    if table.room and below(walk.seed, _DETOURS) == 0:
        other = detour(table, state, walk, table.pair[candidate], wavelength, below(walk.seed, FINE // 2))
        candidate = other if other >= 0 else candidate
    path = candidate
    while path >= 0:
        owner = walk.owner[table.link[path] * state.wavelengths + wavelength]
        if owner >= 0:
            gain += switch(table, state, walk, owner, wavelength, -1)
        path = table.parent[path]
    if state.transmitters[table.source[candidate]] == 0:
        gain += _evict_at(table, state, walk, table.source, table.source[candidate])
    if state.receivers[table.target[candidate]] == 0:
        gain += _evict_at(table, state, walk, table.target, table.target[candidate])
    return gain + switch(table, state, walk, candidate, wavelength, 1)


@kernel
def _refill(table: Table, state: State, walk: Walk) -> float:
    """Light the most profitable candidate, give or take some noise, until none is left."""
    gain, legal, size = 0.0, state.work, 0
    write_mask(table, state, walk.mask)
    for candidate in range(table.candidates):
        legal[size] = candidate
        size += walk.mask[candidate]
    while size:
        best, most, kept = -1, -math.inf, 0
        for index in range(size):
            candidate = legal[index]
            if first_fit(table, state, candidate) >= 0:
                legal[kept], kept = candidate, kept + 1
                profit = next_worth(table, walk, table.pair[candidate]) - walk.cost[candidate] / FINE
                profit = min(profit, 0.0) + _NOISE * uniform(walk.seed) + _PER_HOP * table.hops[candidate]
                best, most = (candidate, profit) if profit > most else (best, most)
        if kept:
            gain += switch(table, state, walk, best, first_fit(table, state, best), 1)
        size = kept
    return gain


@kernel
def _swap_wavelengths(table: Table, state: State, walk: Walk) -> None:
    """Swap two wavelengths over a chain of overlapping lightpaths. It carries the same, but has other neighbours."""
    wavelengths, chain, slot = state.wavelengths, state.edges, below(walk.seed, state.lit)
    both = state.wavelength[slot] + below(walk.seed, wavelengths)
    if both == 2 * state.wavelength[slot]:
        return
    chain[0], size, done = slot, 1, 0
    own(table, state, walk, state.candidate[slot], state.wavelength[slot], -1)
    while done < size:
        path, other = state.candidate[chain[done]], both - state.wavelength[chain[done]]
        while path >= 0:
            owner = walk.owner[table.link[path] * wavelengths + other]
            if owner >= 0:
                chain[size], size = slot_of(table, state, owner, other), size + 1
                own(table, state, walk, owner, other, -1)
            path = table.parent[path]
        done += 1
    for index in range(size):
        slot = chain[index]
        retune(table, state, slot, both - state.wavelength[slot])
        own(table, state, walk, state.candidate[slot], state.wavelength[slot], state.candidate[slot])


@kernel
def _score(table: Table, state: State, walk: Walk, lp_worth: float, trust: float) -> int:
    """Blend the router's throughput with the LP's worth, and keep the lightpaths if they are the best so far."""
    for index in range(walk.dirtied):
        repack(state, walk.dirty[index])
        walk.is_dirty[walk.dirty[index]] = 0
    walk.dirtied = 0
    throughput = groom(table, state)
    score = round(FINE * ((1.0 - trust) * throughput / state.capacity + trust * lp_worth))
    if throughput == state.offered or (score > walk.best_score and walk.most < state.offered):
        walk.best_score, walk.best_lit = score, state.lit
        for slot in range(state.lit):
            walk.best[2 * slot], walk.best[2 * slot + 1] = state.candidate[slot], state.wavelength[slot]
    walk.most = max(walk.most, throughput)
    return score


@entry("annealing")
def _anneal(
    table_memory: np.ndarray,
    memory: np.ndarray,
    walk_memory: np.ndarray,
    proposals: np.ndarray,
    moves: int,
    heat: float,
    trust: float,
    lp_worth: float,
) -> float:
    """`lp_worth` is what the moves so far have added to the LP's worth of the lightpaths; the new total is returned."""
    table, state, walk = Table(table_memory), State(memory), Walk(walk_memory)
    if walk.best_score < 0:
        plant(table, walk)
        for slot in range(state.lit):
            own(table, state, walk, state.candidate[slot], state.wavelength[slot], state.candidate[slot])
            walk.parallel[table.pair[state.candidate[slot]]] += 1
        _score(table, state, walk, lp_worth, trust)
        lp_worth += _refill(table, state, walk)
        walk.current = _score(table, state, walk, lp_worth, trust)
    for _ in range(moves):
        if walk.most == state.offered:
            break
        for _ in range(2 if state.lit else 0):
            _swap_wavelengths(table, state, walk)
        candidate = proposals[below(walk.seed, len(proposals))]
        allowed_loss = -heat * math.log(uniform(walk.seed))
        profit = next_worth(table, walk, table.pair[candidate]) - walk.cost[candidate] / FINE
        if profit < _HOPELESS and below(walk.seed, 16):
            continue
        walk.changes = 0
        gain = _force(table, state, walk, candidate) + _refill(table, state, walk)
        if gain > -allowed_loss - _DOUBT or below(walk.seed, 32) == 0:
            score = _score(table, state, walk, lp_worth + gain, trust)
            if score >= walk.current - allowed_loss * FINE:
                walk.current, lp_worth = score, lp_worth + gain
                continue
        undo(table, state, walk)
    return lp_worth


class Annealer:
    """Walks `network`, which it first fills up.

    `trust`, from 0 to 1, is the weight of the LP's worth against the router's throughput. The router alone rewards
    lightpaths that happen to suit its greedy choices, which the final routing does not need.
    """

    def __init__(self, network: Network, guide: Guide, seed: int, trust: float) -> None:
        self._trust, self._lp_worth = trust, 0.0
        self._network, self._proposals, problem = network, guide.proposals, network.problem
        candidates, room = network.candidates, 0 if network.candidates.is_ring else _ROOM
        self._table = candidates.new_table(room) if room else network.table
        sizes = {"nodes": problem.nodes, "pairs": problem.nodes**2, "links": problem.links}
        sizes |= {"wavelengths": problem.wavelengths, "lightpaths": problem.most_lightpaths}
        self._memory = Walk.allocate(
            **sizes, candidates=candidates.size, paths=len(candidates.hops) + room, best_score=-1
        )
        self._walk = walk = Walk(self._memory)
        walk.seed[0], walk.owner[:], walk.filled[:] = seed, -1, guide.filled
        walk.worth[:], walk.cost[: len(guide.cost)] = guide.worth * FINE, guide.cost * FINE
        walk.link_cost[:], walk.end_cost[:] = guide.link_cost * FINE, guide.end_cost * FINE
        walk.leaving[:] = np.argsort(problem.fibres.ends[0], kind="stable")
        walk.leaving_start[:] = np.searchsorted(problem.fibres.ends[0, walk.leaving], np.arange(problem.nodes + 1))
        self.run(0, 0.0)

    def run(self, moves: int, heat: float) -> None:
        """`heat` is the typical loss accepted, in units of capacity."""
        arrays = self._table, self._network.memory, self._memory, self._proposals
        self._lp_worth = _anneal(*arrays, moves, heat, self._trust, self._lp_worth)

    @property
    def carries_all(self) -> bool:
        return bool(self._walk.most == self._network.state.offered)

    def best(self) -> list[Lightpath]:
        """The best lightpaths so far."""
        table, names, lightpaths = Table(self._table), self._network.instance.nodes, []
        for path, wavelength in self._walk.best[: 2 * self._walk.best_lit].reshape(-1, 2).tolist():
            nodes = walk_back(path, table.parent, table.link, table.tail, table.target)
            lightpaths.append(Lightpath(tuple(names[node] for node in nodes), wavelength))
        return lightpaths
