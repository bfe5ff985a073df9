"""Inputs with known answers, random instances, and slow but plain versions of the rules."""

import json
from itertools import pairwise
from pathlib import Path

import gymnasium
import numpy as np
from hypothesis import strategies as st

import wdm_gym
from wdm_gym import Demand, Instance

ENV_ID = "wdm_gym/RingGrooming-v0"
ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
EXPECTED = json.loads((DATA / "expected.json").read_text())  # from a separate solver
SMALL = [name for name, known in EXPECTED.items() if "optimum" in known]
PAPER = [name for name in EXPECTED if name not in SMALL]


def case(name):
    return wdm_gym.load_instance(DATA / f"{name}.json")


def make(**arguments):
    return gymnasium.make(ENV_ID, **arguments)


def ring(demands, nodes="ABCD", wavelengths=1, capacity=48, transceivers=4, delay=3):
    return Instance(
        list(nodes), wavelengths, capacity, transceivers, transceivers, delay, [Demand(*d) for d in demands]
    )


@st.composite
def instances(draw, most_nodes=7, most_wavelengths=3, most_demands=25, most_count=6):
    """Uneven in every way: transceivers, delays (some zero or fractional), and rates that need not divide anything."""
    size = draw(st.integers(3, most_nodes))
    names = [f"v{index}" for index in range(size)]
    capacity = draw(st.sampled_from([5, 10, 12, 48]))
    rates = st.integers(1, capacity) if draw(st.booleans()) else st.sampled_from([1, capacity // 4, capacity // 2])

    def by_node(values):
        return draw(st.lists(values, min_size=size, max_size=size))

    demands = []
    for _ in range(draw(st.integers(0, most_demands))):
        source, step = draw(st.integers(0, size - 1)), draw(st.integers(1, size - 1))
        bound = draw(st.sampled_from([3, 0, 0.3, 1, 5, 9, None]))
        count = draw(st.sampled_from([*range(1, most_count + 1), 0]))
        demands.append(Demand(names[source], names[(source + step) % size], draw(rates), count, bound))
    owned, delays = st.sampled_from([2, 1, 3, 4, 0]), st.sampled_from([3, 0, 0.1, 0.2, 1, 2, 6])
    wavelengths = draw(st.integers(1, most_wavelengths))
    return Instance(names, wavelengths, capacity, by_node(owned), by_node(owned), by_node(delays), demands)


def random_action(env, rng):
    """A legal action; it finishes only when there is no other."""
    mask = env.action_masks()
    legal = np.flatnonzero(mask[:-1])
    return int(rng.choice(legal)) if len(legal) else len(mask) - 1


def play(env, seed=0):
    """Reset and play at random, yielding what each step returns."""
    rng, done = np.random.default_rng(seed), False
    env.reset(seed=seed)
    while not done:
        result = env.step(random_action(env, rng))
        done = result[2] or result[3]
        yield result


def brute_force_mask(instance, plan):
    names, size = instance.nodes, len(instance.nodes)
    busy = {(link, each.wavelength) for each in plan.lightpaths for link in pairwise(each.path)}
    mask = []
    for source in range(size):
        for target in range(size):
            sending = sum(each.path[0] == names[source] for each in plan.lightpaths) < instance.transmitters[source]
            receiving = sum(each.path[-1] == names[target] for each in plan.lightpaths) < instance.receivers[target]
            for step in (1, -1):
                path = [names[(source + step * hop) % size] for hop in range((target - source) * step % size + 1)]
                free = any(all((link, w) not in busy for link in pairwise(path)) for w in range(instance.wavelengths))
                mask.append(source != target and sending and receiving and free)
    return [*mask, True]


def assert_refused(run, *parts):
    """Exit 2, and one line that holds each of the parts."""
    assert (run.code, run.out) == (2, "")
    assert run.err.count("\n") == 1, run.err
    for part in parts:
        assert part in run.err
