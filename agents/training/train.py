"""This module holds `train`, which sets a run up and takes it through its stages.

To add a trainer, write a class with the two methods of `run_state.Stage` and list it in `_stages`. Its settings go in
`config.Config` and in the arguments of `train`, and its counter in `run_folder.Progress`.
"""

import sys
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path

import torch
from msgspec import UNSET, UnsetType
from msgspec.structs import replace
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.utils import set_random_seed

from agents.agent import find_device, one_thread
from agents.loading import SCORERS, load
from agents.networks.scorer import Scorer, ShortlistScorer
from agents.rwa_agent import RWAAgent
from agents.trained import AnyScorer
from agents.training import run_folder
from agents.training.config import SHIPPED_INIT, Config
from agents.training.dynamic import DynamicValidation
from agents.training.evolution import LegStrategy
from agents.training.generations import GenerationsStage
from agents.training.ppo import PPOStage, make_env
from agents.training.run_folder import CHECKPOINT_FILE, TENSORBOARD_FOLDER, Checkpoint, Progress
from agents.training.run_state import Stage, TrainingRun, Validator, checkpointed_step, stop_on_signal
from agents.training.rwa import RWAStrategy, starting_scorer
from agents.training.settings import SETTING_NAMES, new_config
from agents.training.validation import static_validation
from wdm_gym.errors import InputError, format_value
from wdm_gym.evaluation.board import Board
from wdm_gym.files.storage import FilePath
from wdm_gym.reach import ReachTable


def _stages(config: Config, callbacks: Sequence[BaseCallback]) -> list[Stage]:
    """Return the stages of a run, in order. One that the config switches off does nothing."""
    strategy = RWAStrategy if config.chooses_wavelengths else LegStrategy
    return [GenerationsStage(strategy), PPOStage(callbacks)]


