"""observation="state": the instance and the lit lightpaths, kept up to date in one flat row."""

from typing import NamedTuple

import numpy as np

from wdm_gym.engine.jit import entry, inline, kernel
from wdm_gym.engine.memory import Section, copy, fill, section
from wdm_gym.engine.state import CAPACITY, LIT, WAVELENGTHS, State, open_state
from wdm_gym.engine.table import WAYS, Table, open_table
from wdm_gym.env.rules import BEGIN, HOPS, REPORT_SIZE, step

_MOST = 1e9  # Gymnasium's checker wants finite bounds


def state_fields(nodes: int, wavelengths: int, slots: int) -> dict[str, tuple[int, float, float]]:
    """The size, least and greatest value of each array, in the order of `_Row`."""
    pairs = nodes * nodes
    return {
        "demand_rate": (pairs * slots, 0, 1),
        "demand_volume": (pairs * slots, 0, _MOST),
        "demand_bound": (pairs * slots, 0, 1),
        "grooming_delay": (nodes, 0, 1),
        "waiting": (pairs, 0, _MOST),
        "lightpaths": (pairs, 0, 2 * wavelengths),
        "free_wavelengths": (2 * nodes * wavelengths, 0, 1),
        "transmitters": (nodes, 0, _MOST),
        "receivers": (nodes, 0, _MOST),
    }


class _Row(NamedTuple):
    rate: Section
    volume: Section
    bound: Section
    delay: Section
    waiting: Section
    lightpaths: Section
    free: Section
    transmitters: Section
    receivers: Section


@inline
def _open_row(flat: np.ndarray, nodes: int, wavelengths: int, slots: int) -> _Row:
    pairs, cells, channels = nodes * nodes, nodes * nodes * slots, 2 * nodes * wavelengths
    dynamic = 3 * cells + nodes
    return _Row(
        section(flat, 0 * cells, cells),
        section(flat, cells, cells),
        section(flat, 2 * cells, cells),
        section(flat, 3 * cells, nodes),
        section(flat, dynamic, pairs),
        section(flat, dynamic + pairs, pairs),
        section(flat, dynamic + 2 * pairs, channels),
        section(flat, dynamic + 2 * pairs + channels, nodes),
        section(flat, dynamic + 2 * pairs + channels + nodes, nodes),
    )


@inline
def _waiting(state: State, pair: int) -> float:
    units = 0
    for index in range(state.pair_start[pair], state.pair_start[pair + 1]):
        units += state.rate[state.by_pair[index]] * state.waiting[state.by_pair[index]]
    return min(units / state.value[CAPACITY], _MOST)


@kernel
def _write_instance(table: Table, state: State, row: _Row, wavelengths: int, slots: int) -> None:
    per_unit, total_delay = 1.0 / state.value[CAPACITY], 0
    for node in range(table.nodes):
        total_delay += state.delay[node]
    for node in range(table.nodes):
        row.delay[node] = np.float32(state.delay[node] / max(total_delay, 1))
        row.transmitters[node] = np.float32(state.transmitters[node])
        row.receivers[node] = np.float32(state.receivers[node])
    for pair in range(table.nodes * table.nodes):
        for index in range(state.pair_start[pair], state.pair_start[pair + 1]):
            demand, cell = state.by_pair[index], pair * slots + index - state.pair_start[pair]
            row.rate[cell] = np.float32(state.rate[demand] * per_unit)
            row.volume[cell] = np.float32(state.rate[demand] * state.count[demand] * per_unit)
            bound = state.bound[demand]
            row.bound[cell] = np.float32(bound / total_delay if bound < total_delay else 1.0)
        row.waiting[pair] = np.float32(_waiting(state, pair))
    for link in range(table.links):
        for wavelength in range(state.value[WAVELENGTHS]):
            row.free[link * wavelengths + wavelength] = np.float32(1)


@inline
def _write_lightpath(table: Table, state: State, row: _Row, wavelengths: int) -> None:
    slot = state.value[LIT] - 1
    part = candidate = state.candidate[slot]
    source, target, pair = table.source[candidate], table.target[candidate], candidate // WAYS
    row.transmitters[source] = np.float32(state.transmitters[source])
    row.receivers[target] = np.float32(state.receivers[target])
    row.lightpaths[pair] += np.float32(1)
    row.waiting[pair] = np.float32(_waiting(state, pair))
    while part >= 0:
        row.free[table.link[part] * wavelengths + state.wavelength[slot]] = np.float32(0)
        part = table.parent[part]


@entry
def play_state(
    games: np.ndarray,
    actions: np.ndarray,
    table_memory: np.ndarray,
    memories: np.ndarray,
    masks: np.ndarray,
    reports: np.ndarray,
    kept: np.ndarray,
    fresh: np.ndarray,
    shape: np.ndarray,
) -> None:
    """Step these games, and copy their observations from `kept` to `fresh`. `shape` is (wavelengths, slots)."""
    table, width = open_table(table_memory), kept.shape[1]
    for game in games:
        state, report = open_state(memories[game]), section(reports[game], 0, REPORT_SIZE)
        step(table, state, actions[game], section(masks[game], 0, masks.shape[1]), report)
        row = _open_row(kept[game], table.nodes, shape[0], shape[1])
        if actions[game] == BEGIN:
            fill(section(kept[game], 0, width), width, np.float32(0))
            _write_instance(table, state, row, shape[0], shape[1])
        elif report[HOPS]:
            _write_lightpath(table, state, row, shape[0])
        copy(section(fresh[game], 0, width), section(kept[game], 0, width), width)
