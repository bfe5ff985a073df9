"""How the weights of an earlier network become those of today's, which then prices every leg as the earlier one did."""

import torch

from agents.tensors import Tensors
from agents.trained import FEATURES
from wdm_gym.features.worth_features import WORTH_WIDTH, WorthColumn

# The first `lighting` networks read no shadow prices, and so lack the last columns, from this one on.
_ADDED_COLUMNS = WORTH_WIDTH - WorthColumn.NODE_LOAD
_NO_MARKUP = -200.0  # a weight so low that a shadow price adds nothing to a cost
_ONE_SET = ("weights", "worth_weights", "markup_weights")
_LIGHT_LOAD_PREFIX = "light_load_"  # starts the names of the second set


def upgraded_features(policy: str, features: tuple[str, ...]) -> tuple[str, ...]:
    """Return the features that a stored network reads, once `upgraded_weights` has been applied to it."""
    if policy == "lighting" and features == FEATURES[policy][:-_ADDED_COLUMNS]:
        return FEATURES[policy]
    return features


def upgraded_weights(tensors: Tensors) -> Tensors:
    """Return a `lighting` network's weights with any that it lacks filled in. Those of others stay as they are."""
    if "worth_weights" not in tensors:
        return tensors
    return _with_light_load_weights(_with_markup(tensors))


def _with_markup(tensors: Tensors) -> Tensors:
    """Return the weights with those that read shadow prices switched off, if they have none."""
    worth_weights = tensors["worth_weights"]
    if worth_weights.shape[-1:] != (WORTH_WIDTH - _ADDED_COLUMNS,):
        return tensors
    markup_weights = torch.zeros(WORTH_WIDTH)
    markup_weights[WorthColumn.CONSTANT] = _NO_MARKUP
    padded = torch.nn.functional.pad(worth_weights, (0, _ADDED_COLUMNS))
    return {**tensors, "worth_weights": padded, "markup_weights": markup_weights}


def _with_light_load_weights(tensors: Tensors) -> Tensors:
    """Return the weights with a copy for light load, if they are a single set that was played at every load."""
    if any(name.startswith(_LIGHT_LOAD_PREFIX) for name in tensors):
        return tensors
    copies = {_LIGHT_LOAD_PREFIX + name: tensors[name].clone() for name in _ONE_SET if name in tensors}
    return {**tensors, **copies}
