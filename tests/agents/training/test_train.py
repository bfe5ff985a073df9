"""Static runs, from their settings to their folder."""

import inspect
import json
import signal
import subprocess
import sys
from importlib.metadata import version
from types import SimpleNamespace

import pytest
import torch

import agents
import wdm_gym
from agents.training.run_folder import CHECKPOINT_FILE
from agents.training.settings import SETTING_NAMES, read_config
from tests.agents.training.runs import checkpoint, curves, updates
from tests.helpers import DATA, ROOT, assert_refused, case

TINY = {"nodes": 6, "wavelengths": 2, "transceivers": 3, "envs": 8, "rollout": 32, "validation_instances": 3}
FLAGS = [str(part) for key, value in TINY.items() for part in (f"--{key.replace('_', '-')}", value)]


def test_training_learns_logs_and_keeps_the_best(cli, tmp_path):
    settings = "--policy features --steps 6144 --validate-every 2048 --test-instances 2 --out run --seed 1"
    run = cli("train", *FLAGS, *settings.split())
    folder = tmp_path / "run"
    assert run.code == 0
    assert all(name in run.out for name in ("agent", "ilp-relaxed/paper", "ilp-relaxed/short-first", "paper LP bound"))
    shares = curves(folder).Scalars("result/share_of_tight_bound")
    assert [event.step for event in shares] == [0, 2048, 4096, 6144]
    assert shares[-1].value > shares[0].value + 0.02
    assert agents.load(folder).steps == max(shares, key=lambda event: event.value).step
    tags = {"result/throughput", "carried_by_rate/12", "carried_by_lightpaths/2", "use/wavelengths", "use/transceivers"}
    assert tags | {"train/value_loss", "rollout/ep_rew_mean"} <= set(curves(folder).Tags()["scalars"])
    assert tags <= set(curves(folder, "ilp-relaxed_paper").Tags()["scalars"])
    assert len(curves(folder, "paper bound").Scalars("result/throughput")) == len(curves(folder).Images("plan")) == 4
    record = json.loads((folder / "config.json").read_text())
    assert (record["config"]["seed"], record["versions"]["torch"]) == (1, version("torch"))

    before = (folder / CHECKPOINT_FILE).read_bytes()
    assert_refused(cli("train", "--out", "run"), "run: already exists")
    assert_refused(cli("train", "--out", "run", "--resume", "--seed", 2), "seed: 2 differs from the run's 1")
    assert cli("train", "--out", "run", "--resume").code == 0
    assert (folder / CHECKPOINT_FILE).read_bytes() == before
    (folder / CHECKPOINT_FILE).write_bytes(before[:-100])
    assert_refused(cli("train", "--out", "run", "--resume"), CHECKPOINT_FILE, "damaged")


@pytest.mark.parametrize(("frozen", "learns"), [("direct", "stopping"), ("stopping", "direct")])
def test_a_frozen_expert_stays_as_it_was(tmp_path, frozen, learns):
    rings = [{"nodes": 6, "transceivers": 3}, {"nodes": 10, "transceivers": 1, "traffic": "thin"}]
    settings = {"steps": 256, "envs": 8, "samples": 4, "rollout": 32, "validation_instances": 1, "rings": rings}
    after = checkpoint(agents.train(tmp_path / "run", init="shipped", frozen=frozen, **settings))[1]
    before = agents.load().scorer.state_dict()
    assert {name.split(".")[0] for name in before if not torch.equal(before[name], after[f"weights/{name}"])} == {
        learns
    }


def test_a_seed_fixes_the_weights_whatever_the_threads(tmp_path):
    runs = [
        agents.train(tmp_path / str(index), steps=512, seed=seed, threads=threads, **TINY)
        for index, (seed, threads) in enumerate([(1, 1), (1, 2), (2, 1)])
    ]
    first, again, other = (checkpoint(run)[1]["weights/direct.hidden.weight"] for run in runs)
    assert torch.equal(first, again)
    assert not torch.equal(first, other)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL], ids=["ctrl-c", "kill-9"])
