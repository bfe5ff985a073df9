"""The kernels that write an option's features. `columns.py` says what each column means."""

import math

import numpy as np

from wdm_gym.engine.compiler.jit import float_inline, float_kernel, inline
from wdm_gym.engine.compiler.layout import Layout, Section, array, array_by, constant
from wdm_gym.engine.compiler.memory import WORD_BITS, copy, fill, lowest_bit, section
from wdm_gym.engine.compiler.vectors import LANES, add_products
from wdm_gym.engine.dynamic.availability import count_free_wavelengths
from wdm_gym.engine.dynamic.state import DynamicState
from wdm_gym.engine.optical.continuity import count_free_on_link
from wdm_gym.engine.optical.path_table import PathTable
from wdm_gym.features.options.columns import LOSS_WIDTH, OPTION_WIDTH, OWN_WIDTH, LossColumn, OwnColumn
from wdm_gym.features.options.open_paths import Rivals, mark_rivals_of, refresh_open_paths

assert LOSS_WIDTH == LANES, "one call of add_products must sum all the losses"
_TINY = 1e-6  # keeps a pair with nothing open from dividing by zero; no sum then counts its factors


class Worths(Layout, dtype=np.float32):
    """The numbers that features are made of. All but `pair_factors` are written once, by `tables.py`."""

    is_incremental = constant()
    link_price = array_by("links")
    # By pair.
    traffic = array_by("pairs")
    relative_traffic = array_by("pairs")
    pair_price = array_by("pairs")
    planned_for_pair = array_by("pairs")  # the lightpaths that the LP gives it
    # By candidate.
    planned_for_path = array_by("candidates")
    fixed_columns = array(lambda size: size.candidates * OWN_WIDTH)  # with those of `OwnColumn` that never change
    # By rival.
    preference = array_by("rivals")
    planned_share = array_by("rivals")
    path_factors = array(lambda size: size.rivals * LOSS_WIDTH)
    # By served pair, as of `survey`.
    pair_factors = array(lambda size: size.served_pairs * LOSS_WIDTH)


@float_inline
def _progress(state: DynamicState, worths: Worths) -> float:
    return state.decided / state.episode_length if worths.is_incremental else 0.0


@float_inline
def _need(state: DynamicState, worths: Worths, pair: int) -> float:
    return worths.traffic[pair] * (1.0 - _progress(state, worths)) - state.total_residual[pair] / state.capacity


@float_inline
def shortfall_of(state: DynamicState, worths: Worths, pair: int) -> float:
    """Return the lightpaths that the fluid LP gives a pair, less those that it has."""
    return worths.planned_for_pair[pair] - state.lightpath_count[pair]


@float_inline
def _write_pair_factors(state: DynamicState, rivals: Rivals, worths: Worths, place: int) -> None:
    openings = _TINY
    planned_openings = 1.0
    open_paths = 1.0
    for rival in range(rivals.first_rival[place], rivals.first_rival[place + 1]):
        open_wavelengths = rivals.open_wavelengths[rival]
        openings += worths.preference[rival] * open_wavelengths
        planned_openings += worths.planned_share[rival] * open_wavelengths
        open_paths += open_wavelengths

    pair = rivals.pair_at[place]
    traffic = worths.relative_traffic[pair]
    need = max(_need(state, worths, pair), 0.0)
    shortfall = max(shortfall_of(state, worths, pair), 0.0)
    has_need = min(need, 1.0)
    per_opening = traffic / openings
    per_open_path = has_need / open_paths
    softened = traffic / (1.0 + openings)

    factors = section(worths.pair_factors, place * LOSS_WIDTH, LOSS_WIDTH)
    factors[LossColumn.LOSS] = per_opening
    factors[LossColumn.SCARCE_LOSS] = softened / (1.0 + openings)
    factors[LossColumn.MILD_LOSS] = traffic / math.sqrt(1.0 + openings)
    factors[LossColumn.FLAT_LOSS] = traffic
    factors[LossColumn.SHORTEST_LOSS] = softened
    factors[LossColumn.DETOUR_LOSS] = softened
    factors[LossColumn.PRICED_LOSS] = softened
    factors[LossColumn.LONG_LOSS] = softened
    factors[LossColumn.PLANNED_LOSS] = softened
    factors[LossColumn.WANTED] = min(shortfall, 1.0)
    factors[LossColumn.WANTED_SCARCE] = shortfall / (shortfall + planned_openings)
    factors[LossColumn.UNWANTED] = has_need
    factors[LossColumn.UNWANTED_SCARCE] = per_open_path
    factors[LossColumn.DEAR] = has_need
    factors[LossColumn.DEAR_SCARCE] = per_open_path
    factors[LossColumn.GAINFUL] = need / (need + open_paths)


