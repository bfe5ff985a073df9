"""The cheapest multi-hop route of each demand at given prices: the pricing step of the tight bound."""

from typing import NamedTuple

import numpy as np

from wdm_gym.engine.problem import Problem

_PER_LEG = 1e-9  # of equally cheap routes, the shortest


class Routes(NamedTuple):
    cost: np.ndarray  # by demand; infinite if it has no route. No legal multi-hop route is cheaper.
    stations: np.ndarray  # by demand: the nodes from its target back to its source, with repeats as padding


def cheapest_routes(problem: Problem, price: np.ndarray, tolls: np.ndarray | None = None) -> Routes:
    """Bellman-Ford by number of lightpaths, over a matrix of prices that are not negative.

    A route of `h` lightpaths also pays `tolls[demand, h]`, if that has so many columns.

    The last stop counts with its own delay, earlier ones with the network's least, and the fibre with the shortest
    way through the last stop. So a route of three or more lightpaths may break its bound. That only weakens the LP's.
    """
    nodes, (source, target, _, _, bound), lags = problem.nodes, problem.demands, problem.lags
    price = np.where(problem.fibres.joinable, price + _PER_LEG, np.inf)
    tolls = np.zeros((len(source), 0)) if tolls is None else tolls
    cost, stations = np.full(len(source), np.inf), np.repeat(source[:, None], nodes + 1, axis=1)
    for start in np.unique(source).tolist():
        mine = np.flatnonzero(source == start)
        reach, parents = price[start].copy(), [np.full(nodes, start)]
        slack = bound[mine, None] - problem.delay - lags[start] - lags[:, target[mine]].T
        last_leg = price[:, target[mine]].T
        for legs in range(2, nodes):
            allowed = (legs - 2) * problem.delay.min() <= slack
            if not allowed.any():
                break
            totals = np.where(allowed, reach + last_leg, np.inf)
            node = totals.argmin(axis=1)
            least = totals[np.arange(len(mine)), node] + (tolls[mine, legs] if legs < tolls.shape[1] else 0)
            better = least < cost[mine]
            chosen, node = mine[better], node[better]
            cost[chosen], stations[chosen, 0] = least[better], target[chosen]
            for place, parent in enumerate(reversed(parents), 1):
                stations[chosen, place], node = node, parent[node]
            onward = reach[:, None] + price
            onward[:, start] = np.inf
            moves = onward.min(axis=0) < (np.inf if legs < tolls.shape[1] else reach)  # past the tolls, it may stay put
            if not moves.any():
                break
            parents.append(np.where(moves, onward.argmin(axis=0), np.arange(nodes)))
            reach = np.where(moves, onward.min(axis=0), np.inf if legs < tolls.shape[1] else reach)
    return Routes(cost - _PER_LEG * nodes, stations)
