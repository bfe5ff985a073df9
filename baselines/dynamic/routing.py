"""Least-cost routing on the auxiliary graph, as one compiled loop over the arrivals.

Most built-in dynamic policies are a choice of `LegCosts`: each leg gets a cost from its features, and the request takes
the cheapest legal route. A limit on that cost gives admission control.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.dynamic.arrival_steps import admit_or_block, leg_ends, leg_starts
from wdm_gym.engine.compiler.jit import entry, float_kernel, inline, kernel
from wdm_gym.engine.compiler.layout import Section
from wdm_gym.engine.compiler.memory import section
from wdm_gym.engine.dynamic.availability import refresh_availability
from wdm_gym.engine.dynamic.requests import next_arrival
from wdm_gym.engine.dynamic.route_search import ANY_COST, BARRED, RouteCosts, cheapest_route, route_costs_head
from wdm_gym.engine.dynamic.state import BLOCK, NEVER, most_legs
from wdm_gym.engine.optical.path_table import PathTable
from wdm_gym.features.hop_features import LEG_WIDTH, describe_lit, describe_new
from wdm_gym.features.traffic_profile import ObservedState
from wdm_gym.simulation.simulator import Simulator

LIT = 0  # the two kinds of leg
NEW = 1
CACHED_RATES = 4  # costs are remembered for so many rates at a time; a power of two
RATE_BITS = 20  # a stamp holds a rate's rank in its lowest bits, and a version above them
_LARGEST_EXPONENT = 20.0


class LegCosts(NamedTuple):
    """A policy as the costs that it gives legs. A leg's cost is a sum of terms, each a weighted sum of its features.

    Args:
        weights: By kind of leg (LIT or NEW), term and feature.
        exponential: Whether a term is the exponential of its weighted sum, rather than that sum.
        per_link: What a new lightpath costs besides, for each of its links.
        limit: A request is refused unless a route costs less.
        per_lost_capacity: How much dearer a new lightpath is where its length lowers its capacity.
    """

    weights: np.ndarray
    exponential: bool = False
    per_link: float = 0.0
    limit: float = ANY_COST
    per_lost_capacity: float = 0.0

    def router(self, simulator: Simulator) -> "Router":
        """Return the policy ready for one run of this simulator."""
        return Router(simulator, self)


class CostCache(NamedTuple):
    """Costs that are already known, by kind of leg, rate and pair. Most pairs do not change between two arrivals."""

    cost: np.ndarray
    stamp: np.ndarray  # says for which rate and which version of the state the cost was worked out
    features: np.ndarray  # room for one leg's


def empty_cache(nodes: int) -> CostCache:
    """Return a cache for one run on a network with so many nodes."""
    places = 2 * CACHED_RATES * nodes**2
    return CostCache(np.zeros(places), np.zeros(places, np.int64), np.zeros(LEG_WIDTH, np.float32))


def for_kernels(policy: LegCosts, may_refuse: bool) -> LegCosts:
    """Return the policy with no limit if it may not refuse, and with the types that the kernels are compiled for."""
    weights = np.ascontiguousarray(policy.weights, float)
    limit = float(policy.limit) if may_refuse else ANY_COST
    return LegCosts(weights, bool(policy.exponential), float(policy.per_link), limit, float(policy.per_lost_capacity))


@float_kernel
def _cost_of_features(policy: LegCosts, kind: int, features: Section) -> float:
    terms = policy.weights.shape[1]
    cost = 0.0
    for term in range(terms):
        weights = section(policy.weights, (kind * terms + term) * LEG_WIDTH, LEG_WIDTH)
        total = 0.0
        for column in range(LEG_WIDTH):
            total += weights[column] * features[column]
        cost += math.exp(min(total, _LARGEST_EXPONENT)) if policy.exponential else total
    return max(cost, 0.0)


@kernel
def cost_of_leg(
    table: PathTable, state: ObservedState, policy: LegCosts, features: Section, pair: int, kind: int
) -> float:
    if kind == NEW:
        describe_new(table, state, pair, features)
    else:
        describe_lit(table, state, pair, features)
    return _cost_of_features(policy, kind, features)


@inline
def _price_pair(
    table: PathTable, state: ObservedState, policy: LegCosts, cache: CostCache, costs: RouteCosts, pair: int
) -> None:
    """Write the costs of the pair's lit leg and its new one, from the cache where it still holds."""
    known_costs = section(cache.cost, 0, cache.cost.size)
    stamps = section(cache.stamp, 0, cache.stamp.size)
    features = section(cache.features, 0, LEG_WIDTH)
    pairs = state.nodes * state.nodes
    rate_rank = state.rate_rank[state.demand]
    place = (rate_rank & (CACHED_RATES - 1)) * pairs + pair
    stamp = (state.pair_version[pair] << RATE_BITS) + rate_rank + 1

    costs.lit[pair] = BARRED
    if state.largest_residual[pair] >= state.rate[state.demand]:
        if stamps[place] != stamp:
            known_costs[place] = cost_of_leg(table, state, policy, features, pair, LIT)
            stamps[place] = stamp
        costs.lit[pair] = known_costs[place]

    costs.new[pair] = BARRED
    if state.new_delay[pair] < NEVER:
        place += CACHED_RATES * pairs
        stamp += state.version << RATE_BITS  # a new leg's features depend on other pairs' lightpaths too
        if stamps[place] != stamp:
            known_costs[place] = cost_of_leg(table, state, policy, features, pair, NEW)
            stamps[place] = stamp
        costs.new[pair] = known_costs[place]


@inline
def price_legs(table: PathTable, state: ObservedState, policy: LegCosts, cache: CostCache, costs: RouteCosts) -> None:
    """Price only the legs that a route within the request's delay bound could take."""
    costs.per_link[0] = policy.per_link
    costs.per_lost_capacity[0] = policy.per_lost_capacity
    nodes = state.nodes
    legs = most_legs(state)
    for start in leg_starts(state, legs):
        for end in leg_ends(state, legs, start):
            _price_pair(table, state, policy, cache, costs, start * nodes + end)


@entry("routing arrivals")
def _route_arrivals(
    table_memory: np.ndarray,
    memory: np.ndarray,
    cost_memory: np.ndarray,
    cost_head: np.ndarray,
    policy: LegCosts,
    cache: CostCache,
) -> None:
    table = PathTable(table_memory)
    state = ObservedState(memory)
    costs = RouteCosts(cost_memory, cost_head)
    if state.decided == 0 and state.arrivals_taken == 0:
        next_arrival(table, state)
    while state.decided < state.episode_length and state.arrivals_taken < BLOCK:
        refresh_availability(table, state, False)
        price_legs(table, state, policy, cache, costs)
        legs = cheapest_route(table, state, costs, policy.limit, 0.0)
        admit_or_block(table, state, costs, legs, policy.limit)


class Router:
    """A policy with its working space, for one run."""

    def __init__(self, simulator: Simulator, policy: LegCosts) -> None:
        nodes = len(simulator.instance.nodes)
        self._table = simulator.candidates.table
        self._cost_head = route_costs_head(nodes)
        self._cost_memory = np.zeros(self._cost_head[-1])
        self._cache = empty_cache(nodes)
        self._policy = for_kernels(policy, simulator.refusals)

    def route_block(self, memory: np.ndarray) -> None:
        """Decide arrivals up to the end of their block, or of the episode."""
        _route_arrivals(self._table, memory, self._cost_memory, self._cost_head, self._policy, self._cache)
