"""Every method and both bounds, on meshes."""

import json
from dataclasses import replace
from itertools import pairwise, product

import pytest
from hypothesis import given, settings

import agents
import baselines
import wdm_gym
from baselines.exact import exact
from baselines.methods import PAPER_METHODS
from tests.helpers import DATA, case, km_of, mesh, meshes, simple_paths
from wdm_gym import Link, check

KNOWN = json.loads((DATA / "expected-meshes.json").read_text())  # from a separate solver


@pytest.mark.parametrize("name", KNOWN)
def test_known_values(name):
    instance, known = case(name), KNOWN[name]
    for plan in (baselines.solve(instance, "exact"), exact(instance, 0, None, None)):
        assert (plan.throughput, plan.upper_bound, check(instance, plan)) == (known["optimum"], known["optimum"], [])
    assert (
        known["optimum"]
        <= baselines.upper_bound(instance, "tight")
        <= baselines.upper_bound(instance)
        <= known["flow_lp"]
    )
    if name == "mesh-one-wavelength":
        assert baselines.upper_bound(replace(instance, delay_per_km=0, reach_km=None)) == known["flow_lp"]


@settings(max_examples=50)
@given(meshes(most_nodes=5, most_wavelengths=2, most_demands=8, most_count=4))
def test_no_plan_beats_the_optimum_and_that_beats_no_bound(instance):
    best = exact(instance, 0, None, None)
    assert (check(instance, best), best.upper_bound) == ([], best.throughput)
    assert best.throughput <= baselines.upper_bound(instance, "tight") <= baselines.upper_bound(instance) + 1e-6
    for method in baselines.METHODS[:-1]:
        plan = baselines.solve(instance, method, iterations=300 if method == "search" else None)
        assert (check(instance, plan), plan.throughput <= best.throughput) == ([], True)


@pytest.mark.parametrize("name", ["four-nodes", "five-nodes-uneven", "slow-node", "paper-w15-t8"])
def test_a_ring_written_out_as_links_has_the_same_optimum_and_bounds(name):
    ring = case(name)
    written = replace(ring, links=[Link(ends) for ends in pairwise([*ring.nodes, ring.nodes[0]])])
    for kind in ("paper", "tight"):
        assert baselines.upper_bound(written, kind) == baselines.upper_bound(ring, kind)
    if len(ring.nodes) < 5 or name == "slow-node":
        plan = baselines.solve(written, "exact")
        assert plan.throughput == plan.upper_bound == baselines.solve(ring, "exact").throughput
        assert check(ring, plan) == []


# The four shortest paths from S to T all pass the link from M to T, so a second lightpath must go the long way round.
FUNNEL = {f"{end}{middle}": 1 for end, middle in product("SM", "abcd")} | dict.fromkeys(
    ("MT", "Sw", "wx", "xy", "yT"), 1
)


@pytest.mark.parametrize("method", ["search", "exact"])
def test_a_detour_beyond_the_candidates_is_found_and_bounded(method):
    instance = mesh(FUNNEL, [("S", "T", 48, 2, 0)])
    assert baselines.solve(instance, "priced-greedy").throughput == 48
    assert baselines.solve(instance, method, time_limit=5).throughput == baselines.upper_bound(instance, "tight") == 96


def test_the_annealing_finds_detours_that_no_lp_gave_it(monkeypatch):
    monkeypatch.setattr("baselines.search._with_likely_paths", lambda dark, *_: dark.candidates)
    assert baselines.solve(mesh(FUNNEL, [("S", "T", 48, 2, 0)]), "search", iterations=2000).throughput == 96


def test_with_too_many_paths_exact_claims_only_the_tight_bound(monkeypatch):
    monkeypatch.setattr("baselines.exact.all_paths", lambda problem: None)
    plan = exact(mesh(FUNNEL, [("S", "T", 48, 2, 0)]), 0, None, None)
    assert (plan.throughput, plan.upper_bound) == (48, 96)


