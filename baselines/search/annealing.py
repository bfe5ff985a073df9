"""Simulated annealing over the lightpaths, scored by the short-first router.

A move forces a lightpath in, evicts what clashes, and refills greedily with noise. The LP's prices propose the
lightpath, guide the refill, and reject hopeless moves before the router is asked.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.search.chance import below, uniform
from baselines.search.guide import Guide
from wdm_gym.engine.jit import entry, inline, kernel
from wdm_gym.engine.lightpaths import first_fit, occupy, release, retune, write_mask
from wdm_gym.engine.memory import Section, section
from wdm_gym.engine.network import Network
from wdm_gym.engine.packing import repack
from wdm_gym.engine.routing import groom
from wdm_gym.engine.state import CAPACITY, LIT, OFFERED, WAVELENGTHS, State, open_state
from wdm_gym.engine.table import WAYS, Table, open_table

# Entries of `_Walk.value`.
_SEED, _CURRENT, _BEST, _BEST_LIT, _MOST, _JOURNAL, _DIRTY = range(7)
_FINE = 10**9  # scores are whole numbers, this many to a lightpath's capacity
# Tuned on validation instances of the paper grid. Worth and profit are in units of capacity.
_NOISE = 0.07  # added to each profit when refilling
_PER_HOP = 0.01  # long lightpaths go in first, since short ones fit anywhere
_DOUBT = 0.08  # the router is asked unless the LP's verdict is this much worse than can be accepted
_HOPELESS = -0.15  # a lightpath of less profit is seldom forced in


class _Walk(NamedTuple):
    value: Section
    owner: Section  # by link and wavelength: a candidate, or -1
    parallel: Section  # by pair: its number of lightpaths
    is_dirty: Section  # by pair: whether it must be repacked
    dirty: Section
    journal: Section  # this move's changes: candidate, wavelength, and +1 for lit or -1 for put out
    best: Section  # candidate and wavelength of each lightpath
    mask: Section
    worth: Section
    filled: Section
    cost: Section


def _walk_sizes(network: Network) -> np.ndarray:
    nodes, most = network.problem.nodes, network.problem.most_lightpaths
    pairs = nodes * nodes
    return np.cumsum([0, 7, 2 * nodes * network.problem.wavelengths, pairs, pairs, pairs, 6 * most + 6, 2 * most])


@inline
def _open_walk(memory: np.ndarray, ends: np.ndarray, mask: np.ndarray, guide: Guide) -> _Walk:
    return _Walk(
        section(memory, ends[0], ends[1] - ends[0]),
        section(memory, ends[1], ends[2] - ends[1]),
        section(memory, ends[2], ends[3] - ends[2]),
        section(memory, ends[3], ends[4] - ends[3]),
        section(memory, ends[4], ends[5] - ends[4]),
        section(memory, ends[5], ends[6] - ends[5]),
        section(memory, ends[6], ends[7] - ends[6]),
        section(mask, 0, len(mask)),
        section(guide.worth, 0, len(guide.worth)),
        section(guide.filled, 0, len(guide.filled)),
        section(guide.cost, 0, len(guide.cost)),
    )


@inline
def _next_worth(table: Table, walk: _Walk, pair: int) -> float:
    tier = (walk.parallel[pair] > 0) + (walk.parallel[pair] >= walk.filled[pair])
    return walk.worth[tier * table.nodes * table.nodes + pair]


@inline
def _own(table: Table, state: State, walk: _Walk, candidate: int, wavelength: int, owner: int) -> None:
    while candidate >= 0:
        walk.owner[table.link[candidate] * state.value[WAVELENGTHS] + wavelength] = owner
        candidate = table.parent[candidate]


@inline
def _slot_of(state: State, candidate: int, wavelength: int) -> int:
    slot = state.first[candidate // WAYS]
    while state.candidate[slot] != candidate or state.wavelength[slot] != wavelength:
        slot = state.following[slot]
    return slot


@kernel
def _switch(table: Table, state: State, walk: _Walk, candidate: int, wavelength: int, change: int) -> float:
    """Light (+1) or put out (-1) a lightpath, note it in the journal, and return the change in the LP's worth."""
    pair, at = candidate // WAYS, walk.value[_JOURNAL]
    walk.journal[at], walk.journal[at + 1], walk.journal[at + 2] = candidate, wavelength, change
    walk.value[_JOURNAL] = at + 3
    if not walk.is_dirty[pair]:
        walk.is_dirty[pair], walk.dirty[walk.value[_DIRTY]] = 1, pair
        walk.value[_DIRTY] += 1
    _own(table, state, walk, candidate, wavelength, candidate if change > 0 else -1)
    if change > 0:
        occupy(table, state, candidate, wavelength)
        gain = _next_worth(table, walk, pair)
        walk.parallel[pair] += 1
        return gain
    release(table, state, _slot_of(state, candidate, wavelength))
    walk.parallel[pair] -= 1
    return -_next_worth(table, walk, pair)


