"""The table from which a routing loop reads shadow prices, and the usage that it records for the next table."""

from typing import NamedTuple

import numpy as np

from wdm_gym.engine.compiler.jit import inline, kernel
from wdm_gym.engine.dynamic.state import is_new, most_legs, reverse_pair
from wdm_gym.features.traffic_profile import ObservedState

_SAMPLE_EVERY = 8  # arrivals, at which a pilot run notes the pairs that have room
# A request that may stop would seldom be lost for want of one lightpath, so its route is credited with only this share
# of its surplus. It was tuned on validation instances of the paper's ring at load 0.3.
_FLEXIBLE_SURPLUS = 0.35


class ValueTable(NamedTuple):
    """The relative value of each pair's residual capacity, in units of traffic."""

    values: np.ndarray  # by pair and then steps of residual capacity
    steps_per_unit: np.ndarray  # by pair
    earnings: np.ndarray  # by pair: the rate of reward that it is offered while it has room, over `capacity`


def zero_prices(pairs: int) -> ValueTable:
    """Return the table of a network on which nothing has been measured."""
    return ValueTable(np.zeros((pairs, 2)), np.zeros(pairs), np.zeros(pairs))


class Usage(NamedTuple):
    """What a pilot run measures after its warm-up, by pair and rank of rate. Other runs have no rows."""

    rides: np.ndarray  # the requests that rode a lit lightpath of the pair
    rewards: np.ndarray  # the sum of what they earned it
    had_room: np.ndarray  # the sampled arrivals of that rate for which the pair had room
    samples: np.ndarray  # the sampled arrivals, by rank of rate alone


def empty_usage(pairs: int, rates: int) -> Usage:
    """Return a `Usage` that has counted nothing."""
    return Usage(np.zeros((pairs, rates)), np.zeros((pairs, rates)), np.zeros((pairs, rates)), np.zeros(rates))


@inline
def _value_of(prices: ValueTable, pair: int, residual: int) -> float:
    """Return the value of a residual capacity, by linear interpolation. Any past the table's end adds nothing."""
    last = prices.values.shape[1] - 1
    position = min(residual * prices.steps_per_unit[pair], last)
    below = min(int(position), last - 1)
    rise = prices.values[pair, below + 1] - prices.values[pair, below]
    return prices.values[pair, below] + (position - below) * rise


@inline
def shadow_price_of(state: ObservedState, prices: ValueTable, pair: int) -> float:
    """Return what the pair would lose in future by carrying the request, for each unit of its rate."""
    rate = state.rate[state.demand]
    residual = state.total_residual[pair]
    return max(_value_of(prices, pair, residual) - _value_of(prices, pair, residual - rate), 0.0) / rate


@inline
def _record_ride(usage: Usage, pair: int, rate_rank: int, reward: float) -> None:
    usage.rides[pair, rate_rank] += 1
    usage.rewards[pair, rate_rank] += reward


@kernel
def _record_route(state: ObservedState, prices: ValueTable, usage: Usage, legs: int) -> None:
    """Note the request's route. Each lit leg earns its price, and an equal share of what those prices leave over."""
    rate = state.rate[state.demand]
    rate_rank = state.rate_rank[state.demand]
    if state.decided % _SAMPLE_EVERY == 0:
        usage.samples[rate_rank] += 1
        for pair in range(state.nodes * state.nodes):
            usage.had_room[pair, rate_rank] += state.largest_residual[pair] >= rate

    surplus = 1.0
    start = state.here
    for leg in range(legs):
        end = state.best_leg[leg] // state.ways
        if not is_new(state, state.best_leg[leg] % state.ways):
            surplus -= shadow_price_of(state, prices, start * state.nodes + end)
        start = end
    if most_legs(state) > 1:
        surplus *= _FLEXIBLE_SURPLUS

    start = state.here
    for leg in range(legs):
        end = state.best_leg[leg] // state.ways
        pair = start * state.nodes + end
        if not is_new(state, state.best_leg[leg] % state.ways):
            reward = rate * max(shadow_price_of(state, prices, pair) + surplus / legs, 0.0)
            _record_ride(usage, pair, rate_rank, reward)
            if state.is_duplex:
                _record_ride(usage, reverse_pair(state, pair), rate_rank, reward)
        start = end


@inline
def record_usage(state: ObservedState, prices: ValueTable, usage: Usage, legs: int) -> None:
    """Add the route that a search has just found to `usage`, if this is a pilot run and its warm-up is over."""
    if usage.rides.size > 0 and state.decided >= state.warm_up:
        _record_route(state, prices, usage, legs)