def train(
    out: FilePath | None = None,
    *,
    config: FilePath | None = None,
    resume: bool = False,
    callbacks: BaseCallback | Sequence[BaseCallback] | None = (),
    steps: int | UnsetType = UNSET,
    seed: int | UnsetType = UNSET,
    nodes: int | UnsetType = UNSET,
    wavelengths: int | tuple[int, int] | UnsetType = UNSET,
    transceivers: int | tuple[int, int] | UnsetType = UNSET,
    traffic: str | UnsetType = UNSET,
    topology: FilePath | UnsetType | None = UNSET,
    delay_per_km: float | UnsetType | None = UNSET,
    reach_km: float | UnsetType | None = UNSET,
    duplex: bool | UnsetType | None = UNSET,
    capacity_by_reach: ReachTable | UnsetType | None = UNSET,
    rings: Sequence[Mapping[str, object]] | UnsetType = UNSET,
    instance: FilePath | UnsetType | None = UNSET,
    paths: int | UnsetType = UNSET,
    path_order: str | UnsetType = UNSET,
    dynamic: bool | UnsetType = UNSET,
    load: float | UnsetType = UNSET,
    erlangs: float | UnsetType | None = UNSET,
    assignment: str | UnsetType = UNSET,
    requests: int | UnsetType | None = UNSET,
    incremental: bool | UnsetType = UNSET,
    refusals: bool | UnsetType = UNSET,
    generations: int | UnsetType = UNSET,
    policy: str | UnsetType | None = UNSET,
    init: FilePath | UnsetType | None = UNSET,
    width: int | UnsetType | None = UNSET,
    frozen: str | UnsetType | None = UNSET,
    envs: int | UnsetType = UNSET,
    samples: int | UnsetType = UNSET,
    rollout: int | UnsetType | None = UNSET,
    batch_size: int | UnsetType = UNSET,
    epochs: int | UnsetType = UNSET,
    learning_rate: float | UnsetType = UNSET,
    gamma: float | UnsetType = UNSET,
    gae_lambda: float | UnsetType = UNSET,
    clip_range: float | UnsetType = UNSET,
    entropy: float | UnsetType = UNSET,
    value_weight: float | UnsetType = UNSET,
    max_grad_norm: float | UnsetType = UNSET,
    validation_instances: int | UnsetType = UNSET,
    validate_every: int | UnsetType = UNSET,
    checkpoint_every: int | UnsetType = UNSET,
    test_instances: int | UnsetType = UNSET,
    device: str | UnsetType = UNSET,
    threads: int | UnsetType | None = UNSET,
    **settings: object,
) -> Path:
    """Train an agent, and keep the one that does best on validation in a run folder.

    A static run trains with MaskablePPO. A dynamic run trains with an evolution strategy, and then with MaskablePPO if
    `steps` is given; or with `generations=0` by PPO alone. With `assignment="agent"` it trains an `RWAAgent`.

    The arguments from `steps` on are the run's settings. One that is left unset comes from the file `config`, or from
    the run that is resumed, or else has the default given here. "RWA" marks those of `assignment="agent"`.

    Args:
        out: The run folder, which must be unused unless `resume` is set. By default it is `runs/<date>-<time>`.
        config: A TOML or JSON file of settings, or the `config.json` of another run.
        resume: Whether to go on from the last checkpoint in `out`, or without `out` in the latest run of `runs/`.
            Only `steps`, `device`, `threads`, `test_instances`, `validate_every` and `checkpoint_every` can change.
        callbacks: A Stable-Baselines3 callback, or a list of them, for the PPO stage.
        steps: PPO's environment steps in all, rounded up to whole rollouts (200,000). In a dynamic run the default
            is 0, which switches PPO off; or if `generations` is 0 or there are `callbacks`, it is 100,000 (RWA:
            3,000,000).
        seed: The seed of the starting weights, the training instances and the exploration (0).
        nodes: The number of nodes of the ring (16).
        wavelengths: The wavelengths on each fibre, or a range `(low, high)` that each instance draws from (10).
        transceivers: The transceivers at each node, or such a range (12).
        traffic: The name of a generator in `wdm_gym.traffic.TRAFFIC` ("paper").
        topology: The name or file of a mesh to train on instead of the ring.
        delay_per_km: The propagation delay on a mesh, in the unit of the delay bounds (the topology's own).
        reach_km: The greatest length of a lightpath on a mesh (the topology's own).
        duplex: Whether lightpaths and requests are two-way (as the topology says, or else False).
        capacity_by_reach: On a mesh, rows of km and capacity, text such as "600:4,1800:3,3000:2", or the preset "zr+"
            (the topology's own). Drawn traffic is converted to the unit of the largest.
        rings: Several families of instances to mix. Each is a dict that may hold the nine settings above, a `weight`
            for its share, and in a dynamic run a `load` or a range of loads. Those nine, if given, apply to all.
        instance: The file of one instance to train, validate and test on, instead of drawn ones. Or the name of a
            benchmark, "lightpath-reuse" or "fixed-grid-rwa", whose game then gives the defaults: a dynamic run with
            `assignment="agent"`, no refusals, and the benchmark's own arguments.
        paths: The candidate paths for each pair of nodes on a mesh (4).
        path_order: Whether the candidates are the shortest by "hops" (the default) or by "km".
        dynamic: Whether requests arrive and leave, so that the result is a `DynamicAgent` (False).
        load: A dynamic run's offered load, in Erlangs for each request of the instance (0.3).
        erlangs: A dynamic run's total offered load, instead of `load`. Each instance's demands share it in proportion
            to their counts.
        assignment: The wavelength of a new lightpath in a dynamic run: "first-fit" (the default), "last-fit",
            "random", "most-used" or "least-used". The baselines get it too, and the agent's file records it. With
            "agent", the agent learns to choose path and wavelength together.
        requests: The arrivals that are counted in every simulation of a dynamic run. By default they are 10,000 in
            the evolution strategy, 50,000 in an episode of PPO and in validation, and 100,000 in the final test.
        incremental: Whether a dynamic run's requests never leave (False). `requests` is then 10,000 unless given.
        refusals: Whether a dynamic run's policies may refuse a request that has a legal route (True).
        generations: The generations of a dynamic run's evolution strategy (40; RWA: 60). 0 switches it off.
        policy: What a static agent sees: "shortlist" (the default), "features" or "state". A dynamic agent's is
            "lighting", which weighs what each lightpath is worth; or "dynamic", which does not, and is the default if
            `generations` is 0. With `init`, the default is that agent's.
        init: "shipped", or a run folder, whose agent's weights to start from.
        width: The width of the network's layers (64; "state": 32), or the terms of a dynamic agent's prices (4).
            With `init`, it is that agent's.
        frozen: "direct" or "stopping": the shortlist policy's network for that kind of traffic does not learn.
        envs: The environments that PPO steps together (32; dynamic: 16).
        samples: The environments that play each instance side by side, for the shortlist policy; or that meet the same
            arrivals, for RWA (8).
        rollout: The steps of each environment between PPO's updates (64; dynamic: 128; RWA: None, which is a
            whole episode).
        batch_size: The steps in each of PPO's minibatches (256; RWA: 2,048).
        epochs: PPO's passes over each rollout (2; dynamic: 1).
        learning_rate: PPO's first learning rate, which falls linearly to 2% of this (0.002; dynamic: 0.001;
            RWA: 0.02).
        gamma: The discount factor (1; dynamic: 0.999; RWA: 1).
        gae_lambda: The lambda of generalised advantage estimation (0.95; dynamic: 0.9; RWA: 1).
        clip_range: How far PPO lets the ratio of an action's new and old probability move from 1 (0.2).
        entropy: The weight of the entropy bonus in the loss (0.003; dynamic: 0).
        value_weight: The weight of the critic's error in the loss (0.5; RWA has no critic).
        max_grad_norm: The norm to which gradients are clipped (0.5).
        validation_instances: The instances on which the best agent is chosen (16; dynamic: 3).
        validate_every: The steps between validations (20,000; dynamic: 50,000; RWA: 200,000).
        checkpoint_every: The steps between checkpoints (10,000). The evolution strategy writes one every generation.
        test_instances: The instances of the table that `wdm-gym train` prints at its end (20; dynamic: 3). This
            function only records it.
        device: The torch device: "cpu" (the default), "cuda", "mps" or "auto".
        threads: The threads that step the environments, or run the evolution strategy (all cores). It does not change
            the result.
        **settings: There are no others. Any is refused, with the name that was probably meant.

    Returns:
        The run folder, which `agents.load` takes.

    Raises:
        InputError: If a setting is wrong, both stages are switched off, the folder is in use, or there is no such run
            to resume.
        KeyboardInterrupt: On Ctrl-C or SIGTERM, once the run is saved.
    """
    arguments = dict(locals())
    for name in SETTING_NAMES:
        if arguments[name] is not UNSET:
            settings[name] = arguments[name]
    checked_callbacks = _as_callbacks(callbacks)

    if resume:
        folder = run_folder.folder_to_resume(out)
        run_config = run_folder.resumed_config(folder, config, settings)
    else:
        folder = run_folder.new_folder(out)
        run_config = new_config(config, settings, needs_ppo=bool(checked_callbacks))

    # Whatever is wrong with the settings shows before the folder is touched.
    find_device(run_config.device)
    scorer = _make_scorer(run_config, has_checkpoint=resume and (folder / CHECKPOINT_FILE).exists())
    run_config = replace(run_config, width=scorer.width, policy=scorer.observation)
    if run_config.frozen:
        _freeze(scorer, run_config.frozen)
    make_env(run_config).close()
    stages = _stages(run_config, checked_callbacks)

    if out is None and not resume:
        folder = run_folder.claim_default(folder)
    with one_thread(), run_folder.sole_writer(folder):
        checkpoint = run_folder.load_checkpoint(folder, scorer)
        run_folder.write_config(folder, run_config)
        if _is_finished(folder, run_config, checkpoint.progress, stages):
            steps_done = checkpoint.progress.steps
            print(f"{folder} has done its {steps_done:,} steps; give a larger --steps for more.", file=sys.stderr)
        else:
            _run_stages(folder, run_config, scorer, checkpoint, stages)
    return folder


