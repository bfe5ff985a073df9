"""Features of a virtual hop, or leg, for the request that is being routed. Rules and agents price legs from them.

There is a row for riding a pair's lit lightpaths, and one for setting up a new lightpath. Both start with the columns
of `PairColumn`. The shifts and scales only bring each column to around 0 or 1 on the paper's ring. Trained agents
depend on them, so a change to any takes a new version of the environment.
"""

import math
from enum import IntEnum

import numpy as np

from wdm_gym.engine.compiler.jit import float_inline, float_kernel, inline
from wdm_gym.engine.compiler.layout import Section
from wdm_gym.engine.dynamic.availability import count_free_wavelengths
from wdm_gym.engine.dynamic.state import FIXED_ONE, NEVER
from wdm_gym.engine.optical.continuity import count_free_on_link
from wdm_gym.engine.optical.path_table import PathTable
from wdm_gym.features.traffic_profile import TRAFFIC_CLASSES, ObservedState, TrafficClass


class PairColumn(IntEnum):
    """The columns that describe the request, the pair and the traffic."""

    USABLE = 0  # 1 if the request can take the leg
    RATE = 1
    DISTANCE = 2  # the fewest links between the pair's nodes, over the mean of the traffic
    LINK_LOAD = 3  # what the mean traffic asks of the links
    NODE_LOAD = 4  # and of the transceivers
    KEPT = 5  # the share of the wavelengths that kept lightpaths take
    RIGID = 6  # the pair's mean traffic that allows no stop
    RIGID_LARGE = 7  # the part of that at the largest rate
    ONE_STOP = 8  # its traffic that allows one stop
    FLEXIBLE = 9  # and more


class LitColumn(IntEnum):
    """The further columns of a leg that rides a lit lightpath. A slot is room for one request of the largest rate."""

    ROOM = 10  # the residual capacity that the pair would have left
    ROOT_ROOM = 11  # its square root
    FULLNESS = 12  # the square of the utilisation that the pair would have
    USUAL = 13  # the pair's recent utilisation
    TAKES_SLOT = 14  # 1 if the request would leave the pair a slot fewer
    SLOTS = 15  # how few slots would be left
    PARALLEL = 16  # 0 for one lightpath, and nearer 1 for more
    PASSING = 17  # 1 if the lightpath is torn down when it empties
    PASSING_ROOM = 18  # how near it is to that


class NewColumn(IntEnum):
    """The further columns of a leg that sets up a lightpath, on the pair's first available candidate path."""

    LINKS = 10  # its links, over the mean distance
    DETOUR = 11  # its links, over the fewest
    LAST_TRANSCEIVERS = 12  # how few transceivers its ends have free
    LAST_WAVELENGTH = 13  # how few wavelengths it can choose from
    CROWDING = 14  # how few wavelengths its links have free
    CHOICE = 15  # the share of the wavelengths that it can choose from
    PARALLEL = 16  # 1 if the pair has a lightpath already
    ROOM = 17  # the residual capacity of those
    USUAL = 18  # and their recent utilisation


LIT_FEATURES = tuple(column.name.lower() for column in (*PairColumn, *LitColumn))
NEW_FEATURES = tuple(column.name.lower() for column in (*PairColumn, *NewColumn))
LEG_WIDTH = max(len(LIT_FEATURES), len(NEW_FEATURES))
LEG_LIMIT = 8.0  # every feature is cut to lie between minus this and this


@float_inline
def _put(row: Section, column: IntEnum, value: float) -> None:
    row[column.value] = np.float32(min(max(value, -LEG_LIMIT), LEG_LIMIT))


@float_inline
def _log_traffic(state: ObservedState, traffic_class: TrafficClass, pair: int) -> float:
    """Return the pair's mean traffic of one class, on a logarithmic scale on which no traffic is -1."""
    matrix = state.phase * TRAFFIC_CLASSES + traffic_class.value
    traffic = state.mean_traffic[matrix * state.nodes**2 + pair]
    return math.log(1.0 + 20.0 * traffic / FIXED_ONE) / 2 - 1.0


