"""observation="features": a row for each candidate, on scales that do not depend on the ring's size.

Nothing here depends on a node's position, so turning or mirroring the ring only moves the rows.
"""

import math

import numpy as np

from wdm_gym.engine.jit import entry, float_inline, float_kernel, inline, kernel
from wdm_gym.engine.layout import Section
from wdm_gym.engine.lightpaths import first_fit, occupy, release, write_mask
from wdm_gym.engine.memory import copy, count_bits, fill, row, section
from wdm_gym.engine.packing import pack, repack
from wdm_gym.engine.prices import (
    Prices,
    direct_gain,
    kind_of,
    path_costs,
    read_pair,
    settle_prices,
    start_prices,
    total_delay_of,
    worth,
)
from wdm_gym.engine.ring import DIRECTIONS
from wdm_gym.engine.routing import groom
from wdm_gym.engine.state import State
from wdm_gym.engine.table import Table
from wdm_gym.env.gaps import SHORTLIST, Gaps, measure_gaps, turn
from wdm_gym.env.rules import BEGIN, HOPS, step

# fmt: off
CANDIDATE_FEATURES = (
    "legal", "promise", "shortlisted",
    "shortness", "relative_hops", "direct", "rigid", "next_direct", "blocked", "room", "parallel",
    "amount", "log_amount", "other_amount", "profit", "link_cost", "transceiver_cost", "transit_price",
    "last_transmitter", "last_receiver", "last_wavelength", "wavelength",
    "fresh", "snug_behind", "snug_ahead", "loss_behind", "loss_ahead", "split_loss",
    "shuts_out", "crowds", "looked_ahead", "true_gain", "true_regret",
)
(
    LEGAL, PROMISE, SHORTLISTED,
    SHORTNESS, RELATIVE_HOPS, DIRECT_GAIN, RIGID, NEXT_DIRECT, BLOCKED, ROOM, PARALLEL,
    AMOUNT, LOG_AMOUNT, OTHER_AMOUNT, PROFIT, LINK_COST, TRANSCEIVER_COST, TRANSIT_PRICE,
    LAST_TRANSMITTER, LAST_RECEIVER, LAST_WAVELENGTH, WAVELENGTH,
    FRESH, SNUG_BEHIND, SNUG_AHEAD, LOSS_BEHIND, LOSS_AHEAD, SPLIT_LOSS,
    SHUTS_OUT, CROWDS, LOOKED_AHEAD, TRUE_GAIN, TRUE_REGRET,
) = range(len(CANDIDATE_FEATURES))
RING_FEATURES = (
    "estimate", "to_light", "gap_loss", "regret", "gaps",
    "progress", "endgame", "free_links", "link_price", "transceiver_price", "groomed", "unused",
    "few_nodes", "few_wavelengths",
)
# fmt: on
WIDTH, RING_WIDTH = len(CANDIDATE_FEATURES), len(RING_FEATURES)
LOOK_AHEAD = 8
_LIMIT = 8.0
_MOST = 1e9


def feature_fields(candidates: int) -> dict[str, tuple[int, float, float]]:
    """The size, least and greatest value of each array."""
    return {"ring": (RING_WIDTH, -_MOST, _MOST), "candidates": (candidates * WIDTH, -_LIMIT, _LIMIT)}


@inline
def _put(rows: Section, candidate: int, column: int, value: float) -> None:
    rows[candidate * WIDTH + column] = np.float32(min(max(value, -_LIMIT), _LIMIT))


@inline
def _open_wavelengths(state: State, candidate: int) -> int:
    words, count = state.words, 0
    for word in range(words):
        count += count_bits(state.open[candidate * words + word])
    return count


