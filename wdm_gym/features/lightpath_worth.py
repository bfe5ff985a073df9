"""What each lightpath is worth under dynamic traffic, and what others would be worth in its place.

A pair's *worth* is the mean traffic that depends on its having a lightpath: its own that allows no stop, and the
one-stop traffic that has few other routes. A temporary lightpath spreads its worth evenly over its channels, where a
channel is one wavelength on one link. Each pair that has no lightpath then *bids* for the channels of its candidate
paths: its worth, less that of the temporary lightpaths that hold them. Kept lightpaths cannot be outbid.

All this follows from the mean traffic and the lightpaths that are lit. Worth is in units of the mean traffic for each
channel of the network, so that it has one scale at every load.
"""

import numpy as np

from wdm_gym.engine.compiler.jit import inline, kernel
from wdm_gym.engine.compiler.layout import Layout, array, array_by
from wdm_gym.engine.compiler.memory import fill, has_bit
from wdm_gym.engine.dynamic.state import FIXED_ONE
from wdm_gym.engine.optical.path_table import PathTable
from wdm_gym.features.traffic_profile import TRAFFIC_CLASSES, ObservedState, TrafficClass

_KEPT = 1e9  # the worth at which a kept lightpath holds a channel
_ROUTE_DISCOUNT = 3  # each other route of one-stop traffic divides its dependence on a pair by 2 ** this
_MOST_ROUTES = 4  # more make no difference


class Survey(Layout, dtype=np.float64):
    """The worth of pairs, and the bids for each channel, which is numbered link * wavelengths + wavelength."""

    is_lit = array_by("pairs")  # 1 if the pair has a lightpath
    short_routes = array_by("pairs")  # the pair's routes of one or two lit legs
    bridged = array_by("pairs")  # the one-stop traffic that depends on the pair
    worth = array_by("pairs")
    held_at = array_by("channels")  # the worth of the lightpath that holds it, for each of that one's links
    best_bid = array_by("channels")
    best_bid_per_link = array_by("channels")
    state_version = array(lambda size: 1)  # the state's `version` at that time
    decided = array(lambda size: 1)  # and the arrivals that had been decided


def survey_head(nodes: int, links: int, wavelengths: int) -> np.ndarray:
    """Return the head of a network's `Survey`, whose memory starts as zeros."""
    return Survey.head(pairs=nodes**2, channels=links * wavelengths)


@inline
def _count_short_routes(state: ObservedState, survey: Survey) -> None:
    """Bring the counts of routes up to date, for the pairs that have been lit or have gone dark."""
    nodes = state.nodes
    for pair in range(nodes * nodes):
        change = (state.lightpath_count[pair] > 0) - survey.is_lit[pair]
        if change == 0:
            continue
        start = pair // nodes
        end = pair % nodes
        survey.is_lit[pair] += change
        survey.short_routes[pair] += change
        for node in range(nodes):
            survey.short_routes[start * nodes + node] += change * survey.is_lit[end * nodes + node]
            survey.short_routes[node * nodes + end] += change * survey.is_lit[node * nodes + start]


@inline
def _dependence(survey: Survey, served: int, pair: int) -> float:
    """Return how much the one-stop traffic of the pair `served` depends on a route that `pair` is part of."""
    other_routes = int(survey.short_routes[served] - survey.is_lit[pair])
    return 1.0 / (1 << _ROUTE_DISCOUNT * min(other_routes, _MOST_ROUTES))


@inline
def _measure_worth(state: ObservedState, survey: Survey) -> None:
    nodes = state.nodes
    pairs = nodes * nodes
    no_stop = (state.phase * TRAFFIC_CLASSES + TrafficClass.NO_STOP.value) * pairs
    one_stop = (state.phase * TRAFFIC_CLASSES + TrafficClass.ONE_STOP.value) * pairs
    fill(survey.bridged, pairs, 0.0)
    for served in range(pairs):
        traffic = state.mean_traffic[one_stop + served]
        if traffic == 0 or survey.short_routes[served] > _MOST_ROUTES:
            continue
        survey.bridged[served] += traffic * _dependence(survey, served, served)
        for stop in range(nodes):
            first_leg = served - served % nodes + stop
            second_leg = stop * nodes + served % nodes
            if survey.is_lit[second_leg]:
                survey.bridged[first_leg] += traffic * _dependence(survey, served, first_leg)
            if survey.is_lit[first_leg]:
                survey.bridged[second_leg] += traffic * _dependence(survey, served, second_leg)

    traffic_per_channel = max(state.link_load * FIXED_ONE / state.mean_distance, 1.0)
    for pair in range(pairs):
        survey.bridged[pair] /= traffic_per_channel
        survey.worth[pair] = survey.bridged[pair] + state.mean_traffic[no_stop + pair] / traffic_per_channel


@inline
def _hold(table: PathTable, state: ObservedState, survey: Survey, lightpath: int) -> None:
    """Spread a temporary lightpath's worth over its channels."""
    pair = state.pair[lightpath]
    worth_per_link = survey.worth[pair] / (state.lightpath_count[pair] * state.link_count[lightpath])
    path = state.path[lightpath]
    while path >= 0:
        link = table.last_link[path]
        survey.held_at[link * state.wavelengths + state.wavelength[lightpath]] = worth_per_link
        if state.is_duplex:
            survey.held_at[table.reverse_link[link] * state.wavelengths + state.wavelength[lightpath]] = worth_per_link
        path = table.parent[path]


@inline
def _note_holders(table: PathTable, state: ObservedState, survey: Survey) -> None:
    for link in range(table.links):
        for wavelength in range(state.wavelengths):
            is_free = has_bit(state.free_wavelengths, link * state.wavelength_words, wavelength)
            survey.held_at[link * state.wavelengths + wavelength] = 0.0 if is_free else _KEPT
    for pair in range(state.nodes * state.nodes):
        lightpath = state.first_lightpath[pair]
        while lightpath >= 0:
            if not state.is_kept[lightpath]:
                _hold(table, state, survey, lightpath)
            lightpath = state.next_lightpath[lightpath]


@inline
def _bid(table: PathTable, state: ObservedState, survey: Survey, candidate: int, wavelength: int) -> None:
    """Make a candidate's bid for its channels on one wavelength, if it is worth more than their holders."""
    bid = survey.worth[table.pair[candidate]]
    path = candidate
    while path >= 0 and bid > 0:
        bid -= survey.held_at[table.last_link[path] * state.wavelengths + wavelength]
        path = table.parent[path]
    if bid <= 0:
        return
    path = candidate
    while path >= 0:
        channel = table.last_link[path] * state.wavelengths + wavelength
        survey.best_bid[channel] = max(survey.best_bid[channel], bid)
        survey.best_bid_per_link[channel] = max(survey.best_bid_per_link[channel], bid / table.hops[candidate])
        path = table.parent[path]


@kernel
def update_survey(table: PathTable, state: ObservedState, survey: Survey) -> None:
    """Work out every pair's worth, and the best bids for every channel."""
    survey.state_version[0] = state.version
    survey.decided[0] = state.decided
    _count_short_routes(state, survey)
    _measure_worth(state, survey)
    _note_holders(table, state, survey)
    fill(survey.best_bid, table.links * state.wavelengths, 0.0)
    fill(survey.best_bid_per_link, table.links * state.wavelengths, 0.0)
    for candidate in range(table.candidates):
        pair = table.pair[candidate]
        if table.hops[candidate] > 0 and not survey.is_lit[pair] and survey.worth[pair] > 0:
            for wavelength in range(state.wavelengths):
                _bid(table, state, survey, candidate, wavelength)
