"""This module holds what the stages of a dynamic run share: its scenarios, its validation and its final test."""

import warnings
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from statistics import fmean, geometric_mean
from typing import NamedTuple, TypedDict

import numpy as np

import baselines
from agents.dynamic_agent import DynamicAgent
from agents.loading import load
from agents.rwa_agent import RWAAgent
from agents.trained import Trained
from agents.training.config import Config, Ring
from agents.training.run_state import AGENT_RUN
from agents.training.seeding import draw_training_seed
from agents.training.validation import WithReferences, instances_of
from agents.vec_env import BatchVecEnv
from baselines.dynamic.incremental_bound import incremental_bound
from baselines.dynamic.policies import NEED_NO_PLAN, NOTHING_KEPT, POLICIES, Policy
from baselines.dynamic.snapshot_bound import must_block
from baselines.dynamic.tuning import mean_traffic, planner_for, trial
from wdm_gym.engine.optical.path_options import PathOptions
from wdm_gym.evaluation.board import Board
from wdm_gym.evaluation.cautions import SimulationWarning
from wdm_gym.evaluation.simulation import Simulation
from wdm_gym.evaluation.simulation_tables import BOUND, INCREMENTAL_BOUND
from wdm_gym.instance import Instance
from wdm_gym.plan import Plan
from wdm_gym.seeds import seed_for
from wdm_gym.simulation.offered_traffic import OfferedTraffic
from wdm_gym.simulation.scenario import Scenario
from wdm_gym.simulation.window import EPISODE_REQUESTS, RUN_REQUESTS

BLOCKING_TAG = "blocking/units"  # in TensorBoard

_EPISODE_REQUESTS = 50_000
_KEPT_PLAN_MARGIN = 1.7  # in PPO's episodes, a plan for this multiple of the mean traffic stays lit
_VALIDATION_REQUESTS = 50_000
# Runs that are shorter than this are repeated, or chance would choose the best agent.
_LEAST_VALIDATION_REQUESTS = 10_000
_MOST_VALIDATION_RUNS = 16
_VALIDATION_SNAPSHOTS = 3  # for the bound of each instance
_TEST_RUNS = 3
_TEST_SNAPSHOTS = 5
_BLOCKING_SHIFT = 0.01  # keeps one instance with no blocking from making a geometric mean zero


class LoadedInstance(NamedTuple):
    """This is an instance with its offered load, in Erlangs for each of its requests."""

    instance: Instance
    load: float | None  # None where the run gives a total instead


class ScenarioArguments(TypedDict):
    """These keyword arguments describe a scenario to `simulate` and to the dynamic environment alike."""

    load: float | None
    erlangs: float | None
    requests: int
    paths: int
    path_order: str
    assignment: str
    incremental: bool
    refusals: bool


def scenario_arguments(config: Config, load: float | None, usual_requests: int) -> ScenarioArguments:
    """Return the arguments of one of the run's simulations. Both stages, validation and the test take theirs from here.

    It counts `usual_requests` unless the run sets `requests`. Under incremental loading that number is the load, so
    all the run's simulations have the same.
    """
    if config.incremental:
        usual_requests = EPISODE_REQUESTS
    return ScenarioArguments(
        load=load,
        erlangs=config.erlangs,
        requests=usual_requests if config.requests is None else config.requests,
        paths=config.paths,
        path_order=config.path_order,
        assignment=config.assignment,
        incremental=config.incremental,
        refusals=config.refusals,
    )


def draw_load(config: Config, ring: Ring, rng: np.random.Generator) -> float | None:
    """Return the ring's load, or else the run's; or None if it has none. A range is drawn log-uniformly."""
    if config.erlangs is not None or config.incremental:
        return None
    if ring.load is None:
        return config.load
    if isinstance(ring.load, tuple):
        log_low, log_high = np.log(ring.load)
        return float(np.exp(rng.uniform(log_low, log_high)))
    return ring.load


def make_scenario(config: Config, instance: Instance, load: float | None, usual_requests: int) -> Scenario:
    """Return the scenario that `scenario_arguments` describe, in which requests arrive as a Poisson process."""
    arguments = scenario_arguments(config, load, usual_requests)
    offered = OfferedTraffic(load=arguments["load"], erlangs=arguments["erlangs"], incremental=config.incremental)
    traffic = offered.arrival_process(instance, arguments["requests"], warm_up=None)
    path_options = PathOptions(arguments["paths"], arguments["path_order"])
    return Scenario(
        instance, traffic, path_options, arguments["requests"], assignment=config.assignment, refusals=config.refusals
    )


def make_dynamic_env(config: Config, rng: np.random.Generator) -> BatchVecEnv:
    """Return PPO's environments. Their spaces must have one size, so they draw only from the first ring."""
    ring = config.rings[0]
    family = ring.arguments()
    if config.instance:
        family = {"instance": config.load_instance()}
    load = draw_load(config, ring, np.random.default_rng(config.seed))
    env = BatchVecEnv(
        config.envs,
        dynamic=True,
        observation="legs",
        reward="blocked",
        keep=partial(_plan_to_keep, config, load),
        threads=config.threads,
        **scenario_arguments(config, load, _EPISODE_REQUESTS),
        **family,
    )
    env.seed(draw_training_seed(rng))
    return env


