"""The rounds of dual descent, and the estimate and the profits that are read from their result."""

from wdm_gym.engine.compiler.jit import float_inline, float_kernel, kernel
from wdm_gym.engine.compiler.layout import Section
from wdm_gym.engine.compiler.memory import fill
from wdm_gym.engine.optical.continuity import count_free_on_link
from wdm_gym.engine.optical.path_table import PathTable
from wdm_gym.engine.static.state import StaticState
from wdm_gym.features.lp_prices.flows import move_flow_prices
from wdm_gym.features.lp_prices.lightpaths import (
    find_appeals,
    move_resource_prices,
    price_spare_losses,
    solve_lightpaths,
)
from wdm_gym.features.lp_prices.state import EMPTY_TIER, NEXT_TIER, Prices, direct_gain, worth
from wdm_gym.features.lp_prices.traffic import read_ordered_pair
from wdm_gym.features.mirror import directions

FIRST_ROUNDS = 120  # the rounds that the prices get to settle from the first guess

_FIRST_LINK_PRICE = 0.1
_FIRST_TRANSIT_PRICE = 0.2  # plus the first price of each link between the pair
_ILLEGAL_PROFIT = -1e9  # of a candidate that cannot be lit


@kernel
def start_prices(table: PathTable, state: StaticState, prices: Prices) -> None:
    """Read the network and make a first guess at the prices, in memory that the caller has zeroed."""
    fill(prices.link, table.links, _FIRST_LINK_PRICE)
    for pair in range(table.nodes * table.nodes):
        read_ordered_pair(table, state, prices, pair)
        prices.transit[pair] = min(_FIRST_TRANSIT_PRICE + _FIRST_LINK_PRICE * table.hop_distance[pair], 1.0)


@float_inline
def _lagrangian(table: PathTable, state: StaticState, prices: Prices, flow_terms: float) -> float:
    """Return the traffic that the LP adds, plus price * (supply - use) for each constraint.

    Until the prices have settled, the solution uses too much of some resources and too little of others, so the
    traffic alone is a poor estimate. The price terms correct for most of that.
    """
    pairs = table.nodes * table.nodes
    total = flow_terms
    for tier in range(EMPTY_TIER):  # the tiers that pack any traffic
        for pair in range(pairs):
            entry = tier * pairs + pair
            total += prices.lit_share[entry] * prices.tier_size[entry] * direct_gain(prices, pairs, tier, pair)
    for link in range(table.links):
        total += prices.link[link] * (prices.link_free[link] - prices.link_use[link])
    for node in range(table.nodes):
        total += prices.transmitter[node] * (state.free_transmitters[node] - prices.transmitter_use[node])
        total += prices.receiver[node] * (state.free_receivers[node] - prices.receiver_use[node])
    return total / directions(table)


@float_kernel
def settle_prices(table: PathTable, state: StaticState, prices: Prices, mask: Section, rounds: int) -> float:
    """Move the prices `rounds` times towards the LP's, and return its estimate of the final throughput."""
    for link in range(table.links):
        prices.link_free[link] = count_free_on_link(state, link)

    flow_terms = 0.0
    for _ in range(rounds):
        if table.capacity_steps:
            price_spare_losses(table, prices)
        find_appeals(table, prices, mask)
        solve_lightpaths(table, prices, mask)
        move_resource_prices(table, state, prices)
        # Those prices have changed the lightpaths, and the flows must see the new ones.
        solve_lightpaths(table, prices, mask)
        flow_terms = move_flow_prices(table, prices)
        move_resource_prices(table, state, prices)
    return _lagrangian(table, state, prices, flow_terms) + state.direct_traffic / state.capacity


@float_inline
def path_costs(table: PathTable, prices: Prices, costs: Section) -> None:
    """Write into `costs`, by path, the sum of the prices of its links."""
    for index in range(table.real_paths):
        path = table.parents_first[index]
        parent = table.parent[path]
        parent_cost = costs[parent] if parent >= 0 else 0.0
        costs[path] = prices.link[table.last_link[path]] + parent_cost


@kernel
def price_candidates(table: PathTable, state: StaticState, prices: Prices, mask: Section, rounds: int) -> None:
    """Move the prices `rounds` times, and note the LP's estimate, each path's cost and each candidate's profit."""
    pairs = table.nodes * table.nodes
    prices.estimate[0] = settle_prices(table, state, prices, mask, rounds)
    path_costs(table, prices, prices.path_cost)
    for candidate in range(table.candidates):
        lightpath_worth = worth(prices, pairs, NEXT_TIER, table.pair[candidate])
        transceiver_cost = prices.transmitter[table.source[candidate]] + prices.receiver[table.target[candidate]]
        profit = lightpath_worth - transceiver_cost - prices.path_cost[candidate] - prices.length_loss[candidate]
        prices.profit[candidate] = profit if mask[candidate] else _ILLEGAL_PROFIT