def _as_callbacks(callbacks: object) -> list[BaseCallback]:
    """Return the user's callback or callbacks as a checked list."""
    if callbacks is None:
        return []
    if not isinstance(callbacks, list | tuple):
        callbacks = [callbacks]
    checked = []
    for callback in callbacks:
        if not isinstance(callback, BaseCallback):
            raise InputError(f"callbacks: {format_value(callback)} is not a callback of Stable-Baselines3")
        checked.append(callback)
    return checked


def _make_scorer(config: Config, has_checkpoint: bool) -> AnyScorer:
    """Return the run's network with its starting weights. A checkpoint will replace those, and so needs no `init`."""
    set_random_seed(config.seed)
    if config.chooses_wavelengths and not has_checkpoint:
        return starting_scorer(config, _load_starting_rwa_agent(config))
    if config.init and not has_checkpoint:
        return _load_starting_scorer(config)
    scorer_class = SCORERS[config.policy or config.usual_policy]
    if config.width is None:
        return scorer_class()
    return scorer_class(config.width)


def _load_starting_rwa_agent(config: Config) -> RWAAgent | None:
    """Return the agent that `config.init` names, if any. The shipped one is that of the more similar benchmark."""
    if not config.init:
        return None
    run_dir = None if config.init == SHIPPED_INIT else config.init
    agent = load(run_dir, kind="lightpath-reuse" if config.incremental else "fixed-grid-rwa")
    assert isinstance(agent, RWAAgent)
    return agent


