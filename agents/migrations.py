"""How the weights of an earlier network become those of today's, which then prices every leg as the earlier one did."""

import torch

from agents.tensors import Tensors
from agents.trained import FEATURES
from wdm_gym.features.worth_features import WORTH_WIDTH, WorthColumn

# The first `lighting` networks read no shadow prices, and so lack the last columns, from this one on.
_ADDED_COLUMNS = WORTH_WIDTH - WorthColumn.NODE_LOAD
_NO_MARKUP = -200.0  # a weight so low that a shadow price adds nothing to a cost


def upgraded_features(policy: str, features: tuple[str, ...]) -> tuple[str, ...]:
    """Return the features that a stored network reads, once `upgraded_weights` has been applied to it."""
    if policy == "lighting" and features == FEATURES[policy][:-_ADDED_COLUMNS]:
        return FEATURES[policy]
    return features


def upgraded_weights(tensors: Tensors) -> Tensors:
    """Return a `lighting` network's weights with any that it lacks switched off. Those of others stay as they are."""
    worth_weights = tensors.get("worth_weights")
    if worth_weights is None or worth_weights.shape[-1:] != (WORTH_WIDTH - _ADDED_COLUMNS,):
        return tensors
    markup_weights = torch.zeros(WORTH_WIDTH)
    markup_weights[WorthColumn.CONSTANT] = _NO_MARKUP
    padded = torch.nn.functional.pad(worth_weights, (0, _ADDED_COLUMNS))
    return {**tensors, "worth_weights": padded, "markup_weights": markup_weights}
