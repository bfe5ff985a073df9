"""What the benchmarks share."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import baselines
from wdm_gym.evaluation.estimates import estimate, format_estimate
from wdm_gym.evaluation.report import Report

OUT = Path("runs/benchmarks")  # delete it after changing a method, since results are kept there as they arrive


def evaluate(methods: list[Any], instances: Any, **options: Any) -> Report:
    report = baselines.evaluate(methods, instances, store=OUT / "store", **options)
    if report.failures:
        raise SystemExit("\n".join(report.failures))
    return report


def carried(report: Report) -> dict[str, np.ndarray]:
    """By method: the throughput on each instance."""
    return {name: np.array([each.throughput for each in own]) for name, own in report.by_method().items()}


def percent(shares: Any, spec: str = ".1f") -> str:
    """The mean with its interval."""
    return format_estimate(estimate(map(float, shares)), spec, 100)


def with_worst(shares: np.ndarray) -> str:
    return f"{100 * shares.mean():.1f} ({100 * shares.min():.1f})"


def main(*parts: Callable[..., str]) -> None:
    """Run the parts that the command line names, or all. A part takes a file or folder as PART=PATH."""
    by_name = {part.__name__: part for part in parts}
    for chosen in sys.argv[1:] or by_name:
        name, _, path = chosen.partition("=")
        if name not in by_name:
            raise SystemExit(f"{name}: there is no such part; there are {', '.join(by_name)}")
        print(by_name[name](*[Path(path)] * bool(path)), end="\n\n", flush=True)
