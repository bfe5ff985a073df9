"""Baselines of one rule each, applied until the game ends."""

import math
import time

import numpy as np

from wdm_gym.engine.jit import entry
from wdm_gym.engine.lightpaths import first_fit, occupy, write_mask
from wdm_gym.engine.memory import has_bit, section
from wdm_gym.engine.network import Network, carries_all
from wdm_gym.engine.packing import choose_packing, pack
from wdm_gym.engine.ring import candidates
from wdm_gym.engine.routing import groom
from wdm_gym.engine.state import CAPACITY, WAVELENGTH_WORDS, open_state
from wdm_gym.engine.table import WAYS, open_table
from wdm_gym.env import RingGroomingEnv
from wdm_gym.env.feature_observation import LEGAL, PROMISE, WIDTH

# Of priced-greedy, in units of capacity; tuned on validation instances of the paper grid.
_PRICES = (0.005, 0.01, 0.02, 0.04, 0.06, 0.08, 0.1, 0.13, 0.16, 0.2, 0.26, 0.35)
_SNUG = 0.25


def light_at_random(network: Network, rng: np.random.Generator) -> None:
    """Light one of the legal candidates, each as likely as the next."""
    while (legal := np.flatnonzero(network.mask())).size and network.light(int(rng.choice(legal))):
        pass


def lp_greedy(network: Network, deadline: float = math.inf) -> None:
    """Light the candidate of highest `promise`: what the agent's features give without any learning.

    It stops early at `deadline`, a time of `perf_counter`.
    """
    env = RingGroomingEnv(instance=network.instance, observation="features")
    observation, done = env.reset()[0], False
    while not done and time.perf_counter() < deadline:
        rows = observation["candidates"].reshape(-1, WIDTH)
        action = int(np.where(rows[:, LEGAL] > 0, rows[:, PROMISE], -np.inf).argmax())
        if not network.light(action):
            break
        observation, _, done, _, _ = env.step(action)


@entry
def _light_by_price(
    table_memory: np.ndarray,
    memory: np.ndarray,
    neighbours: np.ndarray,
    mask: np.ndarray,
    gain: np.ndarray,
    price: float,
) -> int:
    """Returns the throughput. `neighbours` holds the links just before and after each candidate."""
    table, state = open_table(table_memory), open_state(memory)
    words = state.value[WAVELENGTH_WORDS]
    for pair in range(len(gain)):
        gain[pair] = choose_packing(state, pair) / state.value[CAPACITY]
    while not carries_all(table, state) and write_mask(table, state, section(mask, 0, len(mask))):
        best, best_wavelength, most = -1, -1, -math.inf
        for candidate in range(len(mask)):
            score = gain[candidate // WAYS] - price * table.hops[candidate]
            if mask[candidate] and score + 2 * _SNUG > most:
                wavelength = first_fit(table, state, candidate)
                for link in neighbours[candidate]:
                    score += _SNUG * (1 - has_bit(state.free, link * words, wavelength))
                if score > most:
                    best, best_wavelength, most = candidate, wavelength, score
        pack(state, best // WAYS, occupy(table, state, best, best_wavelength))
        gain[best // WAYS] = choose_packing(state, best // WAYS) / state.value[CAPACITY]
    return groom(table, state)


def priced_greedy(network: Network) -> None:
    """Light the candidate with the most direct traffic, less a price a hop, plus a bonus for each end at which it
    touches another lightpath on its wavelength. Keep the best of several prices."""
    nodes, table = network.problem.nodes, candidates(network.problem.nodes)
    way = np.arange(len(table.hops)) % 2
    neighbours = np.column_stack([way * nodes + (table.source - 1 + 2 * way) % nodes, way * nodes + table.target])
    mask, gain = np.zeros(len(way), dtype=np.int8), np.zeros(nodes * nodes)
    dark, most = network.memory.copy(), -1
    for price in _PRICES:
        memory = dark.copy()
        if (throughput := _light_by_price(network.table, memory, neighbours, mask, gain, price)) > most:
            network.memory[:], most = memory, throughput
