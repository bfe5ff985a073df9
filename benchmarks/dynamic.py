"""Results for dynamic traffic.

python -m benchmarks.dynamic [ring] [loads] [light] [heavy] [meshes] [held_out] [held_out_light] [two_way] [peer=FILE]
"""

import warnings
from collections.abc import Sequence
from itertools import permutations
from pathlib import Path

import numpy as np

import agents
import baselines
import wdm_gym
from agents.networks.lighting_scorer import LightingScorer
from benchmarks.running import OUT, main, percent
from wdm_gym.evaluation.cautions import SimulationWarning
from wdm_gym.evaluation.estimates import format_estimate
from wdm_gym.evaluation.simulation import Simulation
from wdm_gym.evaluation.table import format_table

SEED = wdm_gym.seed_for("test", 0)
_MATRICES = 10
_MATRICES_AT_OTHER_LOADS = 6
_LIGHT_LOADS = [0.05, 0.1, 0.2]
_HEAVY_LOADS = [0.45, 0.6, 1.0]
_LONG_WARM_UP = 500_000  # arrivals; rules that keep no plan go on improving slowly even after so many
_OTHER_PLANNERS = [f"planned/{method}" for method in ("greedy-demands", "greedy-net-traffic", "ilp-relaxed")]
_AGAINST_BEST = ["blocked units, %", "load", "best baseline", "its blocking", "agent", "difference", "snapshot bound"]


def _require_no_failure(simulation: Simulation) -> Simulation:
    if simulation.failures:
        raise SystemExit("\n".join(simulation.failures))
    return simulation


def _simulate_matrix(index: int) -> Simulation:
    policies = [
        *baselines.POLICIES,
        *_OTHER_PLANNERS,
        {"untrained agent": agents.DynamicAgent(LightingScorer())},
        agents.load(kind="dynamic"),
    ]
    instance = wdm_gym.generate(seed=SEED + index)
    simulation = baselines.simulate(instance, policies, 0.3, seed=SEED + index, warm_up=_LONG_WARM_UP, snapshots=2)
    return _require_no_failure(simulation)


def ring() -> str:
    """Compare all policies on the paper's ring at load 0.3: ten matrices, with one run of 100,000 requests on each."""
    simulations = [_simulate_matrix(index) for index in range(_MATRICES)]
    policies = simulations[0].policies
    units = {name: np.array([matrix.blocked(name).mean for matrix in simulations]) for name in policies}
    best_baseline = np.min([units[name] for name in (*baselines.POLICIES, *_OTHER_PLANNERS)], axis=0)
    rows = []
    for name in policies:
        requests = [matrix.blocked(name, of="requests").mean for matrix in simulations]
        excess = units[name] / best_baseline - 1
        worst = f"{100 * excess.max():+.1f}"
        rows.append([name, percent(units[name], ".2f"), percent(requests, ".2f"), percent(excess, "+.1f"), worst])
    bounds = [matrix.bound().mean for matrix in simulations]
    rows.append(["snapshot bound", percent(bounds, ".2f"), "", "", ""])
    return format_table(["blocked, %", "units", "requests", "against the best baseline, %", "worst"], rows)


def _simulate_loads(instance: wdm_gym.Instance, loads: Sequence[float]) -> Simulation:
    """Make three runs of 50,000 requests at each load, after the default warm-up."""
    policies = [*baselines.POLICIES, agents.load(kind="dynamic")]
    return _require_no_failure(baselines.simulate(instance, policies, loads, 50_000, SEED, runs=3, snapshots=4))


def _against_best(title: str, simulation: Simulation) -> list[list[object]]:
    """Return a row for each load, which sets the agent beside the baseline that blocks least there."""
    rows: list[list[object]] = []
    for load in simulation.loads:
        means = {name: simulation.blocked(name, load).mean or 0.0 for name in baselines.POLICIES}
        best = min(means, key=means.__getitem__)
        figures = (
            simulation.blocked(best, load),
            simulation.blocked("agent", load),
            simulation.difference("agent", load, best),
            simulation.bound(load),
        )
        rows.append([title, load, best, *(format_estimate(figure, ".2f", 100) for figure in figures)])
    return rows


def loads() -> str:
    """Sweep the load on one matrix of the paper's ring, and draw it to runs/benchmarks/."""
    simulation = _simulate_loads(wdm_gym.generate(seed=SEED), [0.1, 0.2, 0.3, 0.45, 0.6, 1.0])
    simulation.draw(OUT / "blocking.png")
    return format_table(_AGAINST_BEST, _against_best("the paper's ring", simulation))