def _load_starting_scorer(config: Config) -> AnyScorer:
    """Return the network of the agent that `config.init` names."""
    run_dir = None if config.init == SHIPPED_INIT else config.init
    kind = "dynamic" if config.dynamic else "static"
    scorer = load(run_dir, kind=kind).scorer
    if config.policy == "shortlist" and isinstance(scorer, Scorer):
        return ShortlistScorer.grown_from(scorer)
    if config.policy not in (None, scorer.observation):
        raise InputError(f"policy: {config.policy} differs from that of {config.init}, which is {scorer.observation}")
    return scorer


def _freeze(scorer: AnyScorer, expert: str) -> None:
    """Keep one of the shortlist policy's two networks from learning."""
    if not isinstance(scorer, ShortlistScorer):
        raise InputError(f"frozen: it is for the shortlist policy, and this run's is {scorer.observation}")
    for weights in getattr(scorer, expert).parameters():
        # Its gradients are zeroed rather than switched off, since a minibatch that is all this expert's needs some.
        weights.register_hook(torch.zeros_like)


def _is_finished(folder: Path, config: Config, progress: Progress, stages: Sequence[Stage]) -> bool:
    """Return whether there is nothing left to train or to validate."""
    if progress.best is None or run_folder.unvalidated_steps(folder):
        return False
    return all(stage.is_finished(config, progress) for stage in stages)


def _make_validator(folder: Path, config: Config) -> Validator:
    if config.dynamic:
        return DynamicValidation(config)
    return static_validation(folder, config)


def _run_stages(
    folder: Path, config: Config, scorer: AnyScorer, checkpoint: Checkpoint, stages: Sequence[Stage]
) -> None:
    """Do what is left of each stage, and then validate whatever still waits for that."""
    board_folder = folder / TENSORBOARD_FOLDER
    print(f"Training in {folder}; watch with: tensorboard --logdir {board_folder}", file=sys.stderr)
    resume_at = checkpointed_step(config, checkpoint.progress)
    with closing(Board(board_folder, resume_at)) as board, closing(_make_validator(folder, config)) as validator:
        run = TrainingRun(folder, config, scorer, checkpoint, board, validator)
        with stop_on_signal(run):
            run.begin()
            for stage in stages:
                stage.train(run)
                if run.stop_requested:
                    print(f"Saved at step {run.progress.steps:,}. Go on with --resume --out {folder}", file=sys.stderr)
                    break
            run.validate_queued()
    if run.stop_requested:
        raise KeyboardInterrupt
