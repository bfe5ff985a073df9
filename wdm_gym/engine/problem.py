"""An instance as integer arrays: what the engine and the LP models read."""

from typing import NamedTuple

import numpy as np

from wdm_gym import limits
from wdm_gym.engine.ring import ring_ends
from wdm_gym.errors import InputError, show
from wdm_gym.instance import Instance


class Problem(NamedTuple):
    """Delays are scaled to whole numbers. Counts are cut to what whole lightpaths could ever carry."""

    wavelengths: int
    capacity: int
    transmitters: np.ndarray
    receivers: np.ndarray
    delay: np.ndarray
    demands: np.ndarray  # five rows: source, target, rate, count, delay bound
    ends: np.ndarray  # by link: the node that it leaves, and in a second row the one that it enters
    volumes: np.ndarray | None = None  # by demand: its units before the cut, as floats

    @property
    def nodes(self) -> int:
        return len(self.delay)

    @property
    def links(self) -> int:
        return self.ends.shape[1]

    @property
    def most_at_node(self) -> int:
        """The most lightpaths that can leave or enter any one node."""
        return int(np.bincount(self.ends[0]).max(initial=0)) * self.wavelengths

    @property
    def most_lightpaths(self) -> int:
        return int(min(self.transmitters.sum(), self.receivers.sum(), self.links * self.wavelengths))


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
    transmitters, receivers = (np.array(owned, dtype=np.int64) for owned in (instance.transmitters, instance.receivers))
    ends = ring_ends(len(instance.nodes))
    volumes = demands[2] * demands[3].astype(float)
    problem = Problem(instance.wavelengths, instance.capacity, transmitters, receivers, delay, demands, ends, volumes)
    most = problem.most_at_node * (instance.capacity // demands[2]) + 1  # one more, which stays blocked
    demands[3] = np.minimum(demands[3], most)
    return problem
