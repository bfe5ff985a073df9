"""`priced-greedy`: light the candidate with the most direct traffic, less a price for each hop, plus a bonus for each
end at which it touches another lightpath on its wavelength. The best of several prices is kept."""

import math

import numpy as np

from wdm_gym.engine.jit import entry
from wdm_gym.engine.lightpaths import occupy
from wdm_gym.engine.masks import next_fit, note_lightpath, start_mask
from wdm_gym.engine.memory import has_bit
from wdm_gym.engine.network import Network
from wdm_gym.engine.packing import choose_packing, pack
from wdm_gym.engine.routing import carries_all, groom
from wdm_gym.engine.state import State
from wdm_gym.engine.table import Table

# In units of capacity; tuned on validation instances of the paper grid.
_PRICES = (0.005, 0.01, 0.02, 0.04, 0.06, 0.08, 0.1, 0.13, 0.16, 0.2, 0.26, 0.35)
_SNUG = 0.25


@entry("priced-greedy")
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
    table, state, size = Table(table_memory), State(memory), len(alive)
    words = state.words
    start_mask(table, state)
    for pair in range(len(gain)):
        gain[pair] = choose_packing(state, pair) / state.capacity
    while size and not carries_all(table, state):
        best, best_wavelength, most, kept = -1, -1, -math.inf, 0
        for index in range(size):
            candidate, wavelength = alive[index, 0], alive[index, 1]
            score = gain[table.pair[candidate]] - price * table.hops[candidate]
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
            pack(state, table.pair[best], occupy(table, state, best, best_wavelength))
            note_lightpath(table, state)
            gain[table.pair[best]] = choose_packing(state, table.pair[best]) / state.capacity
    return groom(table, state)


def priced_greedy(network: Network) -> None:
    candidates = network.candidates
    before, after = candidates.leads_to.argmax(axis=0), candidates.leads_to.argmax(axis=1)
    neighbours = np.column_stack([before[candidates.first_link], after[candidates.link[: candidates.size]]])
    dark, gain, most = network.memory.copy(), np.zeros(candidates.nodes**2), -1
    for price in _PRICES:
        memory, alive = dark.copy(), np.column_stack([np.arange(candidates.size), np.zeros(candidates.size, int)])
        if (throughput := _light_by_price(network.table, memory, neighbours, gain, alive, price)) > most:
            network.memory[:], most = memory, throughput