def test_a_pair_beyond_the_reach_is_served_in_two_lightpaths():
    instance = mesh({"AB": 600, "BC": 600}, [("A", "C", 12, 4, None)], reach_km=1000)
    assert baselines.upper_bound(instance) == baselines.upper_bound(instance, "tight") == 48
    assert baselines.solve(instance, "search", iterations=100).throughput == 48


@pytest.mark.parametrize("method", PAPER_METHODS)
def test_the_papers_heuristics_keep_to_the_shortest_path_unless_given_more(method):
    instance = wdm_gym.generate(topology="sndlib/polska", wavelengths=3, transceivers=9)

    def all_shortest(**options):
        paths = [each.path for each in baselines.solve(instance, method, **options).lightpaths]
        return all(
            km_of(instance, path) == km_of(instance, simple_paths(instance, path[0], path[-1])[0]) for path in paths
        )

    assert (all_shortest(), all_shortest(paths=4)) == (True, False)


def test_traffic_that_cannot_be_carried_is_blocked_with_a_note(cli):
    instance = mesh(
        {"AB": 100, "CD": 100}, [("A", "C", 3, 2, None), ("A", "B", 1, 5, 0.1), ("C", "D", 1, 1, 1)], delay_per_km=0.01
    )
    wdm_gym.save_instance(instance, "parts.json")
    run = cli("solve", "parts.json", "--time-limit", 0.1)
    assert "6 units are blocked since their nodes are not connected" in run.out
    assert "5 units are blocked since even the shortest fibre" in run.out
    assert "upper bound 1 (tight): proven optimal\nScarce: neither" in run.out


def test_evaluate_gives_everyone_the_same_candidates(tmp_path):
    instance, agent = wdm_gym.generate(topology="sndlib/polska", wavelengths=3), agents.load()
    for paths in (1, 3):
        report = baselines.evaluate(
            ["priced-greedy", {"agent": agent}], instance, bounds=[], paths=paths, store=tmp_path
        )
        plans = baselines.solve(instance, "priced-greedy", paths=paths), agent.solve(instance, paths=paths)
        assert [result.throughput for result in report.results] == [plan.throughput for plan in plans]


@pytest.mark.parametrize("policy", ["features", "state"])
def test_from_a_file_to_a_trained_agent_and_a_picture(cli, tmp_path, policy):
    (tmp_path / "net.json").write_bytes((DATA / "mesh-detour.json").read_bytes())
    network = ("--topology", "net.json", "--wavelengths", 2, "--transceivers", 3)
    small = ("--envs", 4, "--rollout", 16, "--validation-instances", 1, "--test-instances", 1, "--paths", 2)
    assert cli("train", *network, *small, "--policy", policy, "--steps", 64, "--out", "run").code == 0
    assert cli("generate", *network, "-o", "drawn.json").code == 0
    assert "step 128" in cli("train", *network, "--resume", "--steps", 128, "--out", "run").err
    (tmp_path / "net.json").unlink()
    assert "step 192" in cli("train", "--resume", "--steps", 192, "--out", "run").err
    assert cli("solve", "drawn.json", "--method", "agent", "--agent", "run", "-o", "plan.json").code == 0
    assert cli("draw", "drawn.json", "plan.json", "-o", "plan.svg").code == 0
    assert (tmp_path / "plan.svg").read_text().count(">E</text>") == 4


def test_the_public_networks_are_listed(cli):
    rows = {line.split()[0]: line for line in cli("networks", "sndlib").out.splitlines()[2:]}
    assert len(rows) == 26
    assert [cell.strip() for cell in rows["sndlib/nobel-us"].split("|")[1:]] == ["14", "21", "22,838", "91"]
    assert "not real" in rows["sndlib/atlanta"]
    assert "Dropped TopoHub's lengths" in cli("generate", "--topology", "sndlib/atlanta", "-o", "atlanta.json").err
    assert {link.km for link in wdm_gym.load_instance("atlanta.json").links} == {None}