@float_inline
def _describe_traffic(table: Table, state: State, prices: Prices, rows: Section, candidate: int) -> None:
    pairs, pair, blocked, room, parallel = table.nodes * table.nodes, table.pair[candidate], 0, 0, 0
    for index in range(state.pair_start[pair], state.pair_start[pair + 1]):
        blocked += state.blocked[state.by_pair[index]] * state.rate[state.by_pair[index]]
    slot = state.first[pair]
    while slot >= 0:
        room, parallel, slot = room + state.room[slot], parallel + 1, state.following[slot]
    _put(rows, candidate, DIRECT_GAIN, direct_gain(prices, pairs, 0, pair))
    _put(rows, candidate, RIGID, prices.gain[pair])
    _put(rows, candidate, NEXT_DIRECT, direct_gain(prices, pairs, 1, pair))
    _put(rows, candidate, BLOCKED, min(blocked / state.capacity, 1.0))
    _put(rows, candidate, ROOM, min(room / state.capacity, 1.0))
    _put(rows, candidate, PARALLEL, parallel / (1.0 + parallel))
    _put(rows, candidate, TRANSIT_PRICE, prices.transit[pair])


@float_inline
def _describe_fit(table: Table, state: State, gaps: Gaps, rows: Section, candidate: int) -> float:
    """Returns what the fit on its wavelength adds to the candidate's promise."""
    nodes, way, wavelength = table.nodes, candidate % DIRECTIONS, first_fit(table, state, candidate)
    _put(rows, candidate, WAVELENGTH, wavelength / state.wavelengths)
    _put(rows, candidate, LAST_WAVELENGTH, 1.0 / _open_wavelengths(state, candidate))
    at = (way * state.wavelengths + wavelength) * nodes
    start, end = at + turn(nodes, way, table.source[candidate]), at + turn(nodes, way, table.target[candidate])
    if gaps.behind[start] < 0:
        _put(rows, candidate, FRESH, 1.0)
        return 0.0
    whole = at + (start - at - int(gaps.behind[start]) + nodes) % nodes  # where the gap begins
    split = gaps.loss_behind[start] + gaps.loss_ahead[end] - gaps.loss_ahead[whole]
    _put(rows, candidate, SNUG_BEHIND, 1.0 / (1.0 + gaps.behind[start]))
    _put(rows, candidate, SNUG_AHEAD, 1.0 / (1.0 + gaps.ahead[end]))
    _put(rows, candidate, LOSS_BEHIND, math.sqrt(4 * gaps.loss_behind[start]))
    _put(rows, candidate, LOSS_AHEAD, math.sqrt(4 * gaps.loss_ahead[end]))
    _put(rows, candidate, SPLIT_LOSS, 10 * split / (1.0 + 3 * abs(split)))
    return 0.3 * ((gaps.behind[start] == 0) + (gaps.ahead[end] == 0)) - 5 * split


@float_kernel
def _describe_candidates(table: Table, state: State, prices: Prices, gaps: Gaps, mask: Section, rows: Section) -> None:
    """Fill the rows of the legal candidates. `prices.scratch` holds their links' prices."""
    lightpaths = channels = 1e-6
    for node in range(table.nodes):
        lightpaths += prices.transmitter_use[node]
    for link in range(table.links):
        channels += prices.link_use[link]
    for candidate in range(table.candidates):
        if not mask[candidate]:
            continue
        source, target, hops = table.source[candidate], table.target[candidate], table.hops[candidate]
        amount, profit = min(prices.amount[candidate], 3.0), gaps.profit[candidate]
        log_amount, log_hops = math.log(amount + 1e-30), math.log(hops * lightpaths / channels)
        _describe_traffic(table, state, prices, rows, candidate)
        fit = _describe_fit(table, state, gaps, rows, candidate)
        _put(rows, candidate, LEGAL, 1.0)
        promise = min(log_amount, 0.0) + 0.6 * log_hops + fit
        _put(rows, candidate, PROMISE, promise / (1.0 + abs(promise) / 4))
        _put(rows, candidate, SHORTNESS, 1.0 / hops)
        _put(rows, candidate, RELATIVE_HOPS, log_hops)
        _put(rows, candidate, AMOUNT, amount)
        _put(rows, candidate, LOG_AMOUNT, max(log_amount / 3, -3.0))
        _put(rows, candidate, OTHER_AMOUNT, min(prices.amount[candidate ^ 1], 3.0))
        _put(rows, candidate, PROFIT, 10 * profit / (1.0 + 3 * abs(profit)))
        _put(rows, candidate, LINK_COST, min(prices.scratch[candidate], 2.0))
        _put(rows, candidate, TRANSCEIVER_COST, prices.transmitter[source] + prices.receiver[target])
        _put(rows, candidate, LAST_TRANSMITTER, 1.0 / state.transmitters[source])
        _put(rows, candidate, LAST_RECEIVER, 1.0 / state.receivers[target])


