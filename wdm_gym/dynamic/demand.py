"""Streams of arrivals. They depend on their random numbers alone, and never on what is done with them."""

import os
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from wdm_gym.engine.dynamic.live import BLOCK, NEVER, TICKS
from wdm_gym.errors import InputError, located, number, show
from wdm_gym.files import load_instance
from wdm_gym.files.instances import instance_from_json
from wdm_gym.instance import Demand, Instance

MOST_ERLANGS = 10**6
WARM_UP = 4  # holding times


class Traffic:
    """`demands` are kinds of request, and `erlangs` has a row of their loads for each phase.

    A `trace` has a row for each arrival: its time, its time of leaving and its demand.
    """

    def __init__(self, demands: Iterable[Demand], erlangs: np.ndarray, period: float = 1, trace: Any = None) -> None:
        self.demands, self.erlangs, self.trace = tuple(demands), erlangs, trace
        self.period = max(round(period * TICKS), 1)
        totals = erlangs.sum(axis=1)
        if not totals.any():
            raise InputError("the instance has no traffic, so no request would ever arrive")
        if totals.max() > MOST_ERLANGS:
            raise InputError(f"load: it gives {totals.max():.3g} Erlangs in all, over the limit of {MOST_ERLANGS:,}")
        if trace is None and totals.mean() < 1e-3:
            raise InputError(f"load: it gives only {totals.mean():.3g} Erlangs in all; the least is 0.001")

    @property
    def warm_up(self) -> int:
        """Arrivals, by default."""
        return 0 if self.trace is not None else int(np.ceil(WARM_UP * self.erlangs.sum(axis=1).mean()))

    @property
    def most_at_once(self) -> int:
        """A Poisson number passes this less than once in 10^30 times."""
        if self.trace is not None:
            gone = np.searchsorted(np.sort(self.trace[:, 1]), self.trace[:, 0], "left")
            return int((np.arange(len(gone)) + 1 - gone).max())
        most = self.erlangs.sum(axis=1).max()
        return int(most + 12 * most**0.5 + 100)


class Arrivals:
    """One stream, a block at a time."""

    def __init__(self, traffic: Traffic, rng: np.random.Generator) -> None:
        self._traffic, self._rng, self._given, self._expected = traffic, rng, 0, 0.0

    def block(self) -> np.ndarray:
        """A row for each of the next `BLOCK` arrivals: its time, its time of leaving and its demand."""
        traffic, rng = self._traffic, self._rng
        self._given += BLOCK
        if traffic.trace is not None:  # after its end comes one that is never decided, and for which nobody leaves
            rows = traffic.trace[self._given - BLOCK : self._given]
            return np.vstack(
                [rows, np.tile([traffic.trace[-1, 0], NEVER, traffic.trace[-1, 2]], (BLOCK - len(rows), 1))]
            )
        # Arrivals come at a steady pace on a clock that counts those expected, whatever the phases' rates.
        expected = self._expected + rng.standard_exponential(BLOCK).cumsum()
        self._expected, totals = expected[-1], traffic.erlangs.sum(axis=1)
        ends = np.cumsum(totals * traffic.period / TICKS)
        cycles, within = np.divmod(expected, ends[-1])
        phase = np.searchsorted(ends, within, "right")
        ticks = (cycles * len(ends) + phase + 1) * traffic.period - (ends[phase] - within) / totals[phase] * TICKS
        shares = np.cumsum(traffic.erlangs.ravel())
        drawn = (np.cumsum(totals) - totals)[phase] + rng.random(BLOCK) * totals[phase]
        demand = np.searchsorted(shares, np.minimum(drawn, np.nextafter(shares[-1], 0)), "right") % len(traffic.demands)
        return np.column_stack([ticks, ticks + rng.standard_exponential(BLOCK) * TICKS, demand]).astype(np.int64)


def _of_array(instance: Instance, matrix: Any) -> dict[Demand, float]:
    """A pair's units are cut into requests as its demands in the instance are, or else into the smallest."""
    try:
        units = np.array(matrix, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{show(matrix)} is not an Instance, a file or a matrix of numbers") from None
    if units.shape != (len(instance.nodes),) * 2:
        raise InputError(f"it has the shape {units.shape}, but the network has {len(instance.nodes)} nodes")
    if not (np.isfinite(units) & (units >= 0)).all():
        raise InputError("it holds an entry that is negative or not finite")
    own, counts = np.zeros_like(units), dict[Demand, float]()
    smallest = min((each.rate for each in instance.demands), default=1)
    for demand in instance.demands:
        own[instance.index[demand.source], instance.index[demand.target]] += demand.rate * demand.count
    for demand, count in _counts(instance).items():
        ends = instance.index[demand.source], instance.index[demand.target]
        counts[demand] = count * units[ends] / own[ends]
    for source, target in np.argwhere((own == 0) & (units > 0) & ~np.eye(len(own), dtype=bool)).tolist():
        counts[Demand(instance.nodes[source], instance.nodes[target], smallest)] = units[source, target] / smallest
    return counts


def _counts(instance: Instance) -> dict[Demand, float]:
    counts = dict[Demand, float]()
    for demand in instance.demands:
        if demand.count:
            kind = replace(demand, count=1)
            counts[kind] = counts.get(kind, 0) + demand.count
    return counts


def _phase(instance: Instance, matrix: Any) -> dict[Demand, float]:
    matrix = load_instance(matrix) if isinstance(matrix, str | os.PathLike) else matrix
    if isinstance(matrix, dict) and "demands" in matrix:  # as in a spec that has been through JSON
        matrix = instance_from_json(matrix)
    return (
        _counts(replace(instance, demands=matrix.demands))
        if isinstance(matrix, Instance)
        else _of_array(instance, matrix)
    )


def poisson(instance: Instance, load: float, matrices: Any = None, period: float = 10) -> Traffic:
    """Each demand offers `count * load` Erlangs. `matrices` take turns, for `period` holding times each."""
    phases = [_counts(instance)] if matrices is None else []
    if matrices is not None and (not isinstance(matrices, list | tuple | np.ndarray) or not len(matrices)):
        raise InputError(f"matrices: {show(matrices)} is not a list of instances, files or matrices")
    for index, matrix in enumerate(() if matrices is None else matrices):
        with located(f"matrices[{index}]"):
            phases.append(_phase(instance, matrix))
    demands = dict.fromkeys(demand for phase in phases for demand in phase)
    counts = np.array([[phase.get(demand, 0) for demand in demands] for phase in phases], dtype=float)
    return Traffic(demands, number(load, "load", above=True) * counts, number(period, "period", 1e-3, 1e6))
