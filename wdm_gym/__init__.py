"""Delay-constrained traffic grooming in WDM rings: the problem, its environment and its evaluation."""

import gymnasium

from wdm_gym.checker import Violation, check
from wdm_gym.errors import InputError
from wdm_gym.files import load_instance, load_plan, save_instance, save_plan
from wdm_gym.instance import Demand, Instance
from wdm_gym.plan import Lightpath, Plan, Route
from wdm_gym.seeds import seed_for
from wdm_gym.traffic import generate

ENV_ID = "wdm_gym/RingGrooming-v0"

# With no wrappers, `make` returns the environment itself: `action_masks` is at hand and a step costs less.
gymnasium.register(
    ENV_ID,
    entry_point="wdm_gym.env:RingGroomingEnv",
    vector_entry_point="wdm_gym.env:RingGroomingVectorEnv",
    order_enforce=False,
    disable_env_checker=True,
)
