"""Every solver and every bound on every instance."""

from collections.abc import Callable, Mapping
from typing import Any

from wdm_gym.evaluation.report import Report, Result, library_versions
from wdm_gym.evaluation.sweep import Task, run_tasks, task_key
from wdm_gym.files import checksum
from wdm_gym.instance import Instance
from wdm_gym.plan import Plan

Solver = Callable[[Instance], Plan]


def compare(
    solvers: Mapping[str, Solver],
    instances: Mapping[str, Instance],
    bounds: Mapping[str, Callable[[Instance], float]],
    *,
    baseline: str | None = None,
    settings: Mapping[str, Any] | None = None,
    **running: Any,
) -> Report:
    """`bounds` are by kind, "paper" or "tight". `running` goes to `run_tasks`."""
    checksums = {name: checksum(instance) for name, instance in instances.items()}
    workers: dict[tuple[bool, str], Any] = {(True, kind): bound for kind, bound in bounds.items()}
    workers |= {(False, method): solver for method, solver in solvers.items()}
    keys = {label: task_key(repr(label), worker) for label, worker in workers.items()}
    tasks = [
        Task(f"{checksums[name]}-{keys[label]}", instance, worker, label[0])
        for name, instance in instances.items()
        for label, worker in workers.items()
    ]
    outcomes = run_tasks(tasks, **running)
    results, bound_errors = [], []
    for name in instances:
        done = {label: outcomes[f"{checksums[name]}-{key}"] for label, key in keys.items()}
        bound_errors += [f"{kind} bound on {name}: {error}" for kind in bounds if (error := done[True, kind].error)]
        paper, tight = (done[True, kind].value if kind in bounds else None for kind in ("paper", "tight"))
        for method in solvers:
            outcome = done[False, method]
            throughput = None if outcome.value is None else int(outcome.value)
            details = outcome.measures, outcome.upper_bound, outcome.error
            results.append(Result(name, method, throughput, outcome.seconds, paper, tight, *details))
    return Report(baseline, dict(settings or {}), library_versions(), checksums, bound_errors, results)
