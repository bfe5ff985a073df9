from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest

import wdm_gym
from baselines.dynamic.lighting.loop import LightingCosts
from baselines.dynamic.lighting.preparing import prepare_lighting
from baselines.dynamic.lighting.pricing import RENT, LightingCharges, Weights
from baselines.dynamic.routing import LIT, NEW
from baselines.dynamic.rules import TunedCosts
from baselines.dynamic.serving import serve
from baselines.dynamic.shadow_prices.calibration import Calibration
from baselines.dynamic.shadow_prices.routing import Charges, ShadowCosts
from baselines.dynamic.tuning import pruned, trial
from wdm_gym import Demand, Lightpath, Plan
from wdm_gym.checker import require_legal
from wdm_gym.engine.compiler.jit import entry
from wdm_gym.engine.dynamic.lightpaths import set_up, summarise_pair
from wdm_gym.engine.optical.path_table import PathTable
from wdm_gym.features.lightpath_worth import Survey, survey_head, update_survey
from wdm_gym.features.traffic_profile import ObservedState
from wdm_gym.features.worth_features import WORTH_WIDTH, WorthColumn
from wdm_gym.simulation.offered_traffic import OfferedTraffic
from wdm_gym.simulation.scenario import Scenario

LEGS = TunedCosts(0.05, 0.14, 0.08, 0.1, 0.42, 0.1).leg_costs(2.0)._replace(per_link=0.0)


def scenario_of(instance, load=1.0, **options):
    return Scenario(instance, OfferedTraffic(load=load).arrival_process(instance, 4000, None), requests=4000, **options)


def ring(*demands):
    """Return a ring of the nodes a to f with one wavelength, on which a stop takes a delay of 1."""
    return wdm_gym.Instance(tuple("abcdef"), 1, 48, 4, 4, 1, demands)


def kept(*paths):
    return Plan("kept", 0, tuple(Lightpath(tuple(path), 0) for path in paths), ())


def no_rent():
    weights = np.zeros((2, 2, WORTH_WIDTH))
    weights[:, RENT, WorthColumn.CONSTANT] = -1000
    return weights


def lighting(worth_weights):
    weights = Weights(LEGS, worth_weights, markup=np.zeros(WORTH_WIDTH))
    return LightingCosts(weights, light_load_weights=weights)


@entry("surveying")
def light_and_survey(table_memory, memory, candidate, survey_memory, head):
    table = PathTable(table_memory)
    state = ObservedState(memory)
    set_up(table, state, candidate, 0, 0)
    summarise_pair(state, table.pair[candidate])
    update_survey(table, state, Survey(survey_memory, head))


def test_a_dark_pair_bids_its_worth_less_that_of_the_temporary_lightpaths_in_its_way():
    instance = ring(Demand("a", "c", 1, 9, 0), Demand("a", "b", 1, 2, 0), Demand("f", "b", 1, 1, 1))
    simulator = scenario_of(instance).simulator(kept("fa", "af", "fe"))
    head = survey_head(6, 12, 1)
    memory = np.zeros(head[-1])
    light_and_survey(simulator.candidates.table, simulator.memory, simulator.candidates.find((0, 1)), memory, head)
    found = Survey(memory, head)

    # There are 12 units of traffic on 12 channels, so worth is in units.
    worth = found.worth.reshape(6, 6)
    assert worth[0, 2] == pytest.approx(9, rel=1e-3)
    assert worth[0, 1] == pytest.approx(2 + 1, rel=1e-3)  # it is also on the only route from f to b
    assert worth[5, 0] == pytest.approx(1, rel=1e-3)
    assert worth[5, 1] == pytest.approx(1 / 8, rel=1e-3)  # that traffic has a route already
    link = simulator.candidates.fibres.link_between
    assert found.best_bid[[link[0, 1], link[1, 2]]] == pytest.approx(9 - 3, rel=1e-3)
    assert found.best_bid_per_link[link[1, 2]] == pytest.approx(3, rel=1e-3)
    assert found.best_bid[link[0, 5]] == 0  # on the other way round, but kept


@pytest.mark.parametrize(
    "options",
    [
        {"nodes": 7},
        {"topology": "sndlib/polska", "duplex": True, "capacity_by_reach": "200:48,400:24,2000:8", "traffic": "varied"},
    ],
)
def test_with_no_weight_on_worth_it_makes_the_decisions_of_its_leg_costs(options):
    instance = wdm_gym.generate(wavelengths=3, transceivers=4, seed=1, **options)
    simulator = scenario_of(instance, 0.4).simulator()
    simulator.count_causes()
    plain = serve(simulator, LEGS, 0)
    counts = serve(simulator, lighting(no_rent()), 0, lambda *snapshot: require_legal(*snapshot, "snapshot"))
    assert plain.blocked.sum() > 0
    assert np.array_equal(counts.blocked_by_cause, plain.blocked_by_cause)


def test_a_rent_on_outbid_lightpaths_lets_them_drain():
    # Many small requests keep a to b lit for ever, and so shut out the larger traffic from a to c.
    instance = ring(Demand("a", "b", 1, 12, 0), Demand("a", "c", 12, 2, 0))
    simulator = scenario_of(instance).simulator(kept("af"))
    weights = no_rent()
    weights[[LIT, NEW], RENT, WorthColumn.CONSTANT] = 0
    weights[[LIT, NEW], RENT, WorthColumn.OUTBID] = 10
    weights[NEW, RENT, WorthColumn.LENGTH] = -10
    assert trial(simulator, lighting(no_rent()), 0) > 0.6
    assert trial(simulator, lighting(weights), 0) < 0.5


