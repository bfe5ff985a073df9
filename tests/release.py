"""What a release promises, as plain data. `python -P tests/release.py FILE`, run with that release, records it."""

import hashlib
import importlib
import inspect
import json
import sys
from dataclasses import replace

import gymnasium
import numpy as np

import baselines
import wdm_cli
import wdm_gym

MODULES = ("wdm_gym", "wdm_gym.env", "wdm_gym.traffic", "baselines", "agents", "wdm_cli")
RULES = ("greedy-demands", "greedy-net-traffic", "ilp-relaxed", "priced-greedy", "lp-greedy", "random")
ROUTERS = ("short-first", "paper")


def _parameters(function):
    """[name, kind, default] of each; the default is None where there is none."""
    listed = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in listed]


def _members(kind):
    own = [base for base in kind.__mro__ if base.__module__.split(".")[0] in MODULES]
    for name in sorted({name for base in own for name in [*vars(base), *getattr(base, "__annotations__", ())]}):
        if not name.startswith("_") or name in ("__init__", "__call__"):
            member = getattr(kind, name, None)
            yield name, _parameters(member) if inspect.isfunction(member) else None


def names():
    """Each public name, and the arguments of those that take any. Results' classes are public by their fields."""
    instance = wdm_gym.generate(4, 1, 2)
    report = baselines.evaluate("random", instance, bounds=[])
    results = {
        "Report": report,
        "Result": report.results[0],
        "Summary": report.summary()["random"],
        "Account": baselines.explain(instance, baselines.solve(instance, "random")),
        "Known": next(iter(wdm_gym.known_values("small-v1").values())),
    }
    found, values = {}, {name: type(value) for name, value in results.items()}
    for module in map(importlib.import_module, MODULES):
        values |= {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
    for name, value in values.items():
        found[name] = _parameters(value) if inspect.isfunction(value) else None
        if inspect.isclass(value):
            found |= {f"{name}.{member}": arguments for member, arguments in _members(value)}
    return found


def flags():
    """By command and flag: whether it is needed, whether it takes a value, and its default."""
    return {
        f"{name} {flag}": [each.required, not getattr(each, "is_flag", False), repr(each.to_info_dict()["default"])]
        for name, command in wdm_cli.command.commands.items()
        for each in command.params
        for flag in each.opts
    }


def _digest(value):
    return hashlib.sha256(value if isinstance(value, bytes) else repr(value).encode()).hexdigest()[:12]


def _plan(plan):
    return [plan.throughput, _digest((plan.lightpaths, plan.routes))]


def _instances():
    drawn = {kind: wdm_gym.generate(9, 3, 4, traffic=kind, seed=5) for kind in list(wdm_gym.traffic.TRAFFIC)[:8]}
    odd = [replace(each, rate=each.rate + 4, count=3 * each.count) for each in drawn["uneven"].demands[::3]]
    return drawn | {
        "default": wdm_gym.generate(),
        "few transceivers": wdm_gym.generate(16, 15, 8, seed=1),
        "odd rates": replace(drawn["uneven"], demands=odd, grooming_delay=[0.5, 0, 3] * 3, wavelengths=1),
        "wide": wdm_gym.generate(66, 66, 2, traffic="sparse"),
    }


def plans():
    return {
        f"{name}, {rule}, {router}": _plan(baselines.solve(instance, rule, router=router))
        for name, instance in _instances().items()
        for rule in RULES
        for router in ROUTERS
        if (name, rule) != ("wide", "lp-greedy")
    }


def _episode(seed, **arguments):
    """Random play, with a masked action now and then. Features are sums, since their last digits vary by machine."""
    env, rng = gymnasium.make("wdm_gym/RingGrooming-v0", **arguments), np.random.default_rng(seed)
    observations, steps, masks, done = [env.reset(seed=seed)[0]], [], [], False
    while not done:
        masks.append(env.action_masks())
        action = rng.choice(np.flatnonzero(masks[-1][:-1])) if rng.random() < 0.95 else 0
        observation, *rest = env.step(action)
        observations.append(observation)
        steps.append(rest)
        done = rest[1] or rest[2]
    record = {"steps": _digest(steps), "masks": _digest(np.array(masks).tobytes()), "plan": _plan(env.plan())}
    arrays = {key: np.array([each[key] for each in observations]) for key in env.observation_space}
    record["space"] = _digest([(key, s.shape, s.low.min(), s.high.max()) for key, s in env.observation_space.items()])
    if arguments["observation"] == "state":
        return record | {"arrays": _digest(b"".join(array.tobytes() for array in arrays.values()))}
    rows = arrays["candidates"].reshape(-1, len(wdm_gym.env.CANDIDATE_FEATURES))
    sums = [np.abs(each).sum(axis=0, dtype=float).round(3).tolist() for each in (rows, arrays["ring"])]
    return record | {"sums": sums[0] + sums[1]}


def episodes():
    rings = {
        "default": {},
        "ranges": {"nodes": 7, "wavelengths": (1, 4), "transceivers": (2, 5), "reward": "sparse"},
        "uneven": {"nodes": 10, "wavelengths": 4, "transceivers": 5, "traffic": "uneven"},
        "odd rates": {"instance": _instances()["odd rates"]},
    }
    return {
        f"{name}, {observation}, {router}": _episode(seed, observation=observation, router=router, **ring)
        for seed, (name, ring) in enumerate(rings.items())
        for observation in ("state", "features")
        for router in ROUTERS
    }


if __name__ == "__main__":
    parts = [
        f' "{part.__name__}": {{\n' + ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in part().items())
        for part in (names, flags, plans, episodes)
    ]
    with open(sys.argv[1], "w") as file:
        file.write("{\n" + "\n },\n".join(parts) + "\n }\n}\n")
