"""This module keeps a training run on disk: its settings, its checkpoint, and the agents that await validation.

Every file is written atomically, so a kill leaves either the old file or the new one. `run_state` says in which order
they are written.
"""

import dataclasses
import os
import platform
import sys
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import msgspec
import torch
from msgspec.structs import replace

from agents.loading import AGENT_FILE, load_weights
from agents.tensors import load_tensors, save_tensors
from agents.training.config import SHIPPED_INIT, Config, Ring
from agents.training.settings import RunRecord, new_config, override, read_config
from wdm_gym.errors import InputError, format_value, located
from wdm_gym.evaluation.report import library_versions
from wdm_gym.families import generate
from wdm_gym.files import save_instance
from wdm_gym.files.documents import Schema, write_document
from wdm_gym.files.storage import FilePath
from wdm_gym.importing.catalogue import is_name
from wdm_gym.importing.networks import load_topology
from wdm_gym.published import is_benchmark
from wdm_gym.reach import as_reach_table

RUNS = Path("runs")
CONFIG_FILE = "config.json"
CHECKPOINT_FILE = "checkpoint.safetensors"
INSTANCE_FILE = "instance.json"
TENSORBOARD_FOLDER = "tensorboard"

_UNVALIDATED_PREFIX = "unvalidated-"
_DRAFT_PATTERN = ".*.tmp"  # what a kill in the middle of an atomic write leaves behind
_CHANGEABLE_ON_RESUMING = ("steps", "device", "threads", "test_instances", "validate_every", "checkpoint_every")

OptimizerState = dict[int, dict[str, torch.Tensor]]  # Adam's moments, by the parameter's index and then by name


class Progress(Schema, frozen=True):
    """The progress of a run says how far each stage has come."""

    steps: int = 0  # of PPO
    best: float | None = None  # the best validation score, which is the stored agent's
    generations: int = 0  # of the evolution strategy; since version 2


class Checkpoint(NamedTuple):
    """A checkpoint holds what a run needs to go on, besides its weights."""

    progress: Progress
    optimizer_state: OptimizerState


def new_folder(out: FilePath | None) -> Path:
    """Return the folder for a new run, which must be unused. The default is only a name, for `claim_default`."""
    if out is None:
        return RUNS / time.strftime("%Y%m%d-%H%M%S")
    folder = Path(out)
    if folder.exists() and not _is_unused(folder):
        raise InputError(f"{folder}: already exists; give --resume to go on with it, or another --out")
    return folder


def claim_default(folder: Path) -> Path:
    """Make the default folder and return it, with a number added if a run of the same second has taken the name."""
    claimed = folder
    number = 1
    while True:
        try:
            claimed.mkdir(parents=True)
        except OSError as error:
            if not claimed.is_dir():
                raise InputError(f"{claimed}: cannot write it: {error.strerror}") from None
            number += 1
            claimed = folder.with_name(f"{folder.name}-{number}")
        else:
            return claimed


def _is_unused(folder: Path) -> bool:
    return folder.is_dir() and all(entry.match(_DRAFT_PATTERN) for entry in folder.iterdir())


def folder_to_resume(out: FilePath | None) -> Path:
    """Return the folder of the run to resume. By default it is the latest in `RUNS`."""
    if out is None:
        config_files = sorted(RUNS.glob(f"*/{CONFIG_FILE}"), key=lambda path: path.stat().st_mtime)
        if not config_files:
            raise InputError(f"resume: there is no run in {RUNS}/; name one with --out")
        return config_files[-1].parent
    if not (Path(out) / CONFIG_FILE).is_file():
        raise InputError(f"{out}: there is no run to resume: it has no {CONFIG_FILE}")
    return Path(out)


def resumed_config(folder: Path, file: FilePath | None, settings: Mapping[str, object]) -> Config:
    """Return the settings with which a run goes on. Those that would make it another experiment cannot change."""
    stored = read_config(folder / CONFIG_FILE)
    asked = override(stored, settings) if file is None else new_config(file, settings)
    asked = _spelt_as_stored(asked, stored)
    stored_values = msgspec.to_builtins(stored)
    for name, value in msgspec.to_builtins(asked).items():
        if name not in _CHANGEABLE_ON_RESUMING and value != stored_values[name]:
            difference = f"{format_value(value)} differs from the run's {format_value(stored_values[name])}"
            raise InputError(f"{name}: {difference}; start a new run for it")
    return asked


def _spelt_as_stored(asked: Config, stored: Config) -> Config:
    """Return `asked` with the stored value wherever both mean the same, as a file and the run's copy of it do."""
    if stored.instance and asked.instance and asked.load_instance() == stored.load_instance():
        asked = replace(asked, instance=stored.instance)
    if stored.init and asked.init and asked.init != SHIPPED_INIT and Path(asked.init).resolve() == Path(stored.init):
        asked = replace(asked, init=stored.init)
    if stored.init or asked.width is None:
        asked = replace(asked, width=stored.width)
    if asked.policy is None:
        asked = replace(asked, policy=stored.policy)
    asked_rings = [_with_topology_loaded(ring) for ring in asked.rings]
    stored_rings = [_with_topology_loaded(ring) for ring in stored.rings]
    if asked_rings == stored_rings:
        asked = replace(asked, rings=stored.rings)
    return asked