def _plan_to_keep(config: Config, load: float | None, instance: Instance) -> Plan:
    """Return the static plan whose lightpaths stay lit through one of PPO's episodes."""
    scenario = make_scenario(config, instance, load, _EPISODE_REQUESTS)
    planner = planner_for(scenario)
    return planner(mean_traffic(scenario, _KEPT_PLAN_MARGIN))


def loaded_instances(config: Config, split: str, count: int) -> list[LoadedInstance]:
    """Return the instances of `split`, each with a load that is the same at every call."""
    instances = instances_of(config, split, count)
    rings = config.allot_rings(count)
    rng = np.random.default_rng(0)
    loaded = []
    for instance, ring in zip(instances, rings, strict=False):  # a run on one instance has only that one
        loaded.append(LoadedInstance(instance, draw_load(config, ring, rng)))
    return loaded


def _typical_blocking(blockings: Iterable[float]) -> float:
    """Return (prod(b_i + s)) ** (1 / n) - s, the geometric mean of the n blocking probabilities shifted by s.

    In an arithmetic mean, the most heavily loaded instance would decide alone.
    """
    shifted = [blocking + _BLOCKING_SHIFT for blocking in blockings]
    return max(geometric_mean(shifted) - _BLOCKING_SHIFT, 0.0)


def _validation_seeds(scenario: Scenario) -> list[int]:
    """Return the seeds of the arrivals on which every policy is validated."""
    runs = min(max(_LEAST_VALIDATION_REQUESTS // scenario.window.requests, 1), _MOST_VALIDATION_RUNS)
    return [seed_for("validation", run) for run in range(runs)]


def _rivals(config: Config) -> list[str]:
    """Return the baselines of a run. An agent that chooses wavelengths keeps no plan lit, so nor do its rivals."""
    if config.chooses_wavelengths:
        return list(NEED_NO_PLAN)
    return list(POLICIES)


def _kept_by_all(config: Config) -> Plan | None:
    return NOTHING_KEPT if config.chooses_wavelengths else None


class DynamicValidation(WithReferences[dict[str, float]]):
    """This validation measures the blocking of dynamic agents and the baselines, all on the same arrivals."""

    score_meaning = "carried"

    def __init__(self, config: Config) -> None:
        self._config = config
        self._scenarios: Sequence[Scenario] = [
            make_scenario(config, case.instance, case.load, _VALIDATION_REQUESTS)
            for case in loaded_instances(config, "validation", config.validation_instances)
        ]
        super().__init__(self._solve_references)

    def score(self, agent: Trained, board: Board) -> float:
        """Log the blocking of a dynamic agent and of each baseline, and return the share that the agent carries."""
        assert isinstance(agent, DynamicAgent | RWAAgent)
        blockings = dict(self._references.result())
        blockings[AGENT_RUN] = self._blocking(agent, agent.assignment)
        for name, blocking in blockings.items():
            board.scalars(name, agent.steps, {BLOCKING_TAG: blocking})
        return 1 - blockings[AGENT_RUN]

    def _blocking(self, policy: Policy | DynamicAgent | RWAAgent, assignment: str) -> float:
        blockings = []
        for of_run in self._scenarios:
            scenario = of_run.with_assignment(assignment)
            prepared = policy.prepare(scenario, _kept_by_all(self._config))
            simulator = scenario.simulator(prepared.keep)
            blockings.append(fmean(trial(simulator, prepared.costs, seed) for seed in _validation_seeds(scenario)))
        return _typical_blocking(blockings)

    def _solve_references(self) -> dict[str, float]:
        """Return the blocking of each baseline, and the snapshot bound, by name."""
        blockings: dict[str, float] = {}
        for name in _rivals(self._config):
            rule = Policy(name)
            blockings[name] = self._blocking(rule, rule.assignment_under(self._config.assignment))
            if self._closed.is_set():
                return blockings
        bounds = []
        for scenario in self._scenarios:
            if scenario.traffic.is_incremental:
                seeds = _validation_seeds(scenario)
                bounds.append(fmean(incremental_bound(scenario, seed).blocked_share for seed in seeds))
            else:
                bounds.append(fmean(must_block(scenario, seed) for seed in range(_VALIDATION_SNAPSHOTS)))
        is_incremental = self._scenarios[0].traffic.is_incremental
        blockings[INCREMENTAL_BOUND if is_incremental else BOUND] = _typical_blocking(bounds)
        return blockings


def final_simulations(folder: Path, config: Config) -> list[Simulation]:
    """Simulate the run's best agent beside the baselines, on each of the instances that the test seeds give.

    Cautions are not raised as warnings, since each simulation prints its own under its table.
    """
    policies = [*_rivals(config), load(folder)]
    simulations = []
    for case in loaded_instances(config, "test", config.test_instances):
        with warnings.catch_warnings(action="ignore", category=SimulationWarning):
            simulation = baselines.simulate(
                case.instance,
                policies,
                seed=seed_for("test", 0),
                runs=_TEST_RUNS,
                snapshots=_TEST_SNAPSHOTS,
                keep=_kept_by_all(config),
                progress=True,
                **scenario_arguments(config, case.load, RUN_REQUESTS),
            )
        simulations.append(simulation)
    return simulations
