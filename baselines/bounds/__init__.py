"""Proven upper bounds on the throughput of any plan."""

from typing import TYPE_CHECKING

from wdm_gym.engine.problem import to_problem
from wdm_gym.errors import one_of
from wdm_gym.instance import Instance

if TYPE_CHECKING:
    from baselines.bounds.modelling import Bound

KINDS = ("paper", "tight")


def priced_bound(instance: Instance, kind: str) -> "Bound":
    one_of(kind, "kind", KINDS)
    from baselines.bounds.paper_lp import solve_paper_lp  # CVXPY takes a second to import
    from baselines.bounds.tight import tight_bound

    problem = to_problem(instance)
    return solve_paper_lp(problem).bound if kind == "paper" else tight_bound(problem)


def upper_bound(instance: Instance, kind: str = "paper") -> float:
    """The value of the paper's LP, or with `kind="tight"` of a stronger one that is never higher."""
    return priced_bound(instance, kind).value
