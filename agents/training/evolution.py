"""This module is the evolution strategy for the dynamic agent's prices of legs (virtual hops) and of lightpaths.

It is the strategy of Salimans and others (2017), with antithetic sampling and common random numbers. One choice of
route changes the blocking probability by far less than chance does, so it compares whole simulations instead: two
opposite perturbations of the weights meet the very same arrivals.
"""

from collections.abc import Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from agents.networks.leg_scorer import LegScorer
from agents.trained import AnyScorer
from agents.training.config import Config
from agents.training.generations import step_size, unit_direction
from agents.training.seeding import draw_training_seed
from agents.training.training_cases import TrainingCase, TrainingCases
from wdm_gym.env.workers import usable_cores

# The shipped dynamic agent was trained with these values, by the recipes agents/shipped/dynamic*.toml.
PAIRS = 12  # of opposite perturbations in a generation
NOISE_SCALE = 0.11  # the standard deviation of each weight's perturbation
LEARNING_RATE = 0.04  # the root mean square of the first generation's step
WEIGHT_DECAY = 0.04  # towards the untrained weights; without it, those that matter only in rare cases drift at random
BLOCKING_SHIFT = 0.01  # keeps a difference between two tiny blocking probabilities from counting for much
MAX_DIFFERENCE = 0.045  # so that no single pair decides a generation


class Generation(NamedTuple):
    """This is the outcome of one generation."""

    weights: np.ndarray  # with which the next generation starts
    blocking: float  # the mean over the perturbed weights that were tried


def evolve(
    scorer: LegScorer, cases: Sequence[TrainingCase], rng: np.random.Generator, share_done: float, pool: Executor
) -> Generation:
    """Run one generation from the scorer's weights, with one pair of perturbations on each of the cases.

    With noise e, and the blocking probabilities b+ and b- at the weights w + NOISE_SCALE * e and w - NOISE_SCALE * e,
    the gradient is estimated as the sum over the pairs of e * (b+ - b-) / sqrt(b+ + b- + BLOCKING_SHIFT). The square
    root evens out the noise of lightly and heavily loaded networks, and each quotient is clipped at MAX_DIFFERENCE.
    Weights that none of the cases trains stay as they are. `share_done` goes from 0 to 1 over the run.
    """
    weights = scorer.vector()
    masks = np.array([scorer.weights_trained_on(case.simulator) for case in cases])
    noises = rng.standard_normal(masks.shape) * masks
    runs = []
    for case, noise in zip(cases, noises, strict=True):
        arrivals_seed = draw_training_seed(rng)
        for tried in (weights + NOISE_SCALE * noise, weights - NOISE_SCALE * noise):
            runs.append(pool.submit(case.blocking, scorer.costs_at(tried), arrivals_seed))
    blockings = np.array([run.result() for run in runs])

    blocking_plus, blocking_minus = blockings.reshape(-1, 2).T
    differences = (blocking_plus - blocking_minus) / np.sqrt(blocking_plus + blocking_minus + BLOCKING_SHIFT)
    gradient = np.clip(differences, -MAX_DIFFERENCE, MAX_DIFFERENCE) @ noises
    trained = masks.any(axis=0)
    direction = unit_direction(gradient[trained]) + WEIGHT_DECAY * (weights - scorer.untrained)[trained]
    weights[trained] -= step_size(LEARNING_RATE, share_done) * direction
    return Generation(weights, float(blockings.mean()))


class LegStrategy:
    """This is the evolution strategy of a `LegScorer`. Its simulations share the run's threads."""

    def __init__(self, config: Config) -> None:
        self._threads = config.threads or usable_cores()
        self._cases = TrainingCases(config)

    def advance(self, scorer: AnyScorer, rng: np.random.Generator, share_done: float) -> float:
        """Run one generation, change the weights in place, and return the mean blocking of those that were tried."""
        assert isinstance(scorer, LegScorer)
        # With the present weights as the reference, a resumed run would get other cases.
        reference = scorer.costs_at(scorer.untrained)
        with ThreadPoolExecutor(self._threads, "wdm-gym-evolution") as pool:
            generation = evolve(scorer, self._cases.draw(PAIRS, reference, rng, pool), rng, share_done, pool)
        scorer.load_vector(generation.weights)
        return generation.blocking
