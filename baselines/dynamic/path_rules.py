"""Rules that look at the very path of each leg: MinTHP, least-loaded routing and trunk reservation.

`routing.LegCosts` gives one cost to all of a pair's lit lightpaths, and tells its candidate paths apart only by their
length. A `PathRule` gives a cost to each. It counts things along a route, may break ties by the load of the busiest
leg, and may keep reserves that alternate routes cannot touch. One compiled loop plays all such rules.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import shortest_path

from baselines.dynamic.arrival_steps import leg_ends, leg_starts
from wdm_gym.engine.compiler.jit import entry, inline, kernel
from wdm_gym.engine.dynamic.assignment import BY_RULE
from wdm_gym.engine.dynamic.availability import count_free_wavelengths, refresh_availability
from wdm_gym.engine.dynamic.blocking_causes import count_cause, has_route
from wdm_gym.engine.dynamic.requests import decide, next_arrival, ride, take_leg
from wdm_gym.engine.dynamic.route_search import ANY_COST, BARRED, RouteCosts, cheapest_route, route_costs_head
from wdm_gym.engine.dynamic.state import BLOCK, NEVER, candidate_of, is_new, most_legs
from wdm_gym.engine.optical.continuity import count_free_on_link
from wdm_gym.engine.optical.path_table import PathTable
from wdm_gym.features.traffic_profile import TRAFFIC_CLASSES, ObservedState, TrafficClass
from wdm_gym.limits import NODES
from wdm_gym.simulation.simulator import Simulator

# Weights for what a rule counts first, for what breaks its ties, and for what breaks the ties that are left.
FIRST = 1 << 16
SECOND = 1 << 8
THIRD = 1
FULL_LOAD = 1 << 24  # loads are whole numbers under this, so that their sums are exact and equal routes really tie
# A leg costs its weighted count times this, plus its load. No route's loads add up to so much, so they only break ties.
_COUNT_COST = float(NODES * FULL_LOAD)


class PathRule(NamedTuple):
    """A rule that takes the route with the least weighted count, of those that leave its reserves alone.

    If there is no such route, it takes the best of all routes only if that is a primary one, or if it may not refuse.
    A primary route has no more legs than its ends need on the kept lightpaths, where they need several.

    Args:
        per_leg: The weight of each leg.
        per_new: That of each new lightpath, besides.
        per_link: That of each physical link, of lit lightpaths and new ones alike.
        spreads_load: Whether ties go to the route whose busiest leg is least loaded, and then to the least sum of
            loads. A leg's load is 1 / (1 + what it has free, in lightpaths). That is the residual capacity of all the
            lightpaths between the ends of a lit leg, or the wavelengths that are free all along a new one.
        reserve: The units that a route of several legs must leave free between the ends of each of its lit legs.
        no_stop_reserve: The same, but only between ends that have requests of the largest rate that cannot stop.
        wavelength_reserve: The wavelengths that a new lightpath must leave free on each of its links, unless it is the
            route's only leg and has no more links than its pair's first candidate path.
    """

    per_leg: int = 0
    per_new: int = 0
    per_link: int = 0
    spreads_load: bool = False
    reserve: int = 0
    no_stop_reserve: int = 0
    wavelength_reserve: int = 0

    def router(self, simulator: Simulator) -> "PathRouter":
        """Return the rule ready for one run of this simulator."""
        return PathRouter(simulator, self)


# MinTHP, of Zhu, Zang, Zhu and Mukherjee.
FEWEST_FIBRES = PathRule(per_link=FIRST, per_new=SECOND, per_leg=THIRD)
# Where requests cannot stop and fill a lightpath each, this is Li and Somani's fixed-paths least-congestion (FPLC).
LEAST_LOADED = PathRule(per_leg=FIRST, per_new=SECOND, spreads_load=True)


class _Bars(NamedTuple):
    """What bars a leg in one search."""

    keeps_reserves: bool
    load_ceiling: int  # a leg's load must be under it


@inline
def _is_direct(state: ObservedState, pair: int) -> bool:
    return pair == state.here * state.nodes + state.target[state.demand]


@inline
def _takes_reserved_units(state: ObservedState, rule: PathRule, pair: int) -> bool:
    """Return whether riding one of the pair's lightpaths would take capacity that is kept for its own traffic."""
    if _is_direct(state, pair):
        return False
    reserve = rule.reserve
    matrix = state.phase * TRAFFIC_CLASSES + TrafficClass.NO_STOP_LARGEST_RATE.value
    if state.mean_traffic[matrix * state.nodes * state.nodes + pair] > 0:
        reserve = max(reserve, rule.no_stop_reserve)
    return state.total_residual[pair] - state.rate[state.demand] < reserve


