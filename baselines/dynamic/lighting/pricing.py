"""The cost of a leg under the dynamic agent's policy, for each unit of the request's rate.

A lightpath is torn down only when it is empty, so a policy keeps one by riding it, and lets it drain by avoiding it.
With x the lightpath's row of `worth_features.py`, a leg costs

    (its cost under `LegCosts`) * exp(factor . x) + (its shadow price) * exp(markup . x) + exp(rent . x).

Only lit legs have a shadow price, and only temporary lightpaths pay the rent. Lit legs and new ones have weights of
their own. `LightingCharges` scale the parts, to suit one network.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.dynamic.routing import LIT, NEW, LegCosts, cost_of_leg
from baselines.dynamic.shadow_prices.prices import ValueTable, shadow_price_of
from wdm_gym.engine.compiler.jit import float_kernel, inline, kernel
from wdm_gym.engine.compiler.layout import Section
from wdm_gym.engine.compiler.memory import fill, section
from wdm_gym.engine.dynamic.assignment import assign_wavelength
from wdm_gym.engine.dynamic.lightpaths import lightpath_to_ride
from wdm_gym.engine.dynamic.route_search import BARRED, RouteCosts
from wdm_gym.engine.dynamic.state import candidate_of
from wdm_gym.engine.optical.capacity import capacity_of
from wdm_gym.engine.optical.path_table import PathTable
from wdm_gym.features.hop_features import LEG_WIDTH
from wdm_gym.features.lightpath_worth import Survey
from wdm_gym.features.traffic_profile import ObservedState
from wdm_gym.features.worth_features import (
    WORTH_WIDTH,
    WorthColumn,
    describe_earnings,
    describe_kept,
    describe_shadow_price,
    describe_temporary,
)

FACTOR = 0  # the two parts of `Weights.worth`
RENT = 1
_LARGEST_EXPONENT = 12.0


class Weights(NamedTuple):
    """What the agent has learnt."""

    legs: LegCosts  # the costs from the legs' own features
    worth: np.ndarray  # by kind of leg (LIT or NEW), part (FACTOR or RENT) and `WorthColumn`
    markup: np.ndarray  # by `WorthColumn`


class LightingCharges(NamedTuple):
    """What pilot runs choose for one network. The agent is trained at these defaults."""

    limit: float = 1.0  # a request is refused unless a route costs less
    lit: float = 1.0  # multiplies the first part of a lit leg's cost
    shadow: float = 1.0  # its second part
    rent: float = 1.0  # and its third
    new: float = 1.0  # multiplies the whole cost of a new leg
    lost_capacity: float = 0.0  # as `LegCosts.per_lost_capacity`


class Pricing(NamedTuple):
    """Everything on which the costs depend besides the network's state, and room for one leg's features."""

    weights: Weights
    charges: LightingCharges
    prices: ValueTable
    leg_features: np.ndarray
    worth_features: np.ndarray


@float_kernel
def _exponential(weights: Section, features: Section) -> float:
    total = 0.0
    for column in range(WORTH_WIDTH):
        total += weights[column] * features[column]
    return math.exp(min(total, _LARGEST_EXPONENT))


@inline
def _worth_weights(pricing: Pricing, kind: int, part: int) -> Section:
    return section(pricing.weights.worth, (2 * kind + part) * WORTH_WIDTH, WORTH_WIDTH)


@inline
def _cost_from_leg_features(table: PathTable, state: ObservedState, pricing: Pricing, pair: int, kind: int) -> float:
    return cost_of_leg(table, state, pricing.weights.legs, section(pricing.leg_features, 0, LEG_WIDTH), pair, kind)


@kernel
def price_lit(
    table: PathTable, state: ObservedState, survey: Survey, pricing: Pricing, costs: RouteCosts, pair: int
) -> None:
    """Write the cost of each way to ride the pair's lightpaths. `describe_request` has been called."""
    rate = state.rate[state.demand]
    costs.lit[pair] = BARRED
    fill(section(costs.by_way, pair * state.ways, state.ways), state.paths_per_pair + 1, BARRED)
    if state.largest_residual[pair] < rate:
        return

    charges = pricing.charges
    markup_weights = section(pricing.weights.markup, 0, WORTH_WIDTH)
    features = section(pricing.worth_features, 0, WORTH_WIDTH)
    leg_cost = _cost_from_leg_features(table, state, pricing, pair, LIT)
    shadow_price = shadow_price_of(state, pricing.prices, pair)
    describe_shadow_price(shadow_price, features)
    describe_earnings(pricing.prices.earnings[pair], features)

    for way in range(state.paths_per_pair + 1):
        lightpath = lightpath_to_ride(state, pair, way, rate)
        if lightpath < 0:
            continue
        rent = 0.0
        if state.is_kept[lightpath]:
            describe_kept(state, survey, lightpath, features)
        else:
            riders = state.request_count[lightpath]
            path = state.path[lightpath]
            describe_temporary(table, state, survey, path, state.wavelength[lightpath], riders, features)
            rent = charges.rent * _exponential(_worth_weights(pricing, LIT, RENT), features)
        cost = charges.lit * leg_cost * _exponential(_worth_weights(pricing, LIT, FACTOR), features)
        cost += charges.shadow * shadow_price * _exponential(markup_weights, features)
        cost += rent
        costs.by_way[pair * state.ways + way] = cost
        costs.lit[pair] = min(costs.lit[pair], cost)


@kernel
def price_new(
    table: PathTable, state: ObservedState, survey: Survey, pricing: Pricing, costs: RouteCosts, pair: int
) -> None:
    """Write the cost of a new lightpath on each of the pair's candidate paths. One at least is available."""
    features = section(pricing.worth_features, 0, WORTH_WIDTH)
    leg_cost = _cost_from_leg_features(table, state, pricing, pair, NEW)
    features[WorthColumn.SHADOW_PRICE.value] = 0.0
    describe_earnings(pricing.prices.earnings[pair], features)

    costs.new[pair] = BARRED
    for way in range(state.paths_per_pair + 1, state.ways):
        candidate = candidate_of(state, pair, way)
        cost = BARRED
        if state.is_available[candidate]:
            describe_temporary(table, state, survey, candidate, assign_wavelength(table, state, candidate), 0, features)
            cost = leg_cost * _exponential(_worth_weights(pricing, NEW, FACTOR), features)
            cost += _exponential(_worth_weights(pricing, NEW, RENT), features)
            cost *= pricing.charges.new
            if table.capacity_steps:
                lost_capacity = state.capacity / capacity_of(table, state, candidate) - 1
                cost *= 1 + pricing.charges.lost_capacity * lost_capacity
        costs.by_way[pair * state.ways + way] = cost
        costs.new[pair] = min(costs.new[pair], cost)
