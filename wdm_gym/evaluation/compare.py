"""Every solver and every bound on every instance."""

from collections.abc import Callable, Mapping
from typing import Any

from wdm_gym.evaluation.report import Report, Result, library_versions
from wdm_gym.evaluation.store import Store
from wdm_gym.evaluation.sweep import Outcome, Task, run_tasks, solve_and_check, take_bound
from wdm_gym.files import checksum
from wdm_gym.files.storage import FilePath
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
    store: FilePath | None = None,
    **running: Any,
) -> Report:
    """`bounds` are by kind, "paper" or "tight". `running` goes to `run_tasks`."""
    checksums = {name: checksum(instance) for name, instance in instances.items()}
    tasks = []
    for name, instance in instances.items():
        for kind, bound in bounds.items():
            tasks.append(Task(f"the {kind} bound", bound, instance, checksums[name], repr((True, kind)), take_bound))
        for method, solver in solvers.items():
            tasks.append(Task(method, solver, instance, checksums[name], repr((False, method)), solve_and_check))
    outcomes = run_tasks(tasks, store=None if store is None else Store(store, "outcome", Outcome), **running)
    results, bound_errors = [], []
    for name, digest in checksums.items():
        done = {kind: outcomes[repr((True, kind)), digest] for kind in bounds}
        bound_errors += [f"{kind} bound on {name}: {outcome.error}" for kind, outcome in done.items() if outcome.error]
        paper, tight = (done[kind].value if kind in bounds else None for kind in ("paper", "tight"))
        for method in solvers:
            outcome = outcomes[repr((False, method)), digest]
            throughput = None if outcome.value is None else int(outcome.value)
            details = outcome.measures, outcome.upper_bound, outcome.error
            results.append(Result(name, method, throughput, outcome.seconds, paper, tight, *details))
    return Report(baseline, dict(settings or {}), library_versions(), checksums, bound_errors, results)
