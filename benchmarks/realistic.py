"""Results on traffic that must stop on its way: python -m benchmarks.realistic [suite] [shortlist]."""

from collections import Counter

import numpy as np

import agents
import baselines
import wdm_gym
from benchmarks.running import carried, evaluate, main, percent, with_worst
from wdm_gym.env import environment_for
from wdm_gym.evaluation.table import format_table
from wdm_gym.suites import HELD_OUT_NETWORKS, HELD_OUT_TRAFFIC

SUITE = "realistic-v1"
RULES = ("ilp-relaxed/short-first", "priced-greedy", "lp-greedy", "forecast-greedy")


def suite() -> str:
    instances, known = wdm_gym.load_suite(SUITE), wdm_gym.known_values(SUITE).values()
    results = carried(evaluate([*RULES, {"agent": agents.load()}, "search"], SUITE, paths=4))
    results["agent, optimised routes"] = carried(evaluate([{"agent": agents.load()}], SUITE, router="optimised"))[
        "agent"
    ]
    best = np.max([np.array([each.best_known for each in known]), *results.values()], axis=0)
    tight = np.array([each.tight_bound for each in known])
    is_new = np.array([name.startswith(HELD_OUT_TRAFFIC) for name in instances])
    is_elsewhere = np.array([any(each in name for each in HELD_OUT_NETWORKS) for name in instances])
    groups = {
        "all": best > 0,
        "as in training": ~is_new & ~is_elsewhere,
        "unseen traffic": is_new,
        "unseen meshes": is_elsewhere,
    }
    rows = [[name, *(with_worst((own / best)[part]) for part in groups.values())] for name, own in results.items()]
    header = ["% of the best plan known (lowest)", *(f"{name}, {part.sum()}" for name, part in groups.items())]
    leads = [
        [
            rule,
            *(percent((results["agent"] / results[rule] - 1)[part], "+.1f") for part in groups.values()),
            f"{100 * ((results['agent'] / results[rule]).min() - 1):+.1f}",
        ]
        for rule in RULES[1::2]
    ]
    owned = np.array([each.transmitters[0] * (each.links is None) for each in instances.values()])
    rings = {"1": owned == 1, "2": owned == 2, "3": owned == 3, "4": owned == 4, "1-4": (owned > 0) & (owned < 5)}
    rings |= {"6": owned == 6, "meshes": owned == 0}
    shares = [
        [name, *(with_worst((own / tight)[part]) for part in rings.values())]
        for name, own in (("search", results["search"]), ("best known", best))
    ]
    tables = (
        (header, rows),
        (["agent's gain over, %", *groups, "worst"], leads),
        (["% of the tight bound, by transceivers", *rings], shares),
    )
    return "\n\n".join(format_table(*table) for table in tables)


def _offered(instance: wdm_gym.Instance, plan: wdm_gym.Plan) -> list[bool]:
    """At each step of building the plan: whether the shortlist joins a pair that is still to be joined."""
    env, nodes = environment_for(instance=instance, observation="shortlist"), len(instance.nodes)
    left = Counter(instance.index[each.path[0]] * nodes + instance.index[each.path[-1]] for each in plan.lightpaths)
    seen, hits, done, paths = env.reset()[0], [], False, int(env.action_space.n) // nodes**2  # type: ignore[attr-defined]
    while not done and (
        legal := [each for each in np.flatnonzero(env.action_masks()[:-1]).tolist() if left[each // paths]]
    ):
        listed = [each for each in seen["actions"].astype(int).tolist() if each in legal]
        hits.append(bool(listed))
        left[(action := (listed or legal)[0]) // paths] -= 1
        seen, _, done, _, _ = env.step(action)
    return hits


def shortlist() -> str:
    """On every third instance of two suites."""
    rows = []
    for name in (SUITE, "paper-grid-v1"):
        instances = list(wdm_gym.load_suite(name).values())[::3]
        hits = [_offered(each, baselines.solve(each, "search", iterations=20_000)) for each in instances]
        rows.append([name, with_worst(np.array([np.mean(each) for each in hits]))])
    return format_table(["suite", "% of steps with a move of search's plan (lowest)"], rows)


if __name__ == "__main__":
    main(suite, shortlist)
