"""Time and peak memory as rings grow. Each measurement has a process of its own."""

import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

import wdm_gym
from wdm_gym.evaluation.table import format_table

RINGS = ((16, 10, 12), (32, 40, 25), (50, 96, 40), (100, 384, 80))  # resources grow with the traffic
JOBS = ("greedy-demands", "greedy-net-traffic", "ilp-relaxed", "priced-greedy", "agent", "paper bound", "tight bound")


def _measure(job: str, ring: tuple[int, int, int], counts: int = 1) -> tuple[float, float]:
    """Seconds and megabytes, the imported libraries' included."""
    import baselines

    solver: Any = partial(baselines.solve, method=job)
    if job == "agent":
        import agents

        solver = agents.load()
    elif job.endswith("bound"):
        solver = partial(baselines.upper_bound, kind=job.split()[0])
    instance = wdm_gym.generate(*ring)
    instance = replace(instance, demands=tuple(replace(each, count=each.count * counts) for each in instance.demands))
    solver(wdm_gym.generate(4, 1, 2))
    started = time.perf_counter()
    solver(instance)
    return time.perf_counter() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def _cell(job: str, ring: tuple[int, int, int], counts: int = 1) -> str:
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        seconds, megabytes = pool.submit(_measure, job, ring, counts).result()
    return f"{seconds:.2f} s, {megabytes:.0f} MB"


def scale() -> str:
    header = ["nodes, wavelengths, transceivers", *(", ".join(map(str, ring)) for ring in RINGS), "16, counts x 10^9"]
    return format_table(header, [[job, *(_cell(job, r) for r in RINGS), _cell(job, RINGS[0], 10**9)] for job in JOBS])
