"""Trained agents: loading them, solving with them, and training them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from agents.agent import Agent, load

if TYPE_CHECKING:
    from agents.training import train
    from agents.vec_env import BatchVecEnv

__all__ = ["Agent", "BatchVecEnv", "load", "train"]

_LATE = {"train": "agents.training", "BatchVecEnv": "agents.vec_env"}  # solving needs no Stable-Baselines3


def __getattr__(name: str) -> Any:
    if name not in _LATE:
        raise AttributeError(f"module 'agents' has no attribute {name!r}")
    return getattr(import_module(_LATE[name]), name)
