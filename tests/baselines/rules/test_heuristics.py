import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import baselines
import wdm_gym
from baselines.methods import PAPER_METHODS
from tests.helpers import EXPECTED, PAPER, case, instances, make, ring
from wdm_gym import InputError, check

RULES = (*PAPER_METHODS, "random", "priced-greedy", "lp-greedy")


def paths(instance, method):
    return ["".join(lightpath.path) for lightpath in baselines.solve(instance, method).lightpaths]


@pytest.mark.parametrize("name", PAPER)
@pytest.mark.parametrize("method", PAPER_METHODS)
def test_close_to_a_separate_implementation(name, method):
    plan = baselines.solve(case(name), method)
    assert check(case(name), plan) == []
    assert plan.throughput == pytest.approx(EXPECTED[name]["prototype"][method], rel=0.03)


def test_algorithm_1_orders_by_rate_then_bound_then_hops():
    demands = [("A", "B", 3, 9, 0), ("B", "C", 12, 1, 6), ("C", "E", 12, 1, 3), ("E", "D", 12, 1, 3)]
    assert paths(ring(demands, "ABCDE"), "greedy-demands") == ["ED", "CDE", "BC", "AB"]


def test_algorithm_2_sorts_again_after_each_lightpath():
    demands = [("A", "B", 12, 5, 0), ("B", "C", 3, 10, 0)]  # 60 units, then 30, then the 12 that remain
    assert paths(ring(demands, wavelengths=2), "greedy-net-traffic") == ["AB", "BC", "AB"]


def test_algorithm_3_follows_the_lp_where_greed_fails():
    demands = [("A", "C", 12, 4, 0), ("A", "B", 3, 16, 0), ("B", "C", 3, 16, 0)]
    instance = ring(demands, "ABCDE", transceivers=[1, 1, 1, 0, 0])
    assert [baselines.solve(instance, method).throughput for method in ("greedy-demands", "ilp-relaxed")] == [48, 96]


@pytest.mark.parametrize("method", PAPER_METHODS)
def test_opposite_nodes_go_clockwise_first_and_spare_resources_make_short_lightpaths(method):
    lit = paths(ring([("A", "C", 48, 3, 0)]), method)
    assert lit[:2] == ["ABC", "ADC"]
    assert sorted(lit[2:]) == ["BA", "CB", "CD", "DA"]


@settings(max_examples=150)
@given(instances(), st.sampled_from(RULES), st.sampled_from(["paper", "short-first"]))
def test_baselines_and_agents_play_one_game(instance, method, router):
    plan = baselines.solve(instance, method, router=router)
    assert check(instance, plan) == []
    env = make(instance=instance, router=router)
    env.reset()
    for action in wdm_gym.plan_actions(instance, plan):
        assert env.action_masks()[action]
        env.step(action)
    assert env.plan(method) == plan


def test_any_plans_lightpaths_can_be_replayed():
    instance = case("paper-w5-t10")
    plan = baselines.solve(instance, "search", iterations=2000)
    replayed = wdm_gym.replay(instance, plan)
    assert sorted(each.path for each in replayed.lightpaths) == sorted(each.path for each in plan.lightpaths)


@pytest.mark.parametrize("name", PAPER)
def test_each_stronger_rule_is_stronger(name):
    methods = ("random", "ilp-relaxed", "priced-greedy", "lp-greedy")
    carried = [baselines.solve(case(name), method).throughput for method in methods]
    assert carried == sorted(set(carried))


def test_random_follows_its_seed():
    first, again, other = (baselines.solve(case("six-nodes"), "random", seed) for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "ilp-relax"}, 'did you mean "ilp-relaxed"'),
        ({"method": "search", "time_limit": float("nan")}, "time_limit: NaN"),
        ({"method": "search", "time_limit": 0}, "time_limit: 0 is not above 0"),
        ({"method": "random", "seed": -1}, "seed: -1"),
        ({"method": "exact", "router": "paper"}, "optimises its own routes"),
    ],
)
def test_wrong_options(options, message):
    with pytest.raises(InputError, match=message):
        baselines.solve(case("slow-node"), **options)
