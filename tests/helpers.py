"""Inputs with known answers, random instances, and slow but plain versions of the rules."""

import json
from dataclasses import replace
from itertools import combinations, pairwise
from pathlib import Path

import gymnasium
import networkx
import numpy as np
from hypothesis import strategies as st

import wdm_gym
from wdm_gym import Demand, Instance, Link
from wdm_gym.engine.optical.path_options import usual_candidates
from wdm_gym.env.static.options import is_for_mesh

ENV_ID = "wdm_gym/RingGrooming-v0"
MESH_ID = "wdm_gym/MeshGrooming-v0"
DYNAMIC_ID = "wdm_gym/DynamicGrooming-v0"
ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
EXPECTED = json.loads((DATA / "expected.json").read_text())  # from a separate solver
SMALL = [name for name, known in EXPECTED.items() if "optimum" in known]
# For rings whose traffic must stop: the best plan and the bound of fan-out rows alone, both from a separate program.
STOPPING = {"gravity": (1477, 1666), "gravity-bounded": (737, 869), "ethernet": (908, 982)}
# Instances of version 3, with their optima from a separate solver.
MODERN = {"two-way": 141, "by-reach": 147, "two-way-by-reach": 147}
PAPER = [name for name in EXPECTED if name not in SMALL]


def case(name):
    return wdm_gym.load_instance(DATA / f"{name}.json")


def make(**arguments):
    return gymnasium.make(MESH_ID if is_for_mesh(arguments) else ENV_ID, **arguments)


def make_dynamic(**arguments):
    return gymnasium.make(DYNAMIC_ID, **arguments)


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


def mesh(links, demands, **others):
    """`links` are like {"AB": km}."""
    nodes, links = sorted(set("".join(links))), [Link(tuple(ends), km) for ends, km in links.items()]
    sizes = {"wavelengths": 1, "capacity": 48, "transmitters": 4, "receivers": 4, "grooming_delay": 1}
    return Instance(**{"nodes": nodes, "links": links, "demands": [Demand(*d) for d in demands]} | sizes | others)


@st.composite
def meshes(draw, **sizes):
    """Not always connected, and mostly with a reach and a delay in the fibre that bind."""
    instance = draw(instances(**sizes))
    pairs = draw(st.lists(st.sampled_from(list(combinations(instance.nodes, 2))), min_size=2, max_size=10, unique=True))
    links = [
        Link(ends[:: draw(st.sampled_from([1, -1]))], draw(st.sampled_from([100, 200, 0, 60.5, 400]))) for ends in pairs
    ]
    optics = {"delay_per_km": st.sampled_from([0.005, 0.01, 0]), "reach_km": st.sampled_from([300, None, 460.5])}
    return replace(instance, links=links, **{name: draw(values) for name, values in optics.items()})


@st.composite
def modern_networks(draw, **sizes):
    """With two-way lightpaths, capacity that falls with reach, or both. Some are the paper's ring, made two-way."""
    instance = draw(networks(**sizes))
    full = instance.capacity
    tables = [[(200, full), (400, full * 3 // 4), (700, full // 2)], [(100, full), (460.5, full // 3)]]
    table = draw(st.sampled_from([*tables, None])) if instance.links else None
    return replace(instance, duplex=table is None or draw(st.booleans()), capacity_by_reach=table)


def networks(**sizes):
    return instances(**sizes) | meshes(**sizes)


def km_of(instance, path):
    return sum(instance.topology.lengths[link] or 0 for link in pairwise(path))


def simple_paths(instance, source, target):
    """All those within reach, by hops and then km."""
    graph = networkx.Graph(list(instance.topology.lengths))
    graph.add_nodes_from(instance.nodes)
    paths = [tuple(path) for path in networkx.all_simple_paths(graph, source, target) if source != target]
    reach_km = instance.topology.longest_lightpath_km
    within = [path for path in paths if reach_km is None or km_of(instance, path) <= reach_km]
    return sorted(within, key=lambda path: (len(path), km_of(instance, path)))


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


def _paths_of_actions(instance):
    names, size = instance.nodes, len(instance.nodes)
    if instance.links is not None:
        candidates = usual_candidates(instance.topology)
        return [[names[node] for node in candidates.path(action)] for action in range(candidates.size)]
    return [
        [names[(source + step * hop) % size] for hop in range((target - source) * step % size + 1)]
        for source in range(size)
        for target in range(size)
        for step in (1, -1)
    ]


def brute_force_mask(instance, plan):
    def directions(path):
        return [path, path[::-1]] if instance.duplex else [path]

    lit = [(path, each.wavelength) for each in plan.lightpaths for path in directions(each.path)]
    busy = {(link, wavelength) for path, wavelength in lit for link in pairwise(path)}

    def has_transceivers(path):
        sending = sum(other[0] == path[0] for other, _ in lit) < instance.transmitters[instance.index[path[0]]]
        receiving = sum(other[-1] == path[-1] for other, _ in lit) < instance.receivers[instance.index[path[-1]]]
        return sending and receiving

    def fits(path):
        links = [link for way in directions(path) for link in pairwise(way)]
        free = any(all((link, w) not in busy for link in links) for w in range(instance.wavelengths))
        return free and all(has_transceivers(way) for way in directions(path))

    return [len(path) > 1 and fits(path) for path in _paths_of_actions(instance)] + [True]


def assert_refused(run, *parts):
    """Exit 2, and one line that holds each of the parts."""
    assert (run.code, run.out) == (2, "")
    assert run.err.count("\n") == 1, run.err
    for part in parts:
        assert part in run.err


def actions_for(masks, rng):
    """Mostly legal, with some masked ones."""
    return np.where(rng.random(len(masks)) < 0.1, 0, (masks * rng.random(masks.shape)).argmax(axis=1))


def volumes(instance):
    totals = {}
    for demand in instance.demands:
        pair = demand.source, demand.target
        totals[pair] = totals.get(pair, 0) + demand.rate * demand.count
    return totals


def shorten_pilot_runs(monkeypatch):
    """For tests of training's plumbing, in which it does not matter how well the rules are tuned."""
    monkeypatch.setattr("baselines.dynamic.tuning._PILOT_REQUESTS", 1)  # one run for each option
    monkeypatch.setattr("baselines.dynamic.tuning._TRIALS", 8)
    monkeypatch.setattr("baselines.dynamic.tuning._PLAY_OFF_PILOTS", 1)
    monkeypatch.setattr("baselines.dynamic.tuning._FEWEST_MOVES", 200)
    monkeypatch.setattr("baselines.dynamic.tuning._MOST_MOVES", 200)
    monkeypatch.setattr("baselines.dynamic.tuning._WEIGHTED_PLANS", ((1.3, 2.5, 1.0),))
    monkeypatch.setattr("baselines.dynamic.shadow_prices.calibration._MOST_RUNS_PER_ROUND", 1)
    monkeypatch.setattr("baselines.dynamic.shadow_prices.preparing._FURTHER_ROUNDS", 1)
    monkeypatch.setattr("baselines.dynamic.shadow_prices.preparing._UNSEEN_PILOTS", (100,))
    monkeypatch.setattr("baselines.dynamic.shadow_prices.rule._GRID", {"scale": (0.5, 1.0)})
    monkeypatch.setattr("baselines.dynamic.lighting.preparing._GRID", {"limit": (0.7, 1.0)})
    monkeypatch.setattr("agents.training.training_cases._CALIBRATION_ROUNDS", 1)
