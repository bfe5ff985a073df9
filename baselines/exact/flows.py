"""The graph on which the exact model routes requests.

Requests of one source and one rate are one commodity. A state is a node together with the delay gathered on the way
to it, so a flow from the source's first state meets every delay bound request by request (equation 19), and any
whole flow splits into routes.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from wdm_gym.engine.problem import Problem
from wdm_gym.errors import InputError

MOST_VARIABLES = 300_000
DIRECT, UNBOUNDED = -1, 1 << 62  # in place of a delay: after the first lightpath, and past every finite bound
START = -1  # in place of a state


class Flows(NamedTuple):
    states: int
    arcs: np.ndarray  # rows: tail state, head state, pair, rate
    exits: np.ndarray  # rows: state, demand, 1 if direct


def too_large(problem: Problem) -> InputError:
    return InputError(
        f"exact: {problem.nodes} nodes, {problem.wavelengths} wavelengths and {problem.demands.shape[1]:,} demands "
        f"need over {MOST_VARIABLES:,} variables; use the method search, and the tight bound to prove how close it is"
    )


def _states(problem: Problem, source: int, bounds: list[int], budget: int) -> tuple[dict, list[tuple[int, int, int]]]:
    """One commodity's states, numbered, and its (tail state, head state, pair) arcs."""
    nodes, delay = problem.nodes, problem.delay.tolist()
    limit = max((bound for bound in bounds if bound != UNBOUNDED), default=-1)
    others = [node for node in range(nodes) if node != source]
    queue = [(node, DIRECT) for node in others]
    states = {state: number for number, state in enumerate(queue)}
    arcs = [(START, number, source * nodes + node) for (node, _), number in states.items()]
    for node, gathered in queue:
        onward = max(gathered, 0) + delay[node]
        if onward > limit:
            if UNBOUNDED not in bounds:
                continue
            onward = UNBOUNDED
        for head in ((other, onward) for other in others if other != node):
            if head not in states:
                states[head] = len(states)
                queue.append(head)
            arcs.append((states[node, gathered], states[head], node * nodes + head[0]))
        if len(arcs) > budget:
            raise too_large(problem)
    return states, arcs


def build_flows(problem: Problem) -> Flows:
    """Raises as soon as the model is seen to be too large."""
    nodes = problem.nodes
    budget = MOST_VARIABLES - 2 * nodes * (nodes - 1) * problem.wavelengths - problem.demands.shape[1]
    if budget < 0:
        raise too_large(problem)
    longest = np.sort(problem.delay)[2:].sum()  # no route without a loop has more delay
    commodities: dict[tuple[int, int], list[tuple[int, int, int]]] = {}
    for demand, (source, target, rate, _, bound) in enumerate(problem.demands.T.tolist()):
        commodities.setdefault((source, rate), []).append((demand, target, UNBOUNDED if bound >= longest else bound))
    arcs: list[tuple[int, ...]] = []
    exits: list[tuple[int, int, bool]] = []
    first = 0
    for (source, rate), demands in commodities.items():
        states, own = _states(problem, source, [bound for _, _, bound in demands], budget - len(arcs) - len(exits))
        arcs += [(START if tail == START else first + tail, first + head, pair, rate) for tail, head, pair in own]
        at_node = defaultdict(list)
        for (node, gathered), number in states.items():
            at_node[node].append((gathered, first + number))
        for demand, target, bound in demands:
            exits += [(state, demand, gathered == DIRECT) for gathered, state in at_node[target] if gathered <= bound]
        first += len(states)
    return Flows(first, np.array(arcs, dtype=np.int64).T, np.array(exits, dtype=np.int64).T)
