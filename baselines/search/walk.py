"""The annealing's own memory, and the changes that can be undone."""

from wdm_gym.engine.jit import inline, kernel
from wdm_gym.engine.layout import Layout, number, part
from wdm_gym.engine.lightpaths import occupy, release
from wdm_gym.engine.prices import TIERS
from wdm_gym.engine.state import State
from wdm_gym.engine.table import Table

FINE = 10**9  # scores, worth and cost are whole numbers, this many to a lightpath's capacity


class Walk(Layout):
    current = number()  # the score
    best_score = number()
    best_lit = number()
    most = number()  # the highest throughput met
    changes = number()  # the length of `journal`
    dirtied = number()  # and of `dirty`
    rewiring = number()  # the moves in a hundred that `rewire` makes
    for_all = number()  # as in `Style`
    most_lit = number()
    seed = part(lambda size: 1)
    owner = part(lambda size: size.links * size.wavelengths)  # a candidate, or -1
    parallel = part(lambda size: size.pairs)  # its number of lightpaths
    filled = part(lambda size: size.pairs)  # as in the guide
    is_dirty = part(lambda size: size.pairs)  # whether it must be repacked
    dirty = part(lambda size: size.pairs)
    # This move's changes: candidate, wavelength, and +1 for lit or -1 for put out.
    journal = part(lambda size: 15 * size.lightpaths + 30)
    pending = part(lambda size: size.lightpaths)  # pairs that a move has yet to join
    best = part(lambda size: 2 * size.lightpaths)  # candidate and wavelength of each lightpath
    mask = part(lambda size: size.candidates)
    # From the guide.
    worth = part(lambda size: TIERS * size.pairs)
    cost = part(lambda size: size.paths)
    link_cost = part(lambda size: size.links)
    end_cost = part(lambda size: size.pairs)
    # For detours. All paths form a tree, in which a path's children are one link longer.
    paths = number()
    alone = part(lambda size: size.links)  # the path of just this link, or -1
    child = part(lambda size: size.paths)  # its first, or 0 for none: these two hold a path's index plus one
    sibling = part(lambda size: size.paths)
    leaving_start = part(lambda size: size.nodes + 1)  # into `leaving`
    leaving = part(lambda size: size.links)  # links, by the node that they leave
    distance = part(lambda size: size.nodes)
    arrived_by = part(lambda size: size.nodes)
    is_queued = part(lambda size: size.nodes)
    queue = part(lambda size: size.nodes + 1)


@inline
def next_worth(table: Table, walk: Walk, pair: int) -> float:
    tier = (walk.parallel[pair] > 0) + (walk.parallel[pair] >= walk.filled[pair])
    return walk.worth[tier * table.nodes * table.nodes + pair] / FINE


@inline
def own(table: Table, state: State, walk: Walk, candidate: int, wavelength: int, owner: int) -> None:
    while candidate >= 0:
        walk.owner[table.link[candidate] * state.wavelengths + wavelength] = owner
        candidate = table.parent[candidate]


@inline
def slot_of(table: Table, state: State, candidate: int, wavelength: int) -> int:
    slot = state.first[table.pair[candidate]]
    while state.candidate[slot] != candidate or state.wavelength[slot] != wavelength:
        slot = state.following[slot]
    return slot


@kernel
def switch(table: Table, state: State, walk: Walk, candidate: int, wavelength: int, change: int) -> float:
    """Light (+1) or put out (-1) a lightpath, note it in the journal, and return the change in the LP's worth."""
    pair, at = table.pair[candidate], walk.changes
    walk.journal[at], walk.journal[at + 1], walk.journal[at + 2] = candidate, wavelength, change
    walk.changes = at + 3
    if not walk.is_dirty[pair]:
        walk.is_dirty[pair], walk.dirty[walk.dirtied] = 1, pair
        walk.dirtied += 1
    own(table, state, walk, candidate, wavelength, candidate if change > 0 else -1)
    if change > 0:
        occupy(table, state, candidate, wavelength)
        gain = next_worth(table, walk, pair)
        walk.parallel[pair] += 1
        return gain
    release(table, state, slot_of(table, state, candidate, wavelength))
    walk.parallel[pair] -= 1
    return -next_worth(table, walk, pair)


@inline
def undo(table: Table, state: State, walk: Walk) -> None:
    for at in range(walk.changes - 3, -1, -3):
        walk.changes = at
        switch(table, state, walk, walk.journal[at], walk.journal[at + 1], -walk.journal[at + 2])
