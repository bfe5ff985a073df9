"""Features of one lightpath, lit or new, that say whether it is worth its channels.

Worth and bids come from a `Survey`, and earnings and shadow prices from pilot runs.
As in `hop_features.py`, the shifts and scales only bring each column to around 0 or 1 on the paper's ring, and trained
agents depend on them.
"""

import math
from enum import IntEnum

from wdm_gym.engine.compiler.jit import float_inline, float_kernel
from wdm_gym.engine.compiler.layout import Section
from wdm_gym.engine.dynamic.state import FIXED_ONE, most_legs
from wdm_gym.engine.optical.path_table import PathTable
from wdm_gym.features.lightpath_worth import Survey
from wdm_gym.features.traffic_profile import ObservedState


class WorthColumn(IntEnum):
    """The columns. Those from BID to SECOND are 0 for a kept lightpath, which cannot be given up."""

    CONSTANT = 0
    NO_STOP_REQUEST = 1  # 2 if the request allows no stop, or else 0
    ONE_STOP_REQUEST = 2
    REQUEST_RATE = 3
    NETWORK_LOAD = 4  # what the mean traffic asks of the links
    LENGTH = 5  # its links, over the mean distance
    WORTH = 6  # the pair's worth for each of those links; far less if the pair has other lightpaths
    BRIDGED = 7  # the one-stop traffic that depends on the pair
    BID = 8  # the best bid for any of its channels
    MEAN_BID = 9  # the mean over its channels of the best bid for each link
    OUTBID = 10  # the best bid's share of that bid and the pair's worth
    SPORADIC = 11  # the probability that the pair has no request that allows no stop, if it ever has one
    EXTRA_LINKS = 12  # its links, over the fewest
    RIDERS = 13  # the requests that ride it
    SECOND = 14  # 1 if the pair has another lightpath
    NODE_LOAD = 15  # what the mean traffic asks of the transceivers
    EARNINGS = 16  # what the pair earned in pilot runs
    SHADOW_PRICE = 17  # of riding the pair's lightpaths; 0 for a new one


WORTH_FEATURES = tuple(column.name.lower() for column in WorthColumn)
WORTH_WIDTH = len(WorthColumn)
_PARALLEL_DISCOUNT = 9  # a lightpath has a tenth of its pair's worth if the pair has one other


@float_inline
def _log_worth(worth: float, typical: float) -> float:
    """Return a worth on a logarithmic scale, on which none is about -1.6 and a typical one is about 0."""
    return math.log(0.2 + min(worth / typical, 20.0))


@float_kernel
def describe_request(state: ObservedState, row: Section) -> None:
    """Write the columns that are the same for every lightpath."""
    legs = most_legs(state)
    row[WorthColumn.CONSTANT.value] = 1.0
    row[WorthColumn.NO_STOP_REQUEST.value] = 2.0 * (legs == 1)
    row[WorthColumn.ONE_STOP_REQUEST.value] = 1.0 * (legs == 2)
    row[WorthColumn.REQUEST_RATE.value] = math.log(12.0 * state.rate[state.demand] / state.capacity) / 1.5
    row[WorthColumn.NETWORK_LOAD.value] = 2 * math.log(state.link_load / FIXED_ONE + 0.1) + 0.6
    row[WorthColumn.NODE_LOAD.value] = math.log(state.node_load / FIXED_ONE + 0.1)


@float_inline
def describe_earnings(earnings: float, row: Section) -> None:
    """Write what a pair earns in a holding time, given in units of a lightpath's capacity."""
    row[WorthColumn.EARNINGS.value] = math.log(0.1 + 2 * earnings) + 0.7


@float_inline
def describe_shadow_price(price: float, row: Section) -> None:
    """Write the shadow price of riding a pair's lightpaths, given for each unit of the request's rate."""
    row[WorthColumn.SHADOW_PRICE.value] = math.log(price + 0.02) + 1.5


@float_kernel
def _describe_worth(state: ObservedState, survey: Survey, pair: int, links: int, others: int, row: Section) -> None:
    """Write the columns that every lightpath has. This one has so many links, and its pair has so many `others`."""
    row[WorthColumn.LENGTH.value] = math.log(1.5 * links * FIXED_ONE / state.mean_distance)
    row[WorthColumn.WORTH.value] = _log_worth(survey.worth[pair] / (links * (1 + _PARALLEL_DISCOUNT * others)), 0.2)
    row[WorthColumn.BRIDGED.value] = _log_worth(survey.bridged[pair], 0.3)


@float_kernel
def describe_kept(state: ObservedState, survey: Survey, lightpath: int, row: Section) -> None:
    """Write the row of a kept lightpath."""
    pair = state.pair[lightpath]
    _describe_worth(state, survey, pair, state.link_count[lightpath], state.lightpath_count[pair] - 1, row)
    for column in range(WorthColumn.BID.value, WorthColumn.SECOND.value + 1):
        row[column] = 0.0


@float_kernel
def describe_temporary(
    table: PathTable, state: ObservedState, survey: Survey, path: int, wavelength: int, riders: int, row: Section
) -> None:
    """Write the row of a temporary lightpath that has so many `riders`. With none, it is yet to be set up."""
    pair = table.pair[path]
    links = table.hops[path]
    others = state.lightpath_count[pair] - (riders > 0)
    _describe_worth(state, survey, pair, links, others, row)

    best_bid = 0.0
    summed_bids = 0.0
    while path >= 0:
        channel = table.last_link[path] * state.wavelengths + wavelength
        best_bid = max(best_bid, survey.best_bid[channel])
        summed_bids += survey.best_bid_per_link[channel]
        path = table.parent[path]

    erlangs = state.no_stop_erlangs[state.phase * state.nodes**2 + pair] / FIXED_ONE
    worth = survey.worth[pair] / (1 + _PARALLEL_DISCOUNT * others)
    row[WorthColumn.BID.value] = _log_worth(best_bid, 0.5)
    row[WorthColumn.MEAN_BID.value] = _log_worth(summed_bids / links, 0.12)
    row[WorthColumn.OUTBID.value] = 4 * best_bid / (best_bid + worth + 0.1) - 2
    row[WorthColumn.SPORADIC.value] = 2 * math.exp(-erlangs) * (erlangs > 0)
    row[WorthColumn.EXTRA_LINKS.value] = math.log(links / table.hop_distance[pair])
    row[WorthColumn.RIDERS.value] = math.log(riders / 6) if riders else 0.0
    row[WorthColumn.SECOND.value] = 1.0 * (others > 0)
