"""The shipped dynamic agent's network: the prices of legs, and of lighting a lightpath or keeping it lit."""

from collections.abc import Mapping

import numpy as np
import torch

from agents.networks.leg_scorer import TERMS, LegScorer
from baselines.dynamic.lighting.loop import LightingCosts
from baselines.dynamic.lighting.pricing import Weights
from baselines.dynamic.routing import LegCosts
from wdm_gym.features.worth_features import WORTH_FEATURES

# An untrained network's weights. They are set by hand, after the largest that runs on training instances learnt.
_UNTRAINED_TERMS = (
    (
        {"usable": -3.8, "rigid": 0.5, "rigid_large": 0.9, "usual": 0.7, "slots": 0.7, "rate": 0.4},
        {"usable": -2.8, "links": 0.9, "distance": 0.6, "crowding": 0.8, "rigid": 1.1, "one_stop": 0.4},
    ),
    (
        {"usable": -3.8, "fullness": 0.7, "usual": 1.6, "node_load": 0.8, "rate": -0.5},
        {"usable": -3.4, "last_transceivers": 0.8, "node_load": 0.4, "rate": -0.5},
    ),
    (
        {"usable": -4.5, "fullness": 1.6, "rigid_large": 1.6, "root_room": -0.9, "link_load": 0.6},
        {"usable": -3.5, "links": 1.2, "crowding": 1.3, "rate": -1.0, "detour": 0.9, "link_load": 0.8},
    ),
    (
        {"usable": -4.0, "distance": 0.8, "room": -0.8, "rigid": 0.7, "link_load": 0.5, "rate": -0.3},
        {"usable": -3.0, "links": 0.8, "crowding": 0.5, "room": 1.3, "node_load": 1.0},
    ),
)
# By kind of leg, as (factor, rent).
_UNTRAINED_WORTH_WEIGHTS = (
    (
        {"constant": -0.2, "no_stop_request": -0.3, "network_load": 0.2, "earnings": -0.5},
        {"constant": -5.2, "outbid": 0.4, "worth": -0.4, "extra_links": 0.8, "earnings": -0.2},
    ),
    (
        {"constant": -0.9, "worth": -1.1, "outbid": 0.4, "length": 0.4, "one_stop_request": -0.6, "earnings": -0.4},
        {"constant": -3.8, "extra_links": 1.0},
    ),
)
_UNTRAINED_MARKUP = {"constant": 0.3, "node_load": 0.4, "request_rate": -0.2, "shadow_price": 0.2}
# The stored markup weights are multiplied by this. Shadow prices are nearly right, so they need smaller perturbations.
_MARKUP_SCALE = 0.5


def _by_column(by_name: Mapping[str, float]) -> list[float]:
    weights = [0.0] * len(WORTH_FEATURES)
    for name, weight in by_name.items():
        weights[WORTH_FEATURES.index(name)] = weight
    return weights


class LightingScorer(LegScorer):
    """A `LegScorer` that also reads shadow prices and the worth of lightpaths, as in `baselines/dynamic/lighting/`.

    The "legs" observation shows neither. So `forward`, `costs` and `LegPolicy` have the prices of legs alone, and only
    the evolution strategy trains `worth_weights` and `markup_weights`.

    Args:
        width: The number of terms in the price of a leg.
    """

    observation = "lighting"
    untrained_terms = _UNTRAINED_TERMS
    worth_weights: torch.Tensor
    markup_weights: torch.Tensor

    def __init__(self, width: int = TERMS) -> None:
        super().__init__(width)
        worth_weights = np.array([[_by_column(part) for part in parts] for parts in _UNTRAINED_WORTH_WEIGHTS])
        markup_weights = np.array(_by_column(_UNTRAINED_MARKUP))
        self.register_buffer("worth_weights", torch.tensor(worth_weights, dtype=torch.float32))
        self.register_buffer("markup_weights", torch.tensor(markup_weights, dtype=torch.float32))
        self.untrained = np.concatenate([self.untrained, worth_weights.ravel(), markup_weights])

    def _price_weights(self) -> list[torch.Tensor]:
        return [self.weights, self.worth_weights, self.markup_weights]

    def costs_at(self, vector: np.ndarray) -> LightingCosts:
        """Return the policy that an agent with these weights plays, before any pilot run."""
        leg_weights, worth_weights, markup_weights = self._split(vector)
        legs = LegCosts(leg_weights, exponential=True)
        return LightingCosts(Weights(legs, worth_weights, _MARKUP_SCALE * markup_weights))
