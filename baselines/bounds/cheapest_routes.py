"""The cheapest multi-hop route of each demand at given prices: the pricing step of the tight bound."""

from typing import NamedTuple

import numpy as np

from wdm_gym.engine.problem import Problem


class Routes(NamedTuple):
    cost: np.ndarray  # by demand; infinite if it has no route. No legal multi-hop route is cheaper.
    stations: np.ndarray  # by demand: the nodes from its target back to its source, and then the source repeated


def cheapest_routes(problem: Problem, price: np.ndarray) -> Routes:
    """Bellman-Ford by number of lightpaths, over a matrix of prices that are not negative.

    The last stop counts with its own delay and earlier ones with the ring's least, so with uneven delays a route of
    three or more lightpaths may break its bound. That only weakens the LP's bound.
    """
    nodes, (source, target, _, _, bound) = problem.nodes, problem.demands
    price = price + 1e-9  # of equally cheap routes, the shortest
    np.fill_diagonal(price, np.inf)
    cost, stations = np.full(len(source), np.inf), np.repeat(source[:, None], nodes + 1, axis=1)
    longest = 2
    for start in range(nodes):
        mine = np.flatnonzero(source == start)
        reach, parents = price[start].copy(), [np.full(nodes, start)]
        for stops in range(1, nodes - 1):
            allowed = problem.delay + (stops - 1) * problem.delay.min() <= bound[mine, None]
            if not allowed.any():
                break
            totals = np.where(allowed, reach + price[:, target[mine]].T, np.inf)
            better = totals.min(axis=1) < cost[mine]
            chosen, node = mine[better], totals.argmin(axis=1)[better]
            cost[chosen], stations[chosen, 0] = totals.min(axis=1)[better], target[chosen]
            for place, parent in enumerate(reversed(parents), 1):
                stations[chosen, place], node = node, parent[node]
            longest = max(longest, stops + 1) if len(chosen) else longest
            onward = reach[:, None] + price
            onward[:, start] = np.inf
            improved = onward.min(axis=0) < reach
            if not improved.any():
                break
            parents.append(np.where(improved, onward.argmin(axis=0), np.arange(nodes)))  # or stay put
            reach = np.minimum(reach, onward.min(axis=0))
    return Routes(cost - 1e-9 * nodes, stations[:, : longest + 1])
