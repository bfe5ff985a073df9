"""Traffic like that which is measured: many small demands and a few large ones, most of which must stop on their way.

Each generator offers between 0.5 and 1.1 times what the transmitters could send, so that it suits any resources.
"""

from collections.abc import Sequence

import numpy as np

from wdm_gym.instance import Demand, Instance
from wdm_gym.topology import Link

_LOADS = (0.5, 1.1)
_DELAY = 3
_BOUNDS = (0, 3, 6, 9, None)


def from_volumes(
    volumes: np.ndarray,
    wavelengths: int,
    transceivers: int,
    rng: np.random.Generator | None = None,
    rates: Sequence[int] = (12, 3, 1),
    capacity: int = 48,
) -> Instance:
    """A ring with these whole units by source and target, cut into requests of `rates`, the largest first.

    With `rng`, each demand draws a delay bound: no stop, one, two, three, or any number.
    """
    names, demands = [f"n{position}" for position in range(len(volumes))], []
    for source, target in np.argwhere(volumes * (1 - np.eye(len(volumes)))).tolist():
        rest = int(volumes[source, target])
        for rate in rates:
            count, rest = divmod(rest, rate)
            if count:
                bound = _BOUNDS[rng.integers(len(_BOUNDS))] if rng else None
                demands.append(Demand(names[source], names[target], rate, count, bound))
    links = [Link(("n0", "n1"))] if len(names) == 2 else None
    return Instance(names, wavelengths, capacity, transceivers, transceivers, _DELAY, demands, links)


def scaled(rng: np.random.Generator, weights: np.ndarray, transceivers: int, capacity: int = 48) -> np.ndarray:
    """Whole units in proportion to `weights`, rounded at random."""
    weights = weights * (1 - np.eye(len(weights)))
    total = rng.uniform(*_LOADS) * len(weights) * transceivers * capacity
    return (weights * total / weights.sum() + rng.random(weights.shape)).astype(np.int64)


def _gravity(rng: np.random.Generator, nodes: int) -> np.ndarray:
    size = rng.lognormal(0, rng.uniform(0.4, 1.0), nodes)
    return np.outer(size, size) * rng.lognormal(0, 0.5, (nodes, nodes))


def gravity(rng: np.random.Generator, nodes: int, wavelengths: int, transceivers: int) -> Instance:
    """A pair's traffic is the product of its nodes' sizes and a noise, all log-normal. There are no delay bounds."""
    return from_volumes(scaled(rng, _gravity(rng, nodes), transceivers), wavelengths, transceivers)


def gravity_bounded(rng: np.random.Generator, nodes: int, wavelengths: int, transceivers: int) -> Instance:
    """The same with delay bounds."""
    return from_volumes(scaled(rng, _gravity(rng, nodes), transceivers), wavelengths, transceivers, rng)


def thin(rng: np.random.Generator, nodes: int, wavelengths: int, transceivers: int) -> Instance:
    """Every pair has about the same few OC-1 requests; half as many in all, since each needs several lightpaths."""
    volumes = scaled(rng, np.ones((nodes, nodes)), transceivers, 24)
    return from_volumes(np.maximum(volumes, 1), wavelengths, transceivers, rates=(1,))


def few_large(rng: np.random.Generator, nodes: int, wavelengths: int, transceivers: int) -> Instance:
    """About one pair for each node shares half of the traffic, and all the others share the rest."""
    large = (rng.random((nodes, nodes)) < 1 / nodes) * rng.uniform(0.5, 1.5, (nodes, nodes))
    volumes = scaled(rng, nodes * large + rng.exponential(1, (nodes, nodes)), transceivers)
    return from_volumes(volumes, wavelengths, transceivers, rng if rng.random() < 0.5 else None)


def ethernet(rng: np.random.Generator, nodes: int, wavelengths: int, transceivers: int) -> Instance:
    """Gravity traffic in requests of 10, 40 and 100 Gbit/s on 400G lightpaths: rates 1, 4 and 10 in 40."""
    volumes = scaled(rng, _gravity(rng, nodes), transceivers, 40)
    return from_volumes(volumes, wavelengths, transceivers, rng if rng.random() < 0.5 else None, (10, 4, 1), 40)
