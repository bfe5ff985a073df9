"""From plans to actions, and from policies to plans."""

import hashlib
import inspect
from dataclasses import replace
from typing import Any

import gymnasium

from wdm_gym.checker import require_legal
from wdm_gym.engine.ring import ring_candidates
from wdm_gym.errors import InputError
from wdm_gym.instance import Instance
from wdm_gym.plan import Plan


def plan_actions(instance: Instance, plan: Plan) -> list[int]:
    """The actions that light a plan's lightpaths. The action that finishes is not among them.

    They keep the plan's order where first fit then gives the plan's wavelengths. Otherwise they go in wavelength
    order, in which first fit gives each lightpath its own wavelength or a lower one.
    """
    require_legal(instance, plan)
    lightpaths = list(plan.lightpaths)
    used: dict[tuple[str, str], int] = {}
    for lightpath in plan.lightpaths:
        links, taken = list(zip(lightpath.path, lightpath.path[1:], strict=False)), 0
        for link in links:
            taken |= used.get(link, 0)
            used[link] = used.get(link, 0) | 1 << lightpath.wavelength
        if ~taken & ((1 << lightpath.wavelength) - 1):
            lightpaths.sort(key=lambda each: each.wavelength)
            break
    return [action for action, _ in ring_candidates(len(instance.nodes)).channels(instance, lightpaths)]


def replay(instance: Instance, plan: Plan, router: str = "short-first") -> Plan:
    """The plan that the environment makes of `plan`'s lightpaths under `router`."""
    from wdm_gym.env import RingGroomingEnv

    env = RingGroomingEnv(instance=instance, router=router)
    env.reset()
    for action in plan_actions(instance, plan):
        env.step(action)
    return replace(env.plan(plan.method), upper_bound=plan.upper_bound)


class PolicySolver:
    """A solver that plays one deterministic episode with a Stable-Baselines3 model, or anything with its `predict`.

    The observation and its sizes are read off the model's `observation_space`; other `arguments` go to the environment.
    """

    def __init__(self, model: Any, **arguments: Any) -> None:
        self.model, self.arguments = model, arguments

    @property
    def fingerprint(self) -> str:
        """Tells stored results of this model from those of another."""
        digest = hashlib.sha256(repr(sorted(self.arguments.items())).encode())
        if hasattr(self.model, "policy"):
            digest.update(self.model.policy.parameters_to_vector().tobytes())
        return digest.hexdigest()

    def _arguments(self, instance: Instance) -> dict[str, Any]:
        space, nodes = getattr(self.model, "observation_space", None), len(instance.nodes)
        if space is None:
            return {"instance": instance}
        if not isinstance(space, gymnasium.spaces.Dict) or not {"candidates", "demand_rate"} & set(space.spaces):
            raise InputError("the model was not trained on this environment's observations; wrap it in a function")
        if "candidates" in space.spaces:
            return {"observation": "features"}
        sizes = {key: gymnasium.spaces.flatdim(part) for key, part in space.spaces.items()}
        if sizes["receivers"] != nodes:
            raise InputError(f"the model was trained on {sizes['receivers']} nodes, but the instance has {nodes}")
        return {
            "wavelengths": sizes["free_wavelengths"] // (2 * nodes),
            "demand_slots": sizes["demand_rate"] // nodes**2,
        }

    def __call__(self, instance: Instance) -> Plan:
        from wdm_gym.env import RingGroomingEnv

        env = RingGroomingEnv(nodes=len(instance.nodes), **self._arguments(instance) | self.arguments)
        observation, _ = env.reset(options={"instance": instance})
        takes_masks, done = "action_masks" in inspect.signature(self.model.predict).parameters, False
        while not done:
            masks = {"action_masks": env.action_masks()} if takes_masks else {}
            action, _ = self.model.predict(observation, deterministic=True, **masks)
            observation, _, terminated, truncated, _ = env.step(action)
            done = terminated or truncated
        return env.plan("policy")
