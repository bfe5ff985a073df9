"""From the instance as given to a dark network with its demands sorted."""

from wdm_gym.engine.jit import inline, kernel, routine
from wdm_gym.engine.layout import Section
from wdm_gym.engine.memory import bit, copy, fill
from wdm_gym.engine.state import PAPER, State, least_lag
from wdm_gym.engine.table import Table


@kernel
def _sort(order: Section, size: int, keys: Section, work: Section) -> None:
    """Sort `order` stably by `keys[order[i]]`, a byte at a time."""
    used = 0
    for index in range(size):
        used |= keys[order[index]]
    shift = 0
    while used:
        digits = min(used + 1, 256)
        fill(work, digits, 0)
        for index in range(size):
            work[(keys[order[index]] >> shift) & 255] += 1
        at = 256
        for digit in range(digits):
            at, work[digit] = at + work[digit], at
        for index in range(size):
            digit = (keys[order[index]] >> shift) & 255
            work[work[digit]] = order[index]
            work[digit] += 1
        for index in range(size):
            order[index] = work[256 + index]
        used, shift = used >> 8, shift + 8


@inline
def _rank_nodes(table: Table, state: State) -> None:
    """Rank nodes by a digest of their own traffic, so that turning or mirroring the ring changes no tie-break."""
    given, rows, digest = state.given, state.rows, state.work
    for node in range(table.nodes):
        digest[node] = state.delay[node] + 1009 * state.transmitters[node] + 9973 * state.receivers[node]
    for row in range(rows):
        source, target = given[row], given[rows + row]
        volume = (given[2 * rows + row] * given[3 * rows + row]) & 0xFFFF
        mark = volume * (volume + 31 * table.distance[source * table.nodes + target])
        digest[source] += 7 * mark
        digest[target] += 3 * mark
    for node in range(table.nodes):
        state.rank[node] = 0
        for other in range(table.nodes):
            state.rank[node] += (digest[other] < digest[node]) | ((digest[other] == digest[node]) & (other < node))


@inline
def _order_demands(table: Table, state: State, least_delay: int) -> int:
    """Fill `origin`: largest rate first, then by the router's rule. Returns the number of demands with traffic."""
    given, rows, nodes = state.given, state.rows, table.nodes
    by_rank, by_distance, by_bound, by_rate = state.count, state.stops, state.bound, state.rate  # not yet in use
    size = largest = 0
    for row in range(rows):
        state.origin[size] = row
        size += given[3 * rows + row] > 0
        largest = max(largest, given[2 * rows + row])
    for row in range(rows):
        source, target, bound = given[row], given[rows + row], given[4 * rows + row]
        by_rank[row] = state.rank[source] * nodes + state.rank[target]
        by_distance[row] = table.distance[source * nodes + target]
        by_bound[row] = bound
        by_rate[row] = (
            largest
            - given[2 * rows + row]
            + (largest if bound - least_lag(state, source * nodes + target) < least_delay else 0)
        )
    paper = state.router == PAPER
    _sort(state.origin, size, by_rank, state.work)
    _sort(state.origin, size, by_distance if paper else by_bound, state.work)
    _sort(state.origin, size, by_bound if paper else by_distance, state.work)
    _sort(state.origin, size, by_rate, state.work)
    return size


@inline
def _copy_demands(table: Table, state: State, size: int, least_delay: int) -> None:
    given, rows = state.given, state.rows
    groups = offered = groomable = 0
    for demand in range(size):
        row = state.origin[demand]
        rate, bound = given[2 * rows + row], given[4 * rows + row]
        state.source[demand], state.target[demand] = given[row], given[rows + row]
        state.rate[demand], state.count[demand], state.bound[demand] = rate, given[3 * rows + row], bound
        slack = bound - least_lag(state, given[row] * table.nodes + given[rows + row])
        state.stops[demand] = min(slack // least_delay if least_delay else table.nodes, table.nodes - 2) * (slack >= 0)
        offered += rate * state.count[demand]
        if slack >= least_delay:
            if demand == 0 or rate != state.rate[demand - 1]:
                state.group_start[groups] = demand
                groups += 1
            groomable += 1
    state.group_start[groups] = groomable
    state.groups, state.offered = groups, offered
    copy(state.waiting, state.count, size)
    copy(state.blocked, state.count, size)


@inline
def _index_pairs(table: Table, state: State, size: int) -> None:
    pairs, order, cursor = table.nodes * table.nodes, state.queue, state.first
    fill(cursor, pairs, 0)
    for demand in range(size):
        order[demand] = demand
        cursor[state.source[demand] * table.nodes + state.target[demand]] += 1
    _sort(order, size, state.bound, state.work)
    state.pair_start[0] = 0
    for pair in range(pairs):
        state.pair_start[pair + 1] = state.pair_start[pair] + cursor[pair]
        cursor[pair] = state.pair_start[pair]
    for index in range(size):
        pair = state.source[order[index]] * table.nodes + state.target[order[index]]
        state.by_pair[cursor[pair]] = order[index]
        cursor[pair] += 1


@routine("sorting demands")
def load(table: Table, state: State) -> None:
    """Start on the instance that Python has written into the state."""
    least_delay, state.even = state.delay[0], 1 - state.timed
    for node in range(table.nodes):
        least_delay = min(least_delay, state.delay[node])
        state.even &= state.delay[node] == state.delay[0]
    _rank_nodes(table, state)
    size = _order_demands(table, state, least_delay)
    _copy_demands(table, state, size, least_delay)
    _index_pairs(table, state, size)
    fill(state.first, table.nodes * table.nodes, -1)
    words = state.words
    fill(state.free, min(table.links, 1) * words, 0)
    for wavelength in range(min(table.links, 1) * state.wavelengths):
        state.free[wavelength >> 6] |= bit(wavelength)
    for word in range(words, table.links * words):
        state.free[word] = state.free[word - words]
    state.lit = state.direct = state.throughput = 0
