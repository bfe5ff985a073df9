"""The paper's ILP written out equation by equation, with a 0/1 route for each request. For tiny rings only."""

from itertools import permutations

import cvxpy as cp
import numpy as np


def paper_model_value(instance, whole):
    size, wavelengths = len(instance.nodes), instance.wavelengths
    pairs = list(permutations(range(size), 2))
    links = [(m, n) for m, n in pairs if (m - n) % size in (1, size - 1)]
    nodes = np.arange(size)[:, None]
    pair_from, pair_to = (nodes == np.array(pairs)[:, end] for end in (0, 1))
    link_from, link_to = (nodes == np.array(links)[:, end] for end in (0, 1))
    v = cp.Variable(len(pairs), integer=whole)
    v_w = cp.Variable((len(pairs), wavelengths), integer=whole)
    p = [cp.Variable((len(links), wavelengths), integer=whole, bounds=[0, 1]) for _ in pairs]
    rows = [
        pair_from @ v <= np.array(instance.transmitters),  # 2
        pair_to @ v <= np.array(instance.receivers),  # 3
        cp.sum(v_w, axis=1) == v,  # 4
        v >= 0,  # 5
        v_w >= 0,
        v_w <= 2,  # 6
        sum(p) <= 1,  # 12
    ]
    for index, (i, j) in enumerate(pairs):
        between = [k for k in range(size) if k not in (i, j)]
        rows += [
            link_to[i] @ p[index] == 0,  # 7
            link_from[j] @ p[index] == 0,  # 8
            link_to[between] @ p[index] == link_from[between] @ p[index],  # 9
            link_from[i] @ p[index] == v_w[index],  # 10
            link_to[j] @ p[index] == v_w[index],  # 11
        ]
    throughput = load = 0
    for demand in (each for each in instance.demands for _ in range(each.count)):
        s, d = instance.index[demand.source], instance.index[demand.target]
        uses = cp.Variable(len(pairs), integer=whole, bounds=[0, 1])
        served = cp.Variable(integer=whole, bounds=[0, 1])
        between = [k for k in range(size) if k not in (s, d)]
        rows += [
            pair_from[s] @ uses == served,  # 13
            pair_to[d] @ uses == served,  # 14
            pair_to[between] @ uses == pair_from[between] @ uses,  # 15
            pair_to[s] @ uses == 0,  # 16
            pair_from[d] @ uses == 0,  # 17
        ]
        if demand.delay_bound is not None:
            delays = np.array([instance.grooming_delay[i] * (i != s) for i, _ in pairs])
            rows.append(delays @ uses <= demand.delay_bound)  # 19
        throughput, load = throughput + demand.rate * served, load + demand.rate * uses
    rows.append(load <= instance.capacity * v)  # 18
    return cp.Problem(cp.Maximize(throughput), rows).solve(solver=cp.HIGHS, mip_rel_gap=0)  # 1
