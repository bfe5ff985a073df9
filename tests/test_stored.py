"""Files written by each version of every format must always open. They are never rewritten."""

import json
import shutil

import numpy as np
import pytest
from safetensors import safe_open
from safetensors.torch import load_file

import agents
import baselines
import wdm_gym
from agents.networks.lighting_scorer import LightingScorer
from agents.training.config import Config
from agents.training.dynamic import make_scenario
from agents.training.run_folder import load_checkpoint
from agents.training.settings import read_config
from baselines.dynamic.shadow_prices.calibration import Calibration
from baselines.dynamic.tuning import trial
from tests.helpers import DATA, case, shorten_pilot_runs

STORED = DATA / "version-1"
SECOND = DATA / "version-2"  # with version 1 of the formats that came at the same time
THIRD = DATA / "version-3"  # with version 2 of the simulation file
INSTANCE = wdm_gym.load_instance(STORED / "run" / "instance.json")


def test_instance_and_plan():
    plan = wdm_gym.load_plan(STORED / "plan.json")
    assert (INSTANCE.offered, plan.throughput, wdm_gym.check(INSTANCE, plan)) == (337, 287, [])


def test_agent_and_report():
    (result,) = wdm_gym.load_report(STORED / "report.json").by_method()["agent"]
    assert agents.load(STORED / "run").solve(INSTANCE).throughput == result.throughput


def test_the_first_shipped_agent_keeps_its_plans():
    agent = agents.load(STORED / "shipped.safetensors")
    assert agent.solve(case("paper-w5-t10")).throughput == 3371


@pytest.mark.parametrize(("policy", "throughput"), [("shortlist", 84), ("state", 15)])
def test_an_instance_and_agents_of_version_2(policy, throughput):
    instance = wdm_gym.load_instance(SECOND / policy / "instance.json")
    assert (instance.offered, instance.delay_per_km, instance.reach_km, len(instance.links)) == (210, 0.005, 1000, 6)
    assert agents.load(SECOND / policy).solve(instance).throughput == throughput


def test_a_dynamic_agent_and_its_simulation():
    stored, instance = wdm_gym.load_simulation(SECOND / "simulation.json"), case("mesh-slow-fibre")
    again = baselines.simulate(instance, agents.load(SECOND / "dynamic"), load=1.0, requests=500, runs=2)
    assert stored.blocked("agent") == again.blocked("agent")
    assert (stored.blocked("fewest-legs").mean, stored.bound().mean) == pytest.approx((0.6426, 0.55), abs=1e-4)


def test_a_dynamic_run_keeps_its_scenario_and_its_agent_its_assignment():
    def scenario(folder):
        config = read_config(folder / "dynamic" / "config.json")
        return config.erlangs, config.requests, config.paths, config.assignment

    assert scenario(SECOND) == (None, None, 4, "first-fit")
    assert scenario(THIRD) == (12, 500, 2, "last-fit")
    assert agents.load(SECOND / "dynamic").assignment == "first-fit"
    assert agents.load(THIRD / "dynamic").assignment == "last-fit"


def test_an_agent_from_before_shadow_prices_takes_no_notice_of_them():
    scorer = agents.load(THIRD / "lighting").scorer
    simulator = make_scenario(Config(dynamic=True), wdm_gym.generate(8, 3, 5, seed=0), 0.4, 2000).simulator()
    policy = Calibration(simulator).run_rounds(2, scorer.costs_at(scorer.vector()))
    assert policy.prices.values.any()
    assert trial(simulator, policy, 0) == pytest.approx(0.14682057513)


@pytest.mark.parametrize("run", ["lighting", "lighting-with-prices"])
def test_an_agent_with_one_set_of_weights_plays_it_at_every_load(run):
    usual, light_load = np.split(agents.load(THIRD / run).scorer.vector(), 2)
    assert np.array_equal(usual, light_load)


def test_an_agent_with_weights_for_light_load_keeps_both_sets():
    stored = load_file(THIRD / "lighting-two-sets" / "agent.safetensors")
    scorer = agents.load(THIRD / "lighting-two-sets").scorer
    assert scorer.worth_weights.equal(stored["worth_weights"])
    assert scorer.light_load_worth_weights.equal(stored["light_load_worth_weights"])
    assert not scorer.light_load_worth_weights.equal(scorer.worth_weights)