def test_resuming(tmp_path, stop):
    folder = tmp_path / "run"
    command = [
        sys.executable,
        ROOT / "train.py",
        *FLAGS,
        "--steps",
        "10000000",
        "--validate-every",
        "1024",
        "--out",
        folder,
    ]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert any(line.startswith("step 2,048") for line in process.stderr)
            with pytest.raises(wdm_gym.InputError, match="another process is training"):
                agents.train(folder, resume=True)
            process.send_signal(stop)
            errors = process.communicate(timeout=120)[1]
        finally:
            process.kill()
    progress, tensors = checkpoint(folder)
    if stop == signal.SIGINT:
        assert (process.returncode, f"Saved at step {progress.steps:,}" in errors) == (130, True)
    assert progress.steps >= 1024
    assert updates(tensors) == 2 * progress.steps // 256  # two epochs of one batch each

    agents.train(folder, resume=True, steps=progress.steps + 1024)
    later, tensors = checkpoint(folder)
    assert (later.steps, updates(tensors)) == (progress.steps + 1024, 2 * later.steps // 256)
    assert later.best >= progress.best
    logged = [event.step for event in curves(folder).Scalars("time/fps")]
    assert logged == list(range(256, later.steps + 1, 256))


def test_fine_tuning_starts_from_the_shipped_weights_on_ones_own_instance(tmp_path):
    instance, shipped = case("six-nodes"), agents.load()
    folder = agents.train(
        tmp_path / "run", init="shipped", instance=DATA / "six-nodes.json", steps=512, envs=8, rollout=32
    )
    assert curves(folder).Scalars("result/throughput")[0].value == shipped.solve(instance).throughput
    moved = folder.rename(tmp_path / "moved")
    agents.train(moved, resume=True, steps=768)
    assert checkpoint(moved)[0].steps == 768
    assert agents.load(moved).solve(instance).throughput >= shipped.solve(instance).throughput


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_config_file_with_flags_over_it(tmp_path, encoding):
    text = "steps = 999\r\nseed = 4\r\nwavelengths = [1, 3]\r\n[[rings]]\r\nnodes = 5\r\n[[rings]]\r\nnodes = 7\r\n"
    (tmp_path / "run.toml").write_bytes(text.encode(encoding))
    folder = agents.train(
        tmp_path / "run", config=tmp_path / "run.toml", steps=64, envs=2, rollout=32, validation_instances=1
    )
    config = read_config(folder / "config.json")
    assert (config.steps, config.seed) == (64, 4)
    assert [(ring.nodes, ring.wavelengths) for ring in config.rings] == [(5, (1, 3)), (7, (1, 3))]


@pytest.mark.parametrize(
    ("flags", "text", "message"),
    [
        ("--steps 0", "", "steps: 0 is less than 1"),
        ("--learning-rate nan", "", "learning_rate: NaN"),
        ("--nodes 2", "", "nodes: 2 is less than 3"),
        ("--device abacus", "", 'device: "abacus" cannot be used here'),
        ("--init nowhere", "", "nowhere: cannot read it"),
        ("--frozen direct --policy state", "", "frozen: it is for the shortlist policy"),
        ("--resume", "", "no run to resume"),
        ("", "stpes = 5", 'run.toml: unknown key "stpes"; did you mean "steps"?'),
        ("", "steps = 'many'", 'run.toml: steps: expected int, got "many"'),
        ("", "\nsteps =", "line 2"),
        ("", "version = 2", "version: 2 is newer"),
    ],
)
def test_wrong_settings_leave_no_folder(cli, tmp_path, flags, text, message):
    (tmp_path / "run.toml").write_text(text or "seed = 0")
    assert_refused(cli("train", "--config", "run.toml", "--out", "run", *flags.split()), message)
    assert not (tmp_path / "run").exists()


def test_every_setting_is_a_named_argument_and_a_misspelt_one_is_refused(tmp_path):
    others = {"out", "config", "resume", "callbacks", "settings"}
    assert set(inspect.signature(agents.train).parameters) == set(SETTING_NAMES) | others
    with pytest.raises(wdm_gym.InputError, match='did you mean "steps"'):
        agents.train(tmp_path / "run", stpes=5)


def test_runs_that_start_in_the_same_second_get_folders_of_their_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("agents.training.run_folder.time", SimpleNamespace(strftime=lambda layout: "noon"))
    folders = [agents.train(**TINY, policy="features", steps=256, test_instances=0, seed=seed) for seed in (0, 1)]
    assert [folder.name for folder in folders] == ["noon", "noon-2"]
    assert [read_config(folder / "config.json").seed for folder in folders] == [0, 1]
