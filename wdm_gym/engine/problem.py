"""An instance as integer arrays: what the engine and the LP models read."""

from typing import NamedTuple

import numpy as np

from wdm_gym import limits
from wdm_gym.errors import InputError, show
from wdm_gym.instance import Instance


class Problem(NamedTuple):
    """Delays are scaled to whole numbers. Counts are cut to what could ever matter."""

    wavelengths: int
    capacity: int
    transmitters: np.ndarray
    receivers: np.ndarray
    delay: np.ndarray
    demands: np.ndarray  # five rows: source, target, rate, count, delay bound

    @property
    def nodes(self) -> int:
        return len(self.delay)

    @property
    def most_lightpaths(self) -> int:
        return int(min(self.transmitters.sum(), self.receivers.sum(), 2 * self.nodes * self.wavelengths))


def to_problem(instance: Instance) -> Problem:
    if not isinstance(instance, Instance):
        raise InputError(f"instance: {show(instance)} is not an Instance; load_instance reads one from a file")
    scale = 10**limits.DELAY_DECIMALS
    delay = np.array([round(value * scale) for value in instance.grooming_delay], dtype=np.int64)
    no_bound = limits.DELAY * scale * limits.NODES
    index = instance.index
    rows = []
    for demand in instance.demands:
        bound = no_bound if demand.delay_bound is None else round(demand.delay_bound * scale)
        rows.append((index[demand.source], index[demand.target], demand.rate, demand.count, bound))
    demands = np.array(rows, dtype=np.int64).reshape(-1, 5).T.copy()
    bounded = demands[4] < no_bound
    unit = max(1, int(np.gcd.reduce(np.concatenate([delay, demands[4, bounded]]))))
    delay //= unit
    demands[4] //= unit
    demands[4, ~bounded] = max(delay.sum(), demands[4, bounded].max(initial=0)) + 1
    most = 2 * instance.wavelengths  # lightpaths that can leave a node
    demands[3] = np.minimum(demands[3], most * (instance.capacity // demands[2]) + 1)  # one more, which stays blocked
    transmitters, receivers = (np.array(owned, dtype=np.int64) for owned in (instance.transmitters, instance.receivers))
    return Problem(instance.wavelengths, instance.capacity, transmitters, receivers, delay, demands)