@inline
def _standing(rows: Section, candidate: int) -> tuple[float, float]:
    """Many candidates have the same promise, and their position on the ring must not settle it."""
    return rows[candidate * WIDTH + PROMISE], rows[candidate * WIDTH + PROFIT]


@inline
def _shortlist(table: Table, mask: Section, rows: Section, best: Section) -> int:
    """Put the most promising candidates in `best`, in order, and return their number."""
    size = 0
    for candidate in range(table.candidates):
        if mask[candidate]:
            at = size
            while at and _standing(rows, int(best[at - 1])) < _standing(rows, candidate):
                best[at] = best[at - 1]
                at -= 1
            best[at] = float(candidate)
            size = min(size + 1, SHORTLIST)
    return size


@float_kernel
def _describe_rivals(table: Table, state: State, prices: Prices, rows: Section, best: Section, size: int) -> None:
    """What each shortlisted candidate would take from those that the LP wants on the same links and wavelength."""
    nodes, words, rivals, count = table.nodes, state.words, prices.scratch, 0
    for rival in range(table.candidates):
        if prices.amount[rival] > 0.02:
            rivals[count], count = float(rival), count + 1
    for place in range(size):
        candidate = int(best[place])
        way, wavelength = candidate % DIRECTIONS, first_fit(table, state, candidate)
        start, shut_out, crowded = turn(nodes, way, table.source[candidate]), 0.0, 0.0
        for index in range(count):
            rival = int(rivals[index])
            lead = turn(nodes, way, table.source[rival]) - start
            lead += nodes * (lead < 0)
            meets = (lead < table.hops[candidate]) | (lead + table.hops[rival] > nodes)
            is_open = (state.open[rival * words + (wavelength >> 6)] >> (wavelength & 63)) & 1
            if meets & is_open & (rival % DIRECTIONS == way) & (rival != candidate):
                scarcity = rows[rival * WIDTH + LAST_WAVELENGTH]
                crowded += min(prices.amount[rival], 1.0) * scarcity * scarcity
                shut_out += min(prices.amount[rival], 1.0) ** 2 * (scarcity == 1.0)
        _put(rows, candidate, SHORTLISTED, 1.0)
        _put(rows, candidate, SHUTS_OUT, 2 * shut_out / (1.0 + shut_out))
        _put(rows, candidate, CROWDS, 2 * crowded / (1.0 + crowded))


@float_kernel
def _router_regret(table: Table, state: State, prices: Prices) -> float:
    """By how much, at the LP's prices, the capacity and traffic that the router used are worth more than it carried."""
    pairs, total_delay = table.nodes * table.nodes, total_delay_of(table, state)
    regret = float(state.direct - state.throughput)
    for slot in range(state.lit):
        regret += prices.transit[table.pair[state.candidate[slot]]] * (state.spare[slot] - state.room[slot])
    for demand in range(state.group_start[state.groups]):
        at = kind_of(table, state, demand, total_delay) * pairs + state.source[demand] * table.nodes
        groomed = (state.waiting[demand] - state.blocked[demand]) * state.rate[demand]
        regret += prices.request[at + state.target[demand]] * groomed
    return regret / state.capacity


@kernel
def _look_ahead(table: Table, state: State, prices: Prices, rows: Section, best: Section, size: int) -> None:
    """Light each of the best few, ask the router what it gains, and put it out again."""
    before, regret = state.throughput, _router_regret(table, state, prices)
    for place in range(size):
        candidate = int(best[place])
        slot = occupy(table, state, candidate, first_fit(table, state, candidate))
        pack(state, table.pair[candidate], slot)
        _put(rows, candidate, LOOKED_AHEAD, 1.0)
        _put(rows, candidate, TRUE_GAIN, (groom(table, state) - before) / state.capacity)
        _put(rows, candidate, TRUE_REGRET, 5 * (_router_regret(table, state, prices) - regret))
        release(table, state, slot)
        repack(state, table.pair[candidate])
    groom(table, state)


