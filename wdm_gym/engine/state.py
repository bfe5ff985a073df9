"""The state of one network, laid out in one flat array so that it is cheap to pass, copy, batch and pickle."""

from typing import Any

import numpy as np

from wdm_gym.engine.jit import inline
from wdm_gym.engine.layout import Layout, Section, constant, number, part

ROUTERS = ("short-first", "paper")
SHORT_FIRST, PAPER = range(2)


def words_for(bits: int) -> int:
    """The length of a bit set."""
    return (bits + 63) // 64


def _by(what: str, extra: int = 0) -> Section:
    return part(lambda size: getattr(size, what) + extra)


def _node_sets(size: Any) -> int:
    return size.nodes * words_for(size.nodes)


class State(Layout):
    words = constant()  # in a bit set of wavelengths
    router = constant()
    timed = constant()  # 1 if the fibre delays requests too
    lazy = constant()  # 1 if an episode routes only when it must
    wavelengths = constant()
    capacity = constant()
    rows = constant()  # the demands in `given`
    offered = number()
    groups = number()  # the number of rates that can be groomed
    even = number()  # 1 if a route's delay follows from its number of stops
    lit = number()
    direct = number()  # traffic on single lightpaths
    throughput = number()
    steps_left = number()  # of the episode
    outcome = number()
    log_room = constant()  # routes are written down only when a plan is asked for
    logged = number()

    # The instance as given.
    given = part(lambda size: 5 * size.demands)  # five rows: source, target, rate, count, delay bound
    transmitters = _by("nodes")  # still free
    receivers = _by("nodes")
    delay = _by("nodes")
    link_lag = part(lambda size: size.links * size.timed)  # the delay in its fibre
    least_lag = part(lambda size: size.pairs * size.timed)
    rank = _by("nodes")  # breaks ties between nodes, by their traffic rather than their position

    # Demands, in the order in which the router tries them. Those that allow no stop come after all the groups.
    origin = _by("demands")  # the position in the instance
    source = _by("demands")
    target = _by("demands")
    rate = _by("demands")
    count = _by("demands")
    bound = _by("demands")
    stops = _by("demands")  # no route within the bound has more
    waiting = _by("demands")  # requests left after direct packing
    blocked = _by("demands")  # requests left after routing
    group_start = part(lambda size: min(size.demands, size.capacity) + 1)  # demands of one rate form a group
    pair_start = _by("pairs", 1)  # into `by_pair`
    by_pair = _by("demands")  # each pair's demands, tightest bound first

    # Lightpaths, in slots 0 to `lit`.
    candidate = _by("lightpaths")
    wavelength = _by("lightpaths")
    lag = _by("lightpaths")
    spare = _by("lightpaths")  # capacity left after direct packing
    room = _by("lightpaths")  # capacity left after routing
    following = _by("lightpaths")  # the pair's next lightpath, or -1; the quickest come first
    first = _by("pairs")  # the pair's first lightpath, or -1
    free = part(lambda size: size.links * size.words)  # by link: a bit set of wavelengths
    # By path: a bit set of the wavelengths free all along it, as of the last `write_mask`.
    open = part(lambda size: size.paths * size.words)
    # Bit sets of candidates: those with transceivers, then those free on each wavelength.
    usable = part(lambda size: (1 + size.wavelengths) * words_for(size.candidates))

    # Working space.
    outgoing = part(_node_sets)  # by node: bit sets of the nodes joined to it by a lightpath with room
    incoming = part(_node_sets)
    reach = part(_node_sets)
    edges = part(lambda size: 2 * size.lightpaths + 2)
    stations = _by("nodes")  # the nodes of the route being placed
    legs = _by("nodes")  # and its lightpaths
    queue = _by("demands", 1)
    due = _by("demands")
    work = part(
        lambda size: max(
            2 * size.capacity + 2,
            2 * (size.pairs + size.nodes),
            size.demands + 256,
            size.candidates + 1,
            size.links * size.words,
        )
    )
    log = part(lambda size: 0)  # for each route: demand, count, number of lightpaths, lightpaths


def with_log(memory: np.ndarray, room: int) -> np.ndarray:
    """A copy of `memory` in which routes are written down."""
    logging = np.concatenate([memory, np.zeros(room, dtype=np.int64)])
    logging[len(State.fields)] += room
    state = State(logging)
    state.log_room, state.logged = room, 0
    return logging


@inline
def least_lag(state: State, pair: int) -> int:
    return state.least_lag[pair] if state.timed else 0


@inline
def log_route(state: State, demand: int, count: int, legs: int) -> None:
    """Write down that `count` requests take the first `legs` lightpaths of `state.legs`."""
    if state.log_room:
        at = state.logged
        state.logged = at + 3 + legs
        if at + 3 + legs <= state.log_room:
            state.log[at] = state.origin[demand]
            state.log[at + 1] = count
            state.log[at + 2] = legs
            for leg in range(legs):
                state.log[at + 3 + leg] = state.legs[leg]
