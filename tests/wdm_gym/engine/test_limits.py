"""The engine at the limits that the docs state."""

import subprocess
import sys
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import baselines
import wdm_gym
from tests.helpers import ROOT, make, play
from wdm_gym import Demand, Instance, limits

HANG = """
import baselines
from tests.helpers import ring
instance = ring([("0", "5", 1, 1, None)], [str(n) for n in range(74)], delay=[0.000001] + [10**9] * 73)
print(baselines.solve(instance, "greedy-demands").throughput)
"""


def test_a_bound_of_over_56_bits_is_sorted():
    """In a process of its own, since a kernel that hangs cannot be interrupted."""
    assert subprocess.run([sys.executable, "-c", HANG], cwd=ROOT, capture_output=True, timeout=200).stdout == b"1\n"


@st.composite
def extremes(draw, sizes=(3, 63, 64, 65, 74, 129, limits.NODES)):
    """Few demands among a few nodes that have transceivers, and every number at or near a limit."""
    size, capacity = draw(st.sampled_from(sizes)), draw(st.sampled_from([1, 48, limits.CAPACITY]))
    names = [f"v{index}" for index in range(size)]
    busy = draw(st.lists(st.sampled_from(names), min_size=3, max_size=5, unique=True))
    delays = st.sampled_from([limits.DELAY, 0.000001, 0, limits.DELAY - 0.000001])
    demands = [
        Demand(
            *draw(st.permutations(busy))[:2],
            draw(st.sampled_from([1, capacity, capacity // 2 + 1])),
            draw(st.sampled_from([1, 3, limits.COUNT])),
            draw(st.none() | delays),
        )
        for _ in range(draw(st.integers(1, 8)))
    ]
    wavelengths = draw(st.sampled_from([1, 64, 65, limits.WAVELENGTHS]))
    most = limits.TRANSCEIVERS if wavelengths == 1 else 3
    owned = [draw(st.sampled_from([1, 2, most])) * (name in busy) for name in names]
    delay = [draw(delays) if name in busy else limits.DELAY for name in names]
    return Instance(names, wavelengths, capacity, owned, owned, delay, demands)


@settings(max_examples=30)
@given(extremes(), st.sampled_from(["short-first", "paper"]))
def test_play_is_legal_and_within_the_bounds(instance, router):
    env = make(instance=instance, router=router)
    *_, (observation, _, _, _, info) = play(env)
    plan = env.plan()
    assert (wdm_gym.check(instance, plan), plan.throughput) == ([], info["throughput"])
    assert observation in env.observation_space
    assert plan.throughput <= baselines.upper_bound(instance) <= instance.offered


@settings(max_examples=15)
@given(extremes(sizes=(3, 8)))
def test_every_method_is_legal_and_within_the_tight_bound(instance):
    instance = replace(instance, wavelengths=min(instance.wavelengths, 65))
    bound = baselines.upper_bound(instance, "tight")
    assert bound <= baselines.upper_bound(instance)
    for method in ("priced-greedy", "lp-greedy", "search"):
        plan = baselines.solve(instance, method, iterations=5 if method == "search" else None)
        assert (wdm_gym.check(instance, plan), plan.throughput <= bound) == ([], True)


def test_the_features_know_that_a_vast_bound_allows_many_stops():
    names = [f"v{index}" for index in range(128)]
    demands = [Demand(f"v{source}", f"v{source + 2}", 1, 9, None) for source in range(4)]
    even = Instance(names, 1, 48, [2] * 6 + [0] * 122, [2] * 6 + [0] * 122, limits.DELAY, demands)
    uneven = replace(even, grooming_delay=[limits.DELAY] * 127 + [0.000001])
    first, second = (make(instance=each, observation="features").reset()[0]["ring"] for each in (even, uneven))
    assert first == pytest.approx(second)
