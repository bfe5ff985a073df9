"""Stable-Baselines3's view of the native batch environment."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv

from agents.shortlist import CHOICES, SIZE, Shortlist, shortlist
from wdm_gym.env import RingGroomingVectorEnv
from wdm_gym.env.games import reset_options


class _Batch(VecEnv):
    """What both classes share: the environments are one object, and only `action_masks` is asked of each."""

    render_mode = None

    def action_masks(self) -> np.ndarray:
        raise NotImplementedError

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        setattr(self, attr_name, value)

    def env_method(self, method_name: str, *arguments: Any, indices: Any = None, **options: Any) -> list[Any]:
        rows = getattr(self, method_name)(*arguments, **options)
        return [rows[index] for index in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


class BatchVecEnv(_Batch):
    """An SB3 VecEnv of `num_envs` environments. `arguments` are those of `gymnasium.make_vec`."""

    def __init__(self, num_envs: int, **arguments: Any) -> None:
        self.batch = RingGroomingVectorEnv(num_envs, autoreset_mode=AutoresetMode.SAME_STEP, **arguments)
        super().__init__(num_envs, self.batch.single_observation_space, self.batch.single_action_space)

    def reset(self) -> Any:
        instances = [reset_options(options, ("instance",)).get("instance") for options in self._options]
        observations, _ = self.batch.reset(seed=self._seeds, options={"instance": instances})
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_wait(self) -> Any:
        observations, rewards, terminated, truncated, batched = self.batch.step(self._actions)
        dones = terminated | truncated
        infos = []
        for game, done in enumerate(dones.tolist()):
            source = batched["final_info"] if done else batched
            info = {
                key: source[key][game].item() for key in ("throughput", "invalid_action") if source[f"_{key}"][game]
            }
            info["TimeLimit.truncated"] = bool(truncated[game])
            infos.append(info | {"terminal_observation": batched["final_obs"][game]} if done else info)
        return observations, rewards.astype(np.float32), dones, infos

    def action_masks(self) -> np.ndarray:
        """Booleans of shape (num_envs, actions)."""
        return self.batch.action_masks()

    def close(self) -> None:
        self.batch.close()


class ShortlistVecEnv(_Batch):
    """Batches with the features observation, of any ring sizes, as one VecEnv that chooses from shortlists."""

    def __init__(self, batches: Sequence[BatchVecEnv]) -> None:
        self._batches = batches
        self._starts = np.cumsum([batch.num_envs for batch in batches])
        super().__init__(int(self._starts[-1]), spaces.Box(-1e9, 1e9, (SIZE,)), spaces.Discrete(CHOICES))

    def _observe(self, observations: Sequence[dict[str, np.ndarray]]) -> np.ndarray:
        self._current = Shortlist(*map(np.concatenate, zip(*map(shortlist, observations), strict=True)))
        return self._current.observations

    def reset(self) -> np.ndarray:
        return self._observe([batch.reset() for batch in self._batches])

    def step_wait(self) -> Any:
        actions = np.split(self._current.actions[np.arange(self.num_envs), self._actions], self._starts[:-1])
        steps: list[Any] = [batch.step(part) for batch, part in zip(self._batches, actions, strict=True)]
        observations, rewards, dones, batched = zip(*steps, strict=True)
        infos = [info for part in batched for info in part]
        for info in infos:
            if final := info.get("terminal_observation"):
                info["terminal_observation"] = shortlist({key: part[None] for key, part in final.items()})[0][0]
        return self._observe(observations), np.concatenate(rewards), np.concatenate(dones), infos

    def action_masks(self) -> np.ndarray:
        return self._current.masks

    def close(self) -> None:
        for batch in self._batches:
            batch.close()
