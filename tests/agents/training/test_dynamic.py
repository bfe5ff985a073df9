"""Dynamic runs and their two stages, the shipped dynamic agent, and users' own dynamic models."""

import json
import os
import signal
import warnings
from itertools import product

import numpy as np
import pytest
import torch
from gymnasium.wrappers import FlattenObservation
from sb3_contrib import MaskablePPO
from stable_baselines3.common.vec_env import VecNormalize

import agents
import baselines
import wdm_gym
from agents.networks.lighting_scorer import LightingScorer
from agents.training import dynamic, evolution, training_cases
from agents.training.dynamic import make_dynamic_env
from agents.training.settings import new_config
from baselines.dynamic.serving import serve
from tests.agents.training.runs import checkpoint, curves, logged_steps
from tests.helpers import DATA, assert_refused, make_dynamic, shorten_pilot_runs
from wdm_gym import InputError
from wdm_gym.evaluation.cautions import SimulationWarning
from wdm_gym.simulation.simulator import Simulator

RING = wdm_gym.generate(8, 3, 5)
TINY = {"nodes": 6, "wavelengths": 2, "transceivers": 3, "envs": 2, "rollout": 64, "validation_instances": 1}


def test_the_shipped_agent_blocks_less_than_the_best_baseline(monkeypatch):
    # Few plans, since each takes a search and every policy's pilot runs.
    monkeypatch.setattr("baselines.dynamic.tuning._WEIGHTED_PLANS", ((1.3, 2.5, 1.0),))
    monkeypatch.setattr("baselines.dynamic.tuning._plain_plans", lambda scenario: ())
    policies = ["planned", "planned-tuned", "shadow-price", agents.load(kind="dynamic")]
    run = baselines.simulate(wdm_gym.generate(), policies, load=0.3, requests=50_000)
    assert run.blocked("agent").mean < 0.85 * run.blocked("planned").mean
    assert run.blocked("agent").mean < 0.95 * run.blocked("planned-tuned").mean
    assert run.blocked("agent").mean < run.blocked("shadow-price").mean


def test_ppo_runs_by_default_only_where_nothing_is_evolved():
    evolved = new_config(None, {"dynamic": True})
    assert (evolved.steps, evolved.usual_policy) == (0, "lighting")
    by_ppo = new_config(None, {"dynamic": True, "generations": 0})
    assert (by_ppo.steps, by_ppo.usual_policy) == (100_000, "dynamic")


def test_the_policy_that_ppo_trains_is_the_one_that_the_compiled_loop_plays():
    scorer = agents.load(kind="dynamic").scorer
    env = make_dynamic(
        instance=RING, load=0.4, observation="legs", keep=baselines.solve(RING, "priced-greedy"), requests=800
    )
    with torch.no_grad():
        scorer.sharpness += 8  # so that the order of the paths only breaks ties
        seen, done = env.reset(seed=0)[0], False
        while not done:
            logits = scorer({key: torch.from_numpy(each)[None] for key, each in seen.items()}, 5)[0][0].numpy()
            seen, _, _, done, info = env.step(np.where(env.action_masks(), logits, -np.inf).argmax())
    service = env._batch.simulator(0)
    assert 0 < info["blocking"] == service.blocking(serve(service, scorer.costs(), 0))