@inline
def _undo(table: Table, state: State, walk: _Walk) -> None:
    for at in range(walk.value[_JOURNAL] - 3, -1, -3):
        walk.value[_JOURNAL] = at
        _switch(table, state, walk, walk.journal[at], walk.journal[at + 1], -walk.journal[at + 2])


@inline
def _clashing_links(table: Table, state: State, walk: _Walk, candidate: int, wavelength: int) -> int:
    """The total length of the lightpaths that the candidate would evict from a wavelength."""
    total, previous, part = 0, -1, candidate
    while part >= 0:
        owner = walk.owner[table.link[part] * state.value[WAVELENGTHS] + wavelength]
        if owner >= 0 and owner != previous:
            total += table.hops[owner] + (table.links if owner == candidate else 0)
        previous, part = owner, table.parent[part]
    return total


@inline
def _evict_at(table: Table, state: State, walk: _Walk, ends: Section, node: int) -> float:
    """Put out one of the lightpaths that start or end at a node: the less profitable of two drawn at random."""
    count = 0
    for slot in range(state.value[LIT]):
        state.edges[count] = slot
        count += ends[state.candidate[slot]] == node
    chosen, least = 0, math.inf
    for _ in range(2):
        slot = state.edges[below(walk.value, count)]
        pair = state.candidate[slot] // WAYS
        walk.parallel[pair] -= 1
        profit = _next_worth(table, walk, pair) - walk.cost[state.candidate[slot]]
        walk.parallel[pair] += 1
        chosen, least = (slot, profit) if profit < least else (chosen, least)
    return _switch(table, state, walk, state.candidate[chosen], state.wavelength[chosen], -1)


@kernel
def _force(table: Table, state: State, walk: _Walk, candidate: int) -> float:
    """Light a candidate, on the least disturbing of a few wavelengths."""
    wavelength, least, gain = 0, 1 << 62, 0.0
    for _ in range(3):
        tried = below(walk.value, state.value[WAVELENGTHS])
        clashing = _clashing_links(table, state, walk, candidate, tried)
        wavelength, least = (tried, clashing) if clashing < least else (wavelength, least)
    part = candidate
    while part >= 0:
        owner = walk.owner[table.link[part] * state.value[WAVELENGTHS] + wavelength]
        if owner >= 0:
            gain += _switch(table, state, walk, owner, wavelength, -1)
        part = table.parent[part]
    if state.transmitters[table.source[candidate]] == 0:
        gain += _evict_at(table, state, walk, table.source, table.source[candidate])
    if state.receivers[table.target[candidate]] == 0:
        gain += _evict_at(table, state, walk, table.target, table.target[candidate])
    return gain + _switch(table, state, walk, candidate, wavelength, 1)


