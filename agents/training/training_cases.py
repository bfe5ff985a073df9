"""This module holds the networks on which the dynamic agent is evolved, each with a kept plan and its shadow prices."""

from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

import numpy as np

from agents.training.config import Config
from agents.training.dynamic import draw_load, make_scenario
from agents.training.seeding import draw_training_seed
from baselines.dynamic.lighting.loop import LightingCosts, is_lightly_loaded
from baselines.dynamic.serving import Costs
from baselines.dynamic.shadow_prices.calibration import Calibration
from baselines.dynamic.shadow_prices.prices import ValueTable
from baselines.dynamic.tuning import OnPart, mean_traffic, planner_for, pruned, trial
from wdm_gym.families import generate
from wdm_gym.plan import Plan
from wdm_gym.simulation.scenario import Scenario
from wdm_gym.simulation.simulator import Simulator

TRIAL_REQUESTS = 10_000  # in each simulation

_FEWEST_CASES = 8
_MOST_CASES = 240
# Two plans are made for a case, with the arguments of `mean_traffic` drawn from these ranges.
_PLAN_RANGES = (
    {"margin": (1.1, 1.4), "no_stop_weight": (2.2, 4.0)},
    {"margin": (1.5, 4.0), "no_stop_weight": (1.0, 2.5)},
)
_WAVELENGTH_SHARE = 0.8  # of a partial plan; the larger of the two shares in `plan_choices`
# The kinds of plan, with their probabilities. "any" is whole or pruned, whichever does better.
_KEPT_PLANS = {"none": 0.05, "partial": 0.2, "pruned": 0.3, "any": 0.45}
# Under light load, pilot runs mostly choose a plan that leaves wavelengths dark, or none.
_LIGHT_LOAD_KEPT_PLANS = {"none": 0.1, "partial": 0.7, "pruned": 0.1, "any": 0.1}
_SCREENING_ROUNDS = 1  # of calibration, for each of a case's plans
_CALIBRATION_ROUNDS = 6  # for the best of them


class TrainingCase(NamedTuple):
    """This is a simulator with its kept plan, and its shadow prices if the policy reads any."""

    simulator: Simulator
    prices: ValueTable | None

    def blocking(self, policy: Costs, seed: int) -> float:
        """Make one run, and return the share of its units that were blocked."""
        if isinstance(policy, LightingCosts):
            policy = policy._replace(prices=self.prices)
        return trial(self.simulator, policy, seed)


class TrainingCases:
    """This is a fixed pool of cases that the generations draw from. Each is built when it is first drawn."""

    def __init__(self, config: Config) -> None:
        size = min(config.generations // 2, _MOST_CASES)  # each costs a static plan, so a short run has few
        size = max(size, _FEWEST_CASES, len(config.rings))
        self._config = config
        self._rings = config.allot_rings(size)
        self._built: dict[int, TrainingCase] = {}

    def draw(self, count: int, reference: Costs, rng: np.random.Generator, pool: Executor) -> list[TrainingCase]:
        """Return `count` cases, drawn with replacement. The `reference` policy settles their plans and prices."""
        indices = rng.integers(len(self._rings), size=count).tolist()
        missing = sorted(set(indices) - set(self._built))
        self._built.update(zip(missing, pool.map(partial(self._build, reference), missing), strict=True))
        return [self._built[index] for index in indices]

    def _build(self, reference: Costs, index: int) -> TrainingCase:
        """Draw an instance, a load and a plan to keep lit, so that the weights suit any plan that the agent picks."""
        config = self._config
        ring = self._rings[index]
        rng = np.random.default_rng([config.seed, index])
        if config.instance:
            instance = config.load_instance()
        else:
            instance = generate(**ring.arguments(), seed=draw_training_seed(rng))
        scenario = make_scenario(config, instance, draw_load(config, ring, rng), TRIAL_REQUESTS)

        screened = [
            _calibrated(scenario.simulator(plan), reference, _SCREENING_ROUNDS) for plan in _draw_plans(scenario, rng)
        ]
        seed = draw_training_seed(rng)
        best = min(screened, key=lambda case: case.blocking(reference, seed))
        return _calibrated(best.simulator, reference, _CALIBRATION_ROUNDS)


def _calibrated(simulator: Simulator, reference: Costs, rounds: int) -> TrainingCase:
    if not isinstance(reference, LightingCosts):
        return TrainingCase(simulator, None)
    return TrainingCase(simulator, Calibration(simulator).run_rounds(rounds, reference).prices)


def _draw_plans(scenario: Scenario, rng: np.random.Generator) -> list[Plan | None]:
    """Return a few plans like those of `plan_choices`, at a small part of the cost of making them all."""
    kinds = _LIGHT_LOAD_KEPT_PLANS if is_lightly_loaded(scenario.simulator()) else _KEPT_PLANS
    kind = rng.choice(list(kinds), p=list(kinds.values()))
    if kind == "none":
        return [None]
    planner = OnPart(planner_for(scenario), _WAVELENGTH_SHARE if kind == "partial" else 1.0)
    plans: list[Plan | None] = []
    for ranges in _PLAN_RANGES:
        margin = rng.uniform(*ranges["margin"])
        no_stop_weight = rng.uniform(*ranges["no_stop_weight"])
        plan = planner(mean_traffic(scenario, margin, no_stop_weight))
        if kind in ("partial", "any"):
            plans.append(plan)
        if kind in ("pruned", "any"):
            plans.append(pruned(scenario, plan))
    return plans