def test_training_logs_the_baselines_and_resumes_within_the_evolution(cli, tmp_path, monkeypatch):
    folder = tmp_path / "run"
    evolve = evolution.evolve
    calls = []

    def interrupted(*arguments):
        calls.append(arguments)
        if len(calls) == 2:
            os.kill(os.getpid(), signal.SIGINT)
        return evolve(*arguments)

    monkeypatch.setattr(evolution, "evolve", interrupted)
    shorten_pilot_runs(monkeypatch)
    with pytest.raises(KeyboardInterrupt):
        agents.train(folder, dynamic=True, generations=3, steps=256, requests=1000, test_instances=0, **TINY)
    progress, before = checkpoint(folder)
    assert (progress.generations, progress.steps) == (2, 0)
    assert cli("train", "--resume", "--dynamic", "--out", folder).code == 0
    progress, after = checkpoint(folder)
    assert (len(calls), progress.generations, progress.steps) == (3, 3, 256)
    assert not torch.equal(before["weights/weights"], after["weights/weights"])
    assert not torch.equal(before["weights/worth_weights"], after["weights/worth_weights"])
    for run in ("agent", *baselines.POLICIES, "snapshot bound"):
        assert curves(folder, run).Scalars("blocking/units")[-1].step == 256
    assert logged_steps(folder, "blocking/units") == [0, 1, 256]
    assert logged_steps(folder, "evolution/blocking") == [1, 2, 3]
    wdm_gym.save_instance(RING, "ring.json")
    assert_refused(cli("solve", "ring.json", "--method", "agent", "--agent", folder), "it is a dynamic agent")
    assert_refused(cli("train", "--load", 0.5), "load: it is for a dynamic run")


@pytest.mark.parametrize(
    ("stage", "other_stage", "default"), [("steps", "generations", 40), ("generations", "steps", 100_000)]
)
@pytest.mark.parametrize("file_says_dynamic", [True, False])
def test_a_file_can_switch_either_stage_off(tmp_path, stage, other_stage, default, file_says_dynamic):
    file = tmp_path / "run.toml"
    file.write_text(f"{stage} = 0\ndynamic = true" if file_says_dynamic else f"{stage} = 0")
    config = new_config(file, {} if file_says_dynamic else {"dynamic": True})
    assert (getattr(config, stage), getattr(config, other_stage)) == (0, default)


def test_both_stages_off_is_refused(cli, tmp_path):
    message = "generations and steps: both are 0"
    assert_refused(cli("train", "--dynamic", "--generations", 0, "--steps", 0, "--out", "run"), message)
    (tmp_path / "run.toml").write_text("dynamic = true\ngenerations = 0\nsteps = 0")
    assert_refused(cli("train", "--config", "run.toml", "--out", "run"), "run.toml", message)
    with pytest.raises(InputError, match=message):
        agents.train("run", dynamic=True, generations=0, steps=0)
    assert not (tmp_path / "run").exists()


def test_every_simulation_of_a_run_has_its_scenario(cli, tmp_path, monkeypatch):
    scenarios = set()
    build = Simulator.__init__

    def record(self, instance, traffic, candidates, window, keep, assignment, refusals):
        scenarios.add((round(traffic.total_erlangs, 6), window.requests, assignment))
        build(self, instance, traffic, candidates, window, keep, assignment, refusals)

    monkeypatch.setattr(Simulator, "__init__", record)
    shorten_pilot_runs(monkeypatch)
    wdm_gym.save_instance(wdm_gym.generate(4, 2, 2), "ring.json")
    flags = "--erlangs 40 --assignment last-fit --requests 70 --generations 1 --steps 64 --envs 2 --rollout 32"
    with warnings.catch_warnings(action="error", category=SimulationWarning):
        run = cli("train", "--dynamic", "--instance", "ring.json", "--out", "run", *flags.split())
    assert run.code == 0
    pilot_requests = 2500
    # The rules that choose wavelengths have their own assignment, and take the first fit to choose their legs.
    assignments = ("last-fit", "agent", "first-fit")
    assert {(40, 70, "last-fit")} < scenarios <= set(product([40], [70, pilot_requests], assignments))

    test = wdm_gym.load_simulation(tmp_path / "run" / "test" / "simulation-0.json")
    assert {(each.erlangs, each.requests[0]) for each in test.runs} == {(40, 70)}
    assert {each.policy for each in test.runs if each.assignment != "last-fit"} == {"ff-ksp", "least-loss", "lp-guided"}
    assert test.cautions
    assert run.out.count("Caution: ") == len(test.cautions)

    assert agents.load("run").assignment == "last-fit"
    assert json.loads((tmp_path / "run" / "config.json").read_text())["version"] == 3
    resumed = cli("train", "--resume", "--out", "run", "--assignment", "random")
    assert_refused(resumed, 'assignment: "random" differs from the run\'s "last-fit"')


