"""Least-cost routing at shadow prices, as one compiled loop over the arrivals.

Costs are for each unit of the request's rate. A unit that is carried earns 1, so a dearer route is refused.
"""

from typing import NamedTuple

import numpy as np

from baselines.dynamic.arrival_steps import admit_or_block, leg_ends, leg_starts
from baselines.dynamic.shadow_prices.prices import (
    Usage,
    ValueTable,
    empty_usage,
    record_usage,
    shadow_price_of,
    zero_prices,
)
from wdm_gym.engine.compiler.jit import entry, kernel
from wdm_gym.engine.dynamic.availability import refresh_availability
from wdm_gym.engine.dynamic.requests import next_arrival
from wdm_gym.engine.dynamic.route_search import ANY_COST, BARRED, RouteCosts, cheapest_route, route_costs_head
from wdm_gym.engine.dynamic.state import BLOCK, FIXED_ONE, NEVER, most_legs
from wdm_gym.engine.optical.path_table import PathTable
from wdm_gym.features.traffic_profile import ObservedState
from wdm_gym.simulation.simulator import Simulator


class Charges(NamedTuple):
    """What the rule charges besides the shadow prices. A length is in links, over the traffic's mean."""

    scale: float  # multiplies the shadow prices
    lit_length: float  # for the length of a lit lightpath
    new_length: float  # for the length of a new one, if the request has the largest rate
    new_transceivers: float  # for taking the last transceivers of its ends, likewise
    size_exponent: float  # a smaller request pays (the largest rate / its own) ** this times as much for those two
    temporary: float  # the share of `new_length` that riding costs, on a pair that has no kept lightpath
    lost_capacity: float = 0.0  # as `LegCosts.per_lost_capacity`


class ShadowCosts(NamedTuple):
    """The rule `shadow-price`, as it is played. Runs add what they measure to `usage`, if there is one."""

    charges: Charges
    prices: ValueTable | None = None  # with none, every price is 0
    usage: Usage | None = None

    def router(self, simulator: Simulator) -> "ShadowRouter":
        """Return the policy ready for one run of this simulator."""
        return ShadowRouter(simulator, self)


@kernel
def _price_legs(
    table: PathTable, state: ObservedState, prices: ValueTable, charges: Charges, costs: RouteCosts
) -> None:
    """Price only the legs that a route within the request's delay bound could take."""
    nodes = state.nodes
    rate = state.rate[state.demand]
    length_of_link = FIXED_ONE / state.mean_distance
    size_factor = (state.largest_rate / rate) ** charges.size_exponent
    costs.per_link[0] = size_factor * charges.new_length * length_of_link
    costs.per_lost_capacity[0] = charges.lost_capacity

    legs = most_legs(state)
    for start in leg_starts(state, legs):
        for end in leg_ends(state, legs, start):
            pair = start * nodes + end
            costs.lit[pair] = BARRED
            if state.largest_residual[pair] >= rate:
                per_length = charges.lit_length
                if not state.has_kept[pair]:
                    per_length += charges.temporary * charges.new_length
                length = table.hop_distance[pair] * length_of_link
                costs.lit[pair] = charges.scale * shadow_price_of(state, prices, pair) + per_length * length
            costs.new[pair] = BARRED
            if state.new_delay[pair] < NEVER:
                scarcity = 1.0 / state.free_transmitters[start] + 1.0 / state.free_receivers[end]
                costs.new[pair] = size_factor * charges.new_transceivers * scarcity


@entry("routing at shadow prices")
def _route_arrivals(
    table_memory: np.ndarray,
    memory: np.ndarray,
    cost_memory: np.ndarray,
    cost_head: np.ndarray,
    prices: ValueTable,
    charges: Charges,
    usage: Usage,
) -> None:
    table = PathTable(table_memory)
    state = ObservedState(memory)
    costs = RouteCosts(cost_memory, cost_head)
    limit = 1.0 if state.may_refuse else ANY_COST
    if state.decided == 0 and state.arrivals_taken == 0:
        next_arrival(table, state)
    while state.decided < state.episode_length and state.arrivals_taken < BLOCK:
        refresh_availability(table, state, False)
        _price_legs(table, state, prices, charges, costs)
        legs = cheapest_route(table, state, costs, limit, 0.0)
        record_usage(state, prices, usage, legs)
        admit_or_block(table, state, costs, legs, limit)


class ShadowRouter:
    """The rule with its working space, for one run."""

    def __init__(self, simulator: Simulator, policy: ShadowCosts) -> None:
        self._table = simulator.candidates.table
        self._cost_head = route_costs_head(len(simulator.instance.nodes))
        self._cost_memory = np.zeros(self._cost_head[-1])
        self._prices = policy.prices or zero_prices(len(simulator.instance.nodes) ** 2)
        self._charges = Charges(*map(float, policy.charges))
        self._usage = policy.usage or empty_usage(0, 0)

    def route_block(self, memory: np.ndarray) -> None:
        """Decide arrivals up to the end of their block, or of the episode."""
        _route_arrivals(
            self._table, memory, self._cost_memory, self._cost_head, self._prices, self._charges, self._usage
        )
