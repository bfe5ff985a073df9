"""The loading of agents from their files."""

import zipfile
from pathlib import Path
from typing import Literal, overload

import torch
from msgspec import UNSET

from agents.agent import Agent, find_device
from agents.dynamic_agent import DynamicAgent
from agents.migrations import upgraded_features, upgraded_weights
from agents.networks.leg_scorer import LegScorer
from agents.networks.lighting_scorer import LightingScorer
from agents.networks.option_scorer import OptionScorer
from agents.networks.scorer import Scorer, ShortlistScorer
from agents.networks.state_scorer import StateScorer
from agents.rwa_agent import RWAAgent
from agents.tensors import Tensors, load_tensors
from agents.trained import FEATURES, AnyScorer, Description
from wdm_gym.engine.dynamic.assignment import FIRST_FIT
from wdm_gym.errors import InputError, located, require_int, require_one_of
from wdm_gym.files.storage import FilePath
from wdm_gym.published import BENCHMARKS

SHIPPED = Path(__file__).parent / "shipped"
AGENT_FILE = "agent.safetensors"
MOST_WIDTH = 1024
KINDS = ("static", "dynamic", *BENCHMARKS)
# The network of each policy.
SCORERS: dict[str, type[AnyScorer]] = {
    "shortlist": ShortlistScorer,
    "features": Scorer,
    "state": StateScorer,
    "dynamic": LegScorer,
    "lighting": LightingScorer,
    "rwa": OptionScorer,
}
DYNAMIC_POLICIES = ("dynamic", "lighting", "rwa")
AnyAgent = Agent | DynamicAgent | RWAAgent
_USES = {"static": "solve and evaluate", "dynamic": "simulate"}


def load_weights(scorer: torch.nn.Module, tensors: Tensors) -> None:
    """Copy the tensors into the network, if they fit it. Errors leave it to the caller to name the file."""
    tensors = upgraded_weights(tensors)
    expected = {name: tuple(tensor.shape) for name, tensor in scorer.state_dict().items()}
    found = {name: tuple(tensor.shape) for name, tensor in tensors.items()}
    for name in sorted(expected | found):
        if found.get(name) != expected.get(name):
            raise InputError(f"{name}: has the shape {found.get(name)}, but the network needs {expected.get(name)}")
        if not tensors[name].isfinite().all():
            raise InputError(f"{name}: holds values that are not finite")
    scorer.load_state_dict(tensors)


def _is_sb3_model(file: Path) -> bool:
    """Return whether Stable-Baselines3 saved this file. It is not opened further, since its pickles can run code."""
    try:
        with zipfile.ZipFile(file) as archive:
            return "policy.pth" in archive.namelist()
    except (OSError, zipfile.BadZipFile):
        return False


def _refuse_sb3_model(path: Path) -> None:
    """Tell a user who gives a Stable-Baselines3 model, or a folder of them, what to do with it instead."""
    if path.is_dir():
        files = [] if (path / AGENT_FILE).exists() else sorted(path.glob("*.zip"))
    elif path.exists():
        files = [path]
    else:
        files = [Path(f"{path}.zip")]  # SB3 adds the ending itself
    for file in files:
        if _is_sb3_model(file):
            raise InputError(
                f"{file}: this is a Stable-Baselines3 model, not a run of wdm-gym train; in Python, load it with "
                "its algorithm and give it to baselines.evaluate, or to wdm_gym.PolicySolver for a plan"
            )


def _build_scorer(description: Description, kind: str | None) -> AnyScorer:
    """Return an untrained network as the file describes it, if it is of this `kind` and reads today's features."""
    policy = require_one_of(description.policy, "policy", SCORERS)
    stored_kind = "dynamic" if policy in DYNAMIC_POLICIES else "static"
    if kind in BENCHMARKS and policy != "rwa":
        raise InputError(f"it is a {stored_kind} agent that chooses no wavelengths")
    if kind in _USES and kind != stored_kind:
        raise InputError(f"it is a {stored_kind} agent, for {_USES[stored_kind]}")
    if upgraded_features(policy, description.features) != FEATURES[policy]:
        changed = sorted(set(description.features) ^ set(FEATURES[policy]))
        difference = changed if changed else "their order"
        raise InputError(f"features: the agent was trained on other features than these; they differ in {difference}")
    width = require_int(description.width, "width", 1, MOST_WIDTH)
    with torch.random.fork_rng(devices=[]):  # loading must not disturb the caller's random numbers
        return SCORERS[policy](width)


def _as_agent(scorer: AnyScorer, description: Description) -> AnyAgent:
    if isinstance(scorer, OptionScorer):
        return RWAAgent(scorer, description.steps, refusals=description.refusals is True)
    if not isinstance(scorer, LegScorer):
        return Agent(scorer, description.steps)
    assignment = FIRST_FIT if description.assignment is UNSET else description.assignment
    return DynamicAgent(scorer, description.steps, assignment)


@overload
def load(run_dir: None = None, *, device: str = "cpu", kind: None = None) -> Agent: ...
@overload
def load(run_dir: FilePath | None = None, *, device: str = "cpu", kind: Literal["static"]) -> Agent: ...
@overload
def load(run_dir: None = None, *, device: str = "cpu", kind: Literal["dynamic"]) -> DynamicAgent: ...
@overload
def load(run_dir: FilePath | None = None, *, device: str = "cpu", kind: str | None = None) -> AnyAgent: ...
def load(run_dir: FilePath | None = None, *, device: str = "cpu", kind: str | None = None) -> AnyAgent:
    """Load a shipped agent, or the best agent of a training run.

    Args:
        run_dir: The run's folder, or an agent's file. By default, a shipped agent.
        device: Where the network runs: "cpu", "cuda", "mps" or "auto".
        kind: Which of the shipped agents: "static" (the default), "dynamic", or that of the benchmark "lightpath-reuse"
            or "fixed-grid-rwa". With `run_dir`, an agent of another kind is refused; "dynamic" takes an `RWAAgent` too.

    Returns:
        An `Agent` for static instances; a `DynamicAgent` for requests that arrive and leave; or an `RWAAgent`, which
        also chooses wavelengths. `simulate` plays the last two with the wavelength assignment of their training.

    Raises:
        InputError: If the file is missing, damaged, of another kind or a Stable-Baselines3 model, or if this machine
            does not have the device.
    """
    shipped_kind = require_one_of(kind or "static", "kind", KINDS)
    shipped_file = AGENT_FILE if shipped_kind == "static" else f"{shipped_kind}.safetensors"
    path = SHIPPED / shipped_file if run_dir is None else Path(run_dir)
    _refuse_sb3_model(path)
    if path.is_dir():
        path = path / AGENT_FILE
    with located(path):
        description, tensors = load_tensors(path, "agent", Description)
        scorer = _build_scorer(description, kind)
        load_weights(scorer, tensors)
        agent = _as_agent(scorer, description)
    scorer.to(find_device(device))
    return agent
