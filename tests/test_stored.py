"""Files written by version 1 of every format must always open. They are never rewritten."""

import shutil

import pytest

import agents
import baselines
import wdm_gym
from tests.helpers import DATA

STORED = DATA / "version-1"
INSTANCE = wdm_gym.load_instance(STORED / "run" / "instance.json")


def test_instance_and_plan():
    plan = wdm_gym.load_plan(STORED / "plan.json")
    assert (INSTANCE.offered, plan.throughput, wdm_gym.check(INSTANCE, plan)) == (337, 287, [])


def test_agent_and_report():
    (result,) = wdm_gym.load_report(STORED / "report.json").by_method()["agent"]
    assert agents.load(STORED / "run").solve(INSTANCE).throughput == result.throughput


def test_checkpoint(tmp_path, capsys):
    shutil.copytree(STORED / "run", tmp_path / "run")
    agents.train(tmp_path / "run", resume=True, steps=128)
    assert [line.split(":")[0] for line in capsys.readouterr().err.splitlines() if line.startswith("step")] == [
        "step 128"
    ]


def test_sweep(tmp_path):
    def mine(instance):
        raise AssertionError("the stored result was not used")

    shutil.copytree(STORED / "store", tmp_path / "store")
    with pytest.warns(UserWarning, match="stored by name alone"):
        assert baselines.evaluate(mine, INSTANCE, bounds=[], store=tmp_path / "store").results[0].throughput == 287