def _with_topology_loaded(ring: Ring) -> dict[str, object]:
    fields = msgspec.structs.asdict(ring)
    if ring.topology:
        fields["topology"] = load_topology(ring.topology)
    if ring.capacity_by_reach:
        fields["capacity_by_reach"] = as_reach_table(ring.capacity_by_reach)
    return fields


def write_config(folder: Path, config: Config) -> None:
    """Write config.json, and copies of the instance and of any topology's file so that the folder can be moved."""
    if config.init and config.init != SHIPPED_INIT:
        config = replace(config, init=str(Path(config.init).resolve()))
    record = RunRecord(config, {"python": platform.python_version(), **library_versions()})
    document = msgspec.to_builtins(record)
    settings = document["config"]
    file_rings = {index: ring for index, ring in enumerate(settings["rings"]) if _is_file(ring["topology"])}

    has_copies = bool(config.instance or file_rings)
    if has_copies and not (folder / CONFIG_FILE).exists():
        # A folder with copies and no config.json could be neither resumed nor used anew. So a first
        # config.json names the originals.
        if config.instance and not is_benchmark(config.instance):
            settings["instance"] = str(Path(config.instance).absolute())
        for ring in file_rings.values():
            ring["topology"] = str(Path(ring["topology"]).absolute())
        write_document(folder / CONFIG_FILE, "run", document)

    if config.instance:
        save_instance(config.load_instance(), folder / INSTANCE_FILE)
        settings["instance"] = INSTANCE_FILE
    for index, ring in file_rings.items():
        copy_name = f"topology-{index}.json"
        network = generate(wavelengths=1, transceivers=0, topology=ring["topology"])
        save_instance(dataclasses.replace(network, demands=()), folder / copy_name)
        ring["topology"] = copy_name
    write_document(folder / CONFIG_FILE, "run", document)


def _is_file(topology: str | None) -> bool:
    if not topology:
        return False
    return not is_name(topology)


@contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    """Make the folder, and keep a second process out of it where the system has locks.

    The lock dies with this process, so a killed run never blocks its own resumption.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot write it: {error.strerror}") from None
    if sys.platform == "win32":
        yield
        return
    import fcntl

    handle = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{folder}: another process is training in it") from None
        except OSError:  # some network file systems have no locks
            pass
        yield
    finally:
        os.close(handle)


def save_checkpoint(folder: Path, checkpoint: Checkpoint, scorer: torch.nn.Module) -> None:
    """Write the progress, the optimiser's state and the weights as one file."""
    tensors = {f"weights/{name}": tensor for name, tensor in scorer.state_dict().items()}
    for index, moments in checkpoint.optimizer_state.items():
        for name, tensor in moments.items():
            tensors[f"optimizer/{index}/{name}"] = tensor
    save_tensors(folder / CHECKPOINT_FILE, "checkpoint", checkpoint.progress, tensors)


def load_checkpoint(folder: Path, scorer: torch.nn.Module) -> Checkpoint:
    """Restore the weights into `scorer`, and return the rest of the checkpoint.

    A run that has no checkpoint yet starts from the beginning, with the weights that `scorer` has.
    """
    path = folder / CHECKPOINT_FILE
    if not path.exists():
        if (folder / AGENT_FILE).exists():
            raise InputError(f"{path}: it is missing; to train on from the run's agent, start a new run with --init")
        return Checkpoint(Progress(), {})

    weights = {}
    optimizer_state: OptimizerState = defaultdict(dict)
    with located(path):
        progress, tensors = load_tensors(path, "checkpoint", Progress)
        for key, tensor in tensors.items():
            section, _, name = key.partition("/")
            if section == "weights":
                weights[name] = tensor
            else:
                index, _, moment = name.partition("/")
                optimizer_state[int(index)][moment] = tensor
        load_weights(scorer, weights)
    return Checkpoint(progress, dict(optimizer_state))


def unvalidated_file(folder: Path, step: int) -> Path:
    """Return the file in which the agent of this step waits to be validated."""
    return folder / f"{_UNVALIDATED_PREFIX}{step}.safetensors"


def unvalidated_steps(folder: Path) -> list[int]:
    """Return the steps of the agents that wait to be validated, the earliest first."""
    files = folder.glob(f"{_UNVALIDATED_PREFIX}*.safetensors")
    numbers = [file.stem.removeprefix(_UNVALIDATED_PREFIX) for file in files]
    return sorted(int(number) for number in numbers if number.isdecimal())