def test_a_high_rent_lets_temporary_lightpaths_drain_and_spares_kept_ones():
    instance = ring(Demand("a", "b", 1, 12, 0))
    weights = no_rent()
    weights[LIT, RENT, WorthColumn.CONSTANT] = 5
    charged = lighting(weights)
    temporary = scenario_of(instance, 0.1).simulator()
    assert trial(temporary, lighting(no_rent()), 0) < 0.05
    erlangs = temporary.traffic.total_erlangs
    # No request joins another, so the two ways round the ring are two circuits, and Erlang B gives their blocking.
    erlang_b = (erlangs**2 / 2) / (1 + erlangs + erlangs**2 / 2)
    assert trial(temporary, charged, 0) == pytest.approx(erlang_b, abs=0.02)
    assert trial(scenario_of(instance, 0.1).simulator(kept("ab")), charged, 0) < 0.05


@pytest.mark.parametrize(
    ("wavelengths", "transceivers", "is_light"), [(4, 8, True), (1, 8, False), (4, 2, False), (1, 2, False)]
)
def test_the_weights_for_light_load_are_played_only_where_links_and_transceivers_both_have_room(
    wavelengths, transceivers, is_light
):
    # Each pair is offered half of a lightpath's capacity. That is half of one wavelength, or of two transceivers.
    demands = tuple(Demand(source, target, 1, 24, 0) for source, target in permutations("abc", 2))
    instance = wdm_gym.Instance(tuple("abc"), wavelengths, 48, transceivers, transceivers, 1, demands)
    simulator = scenario_of(instance).simulator()
    too_dear_to_light = no_rent()
    too_dear_to_light[NEW, RENT, WorthColumn.CONSTANT] = 5
    policy = lighting(no_rent())._replace(light_load_weights=lighting(too_dear_to_light).weights)
    assert trial(simulator, policy, 0) == pytest.approx(1.0 if is_light else 0.0, abs=0.01)


def test_under_random_assignment_each_request_is_priced_on_its_own_wavelength():
    # The pair from a to c is too long to be lit. It outbids a to b for wavelength 0, and cannot use wavelength 1.
    instance = replace(ring(Demand("a", "b", 1, 1, 0), Demand("a", "c", 1, 20, 0)), wavelengths=2)
    plan = Plan("kept", 0, (Lightpath(("b", "c"), 1),), ())
    simulator = scenario_of(instance, 0.1, assignment="random").simulator(plan)
    weights = no_rent()
    weights[NEW, RENT, [WorthColumn.CONSTANT, WorthColumn.BID, WorthColumn.LENGTH]] = (-15, 10, 20)
    share_accepted = 1 - trial(simulator, lighting(weights), 0)
    assert share_accepted == pytest.approx(0.5 / 21, rel=0.3)  # half of those from a to b


def overloaded_chain():
    """Return a network on which a request from a to c takes the room of two others, from a to b and from b to c."""
    demands = (Demand("a", "b", 1, 12, 0), Demand("b", "c", 1, 12, 0), Demand("a", "c", 1, 12, 1))
    return wdm_gym.Instance(tuple("abc"), 1, 8, 1, 1, 1, demands)


def test_with_no_cost_but_the_shadow_prices_it_makes_the_decisions_of_that_rule():
    simulator = scenario_of(overloaded_chain()).simulator(kept("ab", "bc", "ca"))
    rule = Calibration(simulator).run_rounds(4, ShadowCosts(Charges(1, 0, 0, 0, 0, 0)))
    agent = lighting(no_rent())._replace(prices=rule.prices, charges=LightingCharges(lit=0))
    assert np.array_equal(serve(simulator, agent, 0).blocked, serve(simulator, rule, 0).blocked)
    unpriced = agent._replace(charges=LightingCharges(lit=0, shadow=0))
    # At best it refuses all from a to c, and Erlang B then blocks 42.3% of the rest.
    assert trial(simulator, agent, 0) == pytest.approx((1 + 2 * 0.423) / 3, abs=0.01)
    assert trial(simulator, agent, 0) < trial(simulator, unpriced, 0)


def test_it_tunes_no_limit_where_it_may_not_refuse():
    scenario = scenario_of(overloaded_chain(), refusals=False)
    prepared = prepare_lighting(scenario, kept("ab", "bc", "ca"), lighting(no_rent()))
    assert prepared.settled["limit"] == LightingCharges().limit
    assert prepared.costs.prices.values.any()


def test_pruning_keeps_one_lightpath_for_each_pair_with_enough_traffic_that_allows_no_stop():
    instance = ring(Demand("a", "b", 1, 50, 0), Demand("b", "c", 1, 400, 1), Demand("c", "f", 1, 1, 0))
    assert pruned(scenario_of(instance), kept("afedcb", "ab", "bc", "cdef")).lightpaths == kept("ab").lightpaths
    two_way = scenario_of(replace(instance, duplex=True))
    assert pruned(two_way, kept("ba", "bc")).lightpaths == kept("ba").lightpaths
