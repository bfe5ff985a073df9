"""The two routers, which carry on several lightpaths what direct packing has left waiting."""

from wdm_gym.engine.jit import inline, kernel, link, routine
from wdm_gym.engine.lightpaths import occupy
from wdm_gym.engine.memory import bit, copy, fill
from wdm_gym.engine.packing import pack_new
from wdm_gym.engine.paths import find_one_stop, find_route, roomy
from wdm_gym.engine.state import PAPER, State, log_route
from wdm_gym.engine.table import Table


@inline
def _connect(table: Table, state: State, rate: int, words: int) -> int:
    """Build the graph of the lightpaths with room for `rate`, and return the length of `edges`."""
    size = 0
    for slot in range(state.lit):  # no branch here or in the filters: they could not be predicted
        state.edges[size] = table.source[state.candidate[slot]]
        state.edges[size + 1] = table.target[state.candidate[slot]]
        size += 2 * (state.room[slot] >= rate)
    fill(state.outgoing, table.nodes * words, 0)
    fill(state.incoming, table.nodes * words, 0)
    for edge in range(0, size, 2):
        source, target = state.edges[edge], state.edges[edge + 1]
        state.outgoing[source * words + (target >> 6)] |= bit(target)
        state.incoming[target * words + (source >> 6)] |= bit(source)
    return size


@inline
def _reach_in_two(table: Table, state: State, edges: int, words: int) -> int:
    """Fill `reach` with the nodes two lightpaths away. Returns zero if there are none."""
    fill(state.reach, table.nodes * words, 0)
    found = 0
    for edge in range(0, edges, 2):
        for word in range(words):
            onward = state.outgoing[state.edges[edge + 1] * words + word]
            state.reach[state.edges[edge] * words + word] |= onward
            found |= onward
    return found


@inline
def _reach_further(table: Table, state: State, edges: int, words: int) -> int:
    """Extend `reach` to the nodes two or more lightpaths away. Returns zero if no longer route can help.

    Where delays are even, a demand that is still blocked has no route of two, so those nodes are left out.
    """
    size, grown, found = table.nodes * words, 1, 0
    copy(state.work, state.reach, size)
    while grown:
        grown = 0
        for edge in range(0, edges, 2):
            for word in range(words):
                at, onward = state.edges[edge] * words + word, state.reach[state.edges[edge + 1] * words + word]
                grown |= onward & ~state.reach[at]
                state.reach[at] |= onward
    for at in range(size):
        state.reach[at] &= ~(state.work[at] | state.outgoing[at]) | (state.even - 1)
        found |= state.reach[at]
    return found


@inline
def _enqueue(state: State, group: int, size: int, stops: int, words: int) -> int:
    """Add the group's blocked demands that are within `reach` and allow `stops`. Returns the queue's new length."""
    start = size
    for demand in range(state.group_start[group], state.group_start[group + 1]):
        state.queue[size], target = demand, state.target[demand]
        size += (state.reach[state.source[demand] * words + (target >> 6 if words > 1 else 0)] >> (target & 63)) & 1
    kept = start
    for index in range(start, size):
        state.queue[kept] = demand = state.queue[index]
        kept += (state.blocked[demand] > 0) & (stops <= 1 or state.stops[demand] >= stops)
    return kept


@inline
def _carry(table: Table, state: State, demand: int, legs: int, words: int) -> None:
    """Put as many of the demand's requests as fit on the route in `stations`."""
    rate, count = state.rate[demand], state.blocked[demand]
    room = count * rate
    for leg in range(legs):
        state.legs[leg] = roomy(state, state.first[state.stations[leg] * table.nodes + state.stations[leg + 1]], rate)
        room = min(room, state.room[state.legs[leg]])
    count = room // rate
    for leg in range(legs):
        state.room[state.legs[leg]] -= count * rate
        full = -(roomy(state, state.legs[leg], rate) >> 63)  # 1 for -1, else 0
        source, target = state.stations[leg], state.stations[leg + 1]
        state.outgoing[source * words + (target >> 6)] &= ~(full * bit(target))
        state.incoming[target * words + (source >> 6)] &= ~(full * bit(source))
    state.blocked[demand] -= count
    state.throughput += count * rate
    log_route(state, demand, count, legs)


@inline
def _carry_within(table: Table, state: State, demand: int, most: int, words: int) -> int:
    """Carry what fits on routes of up to `most` lightpaths. Returns the length of the next route, or 0."""
    while state.blocked[demand]:
        legs = find_route(table, state, demand, words)
        if legs == 0 or legs > most:
            return legs
        _carry(table, state, demand, legs, words)
    return 0


