"""Means with their intervals."""

import math
import statistics
from collections.abc import Iterable
from typing import NamedTuple


class Estimate(NamedTuple):
    """A mean and the half-width of its 95% interval (Student's t). None where there are too few values."""

    mean: float | None
    interval: float | None


def estimate(values: Iterable[float]) -> Estimate:
    from scipy.special import stdtrit

    sample = list(values)
    if len(sample) < 2:
        return Estimate(float(sample[0]) if sample else None, None)
    spread = statistics.stdev(sample) / math.sqrt(len(sample))
    return Estimate(statistics.fmean(sample), float(stdtrit(len(sample) - 1, 0.975)) * spread)


def format_estimate(value: Estimate, spec: str = ".1f", scale: float = 1.0) -> str:
    if value.mean is None:
        return "-"
    interval = "" if value.interval is None else f" ± {value.interval * scale:{spec.lstrip('+')}}"
    return f"{value.mean * scale:{spec}}{interval}"
