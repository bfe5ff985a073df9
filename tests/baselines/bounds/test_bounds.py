from dataclasses import replace

import pytest
from hypothesis import given, settings

import baselines
import wdm_gym
from benchmarks.bound_with_cuts import bound_with_cuts
from tests.helpers import EXPECTED, PAPER, case, instances, ring


@pytest.mark.parametrize("name", EXPECTED)
def test_known_values(name):
    known, instance = EXPECTED[name], case(name)
    assert baselines.upper_bound(instance, "paper") == pytest.approx(known["paper_lp"], abs=1e-3)
    tight = baselines.upper_bound(instance, "tight")
    assert known.get("optimum", known.get("best_known")) <= tight <= known.get("bound_with_cuts", known["paper_lp"])


@pytest.mark.parametrize("name", PAPER)
def test_the_reference_bound_is_the_known_one(name):
    assert bound_with_cuts(case(name)) == pytest.approx(EXPECTED[name]["bound_with_cuts"], abs=0.01)


@settings(max_examples=80)
@given(instances().filter(lambda each: each.offered))
def test_tight_lies_between_a_good_plan_and_the_bound_with_cuts(instance):
    plan = baselines.solve(instance, "search", iterations=2000)
    assert plan.throughput <= baselines.upper_bound(instance, "tight") <= bound_with_cuts(instance) + 1e-3


def test_it_is_tighter_than_the_bound_with_cuts_when_transceivers_are_few():
    instance = wdm_gym.generate(10, 15, 4, traffic="tight-delay")
    assert baselines.upper_bound(instance, "tight") < bound_with_cuts(instance) - 2


def test_no_traffic():
    assert [baselines.upper_bound(ring([]), kind) for kind in ("paper", "tight")] == [0, 0]


@pytest.mark.parametrize("kind", ["paper", "tight"])
@pytest.mark.parametrize(("wavelengths", "transceivers", "scarce"), [(1, 7, "wavelengths"), (9, 2, "transceivers")])
def test_prices_name_the_scarce_resource_and_cap_its_worth(kind, wavelengths, transceivers, scarce):
    instance = wdm_gym.generate(8, wavelengths, transceivers)
    account = baselines.explain(instance, baselines.solve(instance, "greedy-demands"), kind)
    assert account.scarce == scarce
    for more, price in (
        ({"wavelengths": wavelengths + 1}, account.price_of_wavelength),
        ({"transmitters": transceivers + 1, "receivers": transceivers + 1}, account.price_of_transceiver),
    ):
        gain = baselines.upper_bound(replace(instance, **more), kind) - account.upper_bound
        assert price / 2 - 1 <= gain <= price + 1


def test_the_account_of_a_plan():
    # The optimum blocks one OC-3, which would fit through n2 but for its delay of 5 against a bound of 4.
    instance = case("slow-node")
    account = baselines.explain(instance, baselines.solve(instance, "exact"))
    assert (account.throughput, account.gap, account.blocked_by_delay) == (40, 0, 3)
    assert [(each.of, each.carried, each.blocked) for each in account.by_rate] == [(1, 1, 0), (3, 3, 3), (12, 36, 0)]
    assert [(each.of, each.blocked) for each in account.by_delay_bound] == [(0, 0), (4, 3), (7, 0)]
    empty = replace(baselines.solve(instance, "exact"), routes=(), throughput=0)
    assert baselines.explain(instance, empty).blocked_by_delay == 3  # the other 40 would fit within their bounds
