"""The LP solution that Algorithm 3 starts from. Numbers in comments are the paper's equations.

The LP has many optima, and the plan depends on which is taken. Of those that HiGHS's methods find, that of the
interior-point method on the whole LP gave the best plans on the validation seeds.
"""

import cvxpy as cp
import numpy as np

from baselines.bounds.modelling import optics, pairs_of, volumes_of
from wdm_gym.engine.problem import Problem


def relaxed_lightpaths(problem: Problem) -> np.ndarray:
    """By pair."""
    ring = optics(problem.nodes)
    offered = np.bincount(pairs_of(problem), volumes_of(problem), problem.nodes**2)
    lightpaths = cp.Variable(len(ring.usable), nonneg=True)
    load = cp.Variable(2 * problem.nodes)
    constraints = [
        ring.by_source @ lightpaths <= problem.transmitters,  # (2)
        ring.by_target @ lightpaths <= problem.receivers,  # (3)
        ring.load_steps @ load == ring.load_changes @ lightpaths,  # (7)-(11)
        load <= problem.wavelengths,  # (12)
        ring.by_pair @ lightpaths <= offered / problem.capacity,  # (13)-(18): no lightpath need be more than filled
    ]
    model = cp.Problem(cp.Maximize(problem.capacity * cp.sum(lightpaths)), constraints)  # (1)
    model.solve(solver=cp.HIGHS, highs_options={"solver": "ipm"})
    if model.status != cp.OPTIMAL:
        raise RuntimeError(f"HiGHS ended the paper's LP with the status {model.status}")
    return ring.by_pair @ lightpaths.value
