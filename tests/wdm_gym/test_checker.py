from dataclasses import FrozenInstanceError, replace

import pytest

from tests.helpers import ring
from wdm_gym import Lightpath, Plan, Route, check

INSTANCE = ring([("A", "C", 12, 5, 3), ("A", "B", 12, 4, 0)], wavelengths=2, transceivers=2)
LIGHTPATHS = (Lightpath(("A", "B"), 0), Lightpath(("B", "C"), 0))
PLAN = Plan("test", 24, LIGHTPATHS, (Route(0, 2, (0, 1)),))


def rules(instance=INSTANCE, extra=(), **changes):
    plan = replace(PLAN, lightpaths=(*LIGHTPATHS, *(Lightpath(tuple(path), w) for path, w in extra)), **changes)
    return {violation.rule for violation in check(instance, plan)}


def test_a_legal_plan_passes():
    assert check(INSTANCE, PLAN) == []
    assert rules(extra=[("BA", 0), ("ABC", 1)]) == set()  # the two fibres of a link do not clash


@pytest.mark.parametrize(
    ("changes", "rule"),
    [
        ({"extra": [("DAB", 0)]}, "wavelength clash"),
        ({"extra": [("CD", 2)]}, "no such wavelength"),
        ({"extra": [("CD", -1)]}, "no such wavelength"),
        ({"extra": [("AD", 0), ("AD", 1)]}, "transceivers"),
        ({"extra": [("DC", 0), ("DC", 1)]}, "transceivers"),
        ({"extra": [("AC", 1)]}, "broken lightpath"),
        ({"extra": [("CDC", 1)]}, "broken lightpath"),
        ({"extra": [("C", 1)]}, "broken lightpath"),
        ({"extra": [("", 1)]}, "broken lightpath"),
        ({"extra": [("CX", 1)]}, "broken lightpath"),
        ({"routes": [Route(0, 5, (0, 1))], "throughput": 60}, "capacity"),
        ({"routes": [Route(0, 2, (1, 0))]}, "broken route"),
        ({"routes": [Route(0, 2, (0,))]}, "broken route"),
        ({"routes": [Route(0, 2, ())], "throughput": 0}, "broken route"),
        ({"routes": [Route(0, 2, (0, -1))], "throughput": 0}, "broken route"),
        ({"routes": [Route(2, 2, (0, 1))], "throughput": 0}, "broken route"),
        ({"routes": [Route(0, -2, (0, 1))], "throughput": 0}, "broken route"),
        ({"instance": replace(INSTANCE, grooming_delay=[0, 3.5, 0, 0])}, "delay bound"),
        (
            {"extra": [("AB", 1)], "routes": [Route(1, 3, (0,)), Route(1, 2, (2,))], "throughput": 60},
            "more carried than offered",
        ),
        ({"throughput": 25}, "wrong throughput"),
        ({"upper_bound": 23}, "wrong upper bound"),
    ],
)
def test_each_rule_can_be_broken_alone(changes, rule):
    assert rules(**changes) == {rule}


def test_parallel_lightpaths_do_not_pool_their_capacity():
    routes = [Route(1, 4, (0,)), Route(0, 1, (0, 1))]
    assert rules(extra=[("AB", 1)], routes=routes, throughput=60) == {"capacity"}


def test_every_broken_rule_is_named():
    assert rules(extra=[("AB", 0), ("AD", 0)], throughput=1) == {"wavelength clash", "transceivers", "wrong throughput"}


def test_fractional_delays_add_exactly():
    instance = ring([("A", "D", 1, 1, 0.3)], delay=[9, 0.1, 0.2, 9])
    plan = Plan("test", 1, [Lightpath(tuple(path), 0) for path in ("AB", "BC", "CD")], [Route(0, 1, (0, 1, 2))])
    assert check(instance, plan) == []


def test_instances_and_plans_are_immutable_values():
    for value, field in ((INSTANCE, "wavelengths"), (PLAN, "throughput")):
        assert hash(value) == hash(replace(value))
        with pytest.raises(FrozenInstanceError):
            setattr(value, field, 1)


def test_virtual_topology_keeps_parallel_lightpaths():
    graph = replace(PLAN, lightpaths=(*LIGHTPATHS, Lightpath(("A", "B"), 1))).virtual_topology(INSTANCE)
    assert sorted(graph.edges(data="load")) == [("A", "B", 0), ("A", "B", 24), ("B", "C", 24)]
    assert list(graph) == list("ABCD")
    assert list(PLAN.virtual_topology().edges(data="wavelength")) == [("A", "B", 0), ("B", "C", 0)]