@float_kernel
def _describe_pair(table: PathTable, state: ObservedState, pair: int, is_usable: bool, row: Section) -> None:
    _put(row, PairColumn.USABLE, 1.0 * is_usable)
    _put(row, PairColumn.RATE, math.log(8.0 * state.rate[state.demand] / state.capacity) / 2)
    _put(row, PairColumn.DISTANCE, table.hop_distance[pair] * FIXED_ONE / state.mean_distance)
    _put(row, PairColumn.LINK_LOAD, 2 * math.log(state.link_load / FIXED_ONE + 0.1))
    _put(row, PairColumn.NODE_LOAD, math.log(state.node_load / FIXED_ONE + 0.1))
    _put(row, PairColumn.KEPT, 3 * state.kept_share / FIXED_ONE - 2)
    _put(row, PairColumn.RIGID, _log_traffic(state, TrafficClass.NO_STOP, pair))
    _put(row, PairColumn.RIGID_LARGE, _log_traffic(state, TrafficClass.NO_STOP_LARGEST_RATE, pair))
    _put(row, PairColumn.ONE_STOP, _log_traffic(state, TrafficClass.ONE_STOP, pair))
    _put(row, PairColumn.FLEXIBLE, _log_traffic(state, TrafficClass.MORE_STOPS, pair))


@float_kernel
def describe_lit(table: PathTable, state: ObservedState, pair: int, row: Section) -> None:
    """Write the row of a pair that has lightpaths, as if the request rode the fullest of them that has room."""
    rate = state.rate[state.demand]
    slots = 0
    chosen = state.first_lightpath[pair]
    lightpath = chosen
    while lightpath >= 0:
        if state.residual[chosen] < rate or rate <= state.residual[lightpath] < state.residual[chosen]:
            chosen = lightpath
        slots += state.residual[lightpath] // state.largest_rate
        lightpath = state.next_lightpath[lightpath]

    residual = state.residual[chosen]
    slots_taken = residual // state.largest_rate - max(residual - rate, 0) // state.largest_rate
    residual_after = max(state.total_residual[pair] - rate, 0) / state.capacity  # in lightpaths
    is_temporary = 1.0 - state.is_kept[chosen]
    _describe_pair(table, state, pair, state.largest_residual[pair] >= rate, row)
    _put(row, LitColumn.ROOM, 2 * min(residual_after, 2.0))
    _put(row, LitColumn.ROOT_ROOM, 2 * math.sqrt(min(residual_after, 2.0)))
    _put(row, LitColumn.FULLNESS, (1.0 - residual_after / state.lightpath_count[pair]) ** 2)
    _put(row, LitColumn.USUAL, 3.0 * state.recent_utilisation[pair] / FIXED_ONE - 1.5)
    _put(row, LitColumn.TAKES_SLOT, 1.0 * slots_taken)
    _put(row, LitColumn.SLOTS, 2.0 / (1 + slots - slots_taken))
    _put(row, LitColumn.PARALLEL, 1.0 - 1.0 / state.lightpath_count[pair])
    _put(row, LitColumn.PASSING, is_temporary)
    _put(row, LitColumn.PASSING_ROOM, 2 * is_temporary * (residual / state.lightpath_capacity[chosen]) ** 2)


@inline
def _crowding(table: PathTable, state: ObservedState, path: int) -> float:
    """Return the sum over a path's links of 1 / (the link's free wavelengths)."""
    crowding = 0.0
    while path >= 0:
        crowding += 1.0 / count_free_on_link(state, table.last_link[path])
        path = table.parent[path]
    return crowding


@float_kernel
def describe_new(table: PathTable, state: ObservedState, pair: int, row: Section) -> None:
    """Write the row of a pair that has an available candidate path."""
    candidate = pair * state.paths_per_pair
    while not state.is_available[candidate]:
        candidate += 1
    hops = table.hops[candidate]
    wavelengths = count_free_wavelengths(state, candidate)
    transmitters = state.free_transmitters[table.source[candidate]]
    receivers = state.free_receivers[table.target[candidate]]
    is_parallel = state.lightpath_count[pair] > 0
    _describe_pair(table, state, pair, state.new_delay[pair] < NEVER, row)
    _put(row, NewColumn.LINKS, math.log(hops * FIXED_ONE / state.mean_distance))
    _put(row, NewColumn.DETOUR, math.log(hops / table.hop_distance[pair]))
    _put(row, NewColumn.LAST_TRANSCEIVERS, 1.0 / transmitters + 1.0 / receivers)
    _put(row, NewColumn.LAST_WAVELENGTH, 1.0 / wavelengths)
    _put(row, NewColumn.CROWDING, math.log(_crowding(table, state, candidate)))
    _put(row, NewColumn.CHOICE, wavelengths / state.wavelengths)
    _put(row, NewColumn.PARALLEL, 1.0 * is_parallel)
    _put(row, NewColumn.ROOM, 2 * min(state.total_residual[pair] / state.capacity, 1.0))
    _put(row, NewColumn.USUAL, state.recent_utilisation[pair] / FIXED_ONE * is_parallel)
