import itertools
import pickle

import numpy as np
import pytest

import wdm_gym
from baselines.dynamic.rules import COUNTING
from baselines.dynamic.serving import serve
from baselines.dynamic.shadow_prices import shadow_price
from baselines.dynamic.shadow_prices.calibration import Calibration
from baselines.dynamic.shadow_prices.loss_system import relative_values
from baselines.dynamic.shadow_prices.routing import Charges, ShadowCosts
from baselines.dynamic.tuning import trial
from wdm_gym.checker import require_legal
from wdm_gym.simulation.offered_traffic import OfferedTraffic
from wdm_gym.simulation.scenario import Scenario


def value_iteration(capacity, sizes, erlangs, rewards, admits=None):
    """Return the reward in a holding time, and each state's value, where a state counts the requests of each size.

    The policy is the best one, or else `admits(residual, kind)`. The chain is uniformised.
    """
    counts = itertools.product(*(range(capacity // size + 1) for size in sizes))
    states = np.array([state for state in counts if np.dot(state, sizes) <= capacity])
    index = {tuple(state): place for place, state in enumerate(states)}
    residuals = capacity - states @ sizes
    steps = np.eye(len(sizes), dtype=int)
    up = np.array([[index.get(tuple(state + step), -1) for step in steps] for state in states])
    down = np.array([[index.get(tuple(state - step), 0) for step in steps] for state in states])
    allowed = up >= 0
    if admits is not None:
        allowed &= np.array([[admits(residual, kind) for kind in range(len(sizes))] for residual in residuals])

    clock = sum(erlangs) + capacity
    values = np.zeros(len(states))
    while True:
        gains = np.where(allowed, rewards + values[up] - values[:, None], 0.0)
        if admits is None:
            gains = np.maximum(gains, 0.0)
        drift = gains @ erlangs + (states * (values[down] - values[:, None])).sum(axis=1)
        if np.ptp(drift) < 1e-9:
            return drift.mean(), dict(zip(index, values, strict=True))
        values += drift / clock


def solve(capacity, sizes, erlangs, rewards):
    return relative_values(capacity, np.array(sizes), np.array([erlangs], float), np.array([rewards], float))[0]


def test_the_price_of_a_circuit_is_krishnan_and_otts_ratio_of_erlang_b():
    erlang_b = [1.0]
    for circuits in range(1, 11):
        erlang_b.append(8 * erlang_b[-1] / (circuits + 8 * erlang_b[-1]))
    prices = np.diff(solve(10, [1], [8], [1]))[::-1]  # by circuits in use
    assert prices == pytest.approx([erlang_b[10] / erlang_b[in_use] for in_use in range(10)])


def test_prices_are_exact_where_requests_have_one_size():
    link = (8, [1, 1], [5, 6], [3, 1])
    _, exact = value_iteration(*link)
    prices = np.diff(solve(*link))[::-1]
    assert prices == pytest.approx([exact[in_use, 0] - exact[in_use + 1, 0] for in_use in range(8)])
    assert prices[0] < 1 < prices[-1]  # so the last circuits are reserved for the dearer class


@pytest.mark.parametrize(
    "link",
    [
        (24, [1, 3, 12], [8, 4, 1.5], [0.3, 1.5, 12]),
        (48, [1, 3, 12], [14, 8, 3], [0.5, 1, 12]),
        (12, [2, 3], [6, 3], [0.5, 3]),
    ],
)
def test_admission_by_price_earns_nearly_what_the_optimal_policy_does(link):
    _, sizes, _, rewards = link
    values = solve(*link)

    def by_price(residual, kind):
        return values[residual] - values[residual - sizes[kind]] <= rewards[kind]

    optimal, _ = value_iteration(*link)
    priced, _ = value_iteration(*link, by_price)
    admitting_all, _ = value_iteration(*link, lambda residual, kind: True)
    assert admitting_all < 0.95 * optimal
    assert 0.99 * optimal < priced <= optimal + 1e-6


def scenario_of(instance, load, **options):
    return Scenario(instance, OfferedTraffic(load=load).arrival_process(instance, 4000, None), requests=4000, **options)


def test_calibrated_prices_rise_as_a_lightpath_fills_and_match_its_known_traffic():
    demands = [wdm_gym.Demand("a", "b", rate=1, count=8, delay_bound=0)]
    instance = wdm_gym.Instance(("a", "b", "c"), 1, 10, 1, 1, 1, demands)
    keep = wdm_gym.Plan("kept", 0, (wdm_gym.Lightpath(("a", "b"), 0),), ())
    prepared = shadow_price(scenario_of(instance, 1.0), keep)
    assert prepared.keep is keep
    assert np.diff(prepared.costs.prices.values[1]) == pytest.approx(np.diff(solve(10, [1], [8], [1])), abs=0.05)


def test_short_pilot_runs_are_repeated_so_that_thin_traffic_gets_steadier_prices(monkeypatch):
    # Each of the 24 links of a ring is offered 2 Erlangs, so all have the same true prices.
    nodes = tuple("abcdefghijkl")
    pairs = [(nodes[index - 1], nodes[index]) for index in range(len(nodes))]
    pairs += [(target, source) for source, target in pairs]
    demands = [wdm_gym.Demand(*pair, rate=1, count=2, delay_bound=0) for pair in pairs]
    instance = wdm_gym.Instance(nodes, 1, 3, 2, 2, 1, demands)
    keep = wdm_gym.Plan("kept", 0, tuple(wdm_gym.Lightpath(pair, 0) for pair in pairs), ())
    pilot = scenario_of(instance, 1.0).pilot.simulator(keep)

    def mean_error():
        values = Calibration(pilot).run_rounds(1, ShadowCosts(Charges(1, 0, 0, 0, 0, 0))).prices.values
        prices = np.diff(values[values.any(axis=1)])
        assert len(prices) == len(pairs)
        return np.abs(prices - np.diff(solve(3, [1], [2], [1]))).mean()

    repeated = mean_error()
    monkeypatch.setattr("baselines.dynamic.shadow_prices.calibration._MOST_RUNS_PER_ROUND", 1)
    assert repeated < 0.7 * mean_error()  # four times the requests should halve it


@pytest.mark.parametrize("refusals", [True, False])
def test_it_lights_legal_lightpaths_on_demand_where_nothing_is_kept(refusals):
    instance = wdm_gym.generate(nodes=5, wavelengths=2, transceivers=3, duplex=True, seed=1)
    scenario = scenario_of(instance, 0.5, refusals=refusals)
    prepared = pickle.loads(pickle.dumps(shadow_price(scenario, wdm_gym.Plan("dark", 0, (), ()))))
    simulator = scenario.simulator(prepared.keep)
    simulator.count_causes()
    counts = serve(simulator, prepared.costs, 0, check=lambda *snapshot: require_legal(*snapshot, "snapshot"))
    # The first lightpaths to be lit decide much of a run here, so one run would say little.
    priced = np.mean([trial(simulator, prepared.costs, seed) for seed in range(100)])
    unpriced = np.mean([trial(simulator, COUNTING["fewest-legs"], seed) for seed in range(100)])
    assert 0 < priced < unpriced
    assert np.array_equal(counts.blocked_by_cause.sum(axis=0), counts.blocked)
    if not refusals:
        assert not counts.blocked_by_cause[0].any()
