"""A batch of games in flat arrays. The single environment is a batch of one."""

from collections.abc import Mapping
from itertools import accumulate
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from wdm_gym import limits
from wdm_gym.engine.network import problem_layout, routed_plan, write_problem
from wdm_gym.engine.problem import Problem, to_problem
from wdm_gym.engine.ring import ring_table
from wdm_gym.engine.state import ROUTERS, layout
from wdm_gym.env.feature_observation import floats_size, play_features
from wdm_gym.env.options import Options, Step, as_instance
from wdm_gym.env.rules import BEGIN, REPORT_SIZE
from wdm_gym.env.state_observation import play_state
from wdm_gym.errors import InputError, one_of, show
from wdm_gym.instance import Instance
from wdm_gym.plan import Plan
from wdm_gym.traffic import CAPACITY, GROOMING_DELAY, RATES, from_table, paper, paper_table


def reset_options(options: Mapping[str, Any] | None, known: tuple[str, ...]) -> dict[str, Any]:
    """The options of `reset`, if none is misspelt."""
    if options is not None and not isinstance(options, Mapping):
        raise InputError(f"options: {show(options)} is not a dict")
    return {one_of(key, "options", known): value for key, value in (options or {}).items()}


def _widen(rows: np.ndarray, width: int, what: str) -> np.ndarray:
    if width <= rows.shape[1]:
        return rows
    limits.require_memory(len(rows) * width * rows.itemsize, what)
    return np.pad(rows, ((0, 0), (0, width - rows.shape[1])))


class Games:
    """Holds only arrays and plain objects, so pickling and copying need no help."""

    def __init__(self, options: Options, count: int) -> None:
        self.options = options
        nodes, fields = options.nodes, options.fields()
        ends = list(accumulate(size for size, _, _ in fields.values()))
        self.columns = [(key, slice(start, end)) for key, start, end in zip(fields, [0, *ends], ends, strict=False)]
        self.fixed = options.instance and to_problem(options.instance)
        self.head = problem_layout(self.fixed, options.router) if self.fixed else self._paper_layout()
        self.deals_in_place = bool(self.fixed) or options.rings.traffic is paper  # or else the arrays may be replaced
        self.features = options.observation == "features"
        floats = floats_size(nodes, options.wavelengths) if self.features else 0
        self.name = f"a batch of {count:,} games of {nodes} nodes"
        limits.require_memory(count * (8 * (int(self.head[-1]) + floats) + 18 * ends[-1]), self.name)
        self.table = ring_table(nodes)
        self.memories = np.zeros((count, self.head[-1]), dtype=np.int64)
        self.actions = np.full(count, BEGIN, dtype=np.int64)
        self.masks = np.zeros((count, 2 * nodes * nodes + 1), dtype=np.int8)
        self.reports = np.zeros((count, REPORT_SIZE), dtype=np.int64)
        self.kept = np.zeros((count, ends[-1]), dtype=np.float32)
        self.extra = np.zeros((count, floats)) if self.features else np.array([options.wavelengths, options.slots])
        self.instances: list[Instance | tuple[np.ndarray, int, int, int] | None] = [None] * count

    def _paper_layout(self) -> np.ndarray:
        options = self.options
        nodes, router = options.nodes, ROUTERS.index(options.router)
        lightpaths = nodes * min(options.rings.transceivers[1], 2 * options.wavelengths)
        return layout(nodes, options.wavelengths, CAPACITY, nodes * (nodes - 1) * len(RATES), lightpaths, router)

    def deal(self, game: int, rng: np.random.Generator, given: object = None) -> None:
        """Write the game's next instance, for its next `play` to begin on."""
        options, head = self.options, self.head
        if given is None and self.fixed:
            problem, self.instances[game] = self.fixed, options.instance
        elif given is None and options.rings.traffic is paper:  # straight to arrays; an Instance is built on demand
            wavelengths, transceivers = options.rings.draw_resources(rng)
            demands = paper_table(rng, options.nodes)
            demands = demands.compress(demands[3] > 0, axis=1)  # so that positions are those in the Instance
            owned, delay = np.array([transceivers]), np.array([GROOMING_DELAY])
            problem = Problem(wavelengths, CAPACITY, owned, owned, delay, demands)
            self.instances[game] = demands, options.nodes, wavelengths, transceivers
        else:
            instance = options.rings.draw(rng) if given is None else as_instance(given)
            options.require_fit(instance)
            problem = to_problem(instance)
            head = problem_layout(problem, options.router)
            self.memories = _widen(self.memories, int(head[-1]), self.name)
            if self.features:
                self.extra = _widen(self.extra, floats_size(options.nodes, problem.wavelengths), self.name)
            self.instances[game] = instance
        write_problem(self.memories[game], head, problem)
        self.actions[game] = BEGIN

    def play(self, games: np.ndarray, fresh: np.ndarray) -> None:
        """Apply `actions` to these games, and write their observations into their rows of `fresh`."""
        play = play_features if self.features else play_state
        play(games, self.actions, self.table, self.memories, self.masks, self.reports, self.kept, fresh, self.extra)

    def reward(self, report: list[int], was_running: bool = True) -> float:
        """The reward for the step that a game's report tells of."""
        carried, gain, ending, invalid, hops, capacity = report
        rule = self.options.reward
        if not was_running:
            return 0.0
        if callable(rule):
            return float(rule(Step(carried, gain, capacity, hops, bool(invalid), bool(ending))))
        return (gain if rule == "dense" else carried if ending else 0) / capacity

    def instance(self, game: int) -> Instance:
        """The instance that the game is planning."""
        instance = self.instances[game]
        if isinstance(instance, tuple):
            instance = self.instances[game] = from_table(*instance)
        if instance is None:
            raise ResetNeeded("call reset() first")
        return instance

    def plan(self, game: int, method: str) -> Plan:
        return routed_plan(self.instance(game), self.memories[game], method)
