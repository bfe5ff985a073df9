"""A short account of a plan: what it carries, what it blocks and why, and which resource is scarce."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from baselines.bounds import priced_bound
from wdm_gym.checker import require_legal
from wdm_gym.engine.jit import entry, link
from wdm_gym.engine.network import Network
from wdm_gym.engine.routing import carry_in_order
from wdm_gym.engine.state import State
from wdm_gym.engine.table import Table
from wdm_gym.errors import printable
from wdm_gym.evaluation.measures import measure
from wdm_gym.evaluation.table import format_table
from wdm_gym.files.documents import Schema
from wdm_gym.instance import Demand, Instance
from wdm_gym.plan import Plan

_QUICK_NODES = 20  # up to here the tight bound takes a few seconds at most
_ROWS_SHOWN = 12


class Share(Schema, frozen=True):
    """The units of traffic with one rate, or one delay bound."""

    of: int | float | None
    carried: int
    blocked: int


class Account(Schema, frozen=True):
    """What `explain` returns; docs/baselines.md gives each field. Printing it gives a short text."""

    method: str
    throughput: int
    offered: int
    lightpaths: int
    upper_bound: float
    bound_kind: str
    gap: float
    by_rate: list[Share]
    by_delay_bound: list[Share]
    blocked_by_delay: int
    wavelength_use: float
    transceiver_use: float
    price_of_wavelength: float
    price_of_transceiver: float
    scarce: str

    def __str__(self) -> str:
        verdict = "proven optimal" if self.throughput >= self.upper_bound else f"proven gap {self.gap:.2%}"
        return (
            f"{printable(self.method)}: throughput {self.throughput} of {self.offered} offered, "
            f"on {self.lightpaths} lightpaths\n"
            f"upper bound {self.upper_bound:.10g} ({self.bound_kind}): {verdict}\n\n"
            f"{_table('rate', self.by_rate)}\n\n{_table('delay bound', self.by_delay_bound)}\n\n"
            f"Of {self.offered - self.throughput} units blocked, {self.blocked_by_delay} would fit on these "
            "lightpaths but for their delay bounds.\n"
            f"In use: {self.wavelength_use:.0%} of the wavelengths, {self.transceiver_use:.0%} of the transceivers.\n"
            f"Scarce: {self.scarce}. By the LP's prices, one more wavelength adds up to "
            f"{self.price_of_wavelength:.0f} units to the bound,\n"
            f"and one more transceiver at every node up to {self.price_of_transceiver:.0f}."
        )


def _table(title: str, shares: list[Share]) -> str:
    rows: list[list[Any]] = [["none" if s.of is None else s.of, s.carried, s.blocked] for s in shares[:_ROWS_SHOWN]]
    if rest := shares[_ROWS_SHOWN:]:
        rows.append([f"{len(rest)} others", sum(s.carried for s in rest), sum(s.blocked for s in rest)])
    return format_table([title, "carried", "blocked"], rows)


def _shares(instance: Instance, carried: list[int], key: Callable[[Demand], Any]) -> list[Share]:
    totals: dict[Any, list[int]] = defaultdict(lambda: [0, 0])
    for demand, count in zip(instance.demands, carried, strict=True):
        totals[key(demand)][0] += count * demand.rate
        totals[key(demand)][1] += (demand.count - count) * demand.rate
    return [Share(value, *totals[value]) for value in sorted(totals, key=lambda value: (value is None, value))]


@entry("the account")
def _fill_room(table_memory: np.ndarray, memory: np.ndarray, demands: int) -> int:
    state = State(memory)
    state.throughput = 0
    carry_in_order(Table(table_memory), state, 0, demands)
    return state.throughput


def _blocked_by_delay(instance: Instance, plan: Plan, carried: list[int]) -> int:
    """Fill the plan's spare capacity within the delay bounds; what then still fits without them is the answer."""
    network = Network(instance)
    network.restore_lightpaths(plan.lightpaths)
    link(carry_in_order)
    state, size = network.state, int(network.state.pair_start[-1])
    state.room[: len(plan.lightpaths)] = [instance.capacity - load for load in plan.loads(instance)]
    state.blocked[:size] = state.count[:size] - np.array(carried, dtype=np.int64)[state.origin[:size]]
    _fill_room(network.table, network.memory, size)
    state.bound[:size], state.stops[:size] = state.delay.sum(), len(instance.nodes) - 2
    return int(_fill_room(network.table, network.memory, size))


def _scarce(wavelength: float, transceiver: float) -> str:
    if max(wavelength, transceiver) < 0.5:
        return "neither"
    if min(wavelength, transceiver) > max(wavelength, transceiver) / 2:
        return "both"
    return "wavelengths" if wavelength > transceiver else "transceivers"


def explain(instance: Instance, plan: Plan, bound: str | None = None) -> Account:
    """`bound` is "tight" or "paper"; by default tight on rings of up to 20 nodes, where it is quick."""
    require_legal(instance, plan)
    kind = bound or ("tight" if len(instance.nodes) <= _QUICK_NODES else "paper")
    value, *prices = priced_bound(instance, kind)
    if plan.method == "exact" and plan.upper_bound is not None and plan.upper_bound <= value:
        value, kind = plan.upper_bound, "exact"
    offered, carried, measures = instance.offered, plan.carried(instance), measure(instance, plan)
    wavelength, transceiver = (round(price, 2) + 0.0 if plan.throughput < offered else 0.0 for price in prices)
    return Account(
        plan.method,
        plan.throughput,
        offered,
        len(plan.lightpaths),
        value,
        kind,
        1 - plan.throughput / value if value else 0.0,
        _shares(instance, carried, lambda demand: demand.rate),
        _shares(instance, carried, lambda demand: demand.delay_bound),
        _blocked_by_delay(instance, plan, carried),
        measures["use/wavelengths"],
        measures["use/transceivers"],
        wavelength,
        transceiver,
        _scarce(wavelength, transceiver),
    )
