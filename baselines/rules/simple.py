"""Two baselines that take whatever candidate comes first: at random, or by the LP of the features."""

import math
import time

import numpy as np

from wdm_gym.engine.network import Network
from wdm_gym.env import environment_for
from wdm_gym.env.feature_columns import LEGAL, PROMISE, WIDTH


def light_at_random(network: Network, rng: np.random.Generator) -> None:
    """Light one of the legal candidates, each as likely as the next."""
    while (legal := np.flatnonzero(network.mask())).size and network.light(int(rng.choice(legal))):
        pass


def lp_greedy(network: Network, deadline: float = math.inf) -> None:
    """Light the candidate of highest `promise`: what the agent's features give without any learning.

    It stops early at `deadline`, a time of `perf_counter`.
    """
    choices = vars(network.choices) if network.choices else {}
    env = environment_for(instance=network.instance, observation="features", **choices)
    observation, done = env.reset()[0], False
    while not done and time.perf_counter() < deadline:
        rows = observation["candidates"].reshape(-1, WIDTH)
        action = int(np.where(rows[:, LEGAL] > 0, rows[:, PROMISE], -np.inf).argmax())
        if not rows[action, LEGAL] or not network.light(action):
            break
        observation, _, done, _, _ = env.step(action)
