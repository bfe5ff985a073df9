"""`priced-greedy`: light the candidate with the most direct traffic, less a price for each hop, plus a bonus for each
end at which it touches another lightpath on its wavelength. The best of several prices is kept."""

import math

import numpy as np

from wdm_gym.engine.jit import entry
from wdm_gym.engine.lightpaths import occupy
from wdm_gym.engine.masks import next_fit, note_lightpath, start_mask
from wdm_gym.engine.memory import has_bit
from wdm_gym.engine.network import Network, carries_all
from wdm_gym.engine.packing import choose_packing, pack
from wdm_gym.engine.ring import candidates
from wdm_gym.engine.routing import groom
from wdm_gym.engine.state import CAPACITY, WAVELENGTH_WORDS, open_state
from wdm_gym.engine.table import WAYS, open_table

# In units of capacity; tuned on validation instances of the paper grid.
_PRICES = (0.005, 0.01, 0.02, 0.04, 0.06, 0.08, 0.1, 0.13, 0.16, 0.2, 0.26, 0.35)
_SNUG = 0.25


@entry
def _light_by_price(
    table_memory: np.ndarray,
    memory: np.ndarray,
    neighbours: np.ndarray,
    gain: np.ndarray,
    alive: np.ndarray,
    price: float,
) -> int:
    """Returns the throughput.

    `neighbours` holds the links just before and after each candidate. `alive` has a row for each candidate that may
    still be lit, with the lowest wavelength on which it may.
    """
    table, state, size = open_table(table_memory), open_state(memory), len(alive)
    words = state.value[WAVELENGTH_WORDS]
    start_mask(table, state)
    for pair in range(len(gain)):
        gain[pair] = choose_packing(state, pair) / state.value[CAPACITY]
    while size and not carries_all(table, state):
        best, best_wavelength, most, kept = -1, -1, -math.inf, 0
        for index in range(size):
            candidate, wavelength = alive[index, 0], alive[index, 1]
            score = gain[candidate // WAYS] - price * table.hops[candidate]
            promising = score + 2 * _SNUG > most
            if promising:
                wavelength = next_fit(table, state, candidate, wavelength)
            if promising and wavelength >= 0:
                for end in range(2):
                    score += _SNUG * (1 - has_bit(state.free, neighbours[candidate, end] * words, wavelength))
                if score > most:
                    best, best_wavelength, most = candidate, wavelength, score
            alive[kept, 0], alive[kept, 1] = candidate, wavelength
            kept += wavelength >= 0
        size = kept
        if best >= 0:
            pack(state, best // WAYS, occupy(table, state, best, best_wavelength))
            note_lightpath(table, state)
            gain[best // WAYS] = choose_packing(state, best // WAYS) / state.value[CAPACITY]
    return groom(table, state)


def priced_greedy(network: Network) -> None:
    nodes, table = network.problem.nodes, candidates(network.problem.nodes)
    way = np.arange(len(table.hops)) % 2
    neighbours = np.column_stack([way * nodes + (table.source - 1 + 2 * way) % nodes, way * nodes + table.target])
    dark, gain, most = network.memory.copy(), np.zeros(nodes * nodes), -1
    for price in _PRICES:
        memory, alive = dark.copy(), np.column_stack([np.arange(len(way)), np.zeros_like(way)])
        if (throughput := _light_by_price(network.table, memory, neighbours, gain, alive, price)) > most:
            network.memory[:], most = memory, throughput
