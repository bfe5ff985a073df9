"""A trained scorer as a solver, and its file."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from gymnasium.vector import AutoresetMode

import baselines
from agents.scorer import Scorer
from agents.shortlist import shortlist
from agents.tensors import Tensors, digest, load_tensors, save_tensors
from baselines.methods import DEFAULT_SECONDS, tiny_instance
from wdm_gym.env import RingGroomingVectorEnv
from wdm_gym.env.feature_observation import CANDIDATE_FEATURES, RING_FEATURES
from wdm_gym.errors import InputError, first_line, located, number, show, whole
from wdm_gym.files.documents import Schema
from wdm_gym.files.storage import FilePath
from wdm_gym.instance import Instance
from wdm_gym.plan import Plan

SHIPPED = Path(__file__).parent / "shipped"
AGENT_FILE = "agent.safetensors"
MOST_WIDTH = 1024
_FEATURES = (*RING_FEATURES, *CANDIDATE_FEATURES)
_BATCH = 32


class _Description(Schema, frozen=True):
    width: int
    features: tuple[str, ...]
    steps: int


def find_device(name: str) -> torch.device:
    """The device of that name, if this machine has it. "auto" is CUDA where there is one."""
    try:
        device = torch.device(("cuda" if torch.cuda.is_available() else "cpu") if name == "auto" else name)
        torch.zeros(1, device=device).cpu()
    except Exception as error:  # each backend has an error of its own for being absent
        raise InputError(f"device: {show(name)} cannot be used here: {first_line(error)}") from None
    return device


@contextmanager
def one_thread() -> Iterator[None]:
    """The network is too small to share out: torch's threads only wait, and on a busy machine they wait very long."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def load_weights(scorer: Scorer, tensors: Tensors) -> None:
    """Errors leave it to the caller to name the file."""
    expected = {name: tuple(tensor.shape) for name, tensor in scorer.state_dict().items()}
    found = {name: tuple(tensor.shape) for name, tensor in tensors.items()}
    for name in sorted(expected | found):
        if found.get(name) != expected.get(name):
            raise InputError(f"{name}: has the shape {found.get(name)}, but the network needs {expected.get(name)}")
        if not tensors[name].isfinite().all():
            raise InputError(f"{name}: holds values that are not finite")
    scorer.load_state_dict(tensors)


class Agent:
    """A trained policy. Calling it is `solve`, so it can be evaluated like any other solver. Get one from `load`."""

    def __init__(self, scorer: Scorer, steps: int = 0) -> None:
        self.scorer, self.steps = scorer, steps

    @property
    def fingerprint(self) -> str:
        """A digest of the weights."""
        return digest(self.scorer.state_dict())

    def solve(self, instance: Instance, samples: int = 1, *, seed: int = 0) -> Plan:
        """The best plan of `samples` passes. The first is greedy and the others are drawn from the policy."""
        samples, rng = whole(samples, "samples", 1), np.random.default_rng(whole(seed, "seed"))
        plans = [self._decode(instance, 1, None)]
        for done in range(1, samples, _BATCH):
            plans.append(self._decode(instance, min(_BATCH, samples - done), rng))
        return max(plans, key=lambda plan: plan.throughput)

    __call__ = solve

    def search(
        self,
        instance: Instance,
        samples: int = 1,
        *,
        seed: int = 0,
        time_limit: float | None = None,
        iterations: int | None = None,
    ) -> Plan:
        """`search` from the agent's plan. The agent's own time counts towards `time_limit`."""
        self.warm_up()
        started = time.perf_counter()
        start = self.solve(instance, samples, seed=seed)
        if time_limit is not None or iterations is None:
            allowed = DEFAULT_SECONDS if time_limit is None else number(time_limit, "time_limit", above=True)
            time_limit = max(allowed - (time.perf_counter() - started), 1e-3)
        plan = baselines.solve(instance, "search", seed, time_limit, iterations=iterations, start=start)
        return replace(plan, method="agent-search")

    def warm_up(self) -> None:
        """Load the kernels, so that the first timed solve does not."""
        self.solve(tiny_instance())

    @one_thread()
    def _decode(self, instance: Instance, count: int, rng: np.random.Generator | None) -> Plan:
        env = RingGroomingVectorEnv(
            count, instance=instance, observation="features", threads=1, autoreset_mode=AutoresetMode.DISABLED
        )
        observations, infos = env.reset()
        device, ended = next(self.scorer.parameters()).device, np.zeros(count, dtype=bool)
        while not ended.all():
            choices = shortlist(observations)
            with torch.inference_mode():
                logits = self.scorer(torch.from_numpy(choices.observations).to(device))[0].cpu().numpy()
            if rng is not None:
                logits = logits + rng.gumbel(size=logits.shape)
            chosen = np.where(choices.masks, logits, -np.inf).argmax(axis=1)
            observations, _, terminated, truncated, infos = env.step(choices.actions[np.arange(count), chosen])
            ended = terminated | truncated
        return env.plan(int(infos["throughput"].argmax()), "agent")

    def save(self, path: FilePath) -> None:
        """Write the agent to one file, which `load` reads."""
        save_tensors(path, "agent", _Description(self.scorer.width, _FEATURES, self.steps), self.scorer.state_dict())


def load(run_dir: FilePath | None = None, *, device: str = "cpu") -> Agent:
    """The shipped agent; or the best of a training run, given its folder or its agent file."""
    path = Path(SHIPPED if run_dir is None else run_dir)
    path = path / AGENT_FILE if path.is_dir() else path
    with located(path):
        description, tensors = load_tensors(path, "agent", _Description)
        if description.features != _FEATURES:
            changed = sorted(set(description.features) ^ set(_FEATURES)) or "their order"
            raise InputError(f"features: the agent was trained on other features than these; they differ in {changed}")
        with torch.random.fork_rng(devices=[]):  # loading must not disturb the caller's random numbers
            scorer = Scorer(whole(description.width, "width", 1, MOST_WIDTH))
        load_weights(scorer, tensors)
    return Agent(scorer.to(find_device(device)), description.steps)