@inline
def _takes_reserved_wavelength(table: PathTable, state: ObservedState, rule: PathRule, pair: int, path: int) -> bool:
    """Return whether a new lightpath on one of the pair's paths would take a wavelength that is kept for short ones."""
    is_short = table.hops[path] <= table.hops[pair * state.paths_per_pair]
    if rule.wavelength_reserve == 0 or (is_short and _is_direct(state, pair)):
        return False
    while path >= 0:
        if count_free_on_link(state, table.last_link[path]) <= rule.wavelength_reserve:
            return True
        path = table.parent[path]
    return False


@kernel
def _shortest_lightpath(state: ObservedState, pair: int, way: int) -> int:
    """Return the lit lightpath that the request would ride this way, or -1 if none has room.

    It is the quickest, since the search counts on that delay. Ties go to the fewest links, and then to the fullest.
    Delays and links can differ only among kept lightpaths whose paths are no candidates.
    """
    best = -1
    best_rank = (NEVER, 0, 0)
    lightpath = state.first_lightpath[pair]
    while lightpath >= 0:
        if state.way[lightpath] == way and state.residual[lightpath] >= state.rate[state.demand]:
            rank = (state.propagation_delay[lightpath], state.link_count[lightpath], state.residual[lightpath])
            if rank < best_rank:
                best = lightpath
                best_rank = rank
        lightpath = state.next_lightpath[lightpath]
    return best


@inline
def _price_lit_legs(state: ObservedState, rule: PathRule, bars: _Bars, costs: RouteCosts, pair: int) -> None:
    if state.largest_residual[pair] < state.rate[state.demand]:
        return
    if bars.keeps_reserves and _takes_reserved_units(state, rule, pair):
        return
    load = 0
    if rule.spreads_load:
        load = FULL_LOAD * state.capacity // (state.capacity + state.total_residual[pair])
    if load >= bars.load_ceiling:
        return
    for way in range(state.paths_per_pair + 1):
        lightpath = _shortest_lightpath(state, pair, way)
        if lightpath >= 0:
            count = rule.per_leg + rule.per_link * state.link_count[lightpath]
            cost = _COUNT_COST * count + load
            costs.by_way[pair * state.ways + way] = cost
            costs.lit[pair] = min(costs.lit[pair], cost)


@inline
def _price_new_legs(
    table: PathTable, state: ObservedState, rule: PathRule, bars: _Bars, costs: RouteCosts, pair: int
) -> None:
    if state.new_delay[pair] == NEVER:
        return
    for way in range(state.paths_per_pair + 1, state.ways):
        candidate = candidate_of(state, pair, way)
        if not state.is_available[candidate]:
            continue
        if bars.keeps_reserves and _takes_reserved_wavelength(table, state, rule, pair, candidate):
            continue
        load = 0
        if rule.spreads_load:
            load = FULL_LOAD // (1 + count_free_wavelengths(state, candidate))
        if load < bars.load_ceiling:
            count = rule.per_leg + rule.per_new + rule.per_link * table.hops[candidate]
            cost = _COUNT_COST * count + load
            costs.by_way[pair * state.ways + way] = cost
            costs.new[pair] = min(costs.new[pair], cost)


@kernel
def _price_legs(table: PathTable, state: ObservedState, rule: PathRule, bars: _Bars, costs: RouteCosts) -> None:
    """Price only the legs that a route within the request's delay bound could take."""
    costs.is_by_way[0] = 1.0
    nodes = state.nodes
    legs = most_legs(state)
    for start in leg_starts(state, legs):
        for end in leg_ends(state, legs, start):
            pair = start * nodes + end
            costs.lit[pair] = BARRED
            costs.new[pair] = BARRED
            for way in range(state.ways):
                costs.by_way[pair * state.ways + way] = BARRED
            _price_lit_legs(state, rule, bars, costs, pair)
            _price_new_legs(table, state, rule, bars, costs, pair)


