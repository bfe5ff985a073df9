"""Public benchmarks of routing and wavelength assignment, as instances."""

from collections import Counter
from pathlib import Path

import wdm_gym

# Set W of Noronha, Resende and Ribeiro: the fewest wavelengths known.
PUBLISHED = {"NSF.1": 22, "NSF.12": 38, "EON": 22, "Finland": 46, "ATT": 20}


def _pairs(path: Path) -> list[tuple[str, str]]:
    return [(ends[0], ends[1]) for line in path.read_text().splitlines()[1:] if (ends := line.split())]


def read_rwa(traffic: Path) -> wdm_gym.Instance:
    """A .trf file, with the .net file beside it. Each request is a whole lightpath that allows no stop."""
    network = traffic.with_name(f"{traffic.name.split('.')[0]}.net")
    links = [wdm_gym.Link(ends) for ends in _pairs(network) if int(ends[0]) < int(ends[1])]
    demands = [wdm_gym.Demand(*ends, 1, count, 0) for ends, count in Counter(_pairs(traffic)).items()]
    nodes = [str(node) for node in range(int(network.read_text().split()[0]))]
    return wdm_gym.Instance(nodes, 1, 1, 10**6, 10**6, 1, demands, links)