@pytest.mark.parametrize(
    "run", ["version-2/shortlist", "version-2/dynamic", "version-3/dynamic", "version-3/lighting-two-sets"]
)
def test_an_agent_is_written_in_the_earliest_version_that_holds_it(tmp_path, run):
    def header(folder):
        with safe_open(folder / "agent.safetensors", "pt") as file:
            return file.metadata()

    agents.load(DATA / run).save(tmp_path / "agent.safetensors")
    assert header(tmp_path) == header(DATA / run)


def test_a_run_keeps_its_kind_of_lightpaths():
    (ring,) = read_config(THIRD / "two-way" / "config.json").rings
    assert (ring.duplex, ring.capacity_by_reach) == (True, "300:4,600:3,900:2")
    assert agents.load(THIRD / "two-way").solve(case("two-way-by-reach")).throughput == 102


def test_a_simulation_of_incremental_loading():
    stored = wdm_gym.load_simulation(THIRD / "incremental.json")
    assert (stored.accepted().mean, stored.accepted_bound().mean) == (25.5, 64.5)


def test_a_simulation_of_version_2():
    stored = wdm_gym.load_simulation(THIRD / "simulation.json")
    assert stored.erlangs == [12]
    assert {run.policy: run.assignment for run in stored.runs} == {"fewest-legs": "first-fit", "agent": "last-fit"}
    assert stored.blocked("fewest-legs", 12).mean == pytest.approx(0.6201, abs=1e-4)
    assert stored.difference("agent").mean == pytest.approx(-0.0059, abs=1e-4)
    assert stored.bound().mean == pytest.approx(0.6485, abs=1e-4)
    assert stored.blocked_by_pair("fewest-legs")["C", "A"] == pytest.approx(2 / 19)
    details = stored.details("fewest-legs")
    expected = {"delay bound": 0.621, "transceivers": 0.002, "wavelengths": 0.008, "transceiver use": 0.311}
    assert {name: details[name].mean for name in expected} == pytest.approx(expected)

    agent = agents.load(THIRD / "dynamic")
    again = baselines.simulate(case("mesh-slow-fibre"), agent, erlangs=12, requests=500, paths=2, runs=2)
    assert [run.assignment for run in again.runs] == ["last-fit", "last-fit"]
    assert again.blocked("agent") == stored.blocked("agent")


@pytest.mark.parametrize(
    ("kind", "command"), [("account", "solve --json"), ("sizing", "size --json"), ("curve", "size --curve --json")]
)
def test_what_commands_print_keeps_its_keys_and_figures(cli, kind, command):
    instance = DATA / ("mesh-slow-fibre.json" if kind == "account" else "version-2/sized.json")
    stored, now = json.loads((SECOND / f"{kind}.json").read_text()), json.loads(cli(*command.split(), instance).out)
    assert stored.keys() <= now.keys()
    assert all(now[key] == stored[key] for key in stored.keys() & {"format", "throughput", "needed", "lower_bound"})


@pytest.mark.parametrize(
    "run",
    [
        "version-1/run",
        "version-2/shortlist",
        "version-2/state",
        "version-2/dynamic",
        "version-3/dynamic",
        "version-3/two-way",
    ],
)
def test_checkpoint(tmp_path, capsys, monkeypatch, run):
    shorten_pilot_runs(monkeypatch)
    shutil.copytree(DATA / run, tmp_path / "run")
    agents.train(tmp_path / "run", resume=True, steps=128)
    assert [line.split(":")[0] for line in capsys.readouterr().err.splitlines() if line.startswith("step")] == [
        "step 128"
    ]


@pytest.mark.parametrize("run", ["lighting-run", "lighting-with-prices", "lighting-two-sets"])
def test_a_checkpoint_of_the_evolution_keeps_its_weights(run):
    scorer = LightingScorer()
    assert load_checkpoint(THIRD / run, scorer).progress.generations == 1
    stored = load_file(THIRD / run / "checkpoint.safetensors")["weights/worth_weights"]
    assert scorer.worth_weights[..., : stored.shape[-1]].equal(stored)


def test_sweep(tmp_path):
    """The first release knew a function by its name alone. Its results are used once the user vouches for them."""

    def mine(instance):
        return wdm_gym.Plan("empty", 0, (), ())

    def throughput(**options):
        return baselines.evaluate(mine, INSTANCE, bounds=[], store=tmp_path / "store", **options).results[0].throughput

    shutil.copytree(STORED / "store", tmp_path / "store")
    with pytest.warns(UserWarning, match="mine: its results are not stored or reused"):
        assert throughput() == 0
    assert throughput(method_versions={"mine": "2"}) == 0
    assert throughput(method_versions={"mine": ""}) == 287
