"""The arguments that both environments take, checked, and the spaces that follow from them."""

import inspect
import os
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from wdm_gym import limits
from wdm_gym.engine.candidates import Candidates
from wdm_gym.engine.ring import DIRECTIONS, ring_candidates
from wdm_gym.engine.state import ROUTERS
from wdm_gym.env.feature_observation import feature_fields
from wdm_gym.env.state_observation import Row, state_fields
from wdm_gym.errors import InputError, flag, located, one_of, show, suggest, whole
from wdm_gym.files import load_instance
from wdm_gym.files.instances import instance_from_json
from wdm_gym.files.storage import FilePath
from wdm_gym.instance import Instance
from wdm_gym.traffic import BOUNDS, RATES, Rings, Span, Traffic, demands_per_pair, paper, per_request

RENDER_MODES = ("rgb_array", "human", "ansi")
_OF_BATCHES = ("num_envs", "threads", "copy", "autoreset_mode")


class Step(NamedTuple):
    """What a reward function is told about a step. Traffic is in the instance's units."""

    throughput: int
    gain: int  # the change in throughput
    capacity: int
    hops: int  # of the lightpath lit, or 0
    invalid: bool
    done: bool


def as_instance(instance: Any) -> Instance:
    """An Instance, or the one in the file of that name."""
    if isinstance(instance, str | os.PathLike):
        return load_instance(instance)
    if isinstance(instance, Mapping):  # as in a spec that has been through JSON
        with located("instance"):
            return instance_from_json(instance)
    if not isinstance(instance, Instance):
        raise InputError(f"instance: {show(instance)} is neither an Instance nor the name of a file")
    return instance


def _unknown_argument(name: str, options: type) -> str:
    known = [each for each in inspect.signature(options).parameters if each != "unknown"]
    if name in _OF_BATCHES:
        return f"{name}: only the native batch of make_vec takes this argument"
    if name == "max_episode_steps":
        return f'{name}: the native batch does not take it; give make_vec vectorization_mode="sync"'
    hint = suggest(name, [*known, *_OF_BATCHES]) or f"; it takes {', '.join(known)}"
    return f"the environment has no argument {show(name)}{hint}"


class Options:
    """See docs/environment.md."""

    def __init__(
        self,
        *,
        nodes: int | None = None,
        wavelengths: Span | None = None,
        transceivers: Span | None = None,
        traffic: str | Traffic | None = None,
        instance: Instance | FilePath | None = None,
        reward: str | Callable[[Step], float] = "dense",
        router: str = "short-first",
        observation: str = "state",
        demand_slots: int | None = None,
        render_mode: str | None = None,
        mask_in_info: bool = False,
        **unknown: Any,
    ) -> None:
        for name in unknown:
            raise InputError(_unknown_argument(name, type(self)))
        self.mask_in_info = flag(mask_in_info, "mask_in_info")
        self.instance = None if instance is None else as_instance(instance)
        self.reward = reward if callable(reward) else one_of(reward, "reward", ("dense", "sparse", "final"))
        self.router = one_of(router, "router", ROUTERS)
        self.observation = one_of(observation, "observation", ("state", "features"))
        self.lazy = self.reward == "final" and self.observation == "state"  # the features need the router anyway
        self.render_mode = render_mode and one_of(render_mode, "render_mode", RENDER_MODES)
        own = (len(self.instance.nodes), self.instance.wavelengths) if self.instance else (16, 10)
        self.rings = Rings(
            own[0] if nodes is None else nodes,
            own[1] if wavelengths is None else wavelengths,
            12 if transceivers is None else transceivers,
            "paper" if traffic is None else traffic,
        )
        self.nodes, self.wavelengths = self.rings.nodes, self.rings.wavelengths[1]
        self.slots = self._usual_slots() if demand_slots is None else whole(demand_slots, "demand_slots", 1)
        if self.instance:
            self._require_agreement(self.instance, transceivers, traffic)
            self.require_fit(self.instance)
        elif self.rings.traffic is paper:
            whole(self.slots, "demand_slots", len(RATES))

    def _usual_slots(self) -> int:
        if self.instance:
            return max(len(RATES), demands_per_pair(self.instance))
        if self.rings.traffic is paper or self.observation != "state":
            return len(RATES)
        if self.rings.traffic is per_request:
            return len(RATES) * len(BOUNDS)
        return max(len(RATES), demands_per_pair(self.rings.draw(np.random.default_rng(0))))

    def _require_agreement(self, instance: Instance, transceivers: Span | None, traffic: object) -> None:
        low, high = self.rings.transceivers
        fewest, most = self.rings.wavelengths
        owned = instance.transmitters + instance.receivers
        for name, value, agrees in (
            ("wavelengths", self.rings.wavelengths, fewest <= instance.wavelengths <= most),
            ("transceivers", transceivers, transceivers is None or low <= min(owned) <= max(owned) <= high),
            ("traffic", traffic, traffic is None),
        ):
            if not agrees:
                raise InputError(f"{name}: {show(value)} contradicts the given instance; leave it out")

    def require_fit(self, instance: Instance) -> None:
        """Refuse an instance that the spaces cannot hold."""
        if len(instance.nodes) != self.nodes:
            raise InputError(f"instance: it has {len(instance.nodes)} nodes, but the environment has {self.nodes}")
        if self.observation == "state":
            for what, argument, needed, room in (
                ("wavelengths", "wavelengths", instance.wavelengths, self.wavelengths),
                ("demands for one pair", "demand_slots", demands_per_pair(instance), self.slots),
            ):
                if needed > room:
                    raise InputError(
                        f"instance: it has {needed} {what}, but the observation holds {room}; "
                        f"make the environment with {argument}={needed}"
                    )

    @property
    def candidates(self) -> Candidates:
        return ring_candidates(self.nodes)

    def draw(self, rng: np.random.Generator) -> Instance:
        """The instance of an episode."""
        return self.instance or self.rings.draw(rng)

    def view(self) -> dict[str, Any]:
        """The arguments that decide what a policy sees and what its actions do, whatever the instance."""
        sizes = {"wavelengths": self.wavelengths, "demand_slots": self.slots} if self.observation == "state" else {}
        return {"nodes": self.nodes, "observation": self.observation, "router": self.router, **sizes}

    def row_head(self) -> np.ndarray:
        """The head of the state observation."""
        return Row.head(nodes=self.nodes, links=self.candidates.links, wavelengths=self.wavelengths, slots=self.slots)

    def fields(self) -> dict[str, tuple[int, float, float]]:
        """The size, least and greatest value of each array of the observation."""
        if self.observation == "state":
            return state_fields(self.row_head(), DIRECTIONS * self.wavelengths)
        return feature_fields(self.candidates.size)

    def observation_space(self) -> spaces.Space:
        fields = self.fields()
        limits.require_memory(10 * sum(size for size, _, _ in fields.values()), "the observation space")
        return spaces.Dict({key: spaces.Box(low, high, (size,)) for key, (size, low, high) in fields.items()})

    def action_space(self) -> spaces.Discrete:
        return spaces.Discrete(self.candidates.size + 1)
