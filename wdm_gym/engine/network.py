"""The engine as Python sees it."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from wdm_gym.engine.jit import entry, inline
from wdm_gym.engine.lightpaths import first_fit, occupy, write_mask
from wdm_gym.engine.loading import load
from wdm_gym.engine.memory import copy, section
from wdm_gym.engine.packing import pack, repack
from wdm_gym.engine.problem import Problem, to_problem
from wdm_gym.engine.ring import ring_table, to_lightpath
from wdm_gym.engine.routing import groom
from wdm_gym.engine.state import (
    CAPACITY,
    DIRECT,
    GIVEN,
    GROUPS,
    LIT,
    LOGGED,
    NODES,
    OFFERED,
    ROUTERS,
    WAVELENGTHS,
    State,
    layout,
    open_state,
    view_state,
    with_log,
)
from wdm_gym.engine.table import WAYS, Table, open_table
from wdm_gym.errors import one_of
from wdm_gym.instance import Instance
from wdm_gym.plan import Plan, Route


@entry
def _write(
    memory: np.ndarray,
    head: np.ndarray,
    wavelengths: int,
    capacity: int,
    transmitters: np.ndarray,
    receivers: np.ndarray,
    delay: np.ndarray,
    demands: np.ndarray,
) -> None:
    copy(section(memory, 0, len(head)), section(head, 0, len(head)), len(head))
    state = open_state(memory)
    state.value[WAVELENGTHS], state.value[CAPACITY], state.value[GIVEN] = wavelengths, capacity, demands.shape[1]
    copy(state.given, section(demands.reshape(-1), 0, demands.size), demands.size)
    for node in range(state.value[NODES]):
        at = min(node, len(delay) - 1)
        state.transmitters[node], state.receivers[node], state.delay[node] = transmitters[at], receivers[at], delay[at]


@entry
def _load(table: np.ndarray, memory: np.ndarray) -> None:
    load(open_table(table), open_state(memory))


@entry
def _add(table_memory: np.ndarray, memory: np.ndarray, candidate: int, wavelength: int) -> bool:
    table, state = open_table(table_memory), open_state(memory)
    if wavelength < 0:
        wavelength = first_fit(table, state, candidate)
        if wavelength < 0 or carries_all(table, state):
            return False
    pack(state, candidate // WAYS, occupy(table, state, candidate, wavelength))
    return True


@inline
def carries_all(table: Table, state: State) -> bool:
    """Routes only when counting cannot rule it out."""
    offered = state.value[OFFERED]
    if 2 * offered - state.value[DIRECT] > state.value[LIT] * state.value[CAPACITY]:
        return False
    for demand in range(state.group_start[state.value[GROUPS]], state.pair_start[table.nodes * table.nodes]):
        if state.waiting[demand]:  # and it allows no stop
            return False
    return groom(table, state) == offered


@entry
def _mask(table: np.ndarray, memory: np.ndarray, mask: np.ndarray) -> None:
    write_mask(open_table(table), open_state(memory), section(mask, 0, len(mask)))


@entry
def _groom_afresh(table_memory: np.ndarray, memory: np.ndarray) -> int:
    table, state = open_table(table_memory), open_state(memory)
    for pair in range(table.nodes * table.nodes):
        repack(state, pair)
    return groom(table, state)


def problem_layout(problem: Problem, router: str) -> np.ndarray:
    """The head of a memory with room for `problem`. Its last entry is the memory's length."""
    sizes = problem.wavelengths, problem.capacity, problem.demands.shape[1], problem.most_lightpaths
    return layout(problem.nodes, *sizes, ROUTERS.index(one_of(router, "router", ROUTERS)))


def write_problem(memory: np.ndarray, head: np.ndarray, problem: Problem) -> None:
    """Lay out `memory` by `head`, and put the problem where `load` finds it. Arrays by node may hold one for all."""
    _write(memory, head, *problem)


def _channels(state: State) -> list[tuple[int, int]]:
    lit = state.value[LIT]
    return list(zip(state.candidate[:lit].tolist(), state.wavelength[:lit].tolist(), strict=True))


def _read_log(instance: Instance, memory: np.ndarray, method: str) -> Plan:
    state = view_state(memory)
    log, at = state.log[: state.value[LOGGED]].tolist(), 0
    counts: dict[tuple[int, tuple[int, ...]], int] = {}
    while at < len(log):
        demand, count, legs = log[at : at + 3]
        key = demand, tuple(log[at + 3 : at + 3 + legs])
        counts[key] = counts.get(key, 0) + count
        at += 3 + legs
    routes = tuple(Route(demand, count, legs) for (demand, legs), count in sorted(counts.items()))
    throughput = sum(route.count * instance.demands[route.demand].rate for route in routes)
    return Plan(method, throughput, tuple(to_lightpath(instance, *channel) for channel in _channels(state)), routes)


def plan_from_log(instance: Instance, memory: np.ndarray, method: str, route: Callable[[np.ndarray], object]) -> Plan:
    """The plan of the routes that `route` places, when run on a copy of `memory` that writes them down."""
    room = 8 * (int(memory[GIVEN] + memory[LIT]) + 1)
    while True:
        logging = with_log(memory, room)
        route(logging)
        if logging[LOGGED] <= room:
            return _read_log(instance, logging, method)
        room = int(logging[LOGGED])


def routed_plan(instance: Instance, memory: np.ndarray, method: str) -> Plan:
    """The plan that the state's router makes of its lightpaths. `memory` is left as it is."""
    return plan_from_log(instance, memory, method, partial(_groom_afresh, ring_table(len(instance.nodes))))


class Network:
    """One instance in the engine, for solvers that light lightpaths one at a time and route at the end."""

    def __init__(self, instance: Instance, router: str = "short-first", problem: Problem | None = None) -> None:
        self.instance = instance
        self.problem = problem = problem or to_problem(instance)
        self.table = ring_table(problem.nodes)
        head = problem_layout(problem, router)
        self.memory = np.zeros(head[-1], dtype=np.int64)
        write_problem(self.memory, head, problem)
        self.state = view_state(self.memory)
        _load(self.table, self.memory)

    def light(self, candidate: int) -> bool:
        """Light a candidate on its first free wavelength and pack it with direct traffic.

        Returns False if it cannot be lit, or if all traffic is carried already, which ends the environment's game too.
        """
        return _add(self.table, self.memory, candidate, -1)

    def restore(self, channels: Iterable[tuple[int, int]]) -> None:
        """Light (candidate, wavelength) pairs that are known to be legal together."""
        for candidate, wavelength in channels:
            _add(self.table, self.memory, candidate, wavelength)

    def channels(self) -> list[tuple[int, int]]:
        """The (candidate, wavelength) of each lit lightpath."""
        return _channels(self.state)

    def mask(self) -> np.ndarray:
        """By candidate: whether it can be lit."""
        mask = np.zeros(self.problem.nodes**2 * WAYS, dtype=bool)
        _mask(self.table, self.memory, mask.view(np.int8))
        return mask

    def waiting(self, pair: int) -> int:
        """The units of the pair's traffic that are not packed on its own lightpaths."""
        state = self.state
        demands = state.by_pair[state.pair_start[pair] : state.pair_start[pair + 1]]
        return int(state.waiting[demands] @ state.rate[demands])

    def throughput(self) -> int:
        """What the router carries on the lit lightpaths."""
        return int(_groom_afresh(self.table, self.memory))

    def plan(self, method: str) -> Plan:
        return routed_plan(self.instance, self.memory, method)