def _against_shadow_prices(loads: Sequence[float]) -> str:
    """Set the agent against the best rule on six matrices, with one run of 100,000 requests on each."""
    policies = ["shadow-price", agents.load(kind="dynamic")]
    simulations = []
    for seed in range(SEED, SEED + _MATRICES_AT_OTHER_LOADS):
        simulation = baselines.simulate(wdm_gym.generate(seed=seed), policies, loads, seed=seed, snapshots=2)
        simulations.append(_require_no_failure(simulation))

    rows = []
    for load in loads:
        rule = np.array([matrix.blocked("shadow-price", load).mean for matrix in simulations])
        agent = np.array([matrix.blocked("agent", load).mean for matrix in simulations])
        bounds = [matrix.bound(load).mean for matrix in simulations]
        excess = agent / rule - 1
        figures = [percent(rule, ".2f"), percent(agent, ".2f"), percent(excess, "+.1f"), f"{100 * excess.max():+.1f}"]
        rows.append([str(load), *figures, percent(bounds, ".2f")])
    return format_table(["load", "shadow-price", "agent", "against the rule, %", "worst", "snapshot bound"], rows)


def light() -> str:
    """Try the paper's ring under light load."""
    return _against_shadow_prices(_LIGHT_LOADS)


def heavy() -> str:
    """Try the paper's ring under heavy load."""
    return _against_shadow_prices(_HEAVY_LOADS)


def _on_meshes(cases: Sequence[tuple[str, str, int, list[float]]]) -> str:
    """Return the table of cases that are given as (network, traffic, transceivers, loads)."""
    rows = []
    for network, traffic, transceivers, network_loads in cases:
        instance = wdm_gym.generate(
            wavelengths=6, transceivers=transceivers, topology=network, traffic=traffic, seed=SEED
        )
        rows += _against_best(f"{network}, {traffic}", _simulate_loads(instance, network_loads))
    return format_table(_AGAINST_BEST, rows)


def meshes() -> str:
    """Try networks that the agent was not trained on. Other instances on them helped to choose its design."""
    return _on_meshes(
        [
            ("sndlib/nobel-germany", "paper", 12, [0.3, 0.6]),
            ("sndlib/geant", "paper", 12, [0.3]),
            ("sndlib/abilene", "sndlib", 4, [0.5, 1.0]),
        ]
    )


def held_out() -> str:
    """Try networks that had no part in the agent's training or in its design."""
    return _on_meshes(
        [
            ("sndlib/pdh", "varied", 3, [0.5, 1.0]),
            ("sndlib/newyork", "uneven", 10, [0.4]),
            ("sndlib/nobel-eu", "sndlib", 4, [0.6]),
            ("topozoo/Sprint", "paper", 8, [0.4]),
            ("topozoo/Aarnet", "ethernet", 5, [0.5]),
        ]
    )


def held_out_light() -> str:
    """Try such networks at loads so light that the agent plays its second set of weights."""
    return _on_meshes(
        [
            ("sndlib/pdh", "varied", 3, [0.35]),
            ("sndlib/newyork", "uneven", 10, [0.1, 0.2]),
            ("sndlib/nobel-eu", "sndlib", 4, [0.15, 0.3]),
            ("topozoo/Aarnet", "ethernet", 5, [0.1, 0.25]),
        ]
    )


def two_way() -> str:
    """Try two-way lightpaths and capacity that falls with reach, neither of which the agent was trained with."""
    rows = []
    for network, duplex, table, load in (
        ("nobel-germany", True, None, 0.2),
        ("nobel-germany", False, "300:48,600:36,1200:24", 0.35),
        ("nobel-germany", True, "300:48,600:36,1200:24", 0.2),
        ("nobel-us", True, "600:48,1800:36,3000:24", 0.15),
    ):
        instance = wdm_gym.generate(
            wavelengths=6,
            transceivers=12,
            topology=f"sndlib/{network}",
            duplex=duplex,
            capacity_by_reach=table,
            seed=SEED,
        )
        title = f"{network}, {'two-way' if duplex else 'one-way'}, {table or 'one capacity'}"
        rows += _against_best(title, _simulate_loads(instance, [load]))
    return format_table(_AGAINST_BEST, rows)


def peer(file: Path | None = None) -> str:
    """Run XLRON's set-up for KSP-FF on its file nsfnet_deeprmsa_directed.json, where it blocks 1.99 ± 0.14%."""
    if file is None:
        return "peer: give XLRON's file as peer=FILE"
    network = wdm_gym.load_topology(file)
    demands = [wdm_gym.Demand(*pair, rate=1, count=1, delay_bound=0) for pair in permutations(network.nodes, 2)]
    instance = wdm_gym.Instance(
        network.nodes,
        wavelengths=40,
        capacity=1,
        transmitters=10**6,
        receivers=10**6,
        grooming_delay=1,
        demands=demands,
        links=network.links,
    )
    simulation = baselines.simulate(
        instance, "KSP-FF", erlangs=440, requests=30_000, seed=SEED, paths=5, path_order="km", runs=10
    )
    return str(simulation)


if __name__ == "__main__":
    warnings.simplefilter("ignore", SimulationWarning)  # the tables state their horizons
    main(ring, loads, light, heavy, meshes, held_out, held_out_light, two_way, peer)