@inline
def _round_of_two(table: Table, state: State, words: int) -> None:
    for group in range(state.groups):
        edges = _connect(table, state, state.rate[state.group_start[group]], words)
        if _reach_in_two(table, state, edges, words):
            for index in range(_enqueue(state, group, 0, 1, words)):
                demand = state.queue[index]
                while state.blocked[demand] and find_one_stop(table, state, demand, words):
                    _carry(table, state, demand, 2, words)


@inline
def _longer_rounds(table: Table, state: State, words: int) -> None:
    """Rounds of three lightpaths and up. Room only shrinks, so a demand sleeps until the round of its next route."""
    size = 0
    for group in range(state.groups):
        edges = _connect(table, state, state.rate[state.group_start[group]], words)
        if _reach_in_two(table, state, edges, words) and _reach_further(table, state, edges, words):
            size = _enqueue(state, group, size, 2, words)
    fill(state.due, size, 3)
    legs = 3
    while size:
        kept = rate = 0
        for index in range(size):
            demand, due = state.queue[index], state.due[index]
            if due == legs:
                if state.rate[demand] != rate:
                    rate = state.rate[demand]
                    _connect(table, state, rate, words)
                due = _carry_within(table, state, demand, legs, words)
            state.queue[kept], state.due[kept] = demand, due
            kept += due > 0
        size, legs = kept, legs + 1


@routine("the paper's router")
def carry_in_order(table: Table, state: State, start: int, end: int) -> None:
    """Take each demand from `start` to `end` in turn, and carry what fits, on routes of any length."""
    words, rate = (table.nodes + 63) >> 6, 0
    for demand in range(start, end):
        if state.blocked[demand]:
            if state.rate[demand] != rate:
                rate = state.rate[demand]
                _connect(table, state, rate, words)
            _carry_within(table, state, demand, table.nodes, words)


@routine("the router")
def _short_first(table: Table, state: State) -> None:
    """For up to 64 nodes: compiled apart, without the loops over words."""
    _round_of_two(table, state, 1)
    _longer_rounds(table, state, 1)


@routine("the router for large networks")
def _short_first_wide(table: Table, state: State) -> None:
    _round_of_two(table, state, (table.nodes + 63) >> 6)
    _longer_rounds(table, state, (table.nodes + 63) >> 6)


def link_router(router: int, nodes: int) -> None:
    """Compile or load the one router that `groom` will call."""
    link(carry_in_order if router == PAPER else _short_first if nodes <= 64 else _short_first_wide)


@kernel
def groom(table: Table, state: State) -> int:
    """Route all waiting traffic afresh, and return the throughput."""
    groomable = state.group_start[state.groups]
    copy(state.blocked, state.waiting, groomable)
    copy(state.room, state.spare, state.lit)
    state.throughput = state.direct
    if state.router == PAPER:
        carry_in_order(table, state, state.group_start[0], groomable)
    elif table.nodes <= 64:
        _short_first(table, state)
    else:
        _short_first_wide(table, state)
    return state.throughput


@kernel
def carries_all(table: Table, state: State) -> bool:
    """Routes only when counting cannot rule it out."""
    if 2 * state.offered - state.direct > state.lit * state.capacity:
        return False
    for demand in range(state.group_start[state.groups], state.pair_start[table.nodes * table.nodes]):
        if state.waiting[demand]:  # and it allows no stop
            return False
    return groom(table, state) == state.offered


@kernel
def light(table: Table, state: State, candidate: int, wavelength: int) -> None:
    """Light a lightpath that fits, and bring the throughput up to date unless the state is lazy."""
    pair, direct = table.pair[candidate], state.direct
    start, end = state.pair_start[pair], state.pair_start[pair + 1]
    untouched = True  # whether the router carried none of this pair's traffic
    for index in range(start, end):
        untouched &= state.blocked[state.by_pair[index]] == state.waiting[state.by_pair[index]]
    slot = occupy(table, state, candidate, wavelength)
    pack_new(state, pair, slot)
    for index in range(start, end):
        state.blocked[state.by_pair[index]] = state.waiting[state.by_pair[index]]
    if (
        untouched and state.spare[slot] == 0 and state.following[slot] < 0
    ):  # the router would do just what it did before
        state.room[slot] = 0
        state.throughput += state.direct - direct
    elif not state.lazy:
        groom(table, state)
