"""Running many solves, here or on an executor, and keeping each result as it arrives."""

import hashlib
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, as_completed
from pathlib import Path
from typing import Any, NamedTuple

from wdm_gym.checker import require_legal
from wdm_gym.errors import InputError, first_line, located
from wdm_gym.evaluation.measures import measure
from wdm_gym.files.documents import Schema, read_document, write_document
from wdm_gym.files.storage import FilePath, require_writable
from wdm_gym.instance import Instance


class Outcome(Schema, frozen=True):
    """The throughput of a checked plan, or the value of a bound; or else why there is none."""

    value: float | None
    seconds: float = 0.0
    measures: dict[str, float] = {}  # noqa: RUF012 (msgspec copies it)
    upper_bound: float | None = None  # the plan's own
    error: str | None = None


class Task(NamedTuple):
    key: str  # the same for the same work, whenever it is done
    instance: Instance
    solver: Callable[[Instance], Any]
    is_bound: bool = False


def task_key(name: str, solver: object) -> str:
    """Solvers that share a name are told apart by their `fingerprint`, where they have one."""
    identity = f"{name}\n{getattr(solver, 'fingerprint', '')}"
    return hashlib.sha256(identity.encode()).hexdigest()[:16]


def _failure(error: BaseException) -> Outcome:
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    return Outcome(None, error=kind + first_line(error))


def perform(task: Task) -> Outcome:
    """Solve, time and check. A solver's `warm_up` runs first, so that imports and compiling are not timed."""
    try:
        getattr(task.solver, "warm_up", lambda: None)()
        started = time.perf_counter()
        result = task.solver(task.instance)
        seconds = time.perf_counter() - started
        if task.is_bound:
            return Outcome(float(result), seconds)
        require_legal(task.instance, result)
        return Outcome(float(result.throughput), seconds, measure(task.instance, result), result.upper_bound)
    except (Exception, SystemExit) as error:  # whatever a user's solver raises must not end the sweep
        return _failure(error)


def _on_executor(tasks: Sequence[Task], executor: Executor) -> Iterator[tuple[Task, Outcome | BrokenExecutor]]:
    futures = {}
    try:
        for task in tasks:
            try:
                futures[executor.submit(perform, task)] = task
            except BrokenExecutor as error:
                yield task, error
            except Exception as error:  # Dask pickles here
                yield task, _failure(error)
        for future in as_completed(futures):
            try:
                outcome: Outcome | BrokenExecutor = future.result()
            except BrokenExecutor as error:
                outcome = error
            except Exception as error:
                outcome = _failure(error)
            yield futures[future], outcome
    finally:
        for future in futures:
            future.cancel()


def _on_processes(tasks: Sequence[Task], jobs: int) -> Iterator[tuple[Task, Outcome | BrokenExecutor]]:
    """A process that dies takes its pool along. The tasks that were under way then run alone, to find the one."""
    lost = set()
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _leave_interrupts_to_parent) as pool:
        try:
            for task, outcome in _on_executor(tasks, pool):
                if isinstance(outcome, BrokenExecutor) and len(tasks) > 1:
                    lost.add(task.key)
                else:
                    yield task, outcome
        except BaseException:
            for process in list(pool._processes.values()):  # or leaving would wait for the longest solve
                process.terminate()
            raise
    unfinished = [task for task in tasks if task.key in lost]
    for task in unfinished[:jobs]:
        yield from _on_processes([task], 1)
    if unfinished[jobs:]:
        yield from _on_processes(unfinished[jobs:], jobs)


def _leave_interrupts_to_parent() -> None:
    """Set up a worker: it ignores Ctrl-C, and ends when the parent does, however that happens."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if parent := multiprocessing.parent_process():
        threading.Thread(target=lambda: (parent.join(), os._exit(1)), daemon=True).start()  # type: ignore[func-returns-value]


def _stored(path: Path) -> Outcome:
    with located(path):
        return read_document(path, "outcome", Outcome)


def run_tasks(
    tasks: Sequence[Task],
    *,
    jobs: int = 1,
    executor: Executor | None = None,
    store: FilePath | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> dict[str, Outcome]:
    """Each task's outcome by key. Those in the folder `store` are reused, and new ones are added, but no failures."""
    unique, outcomes = {task.key: task for task in tasks}, {}
    if store is not None:
        require_writable(Path(store) / "outcome.json")
        paths = {key: Path(store) / f"{key}.json" for key in unique}
        outcomes = {key: _stored(path) for key, path in paths.items() if path.exists()}
    pending = [task for key, task in unique.items() if key not in outcomes]
    progress = progress or (lambda done, total: None)
    progress(len(outcomes), len(unique))
    if executor is not None:
        arrivals = _on_executor(pending, executor)
    elif jobs > 1 and pending:
        arrivals = _on_processes(pending, jobs)
    else:
        arrivals = ((task, perform(task)) for task in pending)
    for task, arrival in arrivals:
        outcomes[task.key] = outcome = _failure(arrival) if isinstance(arrival, BrokenExecutor) else arrival
        if store is not None and outcome.error is None:
            write_document(paths[task.key], "outcome", outcome)
        progress(len(outcomes), len(unique))
    return outcomes
