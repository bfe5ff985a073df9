"""The LP relaxation of the paper's ILP.

With fractional lightpaths a second lightpath never helps a request and wavelengths are interchangeable, so direct
traffic on one variable for each candidate gives the value of the full model.
"""

from typing import NamedTuple

import cvxpy as cp
import numpy as np

from baselines.bounds.modelling import Bound, optics, pairs_of, volumes_of
from wdm_gym.engine.problem import Problem


class Relaxation(NamedTuple):
    bound: Bound
    lightpaths: np.ndarray  # by pair


def solve_paper_lp(problem: Problem) -> Relaxation:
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
    # Of the optima that HiGHS's methods find, this one's gave Algorithm 3 its best plans on the validation seeds.
    model.solve(solver=cp.HIGHS, highs_options={"solver": "ipm"})
    if model.status != cp.OPTIMAL:
        raise RuntimeError(f"HiGHS ended the paper's LP with the status {model.status}")
    transmitters, receivers, _, links, _ = (float(np.sum(row.dual_value)) for row in constraints)
    bound = Bound(round(float(model.value), 6) + 0.0, links, transmitters + receivers)
    return Relaxation(bound, ring.by_pair @ lightpaths.value)
