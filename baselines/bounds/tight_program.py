"""The rows and columns of the tight bound's LP. Traffic is in units of one lightpath's capacity."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from baselines.bounds.modelling import cells, optics, pairs_of, rounding_cuts, summing, volumes_of
from wdm_gym.engine.problem import Problem


class Program(NamedTuple):
    """Maximise `gain @ x` with `matrix @ x <= limit`, the first rows as equations, and 0 <= x <= most.

    Columns: lightpaths, link loads, direct traffic. Rows: link loads, transmitters, receivers, rounding cuts,
    capacity, slot cuts, and last one for each demand.
    """

    gain: np.ndarray
    most: np.ndarray
    matrix: sparse.csc_array
    limit: np.ndarray
    equations: int
    kind: np.ndarray  # by demand: which matrix of `transit` is its own
    transit: list[sparse.csc_array]  # rows by pairs: what a unit of traffic passing over a pair adds to each row


class _SlotCuts(NamedTuple):
    large: np.ndarray  # by demand: whether it takes whole slots
    of_large: sparse.csr_array  # by pair: of the large traffic on it, its own or not
    of_small: sparse.csr_array  # by demand: of its direct traffic
    of_lightpaths: sparse.csr_array  # by pair


def _slot_cuts(problem: Problem, slot: int) -> _SlotCuts:
    """Requests are never split, so large ones cannot use a sliver of spare capacity.

    See v lightpaths as slots of `slot` units, of which requests whose rate is a multiple of it leave k. A pair's
    other traffic, q * slot + r units in all, then puts at most r*k + q(slot - r)v on them.
    """
    pairs, pair, large = problem.nodes**2, pairs_of(problem), problem.demands[2] % slot == 0
    small = np.zeros(pairs, dtype=np.int64)
    np.add.at(small, pair, volumes_of(problem) * ~large)
    full, rest = np.divmod(small, slot)
    cut = np.flatnonzero((rest > 0) & (small < problem.capacity))
    rows, shape = np.arange(len(cut)), (len(cut), pairs)
    limit = rest / slot + full * (slot - rest) / problem.capacity
    of_small = cells(rows, cut, shape) @ summing(pair, pairs, ~large)
    return _SlotCuts(large, cells(rows, cut, shape, rest[cut] / slot), of_small, cells(rows, cut, shape, limit[cut]))


def build_program(problem: Problem) -> Program:
    ring, nodes, capacity = optics(problem.nodes), problem.nodes, problem.capacity
    volume, rates = volumes_of(problem) / capacity, np.unique(problem.demands[2])
    own = summing(pairs_of(problem), nodes * nodes)
    of_direct, of_lightpaths, cut_limit = rounding_cuts(problem)
    grain = np.gcd.reduce(rates)
    slots = [_slot_cuts(problem, slot) for slot in [rate for rate in rates.tolist()[1:] if capacity % rate == 0][-2:]]
    blocks = [
        [-ring.load_changes, ring.load_steps, None],
        [ring.by_source, None, None],
        [ring.by_target, None, None],
        [-of_lightpaths @ ring.by_pair / capacity, None, of_direct],
        [-(capacity // grain * grain / capacity) * ring.by_pair, None, own],
        *([-cut.of_lightpaths @ ring.by_pair, None, cut.of_small + (cut.of_large @ own) * cut.large] for cut in slots),
        [None, None, sparse.eye_array(len(volume))],
    ]
    matrix = sparse.block_array(blocks, format="csc")
    matrix.eliminate_zeros()
    ends = np.minimum(np.concatenate([problem.transmitters, problem.receivers]), 2 * problem.wavelengths + 2)
    first = np.concatenate([np.zeros(2 * nodes), ends, cut_limit / capacity])
    limit = np.concatenate([first, np.zeros(matrix.shape[0] - len(first) - len(volume)), volume])
    optical = len(ring.usable) + 2 * nodes
    gain = np.concatenate([np.zeros(optical), np.ones(len(volume))])
    most = np.concatenate([np.full(optical, float(problem.wavelengths)), 2 * volume])  # the demands' rows bind first

    signature = sum((cut.large << place for place, cut in enumerate(slots)), np.zeros(len(volume), dtype=np.int64))
    signatures, kind = np.unique(signature, return_inverse=True)
    above, below = (sparse.csr_array((rows, nodes * nodes)) for rows in (len(first), len(volume)))
    transit = []
    for each in signatures.tolist():
        cuts = [cut.of_large * (each >> place & 1) for place, cut in enumerate(slots)]
        transit.append(sparse.vstack([above, sparse.eye_array(nodes * nodes), *cuts, below], format="csc"))
    return Program(gain, most, matrix, limit, 2 * nodes, kind, transit)


def route_columns(problem: Problem, program: Program, demands: np.ndarray, stations: np.ndarray) -> sparse.csc_array:
    """A column for each of these demands' routes, whose stations run from target to source."""
    nodes, rows = problem.nodes, len(program.limit)
    ends, starts = stations[:, :-1], stations[:, 1:]
    column, leg = np.nonzero(starts != ends)
    passed = cells(starts[column, leg] * nodes + ends[column, leg], column, (nodes * nodes, len(demands)))
    columns = summing(rows - problem.demands.shape[1] + demands, rows)
    for kind, transit in enumerate(program.transit):
        columns += transit @ (passed * (program.kind[demands] == kind))
    columns.eliminate_zeros()
    return columns.tocsc()
