"""From the model's solution to a plan."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from baselines.exact.flows import START
from baselines.exact.model import Model
from wdm_gym.instance import Instance
from wdm_gym.plan import Plan, Route


def _whole(variable: Any) -> np.ndarray:
    return np.rint(variable.value).astype(np.int64)


def _journeys(model: Model) -> Iterator[tuple[int, int, list[int]]]:
    """Split the flow into (demand, count, pipes), by walking back from where requests leave it."""
    flow, (tails, heads, pipes, _) = _whole(model.flow).tolist(), model.flows.arcs.tolist()
    arriving, ends = defaultdict(list), (model.pipes.pair % model.problem.nodes).tolist()
    for arc in np.flatnonzero(flow).tolist():
        arriving[heads[arc]].append(arc)
    for (end, demand, _), count in zip(model.flows.exits.T.tolist(), _whole(model.served).tolist(), strict=True):
        while count:
            arcs, states = [], [end]
            while states[-1] != START:
                arcs.append(next(arc for arc in arriving[states[-1]] if flow[arc]))
                if tails[arcs[-1]] in states:  # a cycle carries nothing: take it out of the flow
                    place = states.index(tails[arcs[-1]])
                    _take(flow, arcs[place:], flow[arcs[-1]])
                    del arcs[place:], states[place + 1 :]
                else:
                    states.append(tails[arcs[-1]])
            taken = _take(flow, arcs, count)
            count -= taken
            yield demand, taken, _without_loops([pipes[arc] for arc in reversed(arcs)], ends)


def _take(flow: list[int], arcs: list[int], most: int) -> int:
    taken = min(most, *(flow[arc] for arc in arcs))
    for arc in arcs:
        flow[arc] -= taken
    return taken


def _without_loops(pipes: list[int], ends: list[int]) -> list[int]:
    route: list[int] = []
    for pipe in pipes:
        reached = [ends[earlier] for earlier in route]
        route = route[: reached.index(ends[pipe]) + 1] if ends[pipe] in reached else [*route, pipe]
    return route


def decode(instance: Instance, model: Model, positions: np.ndarray) -> Plan:
    """`positions` gives the place in the instance of each of the model's demands.

    HiGHS's numbers are whole only within a tolerance. Requests that do not fit once they are rounded are left out.
    """
    problem, rows, wavelengths = model.problem, *np.nonzero(_whole(model.lit))
    chosen, by_pipe = model.pipes.usable[rows].tolist(), defaultdict(list)
    for index, pipe in enumerate(model.pipes.of_usable[rows].tolist()):
        by_pipe[pipe].append(index)
    room = [problem.capacity] * len(chosen)
    # Requests of each rate that a lightpath may take. Where lightpaths pool, largest first always fits.
    places = np.full((len(chosen), len(model.rates)), problem.capacity)
    if model.slots is not None:
        slots = _whole(model.slots)
        for pipe, indices in by_pipe.items():
            places[indices] = slots[model.slot_pipes == pipe][: len(indices)]
    routes: Counter[tuple[int, tuple[int, ...]]] = Counter()
    for demand, count, pipes in sorted(_journeys(model), key=lambda journey: -problem.demands[2, journey[0]]):
        rate = int(problem.demands[2, demand])
        free = places[:, np.searchsorted(model.rates, rate)]
        while count:
            legs = tuple(next((i for i in by_pipe[pipe] if free[i] and room[i] >= rate), -1) for pipe in pipes)
            if -1 in legs:
                break
            taken = min(count, *(min(int(free[leg]), room[leg] // rate) for leg in legs))
            for leg in legs:
                room[leg] -= taken * rate
                free[leg] -= taken
            routes[int(positions[demand]), legs] += taken
            count -= taken
    lightpaths = (
        model.pipes.candidates.lightpath(instance, *channel)
        for channel in zip(chosen, wavelengths.tolist(), strict=True)
    )
    throughput = sum(count * instance.demands[demand].rate for (demand, _), count in routes.items())
    listed = tuple(Route(demand, count, legs) for (demand, legs), count in sorted(routes.items()))
    return Plan("exact", throughput, tuple(lightpaths), listed)