@float_kernel
def survey(table: PathTable, state: DynamicState, rivals: Rivals, worths: Worths) -> None:
    """Work out what every pair's open paths are worth now. Call it once before describing a decision's options."""
    refresh_open_paths(table, state, rivals)
    for place in range(rivals.served_pairs):
        _write_pair_factors(state, rivals, worths, place)


@float_kernel
def describe_ride(state: DynamicState, worths: Worths, pair: int, row: Section) -> None:
    """Write the row of riding one of a pair's lit lightpaths."""
    fill(row, OPTION_WIDTH, np.float32(0))
    row[OwnColumn.RIDE] = 1.0
    row[OwnColumn.RIDE_PROGRESS] = _progress(state, worths)
    row[OwnColumn.RIDE_SHORTFALL] = math.tanh(shortfall_of(state, worths, pair) / 2)
    row[OwnColumn.RIDE_NEED] = math.tanh(_need(state, worths, pair) / 2)
    row[OwnColumn.RIDE_ROOM] = math.tanh(state.total_residual[pair] / state.capacity / 2)


@float_kernel
def describe_refusal(state: DynamicState, worths: Worths, pair: int, row: Section) -> None:
    """Write the row of refusing a request whose first leg would join this pair."""
    fill(row, OPTION_WIDTH, np.float32(0))
    row[OwnColumn.REFUSAL] = 1.0
    row[OwnColumn.REFUSAL_PROGRESS] = _progress(state, worths)
    row[OwnColumn.REFUSAL_SHORTFALL] = math.tanh(shortfall_of(state, worths, pair) / 2)
    row[OwnColumn.REFUSAL_PRICE] = worths.pair_price[pair]


@inline
def _lightpaths_on(state: DynamicState, pair: int, way: int) -> int:
    count = 0
    lightpath = state.first_lightpath[pair]
    while lightpath >= 0:
        count += state.way[lightpath] == way
        lightpath = state.next_lightpath[lightpath]
    return count


@float_inline
def _add_links(table: PathTable, state: DynamicState, worths: Worths, path: int, row: Section) -> None:
    while path >= 0:
        link = table.last_link[path]
        free = count_free_on_link(state, link)
        crowding = 1.0 / math.sqrt(free)
        load = (1.0 - free / state.wavelengths) ** 2
        row[OwnColumn.CROWDING] += crowding
        row[OwnColumn.PRICED_CROWDING] += crowding * worths.link_price[link]
        row[OwnColumn.LOAD] += load
        row[OwnColumn.PRICED_LOAD] += load * worths.link_price[link]
        path = table.parent[path]


@float_kernel
def describe_path(
    table: PathTable, state: DynamicState, rivals: Rivals, worths: Worths, candidate: int, row: Section
) -> None:
    """Write the row of a new lightpath on an available candidate, but for the columns of its wavelength."""
    copy(row, section(worths.fixed_columns, candidate * OWN_WIDTH, OWN_WIDTH), OWN_WIDTH)

    lit = _lightpaths_on(state, table.pair[candidate], candidate % state.paths_per_pair)
    transmitters = state.free_transmitters[table.source[candidate]]
    receivers = state.free_receivers[table.target[candidate]]
    row[OwnColumn.PATH_SHORTFALL] = math.tanh((worths.planned_for_path[candidate] - lit) / 2)
    row[OwnColumn.LAST_TRANSCEIVERS] = math.exp(1.0 - transmitters) + math.exp(1.0 - receivers)
    row[OwnColumn.CHOICE] = 1.0 / math.sqrt(count_free_wavelengths(state, candidate))
    _add_links(table, state, worths, candidate, row)
    mark_rivals_of(table, rivals, candidate)


@float_kernel
def describe_wavelength(
    table: PathTable, state: DynamicState, rivals: Rivals, worths: Worths, wavelength: int, row: Section
) -> None:
    """Write the columns that depend on the wavelength, for the path that `describe_path` was last given."""
    row[OwnColumn.WAVELENGTH_USE] = state.links_using[wavelength] * (1 + state.is_duplex) / table.links
    losses = section(row, OWN_WIDTH, LOSS_WIDTH)
    fill(losses, LOSS_WIDTH, np.float32(0))
    for word in range(rivals.words):
        shut_out = rivals.marked[word] & rivals.open_on[wavelength * rivals.words + word]
        while shut_out:
            rival = word * WORD_BITS + lowest_bit(shut_out)
            of_path = section(worths.path_factors, rival * LOSS_WIDTH, LOSS_WIDTH)
            of_pair = section(worths.pair_factors, rivals.place_of_rival[rival] * LOSS_WIDTH, LOSS_WIDTH)
            add_products(losses, of_path, of_pair)
            shut_out &= shut_out - 1
