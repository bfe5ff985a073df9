"""The paper's heuristics, stronger solvers, proven bounds, and evaluation against them."""

from baselines.account import explain
from baselines.bounds import upper_bound
from baselines.evaluation import evaluate
from baselines.methods import METHODS, solve

__all__ = ["METHODS", "evaluate", "explain", "solve", "upper_bound"]