@float_inline
def _describe_ring(table: Table, state: State, prices: Prices, ring: Section, lp: tuple[float, float, int]) -> None:
    nodes, capacity, lit = table.nodes, state.capacity, state.lit
    to_light = free = link_price = transceiver_price = room = 0.0
    for node in range(nodes):
        to_light += prices.transmitter_use[node]
        transceiver_price += prices.transmitter[node] + prices.receiver[node]
    for link in range(table.links):
        free += prices.link_free[link]
        link_price += prices.link[link]
    for slot in range(lit):
        room += state.room[slot]
    values = (
        lp[0] - state.throughput / capacity,
        to_light,
        lp[1],
        _router_regret(table, state, prices),
        float(lp[2]),
        lit / (lit + to_light + 1.0),
        4.0 / (4.0 + to_light),
        free / (table.links * state.wavelengths),
        link_price / table.links,
        transceiver_price / nodes,
        (state.throughput - state.direct) / (capacity * (lit + 1.0)),
        room / (capacity * (lit + 1.0)),
        4.0 / nodes,
        1.0 / state.wavelengths,
    )
    for index in range(RING_WIDTH):
        ring[index] = np.float32(values[index])


@kernel
def _observe(table: Table, state: State, prices: Prices, gaps: Gaps, mask: Section, out: Section, action: int) -> None:
    nodes, pairs = table.nodes, table.nodes * table.nodes
    write_mask(table, state, mask)  # for the wavelengths open to each candidate
    if action == BEGIN:
        start_prices(table, state, prices)
    else:
        read_pair(table, state, prices, table.pair[action])
    estimate = settle_prices(table, state, prices, mask, 120 if action == BEGIN else 2 if nodes <= 32 else 1)
    path_costs(table, prices, prices.scratch)
    for candidate in range(table.candidates):
        cost = prices.transmitter[table.source[candidate]] + prices.receiver[table.target[candidate]]
        profit = worth(prices, pairs, 0, table.pair[candidate]) - cost - prices.scratch[candidate]
        gaps.profit[candidate] = profit if mask[candidate] else -_MOST
    gap_loss, gap_count = measure_gaps(table, state, gaps, prices.link)
    rows = section(out, RING_WIDTH, table.candidates * WIDTH)
    fill(rows, table.candidates * WIDTH, np.float32(0))
    _describe_ring(table, state, prices, section(out, 0, RING_WIDTH), (estimate, gap_loss, gap_count))
    _describe_candidates(table, state, prices, gaps, mask, rows)
    best = gaps.shortlist
    size = _shortlist(table, mask, rows, best)
    _describe_rivals(table, state, prices, rows, best, size)
    _look_ahead(table, state, prices, rows, best, min(size, LOOK_AHEAD))


@entry("the features")
def play_features(
    games: np.ndarray,
    actions: np.ndarray,
    table_memory: np.ndarray,
    memories: np.ndarray,
    masks: np.ndarray,
    reports: np.ndarray,
    kept: np.ndarray,
    fresh: np.ndarray,
    price_memories: np.ndarray,
    price_head: np.ndarray,
    gap_memories: np.ndarray,
    gap_head: np.ndarray,
) -> None:
    """Step these games, and copy their observations from `kept` to `fresh`, unless that is empty."""
    table, width = Table(table_memory), kept.shape[1]
    for index in range(len(games)):
        game = games[index]
        state, mask, report, action = State(row(memories, game)), row(masks, game), row(reports, game), actions[game]
        step(table, state, action, mask, report)
        if action == BEGIN:
            fill(row(price_memories, game), price_memories.shape[1], 0.0)
        if action == BEGIN or report[HOPS]:
            prices, gaps = Prices(row(price_memories, game), price_head), Gaps(row(gap_memories, game), gap_head)
            _observe(table, state, prices, gaps, mask, row(kept, game), action)
        if len(fresh):
            copy(row(fresh, game), row(kept, game), width)
