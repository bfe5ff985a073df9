"""The paper's heuristics, stronger solvers, proven bounds, and what is built on them: evaluating and sizing."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from baselines.bounds import upper_bound
from baselines.methods import METHODS, reroute, solve
from baselines.studies.account import explain
from baselines.studies.evaluation import evaluate

if TYPE_CHECKING:
    from baselines.studies.sizing import Curve, NoPlanFound, Sized, size, size_curve

__all__ = [
    "METHODS",
    "Curve",
    "NoPlanFound",
    "Sized",
    "evaluate",
    "explain",
    "reroute",
    "size",
    "size_curve",
    "solve",
    "upper_bound",
]

# Imported on first use, with their libraries.
_LATE = dict.fromkeys(("Curve", "NoPlanFound", "Sized", "size", "size_curve"), "studies.sizing")


def __getattr__(name: str) -> Any:
    if name not in _LATE:
        raise AttributeError(f"module 'baselines' has no attribute {name!r}")
    return getattr(import_module(f"baselines.{_LATE[name]}"), name)