def test_a_run_under_incremental_loading_never_refuses(cli, tmp_path, monkeypatch):
    shorten_pilot_runs(monkeypatch)
    flags = "--incremental --no-refusals --requests 90 --generations 1 --steps 64 --envs 2 --rollout 32"
    run = cli("train", "--dynamic", "--instance", DATA / "two-way-by-reach.json", "--out", "run", *flags.split())
    assert (run.code, "of 90 requests that never leave" in run.out) == (0, True), run.err
    test = wdm_gym.load_simulation(tmp_path / "run" / "test" / "simulation-0.json")
    assert {(each.requests[0], each.by_cause["choice"]) for each in test.runs} == {(90, 0)}
    assert test.accepted("agent").mean <= test.accepted_bound().mean


def test_the_evolution_of_leg_prices_takes_a_benchmarks_name(monkeypatch):
    monkeypatch.setattr(training_cases, "_KEPT_PLANS", {"none": 1.0})
    config = new_config(None, {"instance": "fixed-grid-rwa", "assignment": "first-fit", "requests": 300})
    scorer = agents.load(kind="dynamic").scorer
    assert 0 <= evolution.LegStrategy(config).advance(scorer, np.random.default_rng(0), 0.0) < 0.5


def test_the_threads_do_not_change_what_is_evolved(monkeypatch):
    shorten_pilot_runs(monkeypatch)
    monkeypatch.setattr(evolution, "PAIRS", 4)

    def evolved(threads):
        config = new_config(None, {"dynamic": True, "requests": 500, "threads": threads, **TINY})
        scorer = LightingScorer()
        evolution.LegStrategy(config).advance(scorer, np.random.default_rng(0), 0.0)
        return scorer.vector()

    alone = evolved(threads=1)
    usual_change, _ = np.split(alone - LightingScorer().vector(), 2)
    assert np.abs(usual_change).min() > 0
    assert np.array_equal(alone, evolved(threads=3))


@pytest.mark.parametrize(
    ("load", "trained"),
    [(0.1, ["light_load_weights", "light_load_worth_weights"]), (1.0, ["weights", "worth_weights", "markup_weights"])],
)
def test_evolution_changes_only_the_set_of_weights_that_is_played(monkeypatch, load, trained):
    shorten_pilot_runs(monkeypatch)
    monkeypatch.setattr(evolution, "PAIRS", 4)
    monkeypatch.setattr(training_cases, "_LIGHT_LOAD_KEPT_PLANS", {"none": 1.0})  # a kept plan leaves it no choices
    config = new_config(None, {"dynamic": True, "requests": 500, "load": load, **TINY})
    scorer = agents.load(kind="dynamic").scorer
    before = {name: tensor.clone() for name, tensor in scorer.state_dict().items() if name.endswith("weights")}
    evolution.LegStrategy(config).advance(scorer, np.random.default_rng(0), 0.0)

    assert len(before) == 6
    for name, weights in before.items():
        is_changed = scorer.state_dict()[name] != weights
        assert (is_changed == (name in trained)).all(), name


@pytest.mark.parametrize(("requests", "runs"), [(50_000, 1), (2_000, 5), (90, 16)])
def test_short_validation_runs_are_repeated_on_other_arrivals(requests, runs):
    config = new_config(None, {"dynamic": True, "requests": requests})
    scenario = dynamic.make_scenario(config, RING, 0.3, requests)
    assert len(set(dynamic._validation_seeds(scenario))) == runs


