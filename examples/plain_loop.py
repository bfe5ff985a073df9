"""No learning library: the cross-entropy method tunes a rule of one weight, on a batch of environments."""

import sys

import gymnasium
import numpy as np

import baselines
import wdm_gym

STEPS = int(sys.argv[1]) if len(sys.argv) > 1 else 20_000
NODES, GAMES = 8, 16
RING = {"nodes": NODES, "wavelengths": 3, "transceivers": 5}
source, target, direction = np.indices((NODES, NODES, 2)).reshape(3, -1)  # by action
hops = (target - source) * (1 - 2 * direction) % NODES


def choose(waiting: np.ndarray, masks: np.ndarray, price: np.ndarray | float) -> np.ndarray:
    """The legal candidate that packs the most traffic, less a price for each link."""
    score = np.minimum(waiting[..., source * NODES + target], 1) - price * hops
    return np.where(masks[..., :-1], score, -np.inf).argmax(axis=-1)


envs = gymnasium.make_vec("wdm_gym/RingGrooming-v0", GAMES, autoreset_mode="Disabled", **RING)
rng, mean, spread, steps = np.random.default_rng(0), 0.0, 0.3, 0
while steps < STEPS:
    prices = rng.normal(mean, spread, (GAMES, 1))
    observations, _ = envs.reset(seed=[steps] * GAMES)  # every price meets the same instance
    returns, ended = np.zeros(GAMES), np.zeros(GAMES, dtype=bool)
    while not ended.all():
        observations, rewards, terminated, truncated, _ = envs.step(
            choose(observations["waiting"], envs.action_masks(), prices)
        )
        returns, ended, steps = returns + rewards, terminated | truncated, steps + GAMES
    best = prices[np.argsort(returns)[-4:]]
    mean, spread = 0.7 * mean + 0.3 * best.mean(), 0.7 * spread + 0.3 * best.std()


def mine(instance: wdm_gym.Instance) -> wdm_gym.Plan:
    env = gymnasium.make("wdm_gym/RingGrooming-v0", instance=instance)
    observation, done = env.reset()[0], False
    while not done:
        observation, _, done, _, _ = env.step(choose(observation["waiting"], env.action_masks(), mean))
    return env.plan("mine")


instances = [wdm_gym.generate(**RING, seed=wdm_gym.seed_for("test", index)) for index in range(5)]
print(f"The price of a link: {mean:.2f}")
print(baselines.evaluate([mine, "ilp-relaxed", "priced-greedy"], instances))
