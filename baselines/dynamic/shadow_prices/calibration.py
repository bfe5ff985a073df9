"""The fixed point of shadow prices and routing: pilot runs measure each pair's traffic, and that gives new prices."""

import math
from typing import Any, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from baselines.dynamic.serving import Costs, serve
from baselines.dynamic.shadow_prices.loss_system import relative_values
from baselines.dynamic.shadow_prices.prices import Usage, ValueTable, empty_usage
from wdm_gym.features.traffic_profile import ObservedState
from wdm_gym.seeds import seed_for
from wdm_gym.simulation.simulator import Simulator

_MOST_STEPS = 96  # a larger capacity is measured in coarser steps, since the work grows with the cube of their number
_LEAST_WEIGHT = 0.15  # of the latest round, in the running mean of what the rounds have measured
# A round repeats a short pilot run until it has about so many requests, or else thin traffic would get noisy prices.
_ROUND_REQUESTS = 10_000
_MOST_RUNS_PER_ROUND = 4
_LEAST_SHARE_WITH_ROOM = 0.05  # keeps the estimate of an offered load finite
_FIRST_SEED = seed_for("validation", 2**38)


class PricedCosts(Costs, Protocol):
    """A policy that reads shadow prices. It is a named tuple with the fields `charges`, `prices` and `usage`."""

    @property
    def charges(self) -> Any:
        """A named tuple of the numbers that pilot runs may tune."""

    def _replace(self, *, charges: Any = ..., prices: ValueTable | None = ..., usage: Usage | None = ...) -> Self:
        """Return the policy with these fields changed."""


PricedT = TypeVar("PricedT", bound=PricedCosts)


class PairTraffic(NamedTuple):
    """The traffic that each pair's lit lightpaths are offered, by pair and rank of rate."""

    erlangs: np.ndarray
    reward_rates: np.ndarray  # the Erlangs times the mean reward of a request


class Calibration:
    """The prices for one kept plan. They start at zero, and each round brings them nearer to their fixed point.

    A pair's lightpaths are taken together as one loss system. A pair with no kept lightpath is taken to have one.
    """

    def __init__(self, pilot: Simulator) -> None:
        self._pilot = pilot
        self._rates = np.unique(pilot.traffic.rates)
        kept_capacity = ObservedState(pilot.memory).total_capacity
        self._capacities = np.where(kept_capacity > 0, kept_capacity, pilot.instance.capacity)
        self._unit = math.gcd(*self._rates.tolist())
        self._steps = np.clip(self._capacities // self._unit, 1, _MOST_STEPS)
        self._rounds = 0
        runs = round(_ROUND_REQUESTS / pilot.window.requests)
        self._runs_per_round = min(max(runs, 1), _MOST_RUNS_PER_ROUND)

        pairs = len(kept_capacity)
        self._traffic = PairTraffic(np.zeros((pairs, len(self._rates))), np.zeros((pairs, len(self._rates))))
        # A step is the rates' common divisor, unless a capacity would then have too many.
        steps_per_unit = np.where(self._steps < _MOST_STEPS, 1 / self._unit, self._steps / self._capacities)
        self.prices = ValueTable(np.zeros((pairs, self._steps.max() + 1)), steps_per_unit, np.zeros(pairs))

    def run_rounds(self, rounds: int, policy: PricedT) -> PricedT:
        """Make so many more rounds under a policy, and return it at the prices that they lead to."""
        for _ in range(rounds):
            usage = self._measure_usage(policy)
            self._rounds += 1
            weight = max(1 / self._rounds, _LEAST_WEIGHT)
            for mean, measured in zip(self._traffic, self._offered_traffic(usage), strict=True):
                mean += weight * (measured - mean)
            earnings = self._traffic.reward_rates.sum(axis=1) / self._pilot.instance.capacity
            self.prices = self.prices._replace(values=self._values(), earnings=earnings)
        return policy._replace(prices=self.prices)

    def _measure_usage(self, policy: PricedCosts) -> Usage:
        """Make one round's pilot runs at the present prices, each on arrivals of its own."""
        usage = empty_usage(*self._traffic.erlangs.shape)
        first_seed = _FIRST_SEED + self._rounds * self._runs_per_round
        for run in range(self._runs_per_round):
            serve(self._pilot, policy._replace(prices=self.prices, usage=usage), first_seed + run)
        return usage

    def _offered_traffic(self, usage: Usage) -> PairTraffic:
        """Return the rates at which requests came to each pair while it had room for them."""
        requests = self._runs_per_round * self._pilot.window.requests
        duration = requests / self._pilot.traffic.total_erlangs  # in holding times
        share_with_room = (usage.had_room + 1) / (usage.samples + 1)
        time_with_room = duration * np.maximum(share_with_room, _LEAST_SHARE_WITH_ROOM)
        return PairTraffic(usage.rides / time_with_room, usage.rewards / time_with_room)

    def _values(self) -> np.ndarray:
        values = np.zeros_like(self.prices.values)
        is_used = self._traffic.erlangs.any(axis=1)
        for capacity in np.unique(self._capacities[is_used]):
            pairs = np.flatnonzero(is_used & (self._capacities == capacity))
            solved = self._solve(pairs)
            values[pairs] = solved[:, -1:]
            values[pairs, : solved.shape[1]] = solved
        return values

    def _solve(self, pairs: np.ndarray) -> np.ndarray:
        """Return the relative values of pairs that have one capacity. Rates that round to one size are one class."""
        steps = int(self._steps[pairs[0]])
        exact_sizes = self._rates * self.prices.steps_per_unit[pairs[0]]
        rounded_sizes = np.clip(exact_sizes.round().astype(int), 1, steps)
        sizes = np.unique(rounded_sizes)
        is_in_class = rounded_sizes[:, None] == sizes

        # Rounding a size keeps the capacity that its requests ask for, and the rate at which they bring reward.
        erlangs = (self._traffic.erlangs[pairs] * exact_sizes / rounded_sizes) @ is_in_class
        reward_rates = self._traffic.reward_rates[pairs] @ is_in_class
        rewards = np.divide(reward_rates, erlangs, out=np.zeros_like(erlangs), where=erlangs > 0)
        return relative_values(steps, sizes, erlangs, rewards)
