"""With few transceivers, few nodes can be few lightpaths away.

A node with T transmitters has at most T nodes one lightpath away, those have at most their own transmitters' worth
one further, and so on. So for each node and each h, the shares of its pairs' traffic that take h lightpaths or fewer
add up to no more than the nodes that can be so near. The same holds for the traffic into a node, by its receivers.
"""

import numpy as np
from scipy import sparse

from baselines.bounds.modelling import cells, pairs_of, volumes_of
from wdm_gym.engine.problem import Problem


def _most_within(owned: np.ndarray) -> np.ndarray:
    """By node and h: the most nodes that lie within h lightpaths of it."""
    nodes = len(owned)
    of_best = np.concatenate([[0], np.cumsum(np.sort(owned)[::-1])])  # by a number of nodes: all that they can own
    layer, within = owned, np.zeros((nodes, nodes), dtype=np.int64)
    for legs in range(1, nodes):
        within[:, legs] = within[:, legs - 1] + layer
        layer = np.minimum(of_best[np.minimum(layer, nodes)], nodes)
    return within


class FanOut:
    """Only the rows that can bind are made; those of one lightpath follow from the rounding cuts."""

    def __init__(self, problem: Problem) -> None:
        nodes, pair, self._ends = problem.nodes, pairs_of(problem), problem.demands[:2]
        owned = np.minimum([problem.transmitters, problem.receivers], problem.most_at_node)
        offered = np.bincount(pair, volumes_of(problem), nodes**2).reshape(nodes, nodes) / problem.capacity
        most = np.minimum(offered, np.minimum.outer(*owned)).ravel()[pair]
        self._weight = np.divide(1, most, out=np.zeros(len(pair)), where=most > 0)  # by demand
        within = np.stack([_most_within(np.minimum(each, nodes)) for each in owned])  # by end, node and h
        partners = np.stack([(offered > 0).sum(axis=1), (offered > 0).sum(axis=0)])
        binds = (within < partners[:, :, None]) & (np.arange(nodes) > 1) & (within > 0)
        depth = 1 + int(np.flatnonzero(binds.any(axis=(0, 1))).max(initial=-1))
        self._rows = np.where(binds, np.cumsum(binds).reshape(binds.shape) - 1, -1)[:, :, :depth]
        self.limit = within[binds].astype(float)

    def columns(self, demands: np.ndarray, legs: np.ndarray) -> sparse.csr_array:
        """For a unit of each of these demands, on a route of so many lightpaths."""
        rows = np.stack([self._rows[end, self._ends[end, demands]] for end in (0, 1)])
        end, column, depth = np.nonzero((rows >= 0) & (np.arange(rows.shape[2]) >= legs[:, None]))
        shape = len(self.limit), len(demands)
        return cells(rows[end, column, depth], column, shape, self._weight[demands[column]])

    def tolls(self, price: np.ndarray) -> np.ndarray:
        """By demand and number of lightpaths: what these rows charge a route, at their prices."""
        from_here_on = np.append(price, 0.0)[self._rows][:, :, ::-1].cumsum(axis=2)[:, :, ::-1]
        return self._weight[:, None] * (from_here_on[0, self._ends[0]] + from_here_on[1, self._ends[1]])
