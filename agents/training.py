"""Training with MaskablePPO, in a run folder that survives interruption."""

import signal
import sys
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
from sb3_contrib import MaskablePPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import KVWriter, Logger
from stable_baselines3.common.utils import set_random_seed
from stable_baselines3.common.vec_env import VecMonitor

from agents import run_folder
from agents.agent import AGENT_FILE, Agent, find_device, load, one_thread
from agents.config import Config, override, read_config
from agents.policy import ScorerPolicy
from agents.run_folder import Progress
from agents.scorer import Scorer
from agents.validation import Validation
from agents.vec_env import BatchVecEnv, ShortlistVecEnv
from wdm_gym.evaluation.board import Board
from wdm_gym.files import load_instance
from wdm_gym.files.storage import FilePath
from wdm_gym.progress import Update, progress_bar
from wdm_gym.seeds import seed_for


def make_env(config: Config, steps_done: int = 0) -> ShortlistVecEnv:
    """The training environments. A resumed run draws new instances rather than the first ones again."""
    families: list[tuple[dict[str, Any], int]]
    if config.instance:
        families = [({"instance": load_instance(config.instance)}, config.envs)]
    else:
        families = [(ring.arguments(), count) for ring, count in Counter(config.deal(config.envs)).items()]
    rng, batches = np.random.default_rng([config.seed, steps_done]), []
    for arguments, count in families:
        batches.append(BatchVecEnv(count, observation="features", threads=config.threads, **arguments))
        batches[-1].seed(seed_for("training", int(rng.integers(2**39))))
    return ShortlistVecEnv(batches)


def make_model(config: Config, scorer: Scorer, env: ShortlistVecEnv) -> MaskablePPO:
    return MaskablePPO(
        ScorerPolicy,
        VecMonitor(env),
        learning_rate=lambda remaining: config.learning_rate * max(remaining, 0.02),
        n_steps=config.rollout,
        batch_size=config.batch_size,
        n_epochs=config.epochs,
        gamma=config.gamma,
        gae_lambda=config.gae_lambda,
        clip_range=config.clip_range,
        ent_coef=config.entropy,
        vf_coef=config.value_weight,
        max_grad_norm=config.max_grad_norm,
        policy_kwargs={"scorer": scorer},
        device=find_device(config.device),
    )


class _ToBoard(KVWriter):
    """Sends PPO's own figures to the agent's run."""

    def __init__(self, board: Board) -> None:
        self._board = board

    def write(self, key_values: dict[str, Any], key_excluded: dict[str, tuple[str, ...]], step: int = 0) -> None:
        shown = {key: value for key, value in key_values.items() if "tensorboard" not in key_excluded[key]}
        self._board.scalars("agent", step, shown)


class _Keeper(BaseCallback):
    """Between updates: validates, keeps the best agent, and saves checkpoints."""

    def __init__(self, folder: Path, config: Config, scorer: Scorer, progress: Progress, board: Board, update: Update):
        super().__init__()
        self.folder, self.config, self.scorer, self.board, self.update = folder, config, scorer, board, update
        self.progress, self.interrupted = progress, False
        self._validation = Validation(config, folder / "validation")
        self._validated = self._saved = progress.steps

    def _on_step(self) -> bool:
        self.update(self.num_timesteps, self.config.steps)
        return not self.interrupted

    def _on_rollout_start(self) -> None:
        steps, config = self.model.num_timesteps, self.config
        self.progress = Progress(steps, self.progress.best)
        if self.progress.best is None:
            self._save()
        if self.progress.best is None or steps // config.validate_every > self._validated // config.validate_every:
            self._validate()
        elif steps // config.checkpoint_every > self._saved // config.checkpoint_every:
            self._save()

    def _on_training_end(self) -> None:
        if not self.interrupted:  # or else the unfinished rollout is dropped
            self.progress = Progress(self.model.num_timesteps, self.progress.best)
        self._save()
        if self.interrupted:
            print(f"Saved at step {self.progress.steps:,}. Go on with --resume --out {self.folder}", file=sys.stderr)
        if self.progress.steps > self._validated:
            self._validate()

    def _validate(self) -> None:
        steps, best = self.progress.steps, self.progress.best
        agent = Agent(self.scorer, steps)
        score = self._validation.run(agent, self.board, steps)
        if best is None or score > best:
            agent.save(self.folder / AGENT_FILE)
            best = score
        print(f"step {steps:,}: {score:.2%} of the tight bound on validation (best {best:.2%})", file=sys.stderr)
        self.progress, self._validated = Progress(steps, best), steps
        self._save()

    def _save(self) -> None:
        self.board.flush()
        run_folder.save_checkpoint(self.folder, self.progress, self.scorer, self.model.policy.optimizer)
        self._saved = self.progress.steps


@contextmanager
def _stop_between_steps(keeper: _Keeper) -> Iterator[None]:
    """Ctrl-C, or a scheduler's SIGTERM, asks for a stop instead of breaking into an update. A second one does not."""

    def ask(number: int, frame: object) -> None:
        if keeper.interrupted:
            raise KeyboardInterrupt
        keeper.interrupted = True

    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    previous = {number: signal.signal(number, ask) for number in numbers}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def _first_scorer(config: Config) -> Scorer:
    set_random_seed(config.seed)
    return load(None if config.init == "shipped" else config.init).scorer if config.init else Scorer(config.width)


def _run(folder: Path, config: Config, scorer: Scorer, checkpoint: run_folder.Checkpoint) -> None:
    progress = checkpoint.progress
    if progress.steps >= config.steps and progress.best is not None:
        print(f"{folder} has done its {progress.steps:,} steps; give a larger --steps for more.", file=sys.stderr)
        return
    print(f"Training in {folder}; watch with: tensorboard --logdir {folder / 'tensorboard'}", file=sys.stderr)
    with (
        closing(make_env(config, progress.steps)) as env,
        closing(Board(folder / "tensorboard", progress.steps)) as board,
        progress_bar("training") as update,
    ):
        set_random_seed((config.seed + progress.steps) % 2**32)
        model = make_model(config, scorer, env)
        model.policy.optimizer.load_state_dict(model.policy.optimizer.state_dict() | {"state": checkpoint.moments})
        model.num_timesteps = progress.steps
        model.set_logger(Logger(None, [_ToBoard(board)]))
        keeper = _Keeper(folder, config, scorer, progress, board, update)
        with _stop_between_steps(keeper):
            model.learn(config.steps - progress.steps, keeper, reset_num_timesteps=False)
    if keeper.interrupted:
        raise KeyboardInterrupt


def train(
    out: FilePath | None = None, *, config: FilePath | None = None, resume: bool = False, **settings: Any
) -> Path:
    """Train an agent and return its run folder, for `load`.

    `settings` override those of the file `config`; docs/training.md lists them. On Ctrl-C the run is saved before
    KeyboardInterrupt is raised.
    """
    folder = run_folder.choose_folder(out, resume)
    if resume:
        chosen = run_folder.resumed_config(folder, config, settings)
    else:
        chosen = override(Config() if config is None else read_config(config), settings)
    find_device(chosen.device)
    make_env(chosen).close()  # whatever is wrong with the settings shows before the folder is touched
    scorer = Scorer(chosen.width) if (folder / run_folder.CHECKPOINT_FILE).exists() else _first_scorer(chosen)
    chosen = msgspec.structs.replace(chosen, width=scorer.width)
    with one_thread(), run_folder.sole_writer(folder):
        checkpoint = run_folder.load_checkpoint(folder, scorer)
        run_folder.write_config(folder, chosen)
        _run(folder, chosen, scorer, checkpoint)
    return folder
