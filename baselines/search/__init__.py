"""`search`: anneal the lightpaths from a good start, then optimise the routes over the best of them."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from baselines.rules.simple import lp_greedy
from baselines.search.annealing import Annealer
from baselines.search.guide import Guide, make_guide
from baselines.search.rerouting import Rerouter
from wdm_gym.engine.candidates import Candidates, path_of
from wdm_gym.engine.choices import Choices
from wdm_gym.engine.network import Network
from wdm_gym.instance import Instance
from wdm_gym.plan import Plan

_FIRST_HEAT, _LAST_HEAT = 0.04, 0.007  # in units of capacity
_TRUSTS = (0.5, 0.0, 0.85)  # in the LP, by round
_FEWEST_SWEEPS = 150  # with fewer, rerouting does worse than the router


def _stretches(count: int | None, deadline: float) -> Iterator[tuple[int, float, float]]:
    """Cut work into stretches of (size, progress before, progress after), to end at `count` or `deadline`.

    Without a deadline the stretches do not depend on the clock, so the result repeats.
    """
    started, done, size, progress = time.perf_counter(), 0, 1, 0.0
    while done != count and (now := time.perf_counter()) < deadline:
        if deadline == math.inf:
            size = min(max(1, (count or 0) // 200), 2000)
        elif done:
            size = max(1, min(2 * size, int(done / (now - started) * min(0.05, (deadline - started) / 200))))
        size = min(size, count - done) if count is not None else size
        ends = now + (size * (now - started) / done if done else 0.0)
        reached = max(progress, (done + size) / count if count else 0.0, (ends - started) / (deadline - started))
        yield size, progress, min(reached, 1.0)
        done, progress = done + size, min(reached, 1.0)


class _Budget(NamedTuple):
    """Work stops after `seconds` or `iterations`, whichever is first."""

    began: float
    seconds: float
    iterations: int | None

    def after(self, share: float) -> float:
        return self.began + share * self.seconds


def _round(network: Network, guide: Guide, trust: float, budget: _Budget, rng: np.random.Generator) -> Iterator[Plan]:
    """Anneal `network`, and yield the router's plan and then the rerouted one."""
    annealer = Annealer(network, guide, int(rng.integers(2**62)), trust)
    for size, progress, _ in _stretches(budget.iterations, budget.after(0.75)):
        if annealer.carries_all:
            break
        annealer.run(size, _FIRST_HEAT * (_LAST_HEAT / _FIRST_HEAT) ** progress)
    network = Network.with_lightpaths(network.instance, annealer.best(), problem=network.problem)
    started = time.perf_counter()
    yield network.plan("search")
    deadline = budget.after(0.99) - 2 * (time.perf_counter() - started)  # leaves time to make the last plan
    if time.perf_counter() < deadline:
        rerouter, moves = Rerouter(network, int(rng.integers(2**62))), budget.iterations
        sweeps = None if moves is None else max(_FEWEST_SWEEPS, 60 * moves // max(rerouter.size, 1000))
        for size, before, reached in _stretches(sweeps, deadline):
            rerouter.run(size, before, reached)
        yield rerouter.plan("search")


def _with_likely_paths(dark: Network, start: Plan | None, deadline: float) -> Candidates:
    """On a mesh: its candidates, the paths that the paper's LP lights, and the start's."""
    if dark.candidates.is_ring:
        return dark.candidates
    from baselines.bounds.paper_lp import solve_paper_lp

    lit = (path for path, amount in solve_paper_lp(dark.problem, deadline).lightpaths.items() if amount > 1e-6)
    own = (path_of(dark.instance, each) for each in (start.lightpaths if start else ()))
    return dark.candidates.with_paths([*filter(dark.problem.fibres.within_reach, lit), *own])


def search(
    instance: Instance,
    seed: int,
    time_limit: float | None,
    iterations: int | None,
    start: Plan | None,
    choices: Choices | None = None,
) -> Plan:
    """One of `time_limit` and `iterations` must be given."""
    budget = _Budget(time.perf_counter(), time_limit or math.inf, iterations)
    first, rng = Network(instance, candidates=choices), np.random.default_rng(seed)
    if not first.mask().any():
        return first.plan("search")
    candidates = _with_likely_paths(first, start, budget.after(0.05))
    guide = make_guide(Network(instance, problem=first.problem, candidates=candidates), budget.after(0.1))
    if start is None:
        lp_greedy(first, budget.after(0.5))
    lightpaths = start.lightpaths if start else first.lightpaths()
    best = replace(start, method="search") if start else Plan("search", 0, (), ())
    # A small ring freezes quickly, and gains from fresh tries.
    rounds = min(max(1, 400 // len(instance.nodes) ** 2), 12)
    for done in range(rounds):
        now, share = time.perf_counter(), None if iterations is None else -(-iterations // rounds)
        if done and now > budget.after(1):
            break
        network = Network(instance, problem=first.problem, candidates=candidates)
        network.restore_lightpaths(lightpaths)
        own = _Budget(now, (budget.after(1) - now) / (rounds - done), share)
        for plan in _round(network, guide, _TRUSTS[done % len(_TRUSTS)], own, rng):
            best = replace(plan, upper_bound=best.upper_bound) if plan.throughput > best.throughput else best
            if best.throughput == instance.offered:
                return _without_idle(best)
    return _without_idle(best)


def _without_idle(plan: Plan) -> Plan:
    """The plan without the lightpaths that carry nothing."""
    used = sorted({index for route in plan.routes for index in route.lightpaths})
    if len(used) == len(plan.lightpaths):
        return plan
    renumbered = {old: new for new, old in enumerate(used)}
    routes = (
        replace(route, lightpaths=tuple(renumbered[index] for index in route.lightpaths)) for route in plan.routes
    )
    return replace(plan, lightpaths=tuple(plan.lightpaths[index] for index in used), routes=tuple(routes))
