"""Your own traffic, reward and network, trained by MaskablePPO and evaluated beside the baselines."""

import sys

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.policies import MaskableMultiInputActorCriticPolicy

import agents
import baselines
import wdm_gym
from wdm_gym.env import CANDIDATE_FEATURES, RING_FEATURES

STEPS = int(sys.argv[1]) if len(sys.argv) > 1 else 20_000


def to_one_hub(rng: np.random.Generator, nodes: int, wavelengths: int, transceivers: int) -> wdm_gym.Instance:
    """Traffic takes all its randomness from `rng`. Here every node sends only to n0."""
    names = [f"n{index}" for index in range(nodes)]
    demands = [wdm_gym.Demand(name, "n0", rate=3, count=rng.integers(1, 12), delay_bound=6) for name in names[1:]]
    return wdm_gym.Instance(names, wavelengths, 48, transceivers, transceivers, 3, demands)


def thrifty(step: wdm_gym.env.Step) -> float:
    """A reward that charges for fibre."""
    return step.gain / step.capacity - 0.02 * step.hops


class RowScorer(torch.nn.Module):
    """Scores each candidate's row of features with the same weights."""

    def __init__(self):
        super().__init__()
        width = len(CANDIDATE_FEATURES)
        self.layers = torch.nn.Sequential(torch.nn.Linear(width, 32), torch.nn.ReLU(), torch.nn.Linear(32, 1))

    def forward(self, flat):  # SB3 joins the observation's arrays: "candidates" and then "ring"
        rows = flat[:, : -len(RING_FEATURES)].unflatten(1, (-1, len(CANDIDATE_FEATURES)))
        return torch.nn.functional.pad(self.layers(rows).squeeze(2), (0, 1), value=-5.0)  # the last logit finishes


class RowPolicy(MaskableMultiInputActorCriticPolicy):
    def _build(self, lr_schedule):
        super()._build(lr_schedule)
        self.action_net = RowScorer()
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1))


ring = {"nodes": 6, "wavelengths": 2, "transceivers": 2, "traffic": to_one_hub}
env = agents.BatchVecEnv(8, observation="features", reward=thrifty, **ring)
model = MaskablePPO(RowPolicy, env, n_steps=32, seed=0, policy_kwargs={"net_arch": {"pi": [], "vf": [32]}})
model.learn(STEPS)

# Evaluation scores throughput, whatever the reward was.
instances = [wdm_gym.generate(**ring, seed=wdm_gym.seed_for("test", index)) for index in range(5)]
print(baselines.evaluate([{"mine": model}, "ilp-relaxed", "lp-greedy"], instances))
