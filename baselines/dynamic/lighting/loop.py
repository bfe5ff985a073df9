"""The compiled loop of the dynamic agent's policy. Few costs change between two arrivals, so it remembers them."""

from typing import NamedTuple

import numpy as np

from baselines.dynamic.arrival_steps import admit_or_block, leg_ends, leg_starts
from baselines.dynamic.lighting.pricing import LightingCharges, Pricing, Weights, price_lit, price_new
from baselines.dynamic.routing import CACHED_RATES, RATE_BITS, for_kernels
from baselines.dynamic.shadow_prices.prices import Usage, ValueTable, empty_usage, record_usage, zero_prices
from wdm_gym.engine.compiler.jit import entry, inline
from wdm_gym.engine.compiler.memory import section
from wdm_gym.engine.dynamic.assignment import Assignment
from wdm_gym.engine.dynamic.availability import refresh_availability
from wdm_gym.engine.dynamic.requests import next_arrival
from wdm_gym.engine.dynamic.route_search import ANY_COST, BARRED, RouteCosts, cheapest_route, route_costs_head
from wdm_gym.engine.dynamic.state import BLOCK, FIXED_ONE, NEVER, most_legs
from wdm_gym.engine.optical.path_table import PathTable
from wdm_gym.features.hop_features import LEG_WIDTH
from wdm_gym.features.lightpath_worth import Survey, survey_head, update_survey
from wdm_gym.features.traffic_profile import ObservedState
from wdm_gym.features.worth_features import WORTH_WIDTH, describe_request
from wdm_gym.simulation.simulator import Simulator

# Costs are remembered for each class of request: by its rate, and by whether it allows no stop, one, or more.
_STOP_CLASSES = 3
_REQUEST_CLASSES = CACHED_RATES * _STOP_CLASSES
_BIDS_PER_ARRIVAL = 200  # surveys are spaced so that they weigh at most about so many bids for each arrival
# A load is light if the mean traffic asks for less than this share of both the links and the transceivers. On
# validation instances of the paper's ring, the weights for light load did better at 0.21, and the others at 0.32.
_LIGHT_LOAD = 0.28


def is_lightly_loaded(simulator: Simulator) -> bool:
    """Return whether the policy plays its weights for light load.

    Lightpaths then have few riders and drain quickly, so the best prices differ in kind from those at other loads.
    """
    state = ObservedState(simulator.memory)
    return max(state.link_load, state.node_load) / FIXED_ONE < _LIGHT_LOAD


class LightingCosts(NamedTuple):
    """The dynamic agent's policy, as it is played. Runs add what they measure to `usage`, if there is one."""

    weights: Weights
    light_load_weights: Weights  # played instead where `is_lightly_loaded`
    charges: LightingCharges = LightingCharges()
    prices: ValueTable | None = None  # with none, every shadow price is 0
    usage: Usage | None = None

    def router(self, simulator: Simulator) -> "LightingRouter":
        """Return the policy ready for one run of this simulator."""
        return LightingRouter(simulator, self)


class _Workspace(NamedTuple):
    """The arrays of one run."""

    cost_memories: np.ndarray  # a `RouteCosts` for each class of request, and a last one to find the causes of blocking
    cost_head: np.ndarray
    stamps: np.ndarray  # by class, kind of leg and pair: for which rate and state its costs were worked out
    survey_memory: np.ndarray
    survey_head: np.ndarray


@inline
def _class_of_request(state: ObservedState) -> int:
    stop_class = min(most_legs(state), _STOP_CLASSES) - 1
    rate_class = state.rate_rank[state.demand] & (CACHED_RATES - 1)
    return stop_class * CACHED_RATES + rate_class


@inline
def _version_of_new_legs(state: ObservedState, survey: Survey) -> int:
    """Return a number that changes whenever a new leg's cost may. Its terms only rise, so no two changes cancel."""
    version = state.version + int(survey.state_version[0])
    if state.assignment == Assignment.RANDOM.value:  # each request would get another wavelength, with other bids
        version += state.decided
    return version


