"""An environment's spec, kept in a form that JSON can hold."""

import os
from dataclasses import replace
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec


def _plain(value: Any) -> Any:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "adj"):  # a networkx graph
        from wdm_gym.importing.networks import load_topology

        return load_topology(value)
    if isinstance(value, tuple | list):
        return type(value)(map(_plain, value))
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else getattr(value, "value", value)  # an Enum's


class PlainSpec:
    """Gymnasium sets `spec` after making the environment. It turns an Instance into JSON itself, as a dataclass."""

    _spec: EnvSpec | None = None

    @property
    def spec(self) -> Any:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = spec and replace(spec, kwargs={name: _plain(value) for name, value in spec.kwargs.items()})
