"""The Gymnasium environments."""

from wdm_gym.env.options import Step
from wdm_gym.env.single import RingGroomingEnv
from wdm_gym.env.vector import RingGroomingVectorEnv

__all__ = ["RingGroomingEnv", "RingGroomingVectorEnv", "Step"]
