"""This module is the first stage of a dynamic run: it runs the generations of an evolution strategy, and logs them."""

from collections.abc import Callable
from pathlib import Path
from typing import Protocol

import numpy as np
from msgspec.structs import replace
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from agents.trained import AnyScorer
from agents.training.config import Config
from agents.training.dynamic import BLOCKING_TAG
from agents.training.run_folder import TENSORBOARD_FOLDER, Progress
from agents.training.run_state import AGENT_RUN, EVOLVED_STEP, TrainingRun, checkpointed_step
from wdm_gym.progress import progress_bar

CURVE_TAG = "evolution/blocking"  # in TensorBoard, where its steps are generations
_STEP_DECAY = 0.8
_EPSILON = 1e-9


def unit_direction(gradient: np.ndarray) -> np.ndarray:
    """Return a gradient scaled to a root mean square of 1, since its size is mostly noise."""
    return gradient / (np.sqrt(np.mean(gradient**2)) + _EPSILON)


def step_size(first: float, share_done: float) -> float:
    """Return the size of a generation's step, which falls over the run to a twenty-fifth of the `first`."""
    return first * (1 - _STEP_DECAY * share_done) ** 2


class Strategy(Protocol):
    """A strategy is the evolution of one kind of network."""

    def advance(self, scorer: AnyScorer, rng: np.random.Generator, share_done: float) -> float:
        """Run one generation, change the weights in place, and return the mean blocking of those that were tried.

        `share_done` goes from 0 to 1 over the run.
        """


class GenerationsStage:
    """This stage runs an evolution strategy until the run has done `config.generations`.

    A generation's random numbers depend only on the seed and its own number, so a resumed run evolves exactly the
    weights of an unbroken one.
    """

    def __init__(self, make_strategy: Callable[[Config], Strategy]) -> None:
        self._make_strategy = make_strategy

    def is_finished(self, config: Config, progress: Progress) -> bool:
        """Return whether all the generations are done."""
        return progress.generations >= config.generations

    def train(self, run: TrainingRun) -> None:
        """Do the generations that are left, and validate the evolved agent."""
        if run.config.generations == 0:
            return
        if run.progress.generations > 0:
            _restore_logs(run)
        if not self.is_finished(run.config, run.progress):
            self._run_generations(run)
        if not run.stop_requested:
            run.validate_queued()

    def _run_generations(self, run: TrainingRun) -> None:
        strategy = self._make_strategy(run.config)
        with progress_bar("evolving") as show_progress:
            while not self.is_finished(run.config, run.progress) and not run.stop_requested:
                _run_generation(run, strategy)
                if self.is_finished(run.config, run.progress):
                    run.queue_for_validation(EVOLVED_STEP)
                else:
                    run.save_checkpoint()
                show_progress(run.progress.generations, run.config.generations)


def _run_generation(run: TrainingRun, strategy: Strategy) -> None:
    """Advance the run's weights and progress by one generation, and log it."""
    done = run.progress.generations
    rng = np.random.default_rng([run.config.seed, done, 1])  # the 1 sets these apart from the simulators' numbers
    blocking = strategy.advance(run.scorer, rng, done / run.config.generations)
    run.progress = replace(run.progress, generations=done + 1)
    run.board.scalars(AGENT_RUN, done + 1, {CURVE_TAG: blocking})


def _restore_logs(run: TrainingRun) -> None:
    """Give TensorBoard back what a resumed run would lack of the generations that it has done.

    On resuming, TensorBoard drops the agent's points past the checkpoint's step, under every tag. It takes the
    curve's generations for steps, so those that it drops are logged again.
    """
    logged = _logged_curves(run.folder)
    last_kept_step = checkpointed_step(run.config, run.progress)
    for generation, blocking in sorted(logged.get(CURVE_TAG, {}).items()):
        if last_kept_step < generation <= run.progress.generations:
            run.board.scalars(AGENT_RUN, generation, {CURVE_TAG: blocking})

    # The folder of an earlier release may hold evolved weights that are neither validated nor queued.
    holds_evolved_weights = run.progress.steps == 0 and run.progress.generations == run.config.generations
    if holds_evolved_weights and EVOLVED_STEP not in logged.get(BLOCKING_TAG, {}):
        run.queue_for_validation(EVOLVED_STEP)


def _logged_curves(folder: Path) -> dict[str, dict[int, float]]:
    """Return the agent's last logged value by tag and step, including those that TensorBoard has dropped."""
    events_folder = folder / TENSORBOARD_FOLDER / AGENT_RUN
    if not events_folder.is_dir():
        return {}
    unlimited = {"scalars": 0}  # by default it keeps only a sample of a long curve
    events = EventAccumulator(str(events_folder), size_guidance=unlimited, purge_orphaned_data=False).Reload()
    curves = {}
    for tag in events.Tags()["scalars"]:
        curves[tag] = {event.step: event.value for event in events.Scalars(tag)}
    return curves
