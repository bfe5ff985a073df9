"""The order of a run's stages and writes: switching a stage off, and a kill between any two writes.

The scores are scripted, so that the tests know which agent must be kept, and the simulations are short.
"""

import os
import shutil
import signal
from functools import partial
from itertools import count
from pathlib import Path

import pytest
from stable_baselines3.common.callbacks import BaseCallback

import agents
from agents.training import dynamic, evolution, generations, training_cases
from agents.training import train as training
from agents.training.run_folder import CONFIG_FILE, unvalidated_file
from baselines.dynamic.tuning import planner_for
from tests.agents.training.runs import checkpoint, curves, logged_steps, updates
from tests.helpers import DATA

TAG = dynamic.BLOCKING_TAG
SCORES = {0: 0.5, 1: 0.9, 2: 0.6, 4: 0.8, 6: 0.7}  # by step
TWO_STEP_UPDATES = {"envs": 1, "rollout": 2, "epochs": 1, "checkpoint_every": 2, "validate_every": 4, "threads": 1}
STATIC = {"instance": DATA / "six-nodes.json", "policy": "state", "width": 4, "steps": 6, **TWO_STEP_UPDATES}
# There are more generations than steps at the first checkpoint of PPO, and TensorBoard takes the one for the other.
DYNAMIC = {"dynamic": True, "nodes": 5, "wavelengths": 1, "transceivers": 2, "generations": 3, "steps": 4}
DYNAMIC |= TWO_STEP_UPDATES


class ScriptedValidator:
    """It is never ready, as when the baselines are slow, so the starting weights wait across checkpoints."""

    score_meaning = "as scripted"
    is_ready = False

    def __init__(self):
        self.fingerprints = {}  # of the agents that it has scored, by step

    def score(self, agent, board):
        self.fingerprints[agent.steps] = agent.fingerprint
        board.scalars("agent", agent.steps, {TAG: SCORES[agent.steps]})
        return SCORES[agent.steps]

    def close(self):
        pass


@pytest.fixture(autouse=True)
def validator(monkeypatch):
    scripted = ScriptedValidator()
    monkeypatch.setattr(training, "_make_validator", lambda folder, config: scripted)
    monkeypatch.setattr(evolution, "PAIRS", 2)
    monkeypatch.setattr(training_cases, "TRIAL_REQUESTS", 300)
    for module in (training_cases, dynamic):
        monkeypatch.setattr(module, "planner_for", partial(planner_for, method="priced-greedy"))
    return scripted


def copy_run(folder, copy):
    """Its event files are dated back, since TensorBoard orders those of one second by chance."""
    shutil.copytree(folder, copy)
    for file in list(copy.rglob("events.out.tfevents.*")):
        file.rename(file.with_name(file.name.replace("tfevents.", "tfevents.0")))
    return copy


def train_and_copy_at_every_write(folder, settings):
    """Return copies of the folder as a kill would leave it, just before and just after each file is put in place."""
    copies = []
    numbers = count()
    replace = os.replace

    def replace_between_copies(draft, target):
        is_of_run = Path(target).parent == folder.resolve()
        if is_of_run:
            copies.append(copy_run(folder, folder.with_name(f"{next(numbers)}-before-{Path(target).stem}")))
        replace(draft, target)
        if is_of_run:
            copies.append(copy_run(folder, folder.with_name(f"{next(numbers)}-after-{Path(target).stem}")))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "replace", replace_between_copies)
        agents.train(folder, **settings)
    return copies


def points(folder, tag):
    return [(event.step, event.value) for event in curves(folder).Scalars(tag)]