@inline
def _measure_route(state: ObservedState, costs: RouteCosts, legs: int) -> tuple[float, int]:
    """Return the weighted count of the route that was just found, and the load of its busiest leg."""
    count = 0.0
    highest_load = 0
    start = state.here
    for depth in range(legs):
        leg = state.best_leg[depth]
        end = leg // state.ways
        pair = start * state.nodes + end
        cost = costs.by_way[pair * state.ways + leg % state.ways]
        count += cost // _COUNT_COST
        highest_load = max(highest_load, int(cost % _COUNT_COST))
        start = end
    return count, highest_load


@kernel
def _best_route(table: PathTable, state: ObservedState, rule: PathRule, costs: RouteCosts, keeps_reserves: bool) -> int:
    """Leave the rule's route in `state.best_leg`, and return its number of legs, or 0 if it has none.

    The search minimises a sum. To minimise the highest load, it is repeated without the legs that are as loaded as the
    last route's busiest, until no route with the same count is left.
    """
    _price_legs(table, state, rule, _Bars(keeps_reserves, FULL_LOAD), costs)
    legs = cheapest_route(table, state, costs, ANY_COST, 0.0)
    while rule.spreads_load and legs > 1:
        count, highest_load = _measure_route(state, costs, legs)
        _price_legs(table, state, rule, _Bars(keeps_reserves, highest_load), costs)
        lighter_legs = cheapest_route(table, state, costs, _COUNT_COST * (count + 1), 0.0)
        if lighter_legs == 0:
            break
        legs = lighter_legs
    return legs


@inline
def _take_route(table: PathTable, state: ObservedState, legs: int) -> None:
    for depth in range(legs):
        leg = state.best_leg[depth]
        way = leg % state.ways
        if is_new(state, way):
            take_leg(table, state, leg, BY_RULE)
        else:
            pair = state.here * state.nodes + leg // state.ways
            ride(state, _shortest_lightpath(state, pair, way))


@entry("routing arrivals by their paths")
def _route_arrivals(
    table_memory: np.ndarray,
    memory: np.ndarray,
    cost_memory: np.ndarray,
    cost_head: np.ndarray,
    rule: PathRule,
    exempt_legs: np.ndarray,
) -> None:
    table = PathTable(table_memory)
    state = ObservedState(memory)
    costs = RouteCosts(cost_memory, cost_head)
    has_reserves = max(rule.reserve, rule.no_stop_reserve, rule.wavelength_reserve) > 0
    if state.decided == 0 and state.arrivals_taken == 0:
        next_arrival(table, state)
    while state.decided < state.episode_length and state.arrivals_taken < BLOCK:
        refresh_availability(table, state, False)
        legs = _best_route(table, state, rule, costs, has_reserves)
        most_exempt_legs = exempt_legs[state.here, state.target[state.demand]]
        if legs == 0 and has_reserves and most_exempt_legs > 0:
            legs = _best_route(table, state, rule, costs, False)
            if legs > most_exempt_legs:
                legs = 0
        _take_route(table, state, legs)
        if legs == 0 and state.counts_causes:
            count_cause(table, state, costs, has_reserves and has_route(table, state, costs))
        decide(table, state, legs > 0)


def _exempt_legs(simulator: Simulator) -> np.ndarray:
    """Return, by source and target, the most legs of a route that may take reserves when no other is left."""
    state = ObservedState(simulator.memory)
    if not simulator.refusals:
        return np.full((state.nodes, state.nodes), state.nodes, np.int64)
    kept_lightpaths = state.lightpath_count.reshape(state.nodes, state.nodes)
    fewest_legs = shortest_path(kept_lightpaths, unweighted=True)
    needs_several = np.isfinite(fewest_legs) & (fewest_legs > 1)
    return np.ascontiguousarray(np.where(needs_several, fewest_legs, 0), np.int64)


class PathRouter:
    """A `PathRule` with its working space, for one run."""

    def __init__(self, simulator: Simulator, rule: PathRule) -> None:
        state = ObservedState(simulator.memory)
        self._table = simulator.candidates.table
        self._cost_head = route_costs_head(state.nodes, state.ways)
        self._cost_memory = np.zeros(self._cost_head[-1])
        self._rule = rule
        self._exempt_legs = _exempt_legs(simulator)

    def route_block(self, memory: np.ndarray) -> None:
        """Decide arrivals up to the end of their block, or of the episode."""
        _route_arrivals(self._table, memory, self._cost_memory, self._cost_head, self._rule, self._exempt_legs)