@kernel
def _refill(table: Table, state: State, walk: _Walk) -> float:
    """Light the most profitable candidate, give or take some noise, until none is left."""
    gain, legal, size = 0.0, state.work, 0
    write_mask(table, state, walk.mask)
    for candidate in range(WAYS * table.nodes * table.nodes):
        legal[size] = candidate
        size += walk.mask[candidate]
    while size:
        best, most, kept = -1, -math.inf, 0
        for index in range(size):
            candidate = legal[index]
            if first_fit(table, state, candidate) >= 0:
                legal[kept], kept = candidate, kept + 1
                profit = _next_worth(table, walk, candidate // WAYS) - walk.cost[candidate]
                profit = min(profit, 0.0) + _NOISE * uniform(walk.value) + _PER_HOP * table.hops[candidate]
                best, most = (candidate, profit) if profit > most else (best, most)
        if kept:
            gain += _switch(table, state, walk, best, first_fit(table, state, best), 1)
        size = kept
    return gain


@kernel
def _swap_wavelengths(table: Table, state: State, walk: _Walk) -> None:
    """Swap two wavelengths over a chain of overlapping lightpaths. It carries the same, but has other neighbours."""
    wavelengths, chain, slot = state.value[WAVELENGTHS], state.edges, below(walk.value, state.value[LIT])
    both = state.wavelength[slot] + below(walk.value, wavelengths)
    if both == 2 * state.wavelength[slot]:
        return
    chain[0], size, done = slot, 1, 0
    _own(table, state, walk, state.candidate[slot], state.wavelength[slot], -1)
    while done < size:
        part, other = state.candidate[chain[done]], both - state.wavelength[chain[done]]
        while part >= 0:
            owner = walk.owner[table.link[part] * wavelengths + other]
            if owner >= 0:
                chain[size], size = _slot_of(state, owner, other), size + 1
                _own(table, state, walk, owner, other, -1)
            part = table.parent[part]
        done += 1
    for index in range(size):
        slot = chain[index]
        retune(table, state, slot, both - state.wavelength[slot])
        _own(table, state, walk, state.candidate[slot], state.wavelength[slot], state.candidate[slot])


@kernel
def _score(table: Table, state: State, walk: _Walk, lp_worth: float, trust: float) -> int:
    """Blend the router's throughput with the LP's worth, and keep the lightpaths if they are the best so far."""
    for index in range(walk.value[_DIRTY]):
        repack(state, walk.dirty[index])
        walk.is_dirty[walk.dirty[index]] = 0
    walk.value[_DIRTY] = 0
    throughput = groom(table, state)
    score = round(_FINE * ((1.0 - trust) * throughput / state.value[CAPACITY] + trust * lp_worth))
    if throughput == state.value[OFFERED] or (score > walk.value[_BEST] and walk.value[_MOST] < state.value[OFFERED]):
        walk.value[_BEST], walk.value[_BEST_LIT] = score, state.value[LIT]
        for slot in range(state.value[LIT]):
            walk.best[2 * slot], walk.best[2 * slot + 1] = state.candidate[slot], state.wavelength[slot]
    walk.value[_MOST] = max(walk.value[_MOST], throughput)
    return score


@entry
def _anneal(
    table_memory: np.ndarray,
    memory: np.ndarray,
    walk_memory: np.ndarray,
    ends: np.ndarray,
    mask: np.ndarray,
    guide: Guide,
    moves: int,
    heat: float,
    trust: float,
    lp_worth: float,
) -> float:
    """`lp_worth` is what the moves so far have added to the LP's worth of the lightpaths; the new total is returned."""
    table, state, walk = open_table(table_memory), open_state(memory), _open_walk(walk_memory, ends, mask, guide)
    if walk.value[_BEST] < 0:
        for slot in range(state.value[LIT]):
            _own(table, state, walk, state.candidate[slot], state.wavelength[slot], state.candidate[slot])
            walk.parallel[state.candidate[slot] // WAYS] += 1
        _score(table, state, walk, lp_worth, trust)
        lp_worth += _refill(table, state, walk)
        walk.value[_CURRENT] = _score(table, state, walk, lp_worth, trust)
    for _ in range(moves):
        if walk.value[_MOST] == state.value[OFFERED]:
            break
        for _ in range(2 if state.value[LIT] else 0):
            _swap_wavelengths(table, state, walk)
        candidate = guide.proposals[below(walk.value, len(guide.proposals))]
        allowed_loss = -heat * math.log(uniform(walk.value))
        profit = _next_worth(table, walk, candidate // WAYS) - walk.cost[candidate]
        if profit < _HOPELESS and below(walk.value, 16):
            continue
        walk.value[_JOURNAL] = 0
        gain = _force(table, state, walk, candidate) + _refill(table, state, walk)
        if gain > -allowed_loss - _DOUBT or below(walk.value, 32) == 0:
            score = _score(table, state, walk, lp_worth + gain, trust)
            if score >= walk.value[_CURRENT] - allowed_loss * _FINE:
                walk.value[_CURRENT], lp_worth = score, lp_worth + gain
                continue
        _undo(table, state, walk)
    return lp_worth


class Annealer:
    """Walks `network`, which it first fills up.

    `trust`, from 0 to 1, is the weight of the LP's worth against the router's throughput. The router alone rewards
    lightpaths that happen to suit its greedy choices, which the final routing does not need.
    """

    def __init__(self, network: Network, guide: Guide, seed: int, trust: float) -> None:
        self._trust, self._lp_worth = trust, 0.0
        self._network, self._guide, self._ends = network, guide, _walk_sizes(network)
        self._memory = np.zeros(self._ends[-1], dtype=np.int64)
        self._memory[self._ends[1] : self._ends[2]] = -1
        self._memory[[_SEED, _BEST]] = seed, -1
        self._mask = np.zeros(len(guide.cost), dtype=np.int8)
        self.run(0, 0.0)

    def run(self, moves: int, heat: float) -> None:
        """`heat` is the typical loss accepted, in units of capacity."""
        arrays = self._network.table, self._network.memory, self._memory, self._ends, self._mask
        self._lp_worth = _anneal(*arrays, self._guide, moves, heat, self._trust, self._lp_worth)

    @property
    def carries_all(self) -> bool:
        return bool(self._memory[_MOST] == self._network.state.value[OFFERED])

    def best(self) -> list[tuple[int, int]]:
        """The best lightpaths so far, as (candidate, wavelength)."""
        flat = self._memory[self._ends[6] :][: 2 * self._memory[_BEST_LIT]].tolist()
        return list(zip(flat[::2], flat[1::2], strict=True))