def test_ppos_environments_have_the_runs_candidate_paths():
    config = new_config(None, {"dynamic": True, "paths": 1, **TINY})
    assert make_dynamic_env(config, np.random.default_rng(0)).action_space.choices.paths == 1


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"assignment": "lastfit"}, 'did you mean "last-fit"'),
        ({"erlangs": 40, "load": 0.3}, "erlangs: cannot be set together with load"),
        ({"erlangs": 40, "rings": [{"load": 0.2}]}, "erlangs: cannot be set together with load"),
        ({"incremental": True, "erlangs": 40}, "incremental: cannot be set together with load"),
        ({"dynamic": False, "refusals": False}, "refusals: it is for a dynamic run"),
        ({"erlangs": 0}, "^erlangs: "),
        ({"requests": 0}, "^requests: "),
        ({"dynamic": False, "erlangs": 40}, "erlangs: it is for a dynamic run"),
        ({"dynamic": False, "assignment": "random"}, "assignment: it is for a dynamic run"),
        ({"dynamic": False, "requests": 100}, "requests: it is for a dynamic run"),
    ],
)
def test_a_wrong_scenario_is_refused_before_the_folder_is_made(tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        agents.train(tmp_path / "run", **{"dynamic": True} | settings)
    assert not (tmp_path / "run").exists()


def test_the_leg_policy_refuses_to_choose_wavelengths():
    env = agents.BatchVecEnv(1, dynamic=True, instance=RING, observation="legs", assignment="agent")
    with pytest.raises(InputError, match="needs a policy that chooses wavelengths"):
        MaskablePPO(agents.LegPolicy, env)


def blocking_as_played(model, env, unwrap=lambda seen: seen):
    seen, done = env.reset(seed=3)[0], False
    while not done:
        action = model.predict(unwrap(seen), deterministic=True, action_masks=env.unwrapped.action_masks())[0]
        seen, _, _, done, info = env.step(action)
    return info["blocking"]


@pytest.mark.parametrize("assignment", ["agent", "last-fit"])
def test_a_loaded_model_is_simulated_with_the_assignment_of_its_training(tmp_path, assignment):
    short = {"erlangs": 100, "requests": 150, "warm_up": 50}
    env = make_dynamic(instance=RING, assignment=assignment, **short)
    model = MaskablePPO("MultiInputPolicy", env, n_steps=64, n_epochs=1, seed=0).learn(64)
    model.policy.action_net.bias.data[-1] -= 10  # or else it may refuse nearly everything, whatever it sees
    model.save(tmp_path / "model")
    loaded = MaskablePPO.load(tmp_path / "model")
    simulation = baselines.simulate(RING, loaded, seed=3, **short)
    assert simulation.runs[0].assignment == assignment
    assert simulation.blocking == blocking_as_played(model, env)
    if assignment == "agent":
        with pytest.raises(InputError, match='trained with assignment="agent"'):
            baselines.simulate(RING, loaded, seed=3, assignment="first-fit", **short)
    else:
        assert baselines.simulate(RING, loaded, seed=3, assignment="first-fit", **short).blocking != simulation.blocking


def test_a_users_model_is_simulated_as_it_plays_or_refused(tmp_path):
    short = {"requests": 150, "warm_up": 50}
    env = FlattenObservation(make_dynamic(instance=RING, **short))
    flat = MaskablePPO("MlpPolicy", env, n_steps=64, seed=0).learn(64)
    flat.save(tmp_path / "flat")
    for model in (flat, MaskablePPO.load(tmp_path / "flat")):
        assert baselines.simulate(RING, model, seed=3, **short).blocking == blocking_as_played(flat, env)
        with pytest.raises(InputError, match="another network"):
            baselines.simulate(wdm_gym.generate(7, 3, 5), model, **short)
    assert "for baselines.simulate" in baselines.evaluate(flat, RING, bounds=[]).failures[0]

    normalizer = VecNormalize(agents.BatchVecEnv(2, dynamic=True, nodes=8, wavelengths=3, transceivers=5))
    model = MaskablePPO("MultiInputPolicy", normalizer, n_steps=64, seed=0).learn(128)
    model.policy.action_net.bias.data[-1] -= 10  # or else it may refuse nearly everything, whatever it sees
    played = blocking_as_played(model, env.unwrapped, normalizer.normalize_obs)
    assert (
        baselines.simulate(RING, model, seed=3, **short).blocking == played != blocking_as_played(model, env.unwrapped)
    )
    model.save(tmp_path / "normalized")
    with pytest.raises(InputError, match="VecNormalize"):
        baselines.simulate(RING, MaskablePPO.load(tmp_path / "normalized"), **short)
