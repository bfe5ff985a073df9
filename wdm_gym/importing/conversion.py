"""From a file's entries to demands."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from fractions import Fraction

from wdm_gym.errors import InputError, located, show
from wdm_gym.importing.found import Entry, Found
from wdm_gym.instance import Demand

_OC_1 = 51_840_000  # bit/s
UNITS = {"bps": 1, "kbps": 10**3, "mbps": 10**6, "gbps": 10**9, "oc": _OC_1}


def choose_unit(found: Found, given: str | None) -> str:
    """The unit that the file or the user names. It is never guessed."""
    own = "oc" if any(entry.volume is None for entry in found.entries) else found.unit
    if own and given and own != given:
        raise InputError(f"the file's unit is {own}, but --unit says {given}; leave the option out")
    if not (unit := own or given):
        raise InputError(f"the file does not name the unit of its volumes; give --unit {'|'.join(UNITS)}")
    return unit


def traffic_entries(found: Found, symmetric: bool, notes: list[str]) -> list[Entry]:
    """The entries with traffic between two nodes, and with `symmetric` their mirror images too."""
    entries = [entry for entry in found.entries if entry.volume or entry.requests]
    if own := [entry for entry in entries if entry.source == entry.target]:
        notes.append(
            f"Dropped {len(own)} diagonal value(s), from a node to itself; the first is on line {own[0].line}."
        )
        entries = [entry for entry in entries if entry.source != entry.target]
    if not entries:
        raise InputError("it holds no demands between two nodes: the list is empty, or all traffic is zero")
    by_pair: dict[tuple[str, str], Counter[object]] = defaultdict(Counter)
    for entry in entries:
        by_pair[entry.source, entry.target][entry[3:]] += 1
    one_way = [entry for entry in entries if (entry.target, entry.source) not in by_pair]
    if not symmetric:
        if len(one_way) == len(entries):
            notes.append("Each pair has traffic in one direction only; --symmetric would copy it to the other.")
        return entries
    for entry in entries:
        if by_pair.get((entry.target, entry.source)) not in (None, by_pair[entry.source, entry.target]):
            raise InputError(
                f"line {entry.line}: {show(entry.source)} and {show(entry.target)} have different traffic each way, "
                "which --symmetric contradicts"
            )
    notes.append(f"Copied {len(one_way)} of {len(entries)} entries to the other direction.")
    return entries + [entry._replace(source=entry.target, target=entry.source) for entry in one_way]


def _cut(units: int, rates: Sequence[int]) -> list[tuple[int, int]]:
    """(rate, count), largest first. What is left over takes one more of the smallest."""
    requests = []
    for rate in rates:
        count = units // rate if rate != rates[-1] else -(-units // rate)
        requests += [(rate, count)] if count else []
        units -= rate * count
    return requests


def to_demands(
    entries: list[Entry], unit: str, rates: Sequence[int], capacity: int, delay_bound: float | None, notes: list[str]
) -> list[Demand]:
    """`rates` run from the largest down."""
    demands, exact, rounded, raised = [], Fraction(0), 0, 0
    for entry in entries:
        requests = [(entry.rate, entry.requests)]
        if entry.volume is not None:
            units = entry.volume * UNITS[unit] / _OC_1
            requests = _cut(math.ceil(units), rates)
            total = sum(rate * count for rate, count in requests)
            exact, rounded, raised = exact + units, rounded + total, raised + (total != units)
        bound = (
            delay_bound if entry.delay_bound is None else None if entry.delay_bound == math.inf else entry.delay_bound
        )
        with located(f"line {entry.line}"):
            if entry.rate > capacity:
                raise InputError(f"rate: {show(entry.rate)} is over the capacity of {capacity}")
            demands += [Demand(entry.source, entry.target, rate, count, bound) for rate, count in requests]
    if rounded:
        notes.append(
            f"Converted {len(entries)} volumes from {unit} to OC-1 units of 51.84 Mbit/s, in requests of "
            f"{', '.join(map(str, rates))}. Rounded {raised} up, from {float(exact):,.2f} units in all to {rounded:,}."
        )
    if silent := sum(entry.delay_bound is None for entry in entries):
        given = "no delay bound" if delay_bound is None else f"the delay bound {delay_bound}"
        notes.append(f"Gave {given} to the {silent} of {len(entries)} entries that state none.")
    return demands
