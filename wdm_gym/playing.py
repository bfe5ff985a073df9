"""From plans to actions."""

from dataclasses import replace

from wdm_gym.checker import require_legal
from wdm_gym.engine.ring import ring_candidates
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
