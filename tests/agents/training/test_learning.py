"""The trainers learn: a short run clearly improves on its starting weights, on instances that it has not seen.

Each test scores a run's last weights, since its best agent could never be worse than the start.
"""

from statistics import fmean

import agents
import wdm_gym
from agents.networks.leg_scorer import LegScorer
from agents.networks.scorer import ShortlistScorer
from agents.training import train as training
from agents.training import training_cases
from agents.training.dynamic import make_scenario
from agents.training.run_folder import CONFIG_FILE, load_checkpoint
from agents.training.settings import read_config
from baselines.dynamic.tuning import trial


class KeepsTheStart:
    """This validator prefers the starting weights, so they stay the run's agent, and it solves no baselines."""

    score_meaning = "as scripted"
    is_ready = True

    def score(self, agent, board):
        return float(agent.steps == 0)

    def close(self):
        pass


def first_and_last_weights(folder, monkeypatch, blank_scorer, **settings):
    monkeypatch.setattr(training, "_make_validator", lambda folder, config: KeepsTheStart())
    agents.train(folder, threads=1, **settings)
    load_checkpoint(folder, blank_scorer)
    return agents.load(folder).scorer, blank_scorer


def held_out(family, count):
    return [wdm_gym.generate(**family, seed=wdm_gym.seed_for("test", index)) for index in range(count)]


def test_the_shortlist_policy_learns(tmp_path, monkeypatch):
    # The policy starts as `forecast-greedy`, which leaves most to gain on light traffic with one wavelength.
    family = {"nodes": 8, "wavelengths": 1, "transceivers": 3, "traffic": "light"}
    settings = {"policy": "shortlist", "width": 16, "steps": 12_288, "rollout": 16, "learning_rate": 0.01}
    first, last = first_and_last_weights(tmp_path, monkeypatch, ShortlistScorer(16), **family, **settings)
    instances = held_out(family, 48)

    def throughput(scorer):
        return sum(agents.Agent(scorer).solve(instance).throughput for instance in instances)

    assert throughput(last) > 1.02 * throughput(first)


def test_the_evolution_strategy_learns(tmp_path, monkeypatch):
    # Static plans and long simulations take most of a run's time, so this one has neither.
    monkeypatch.setattr(training_cases, "_KEPT_PLANS", {"none": 1.0})
    monkeypatch.setattr(training_cases, "TRIAL_REQUESTS", 3000)
    family = {"nodes": 8, "wavelengths": 3, "transceivers": 5}
    settings = {"dynamic": True, "load": 0.4, "generations": 16, "steps": 0, "policy": "dynamic"}
    first, last = first_and_last_weights(tmp_path, monkeypatch, LegScorer(), **family, **settings)
    config = read_config(tmp_path / CONFIG_FILE)
    simulators = [make_scenario(config, instance, config.load, 10_000).simulator() for instance in held_out(family, 8)]

    def blocking(scorer):
        return fmean(trial(simulator, scorer.costs(), wdm_gym.seed_for("test", 0)) for simulator in simulators)

    assert blocking(last) < 0.85 * blocking(first)
