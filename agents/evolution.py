"""An evolution strategy for the prices of legs.

One choice of route changes blocking by far less than chance does, so it compares whole runs instead: two opposite
changes of the weights meet the very same arrivals.
"""

from collections.abc import Iterable

import numpy as np

from baselines.dynamic.routing import LegCosts
from baselines.dynamic.tuning import trial
from wdm_gym.dynamic.service import Service
from wdm_gym.seeds import seed_for

PAIRS = 12  # of runs in a generation
_SPREAD, _PACE = 0.18, 0.1
_FLOOR, _MOST = 0.01, 0.15  # a difference counts relative to the blocking plus the first, and up to the second


def generation(
    costs: LegCosts, services: Iterable[Service], rng: np.random.Generator, progress: float
) -> tuple[np.ndarray, float]:
    """The next weights, and the mean blocking of those that were tried. `progress` goes from 0 to 1."""
    slope, blocked = np.zeros_like(costs.weights), []
    for service in services:
        change, seed = rng.standard_normal(slope.shape), seed_for("training", int(rng.integers(2**39)))
        up, down = (
            trial(service, costs._replace(weights=costs.weights + sign * _SPREAD * change), seed) for sign in (1, -1)
        )
        slope += change * np.clip((up - down) / (up + down + _FLOOR), -_MOST, _MOST)
        blocked += [up, down]
    step = _PACE * (1 - 0.9 * progress) ** 2 * slope / (np.sqrt(np.mean(slope**2)) + 1e-9)
    return costs.weights - step, float(np.mean(blocked))
