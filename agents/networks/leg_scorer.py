"""The dynamic agent's network: a learnt price for each leg, and the cheapest route to the target at those prices.

A leg is a virtual hop, from one node to another on one lightpath, which is either lit already or new. The cheapest
routes are found by the Bellman-Ford algorithm, written in torch so that PPO's gradient reaches the prices.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import torch
from torch import nn

from agents.networks.output import PolicyOutput
from baselines.dynamic.routing import LegCosts
from baselines.dynamic.rules import weights_of
from baselines.dynamic.serving import Costs
from wdm_gym.env.dynamic.observations import RequestColumn
from wdm_gym.features.hop_features import LEG_WIDTH, LIT_FEATURES
from wdm_gym.simulation.simulator import Simulator

TERMS = 4  # in a leg's price, by default
_LOOK_AHEAD = 5  # the most legs after the next one that the policy considers
_UNUSABLE_PRICE = 1e3  # stands for infinity
_MAX_LOG_PRICE = 20  # keeps a term finite in float32
_CRITIC_WIDTH = 16
_INITIAL_SHARPNESS = 30.0  # the logit that a price of 1 costs, before training
_LATER_PATH_PENALTY = (
    3.0  # the logit that a candidate path costs for each one before it, so that the first is preferred
)

_LIT = 0  # the observation has the lit legs, and then the new ones
_USABLE = LIT_FEATURES.index("usable")  # these two have the same columns for new legs
_DISTANCE = LIT_FEATURES.index("distance")

Term = tuple[dict[str, float], dict[str, float]]  # the weights by feature, for a lit leg and for a new one

# An untrained network's terms. They are set by hand, in the spirit of `tuned`.
_UNTRAINED_TERMS = (
    ({"usable": math.log(0.03)}, {"usable": math.log(0.2), "links": 1.0}),
    ({"usable": math.log(0.06), "distance": 0.6}, {"usable": math.log(0.05), "last_transceivers": 0.5}),
    ({"usable": math.log(0.02), "fullness": 2.0}, {"usable": math.log(0.03), "rate": -0.5}),
    ({"usable": math.log(0.03), "rigid": 1.0, "slots": 0.5}, {"usable": math.log(0.03), "crowding": 1.0}),
)


def ways_per_node(paths: int) -> int:
    """Return how many actions lead to each node, when a pair has this many candidate paths.

    In order: a lit lightpath on each candidate, a kept lightpath on any other path, and a new one on each candidate.
    """
    return 2 * paths + 1


def _untrained_weights(untrained_terms: Sequence[Term], terms: int) -> np.ndarray:
    """Return weights of shape (lit or new, terms, features), by repeating the untrained terms as often as needed."""
    by_term = []
    for term in range(terms):
        lit, new = untrained_terms[term % len(untrained_terms)]
        by_term.append(weights_of(lit, new))
    weights = np.concatenate(by_term, axis=1)
    # "usable" is always 1, so this divides each term by the number of repeats and leaves the price about the same.
    repeats = max(terms / len(untrained_terms), 1)
    weights[:, :, _USABLE] -= math.log(repeats)
    return weights


def _price_to_target(
    prices: torch.Tensor, target: torch.Tensor, visited: torch.Tensor, legs_allowed: torch.Tensor
) -> torch.Tensor:
    """Return the price of the cheapest route from each node to the target, of shape (states, nodes).

    The route leaves no node that the request has visited, and has at most `legs_allowed` - 1 legs.
    """
    cheapest_leg = prices.amin(1) + _UNUSABLE_PRICE * visited.unsqueeze(2)
    to_target = _UNUSABLE_PRICE * (1 - target)
    for legs in range(1, _LOOK_AHEAD + 1):
        with_another_leg = (cheapest_leg + to_target.unsqueeze(1)).amin(2)
        to_target = torch.where(legs_allowed > legs, torch.minimum(to_target, with_another_leg), to_target)
    return to_target


class LegScorer(nn.Module):
    """Prices each leg, for one unit of traffic, as the sum over terms of exp(weights[term] . features).

    A unit that is carried is worth 1, so a request is worth refusing if its cheapest route costs more.

    Args:
        width: The number of terms.
    """

    observation = "dynamic"
    untrained_terms: Sequence[Term] = _UNTRAINED_TERMS

    def __init__(self, width: int = TERMS) -> None:
        super().__init__()
        self.width = width
        weights = _untrained_weights(self.untrained_terms, width)
        self.untrained = weights.ravel()  # as `vector` lists them
        self.weights = nn.Parameter(torch.tensor(weights, dtype=torch.float32))
        self.sharpness = nn.Parameter(torch.tensor(math.log(_INITIAL_SHARPNESS)))  # a logarithm, to keep it positive
        self.critic = nn.Sequential(nn.Linear(LEG_WIDTH, _CRITIC_WIDTH), nn.Tanh(), nn.Linear(_CRITIC_WIDTH, 1))

    def _price_weights(self) -> list[torch.Tensor]:
        """Return the tensors on which the compiled simulator's prices depend."""
        return [self.weights]

    def vector(self) -> np.ndarray:
        """Return the weights of the prices as one vector, which is what the evolution strategy trains."""
        return np.concatenate([weights.detach().cpu().double().numpy().ravel() for weights in self._price_weights()])

    def weights_trained_on(self, simulator: Simulator) -> np.ndarray:
        """Return a mask of the weights in `vector` that runs of this simulator train. Here that is all of them."""
        return np.ones(len(self.untrained), bool)

    def _split(self, vector: np.ndarray) -> list[np.ndarray]:
        """Return the parts of a vector, in the shapes of `_price_weights`."""
        parts = []
        for weights in self._price_weights():
            parts.append(vector[: weights.numel()].reshape(weights.shape))
            vector = vector[weights.numel() :]
        return parts

    def load_vector(self, vector: np.ndarray) -> None:
        """Set the weights of the prices."""
        for weights, part in zip(self._price_weights(), self._split(vector), strict=True):
            weights.data.copy_(torch.from_numpy(part))

    def costs(self, limit: float = 1.0) -> LegCosts:
        """Return the prices of `forward` for the compiled simulator, which refuses routes that cost `limit` or more."""
        weights = self.weights.detach().cpu().double().numpy()
        return LegCosts(weights, exponential=True, per_link=0.0, limit=limit)

    def costs_at(self, vector: np.ndarray) -> Costs:
        """Return the policy that an agent with these weights plays, before any pilot run."""
        (weights,) = self._split(vector)
        return LegCosts(weights, exponential=True, limit=1.0)

    def forward(self, observations: Mapping[str, torch.Tensor], ways: int) -> PolicyOutput:
        """Score a batch of `observation="legs"`, in which `ways` actions lead to each node.

        It knows a request's delay bound only as the most legs that the bound allows.
        """
        here, target, visited = observations["route"].unflatten(1, (3, -1)).unbind(1)  # each marks nodes with a 1
        states, nodes = here.shape
        legs = observations["legs"].view(states, 2, -1, LEG_WIDTH)  # by lit or new, and then by pair
        legs_allowed = observations["request"][:, RequestColumn.LEGS_ALLOWED, None]
        legs_taken = observations["request"][:, RequestColumn.LEGS_TAKEN, None]

        prices = self._prices(legs).view(states, 2, nodes, nodes)
        to_target = _price_to_target(prices, target, visited, legs_allowed)
        next_leg = prices[torch.arange(states), :, here.argmax(1)].mT  # (states, next node, lit or new)
        leg_logits = self._leg_logits(next_leg + to_target.unsqueeze(2), ways)

        # A route that has been begun is finished: refusing then costs more than any route.
        refusal_price = 1 + 10 * _UNUSABLE_PRICE * (legs_taken > 0)
        refusal_logit = -self.sharpness.exp() * refusal_price
        logits = torch.cat([leg_logits.flatten(1), refusal_logit], dim=1)
        return PolicyOutput(logits, self._values(legs[:, _LIT], nodes))

    def _prices(self, legs: torch.Tensor) -> torch.Tensor:
        """Return the price of each leg, of shape (states, lit or new, pairs)."""
        terms = (legs @ self.weights.mT).clamp(max=_MAX_LOG_PRICE).exp()
        prices = terms.sum(3).clamp(max=_UNUSABLE_PRICE)
        return torch.where(legs[..., _USABLE] > 0, prices, _UNUSABLE_PRICE)

    def _leg_logits(self, route_prices: torch.Tensor, ways: int) -> torch.Tensor:
        """Return logits of shape (states, next node, ways), from prices of shape (states, next node, lit or new)."""
        way = torch.arange(ways, device=route_prices.device)
        first_new_way = ways // 2 + 1
        is_new = way >= first_new_way
        path_rank = torch.where(is_new, way - first_new_way, way)
        return -self.sharpness.exp() * route_prices[:, :, is_new.long()] - _LATER_PATH_PENALTY * path_rank

    def _values(self, lit_legs: torch.Tensor, nodes: int) -> torch.Tensor:
        """Return the value of each state, as a sum over the pairs that have lightpaths."""
        has_lightpath = (lit_legs[:, :, _DISTANCE, None] > 0).float()  # other pairs' features are all 0
        return (self.critic(lit_legs) * has_lightpath).sum(1) / nodes
