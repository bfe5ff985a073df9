"""With few transceivers, few nodes can be few lightpaths away.

A node with T transmitters has at most T nodes one lightpath away, those have at most their own transmitters' worth
one further, and so on. So for each node and each h, the shares of its pairs' traffic that take h lightpaths or fewer
add up to no more than the nodes that can be so near. The same holds for the traffic into a node, by its receivers.

That alone would let each source pick its near nodes freely. So the same is also said of each lightpath: the shares
that leave a source by it add up to no more than the nodes that can lie so near its far end.
"""

import numpy as np
from scipy import sparse

from baselines.bounds.cheapest_routes import Tolls
from baselines.bounds.modelling import cells, pairs_of, volumes_of
from wdm_gym.engine.problem import Problem

_EACH_END = np.arange(2)[:, None]
# The rows of each lightpath tighten the bound by a percent or two. Past these limits they cost far more than they gain.
_LINKED = 2  # the most lightpaths of a route that they count
_DEEP = 400  # the most rows of nodes beside which they are made


def _most_within(owned: np.ndarray) -> np.ndarray:
    """By node and h: the most nodes that lie within h lightpaths of it."""
    nodes = len(owned)
    of_best = np.concatenate([[0], np.cumsum(np.sort(owned)[::-1])])  # by a number of nodes: all that they can own
    layer, within = owned, np.zeros((nodes, nodes), dtype=np.int64)
    for legs in range(1, nodes):
        within[:, legs] = within[:, legs - 1] + layer
        layer = np.minimum(of_best[np.minimum(layer, nodes)], nodes)
    return within


def _numbered(rows: np.ndarray, first: int) -> np.ndarray:
    """Each row's index, or -1 where there is none; as deep, in the last axis, as any goes."""
    depth = 1 + int(np.flatnonzero(rows.reshape(-1, rows.shape[-1]).any(axis=0)).max(initial=-1))
    return np.where(rows, first - 1 + np.cumsum(rows).reshape(rows.shape), -1)[..., :depth]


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
        deep = np.arange(nodes) > 1
        of_nodes = (within < partners[:, :, None]) & deep & (within > 0)
        # By end, node, its neighbour and h. A row is idle unless so many of the node's pairs fit on one lightpath.
        beyond = np.broadcast_to(
            1 + np.roll(within, 1, axis=2)[:, None, :, : _LINKED + 1], (2, nodes, nodes, min(nodes, _LINKED + 1))
        )
        smallest = np.sort([np.where(each > 0, each, np.inf) for each in (offered, offered.T)], axis=2)
        fitting = (smallest.cumsum(axis=2) <= 1).sum(axis=2)
        of_lightpaths = (beyond < fitting[:, :, None, None]) & deep[: _LINKED + 1] & problem.fibres.joinable[:, :, None]
        of_lightpaths &= of_nodes.sum() < _DEEP
        self._by_node, self._by_lightpath = _numbered(of_nodes, 0), _numbered(of_lightpaths, int(of_nodes.sum()))
        self.limit = np.concatenate([within[of_nodes], np.zeros(of_lightpaths.sum())])
        end, node, other, _ = np.nonzero(of_lightpaths)
        pairs = np.where(end, other * nodes + node, node * nodes + other)
        rows = of_nodes.sum() + np.arange(len(pairs))
        self.lightpath = cells(rows, pairs, (len(self.limit), nodes**2), -beyond[of_lightpaths])

    def columns(self, demands: np.ndarray, legs: np.ndarray, next_to_ends: np.ndarray) -> sparse.csr_array:
        """For a unit of each of these demands, on a route of so many lightpaths.

        `next_to_ends` has two rows: the route's node after its source, and its node before its target.
        """
        ends, matrix = self._ends[:, demands], sparse.csr_array((len(self.limit), len(demands)))
        for rows in (self._by_node[_EACH_END, ends], self._by_lightpath[_EACH_END, ends, next_to_ends]):
            end, column, depth = np.nonzero((rows >= 0) & (np.arange(rows.shape[2]) >= legs[:, None]))
            matrix += cells(rows[end, column, depth], column, matrix.shape, self._weight[demands[column]])
        return matrix

    def tolls(self, price: np.ndarray) -> Tolls:
        """What these rows charge a route, at their prices."""
        by_node, by_lightpath = (
            np.append(price, 0.0)[rows][..., ::-1].cumsum(axis=-1)[..., ::-1]
            for rows in (self._by_node, self._by_lightpath)
        )
        tolls = np.zeros((*by_lightpath.shape[:3], max(by_node.shape[-1], by_lightpath.shape[-1])))
        tolls[..., : by_node.shape[-1]] += by_node[:, :, None]
        tolls[..., : by_lightpath.shape[-1]] += by_lightpath
        return Tolls(self._weight, tolls)