@inline
def _price_legs(
    table: PathTable, state: ObservedState, survey: Survey, pricing: Pricing, space: _Workspace, costs: RouteCosts
) -> None:
    """Price the legs that a route within the request's delay bound could take, where their costs are out of date."""
    nodes = state.nodes
    pairs = nodes * nodes
    first_stamp = 2 * pairs * _class_of_request(state)
    lit_stamps = section(space.stamps, first_stamp, pairs)
    new_stamps = section(space.stamps, first_stamp + pairs, pairs)
    describe_request(state, section(pricing.worth_features, 0, WORTH_WIDTH))
    costs.is_by_way[0] = 1.0
    rate_stamp = state.rate_rank[state.demand] + 1
    network_stamp = _version_of_new_legs(state, survey) << RATE_BITS

    legs = most_legs(state)
    for start in leg_starts(state, legs):
        for end in leg_ends(state, legs, start):
            pair = start * nodes + end
            # A lit leg is priced again when its load changes, so it may go by an earlier survey than the last.
            lit_stamp = (state.pair_version[pair] << RATE_BITS) + rate_stamp
            if lit_stamps[pair] != lit_stamp:
                lit_stamps[pair] = lit_stamp
                price_lit(table, state, survey, pricing, costs, pair)

            new_stamp = lit_stamp + network_stamp
            if state.new_delay[pair] == NEVER:
                new_stamps[pair] = 0
                costs.new[pair] = BARRED
            elif new_stamps[pair] != new_stamp:
                new_stamps[pair] = new_stamp
                price_new(table, state, survey, pricing, costs, pair)


@inline
def _survey_if_due(table: PathTable, state: ObservedState, survey: Survey) -> None:
    interval = table.candidates * state.wavelengths // _BIDS_PER_ARRIVAL
    is_stale = state.version != survey.state_version[0]
    is_due = is_stale and state.decided >= survey.decided[0] + interval
    if is_due or state.decided == 0:
        update_survey(table, state, survey)


@entry("routing by the worth of lightpaths")
def _route_arrivals(
    table_memory: np.ndarray, memory: np.ndarray, pricing: Pricing, usage: Usage, space: _Workspace
) -> None:
    table = PathTable(table_memory)
    state = ObservedState(memory)
    survey = Survey(space.survey_memory, space.survey_head)
    spare_costs = RouteCosts(space.cost_memories[_REQUEST_CLASSES], space.cost_head)
    limit = pricing.charges.limit if state.may_refuse else ANY_COST
    if state.decided == 0 and state.arrivals_taken == 0:
        next_arrival(table, state)
    while state.decided < state.episode_length and state.arrivals_taken < BLOCK:
        refresh_availability(table, state, False)
        _survey_if_due(table, state, survey)
        costs = RouteCosts(space.cost_memories[_class_of_request(state)], space.cost_head)
        _price_legs(table, state, survey, pricing, space, costs)
        legs = cheapest_route(table, state, costs, limit, 0.0)
        record_usage(state, pricing.prices, usage, legs)
        admit_or_block(table, state, spare_costs, legs, limit)


class LightingRouter:
    """The policy with its working space, for one run."""

    def __init__(self, simulator: Simulator, policy: LightingCosts) -> None:
        candidates = simulator.candidates
        pairs = candidates.nodes**2
        self._table = candidates.table
        self._usage = policy.usage or empty_usage(0, 0)

        played = policy.light_load_weights if is_lightly_loaded(simulator) else policy.weights
        weights = Weights(
            legs=for_kernels(played.legs, simulator.refusals),
            worth=np.ascontiguousarray(played.worth, float),
            markup=np.ascontiguousarray(played.markup, float),
        )
        self._pricing = Pricing(
            weights=weights,
            charges=LightingCharges(*map(float, policy.charges)),
            prices=policy.prices or zero_prices(pairs),
            leg_features=np.zeros(LEG_WIDTH, np.float32),
            worth_features=np.zeros(WORTH_WIDTH),
        )

        cost_head = route_costs_head(candidates.nodes, 2 * candidates.size // pairs + 1)
        head_of_survey = survey_head(candidates.nodes, candidates.links, simulator.instance.wavelengths)
        self._space = _Workspace(
            cost_memories=np.zeros((_REQUEST_CLASSES + 1, cost_head[-1])),
            cost_head=cost_head,
            stamps=np.zeros(2 * _REQUEST_CLASSES * pairs, np.int64),
            survey_memory=np.zeros(head_of_survey[-1]),
            survey_head=head_of_survey,
        )

    def route_block(self, memory: np.ndarray) -> None:
        """Decide arrivals up to the end of their block, or of the episode."""
        _route_arrivals(self._table, memory, self._pricing, self._usage, self._space)