@pytest.mark.parametrize(
    ("settings", "validated_steps", "best_step"),
    [(STATIC, [0, 4, 6], 4), (DYNAMIC, [0, 1, 4], 1)],
    ids=["static", "dynamic"],
)
def test_a_kill_at_any_write_loses_no_agent_and_no_curve(tmp_path, validator, settings, validated_steps, best_step):
    unbroken = tmp_path / "run"
    killed_runs = train_and_copy_at_every_write(unbroken, settings)
    assert logged_steps(unbroken, TAG) == validated_steps
    assert len(killed_runs) > 2 * 3 * len(validated_steps)  # each validation takes three writes or more
    before_ppo = {step: fingerprint for step, fingerprint in validator.fingerprints.items() if step <= 1}
    is_dynamic = "generations" in settings

    for folder in killed_runs:
        if (folder / CONFIG_FILE).exists():
            agents.train(folder, resume=True)
        else:
            agents.train(folder, **settings)
        progress, tensors = checkpoint(folder)
        assert progress == checkpoint(unbroken)[0], folder.name
        assert updates(tensors) == settings["steps"] // 2, folder.name
        assert agents.load(folder).steps == best_step, folder.name
        assert before_ppo.items() <= validator.fingerprints.items(), folder.name
        # A kill just after a validation was logged has that very point logged again.
        assert sorted(set(points(folder, TAG))) == points(unbroken, TAG), folder.name
        assert logged_steps(folder, "time/fps") == logged_steps(unbroken, "time/fps"), folder.name
        assert not list(folder.glob("unvalidated*")), folder.name
        if is_dynamic:
            assert agents.load(folder).fingerprint == before_ppo[1], folder.name
            assert points(folder, generations.CURVE_TAG) == points(unbroken, generations.CURVE_TAG), folder.name


def test_evolved_weights_that_an_earlier_release_left_unvalidated_are_kept(tmp_path):
    killed_runs = train_and_copy_at_every_write(tmp_path / "run", DYNAMIC)
    # The checkpoint that follows the first agent: the starting weights are validated, and the evolved ones are not.
    first_agent = next(index for index, folder in enumerate(killed_runs) if folder.name.endswith("after-agent"))
    folder = killed_runs[first_agent + 2]
    for step in (0, 1):
        unvalidated_file(folder, step).unlink()  # earlier releases wrote no such files
    agents.train(folder, resume=True)
    assert agents.load(folder).fingerprint == agents.load(tmp_path / "run").fingerprint


def test_ctrl_c_during_the_last_update_counts_that_update(tmp_path):
    class InterruptAfterTheLastRollout(BaseCallback):
        def _on_step(self):
            return True

        def _on_rollout_end(self):
            if self.num_timesteps == STATIC["steps"]:
                os.kill(os.getpid(), signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        agents.train(tmp_path / "run", callbacks=InterruptAfterTheLastRollout(), **STATIC)
    progress, tensors = checkpoint(tmp_path / "run")
    assert (progress.steps, updates(tensors)) == (6, 3)


def flags_of(settings):
    flags = ["--dynamic", "--test-instances", 0, "--out", "run"]
    for name, value in settings.items():
        if name != "dynamic":
            flags += [f"--{name.replace('_', '-')}", value]
    return flags


def test_evolution_alone_and_ppo_added_later(cli, tmp_path):
    folder = tmp_path / "run"
    assert cli("train", *flags_of(DYNAMIC | {"steps": 0})).code == 0
    progress, tensors = checkpoint(folder)
    assert (progress.generations, progress.steps, agents.load(folder).steps) == (3, 0, 1)
    assert not [name for name in tensors if name.startswith("optimizer/")]
    assert "has done" in cli("train", "--resume", "--out", "run").err

    later = copy_run(folder, tmp_path / "later")
    agents.train(later, resume=True, steps=4)
    assert logged_steps(later, TAG) == [0, 1, 4]
    assert logged_steps(later, generations.CURVE_TAG) == [1, 2, 3]


def test_ppo_alone(cli, tmp_path):
    folder = tmp_path / "run"
    assert cli("train", *flags_of(DYNAMIC | {"generations": 0})).code == 0
    progress, _ = checkpoint(folder)
    assert (progress.generations, progress.steps) == (0, 4)
    assert logged_steps(folder, TAG) == [0, 4]
    assert generations.CURVE_TAG not in curves(folder).Tags()["scalars"]
