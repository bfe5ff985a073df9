"""The shipped dynamic agent's network: the prices of legs, and of lighting a lightpath or keeping it lit."""

from collections.abc import Mapping, Sequence

import numpy as np
import torch

from agents.networks.leg_scorer import TERMS, LegScorer
from baselines.dynamic.lighting.loop import LightingCosts, is_lightly_loaded
from baselines.dynamic.lighting.pricing import Weights
from baselines.dynamic.routing import LegCosts
from wdm_gym.features.worth_features import WORTH_FEATURES
from wdm_gym.simulation.simulator import Simulator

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
# Under light load, an untrained network is close to the rule `shadow-price`: it charges little but rent for length.
_UNTRAINED_LIGHT_LOAD_WORTH_WEIGHTS = (
    (
        {"constant": -2.5},
        {"constant": -3.2, "length": 1.0, "riders": -0.6, "request_rate": -0.6, "worth": -0.4, "no_stop_request": -0.3},
    ),
    (
        {"constant": -2.5},
        {"constant": -1.3, "length": 1.0, "request_rate": -0.75, "no_stop_request": -0.1},
    ),
)
# The stored markup weights are multiplied by this. Shadow prices are nearly right, so they need smaller perturbations.
_MARKUP_SCALE = 0.5


def _by_column(by_name: Mapping[str, float]) -> list[float]:
    weights = [0.0] * len(WORTH_FEATURES)
    for name, weight in by_name.items():
        weights[WORTH_FEATURES.index(name)] = weight
    return weights


def _by_kind_and_part(by_name: Sequence[Sequence[Mapping[str, float]]]) -> list[list[list[float]]]:
    return [[_by_column(part) for part in parts] for parts in by_name]


def _as_played(leg_weights: np.ndarray, worth_weights: np.ndarray, markup_weights: np.ndarray) -> Weights:
    return Weights(LegCosts(leg_weights, exponential=True), worth_weights, _MARKUP_SCALE * markup_weights)


class LightingScorer(LegScorer):
    """A `LegScorer` that also reads shadow prices and the worth of lightpaths, as in `baselines/dynamic/lighting/`.

    It has two sets of weights, of one shape: one for lightly loaded networks, and one for all others.

    The "legs" observation shows neither worth nor shadow prices. So `forward`, `costs` and `LegPolicy` have `weights`
    alone, and only the evolution strategy trains the rest.

    Args:
        width: The number of terms in the price of a leg.
    """

    observation = "lighting"
    untrained_terms = _UNTRAINED_TERMS
    worth_weights: torch.Tensor
    markup_weights: torch.Tensor
    light_load_weights: torch.Tensor
    light_load_worth_weights: torch.Tensor
    light_load_markup_weights: torch.Tensor

    def __init__(self, width: int = TERMS) -> None:
        super().__init__(width)
        untrained = {
            "worth_weights": np.array(_by_kind_and_part(_UNTRAINED_WORTH_WEIGHTS)),
            "markup_weights": np.array(_by_column(_UNTRAINED_MARKUP)),
            "light_load_weights": self.untrained.reshape(self.weights.shape),
            "light_load_worth_weights": np.array(_by_kind_and_part(_UNTRAINED_LIGHT_LOAD_WORTH_WEIGHTS)),
            "light_load_markup_weights": np.zeros(len(WORTH_FEATURES)),
        }
        for name, weights in untrained.items():
            self.register_buffer(name, torch.tensor(weights, dtype=torch.float32))
            self.untrained = np.concatenate([self.untrained, weights.ravel()])

    def _price_weights(self) -> list[torch.Tensor]:
        usual = [self.weights, self.worth_weights, self.markup_weights]
        light_load = [self.light_load_weights, self.light_load_worth_weights, self.light_load_markup_weights]
        return usual + light_load

    def weights_trained_on(self, simulator: Simulator) -> np.ndarray:
        """Return a mask of `vector`, for the set of weights that this simulator's runs play.

        Under light load, it leaves out the markup. Few lightpaths fill up there, so those weights would mostly drift
        at random, and spoil the shadow prices on the networks that do need them.
        """
        mask = np.zeros(len(self.untrained), bool)
        legs, worth, markup, light_legs, light_worth, _ = self._split(mask)  # these are views of the mask
        trained = (light_legs, light_worth) if is_lightly_loaded(simulator) else (legs, worth, markup)
        for part in trained:
            part.fill(True)
        return mask

    def costs_at(self, vector: np.ndarray) -> LightingCosts:
        """Return the policy that an agent with these weights plays, before any pilot run."""
        legs, worth, markup, light_legs, light_worth, light_markup = self._split(vector)
        return LightingCosts(
            weights=_as_played(legs, worth, markup),
            light_load_weights=_as_played(light_legs, light_worth, light_markup),
        )
