"""The paper's heuristics, stronger solvers, proven bounds, and evaluation against them."""

from baselines.bounds import upper_bound
from baselines.methods import METHODS, solve
from baselines.studies.account import explain
from baselines.studies.evaluation import evaluate

__all__ = ["METHODS", "evaluate", "explain", "solve", "upper_bound"]
