"""Instances from the files that people have: demand lists, matrices and SNDlib networks."""

from collections.abc import Sequence
from typing import NamedTuple

import networkx

from wdm_gym import limits
from wdm_gym.errors import InputError, located, one_of, whole
from wdm_gym.files.storage import FilePath, read_bytes
from wdm_gym.importing import sndlib
from wdm_gym.importing.conversion import UNITS, choose_unit, to_demands, traffic_entries
from wdm_gym.importing.demand_list import find_header, read_demand_list
from wdm_gym.importing.found import Found
from wdm_gym.importing.graphs import read_graph
from wdm_gym.importing.markup import decode_any
from wdm_gym.importing.matrix import read_matrix
from wdm_gym.importing.numbers import MARKS
from wdm_gym.importing.rings import order_from_graph, order_from_links
from wdm_gym.importing.tables import text_table, workbook_table
from wdm_gym.instance import Instance, delay_value
from wdm_gym.topology import node_names
from wdm_gym.traffic import CAPACITY, GROOMING_DELAY, RATES


class Imported(NamedTuple):
    instance: Instance
    notes: tuple[str, ...]  # what was done to the file's content


def _read(path: FilePath, encoding: str | None, decimal: str | None, sheet: str | None, notes: list[str]) -> Found:
    """The content tells the format; the file's ending does not."""
    data = read_bytes(path, limits.IMPORT_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("it is an old .xls workbook, or one with a password; save it as .xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        table = workbook_table(data, sheet, notes)
    else:
        if sheet is not None:
            raise InputError("--sheet is given, but this is not a workbook")
        text = decode_any(data, encoding, notes)
        if (text.lstrip().startswith("<") and text.rstrip().endswith(">")) or b"<?xml" in data[:100]:
            return sndlib.read_xml(text, decimal, notes)
        if sndlib.is_native(text):
            return sndlib.read_native(text, decimal, notes)
        table = text_table(text)
    header = find_header(table)
    return read_matrix(table, decimal, notes) if header is None else read_demand_list(table, header, decimal, notes)


def import_traffic(
    path: FilePath,
    *,
    wavelengths: int,
    transceivers: int,
    topology: FilePath | networkx.Graph | None = None,
    unit: str | None = None,
    symmetric: bool = False,
    capacity: int = CAPACITY,
    rates: Sequence[int] | None = None,
    grooming_delay: float = GROOMING_DELAY,
    delay_bound: float | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Imported:
    """An instance from a traffic file, and notes on what was done. docs/importing.md explains each argument."""
    capacity = whole(capacity, "capacity", 1, limits.CAPACITY)
    transceivers = whole(transceivers, "transceivers", 0, limits.TRANSCEIVERS)
    given = [rate for rate in RATES if rate <= capacity] if rates is None else rates
    if not (sizes := sorted({whole(rate, "rates", 1, capacity) for rate in given}, reverse=True)):
        raise InputError("rates: none given")
    unit = unit and one_of(unit, "unit", UNITS)
    decimal = decimal and one_of(decimal, "decimal", MARKS)
    delay_bound = None if delay_bound is None else delay_value(delay_bound, "delay_bound")
    notes: list[str] = []
    with located(path):
        found = _read(path, encoding, decimal, sheet, notes)
        whole(len(found.nodes), "number of nodes", 0, limits.NODES)
        entries = traffic_entries(found, symmetric, notes)
        demands = to_demands(entries, choose_unit(found, unit), sizes, capacity, delay_bound, notes)
    if topology is None:
        nodes, origin = order_from_links(found, notes)
    else:
        with located("topology" if isinstance(topology, networkx.Graph) else topology):
            graph = topology if isinstance(topology, networkx.Graph) else read_graph(topology, encoding, notes)
            nodes, origin = order_from_graph(graph, found, notes), "the topology"
    with located(path):
        node_names(nodes)
    notes.append(f"Ring order, clockwise, from {origin}: {', '.join(nodes)}.")
    instance = Instance(nodes, wavelengths, capacity, transceivers, transceivers, grooming_delay, demands)
    return Imported(instance, tuple(notes))
