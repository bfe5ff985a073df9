"""This module trains the agent that chooses paths and wavelengths: its starting weights, and its evolution strategy.

The strategy is that of `evolution.py`, on the weights of an option's features. It starts from the best of the rules
that read the same features. Without it, PPO starts from random weights.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import torch

from agents.networks.option_scorer import UNSCALED, OptionScorer
from agents.rwa_agent import RWAAgent
from agents.rwa_env import EPISODE_REQUESTS, ScenarioVecEnv
from agents.trained import AnyScorer
from agents.training.config import Config, require_whole_batches
from agents.training.dynamic import draw_load, make_scenario
from agents.training.generations import step_size, unit_direction
from agents.training.seeding import draw_training_seed
from baselines.dynamic.choosing.loop import OptionCosts
from baselines.dynamic.choosing.rules import LEAST_LOSS, LP_GUIDED, leg_rule, weights_of
from baselines.dynamic.tuning import Prepared, best_of, trial
from wdm_gym.env.workers import usable_cores
from wdm_gym.families import generate
from wdm_gym.features.options.columns import OwnColumn
from wdm_gym.simulation.scenario import Scenario

# Tuned on validation seeds of the two published benchmarks. Sizes are those of the scorer's scaled weights.
PAIRS = 12  # of opposite perturbations in a generation
STARTING_NORM = 3.0  # only the direction of the weights matters to play, so this sets the size of all the others
NOISE_SCALE = 0.2
LEARNING_RATE = 0.08  # the root mean square of the first generation's step
TRIAL_REQUESTS = 10_000  # in each simulation

_DRAWN_SCENARIOS = 8  # for a run on families of instances
_STARTING_RULES = (LEAST_LOSS, LEAST_LOSS | {"hops": 0.1}, LP_GUIDED)
_REFUSAL_COSTS = (1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 1000.0)  # of equally good ones the least wins, so refusing gets tried
_EPSILON = 1e-9


def _training_scenarios(config: Config, usual_requests: int) -> list[Scenario]:
    """Return the scenario of the run's instance, or else some that are drawn from its families."""
    rng = np.random.default_rng([config.seed, 2])  # the 2 sets these apart from the run's other random numbers
    if config.instance:
        return [make_scenario(config, config.load_instance(), draw_load(config, config.rings[0], rng), usual_requests)]
    scenarios = []
    for ring in config.allot_rings(max(_DRAWN_SCENARIOS, len(config.rings))):
        instance = generate(**ring.arguments(), seed=draw_training_seed(rng))
        scenarios.append(make_scenario(config, instance, draw_load(config, ring, rng), usual_requests))
    return scenarios


def make_rwa_env(config: Config, rng: np.random.Generator) -> ScenarioVecEnv:
    """Return PPO's environments."""
    env = ScenarioVecEnv(_training_scenarios(config, EPISODE_REQUESTS), config.envs, config.samples, config.rollout)
    require_whole_batches(env.num_envs * env.episode_steps, config.batch_size)
    env.seed(draw_training_seed(rng))
    return env


def _costs_on(scenario: Scenario, feature_weights: np.ndarray | None) -> OptionCosts:
    return OptionCosts(leg_rule(scenario, None), feature_weights, offers_refusal=scenario.refusals, reads_prices=True)


def _best_start(scenario: Scenario, starts: Sequence[np.ndarray]) -> np.ndarray:
    """Return whichever of these feature weights does best in pilot runs."""
    best = best_of(scenario, [Prepared(_costs_on(scenario, weights)) for weights in starts]).costs
    assert isinstance(best, OptionCosts) and best.weights is not None
    return best.weights


def _with_refusal_costs(starts: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Return feature weights that have no cost for refusing, with each of the costs that are tried."""
    return [weights + weights_of({"refusal": cost}) for weights in starts for cost in _REFUSAL_COSTS]


def starting_scorer(config: Config, earlier: RWAAgent | None) -> OptionScorer:
    """Return the network that a new run starts from, scaled for the run's own networks.

    It plays as the `earlier` agent does; or else as the best rule, if there is an evolution; or else at random.
    """
    scorer = make_rwa_env(config, np.random.default_rng(config.seed)).new_agent().scorer
    if earlier is None and config.generations == 0:
        return scorer
    starts = [weights_of(rule) for rule in _STARTING_RULES]
    if earlier is not None:
        starts = [earlier.scorer.feature_weights()]
    knows_refusing = earlier is not None and earlier.refusals
    if config.refusals and not knows_refusing:
        starts = _with_refusal_costs(starts)

    weights = scorer.scale.numpy() * _best_start(_training_scenarios(config, TRIAL_REQUESTS)[0], starts)
    norm = np.linalg.norm(np.delete(weights, OwnColumn.REFUSAL))  # the cost that never refuses would swamp the rest
    scorer.weights.data.copy_(torch.from_numpy(STARTING_NORM * weights / max(norm, _EPSILON)))
    return scorer


class RWAStrategy:
    """This is the evolution strategy of an `OptionScorer`. Its simulations share the run's threads."""

    def __init__(self, config: Config) -> None:
        self._threads = config.threads or usable_cores()
        scenarios = _training_scenarios(config, TRIAL_REQUESTS)
        self._simulators = [scenario.simulator() for scenario in scenarios]
        self._costs = [_costs_on(scenario, None) for scenario in scenarios]

    def advance(self, scorer: AnyScorer, rng: np.random.Generator, share_done: float) -> float:
        """Run one generation, change the weights in place, and return the mean blocking of those that were tried.

        With noise e, and d the blocking at w + NOISE_SCALE * e less that at w - NOISE_SCALE * e, the gradient is
        estimated as the sum of e * sign(d) * sqrt(|d|). The root keeps one ruinous perturbation from deciding alone.
        """
        assert isinstance(scorer, OptionScorer)
        weights = scorer.weights.detach().cpu().double().numpy()
        scale = scorer.scale.cpu().numpy()
        noises = rng.standard_normal((PAIRS, len(weights)))
        noises[:, scale == UNSCALED] = 0  # these weights would only drift, and then spoil play on another network
        trials = []
        for noise in noises:
            network = int(rng.integers(len(self._simulators)))
            arrivals_seed = draw_training_seed(rng)
            for tried in (weights + NOISE_SCALE * noise, weights - NOISE_SCALE * noise):
                costs = self._costs[network]._replace(weights=tried / scale)
                trials.append(partial(trial, self._simulators[network], costs, arrivals_seed))
        with ThreadPoolExecutor(self._threads, "wdm-gym-evolution") as pool:
            futures = [pool.submit(one_trial) for one_trial in trials]
        blockings = np.array([future.result() for future in futures]).reshape(PAIRS, 2)

        differences = blockings[:, 0] - blockings[:, 1]
        gradient = (np.sign(differences) * np.sqrt(np.abs(differences))) @ noises
        step = step_size(LEARNING_RATE, share_done) * unit_direction(gradient)
        scorer.weights.data.copy_(torch.from_numpy(weights - step))
        return float(blockings.mean())
