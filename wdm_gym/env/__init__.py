"""The Gymnasium environments."""

from wdm_gym.env.feature_observation import CANDIDATE_FEATURES, RING_FEATURES
from wdm_gym.env.options import Step
from wdm_gym.env.single import RingGroomingEnv
from wdm_gym.env.vector import RingGroomingVectorEnv

__all__ = ["CANDIDATE_FEATURES", "RING_FEATURES", "RingGroomingEnv", "RingGroomingVectorEnv", "Step"]
