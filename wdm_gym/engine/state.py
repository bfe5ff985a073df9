"""The state of one network, laid out in one flat array so that it is cheap to pass, copy, batch and pickle."""

from typing import NamedTuple

import numpy as np

from wdm_gym.engine.jit import inline
from wdm_gym.engine.memory import Section, section

ROUTERS = ("short-first", "paper")
SHORT_FIRST, PAPER = range(2)

# Entries of `State.value`. The first three are fixed when the memory is allocated, the next four with the instance.
NODES, WAVELENGTH_WORDS, ROUTER = range(3)
WAVELENGTHS, CAPACITY, GIVEN, OFFERED = range(3, 7)
GROUPS = 7  # the number of rates that can be groomed
LIT = 8
DIRECT = 9  # traffic on single lightpaths
THROUGHPUT = 10
STEPS_LEFT, OUTCOME = 11, 12  # of the episode
LOG_ROOM, LOGGED = 13, 14  # routes are written down only when a plan is asked for
EVEN = 15  # 1 if all nodes have the same delay
_OFFSETS = 16


class State(NamedTuple):
    """Sections of the memory. `_sizes` gives their lengths."""

    value: Section
    # The instance as given.
    given: Section  # five rows of value[GIVEN] entries: source, target, rate, count, delay bound
    transmitters: Section  # still free, by node
    receivers: Section
    delay: Section
    rank: Section  # breaks ties between nodes, by their traffic rather than their position
    # Demands, in the order in which the router tries them. Those that allow no stop come after all the groups.
    origin: Section  # the position in the instance
    source: Section
    target: Section
    rate: Section
    count: Section
    bound: Section
    stops: Section  # no route within the bound has more
    waiting: Section  # requests left after direct packing
    blocked: Section  # requests left after routing
    group_start: Section  # demands of one rate form a group
    pair_start: Section  # into `by_pair`
    by_pair: Section  # each pair's demands, tightest bound first
    # Lightpaths, in slots 0 to value[LIT].
    candidate: Section
    wavelength: Section
    spare: Section  # capacity left after direct packing
    room: Section  # capacity left after routing
    following: Section  # the pair's next lightpath, or -1
    first: Section  # by pair: its first lightpath, or -1
    free: Section  # by link: a bit set of wavelengths
    open: Section  # by candidate: a bit set of the wavelengths free all along it, as of the last `write_mask`
    usable: Section  # bit sets of candidates: those with transceivers, then those free on each wavelength
    # Working space.
    outgoing: Section  # by node: bit sets of the nodes joined to it by a lightpath with room
    incoming: Section
    reach: Section
    edges: Section
    stations: Section  # the nodes of the route being placed
    legs: Section  # and its lightpaths
    queue: Section
    due: Section
    work: Section
    log: Section  # for each route: demand, count, number of lightpaths, lightpaths


def _sizes(nodes: int, wavelengths: int, capacity: int, demands: int, lightpaths: int) -> list[int]:
    node_sets = nodes * ((nodes + 63) // 64)
    words = (wavelengths + 63) // 64
    sizes = {
        "value": _OFFSETS + len(State._fields) + 1,
        "given": 5 * demands,
        "group_start": min(demands, capacity) + 1,
        "pair_start": nodes * nodes + 1,
        "first": nodes * nodes,
        "free": 2 * nodes * words,
        "open": 2 * nodes * nodes * words,
        "usable": (1 + wavelengths) * ((2 * nodes * nodes + 63) // 64),
        "edges": 2 * lightpaths + 2,
        "work": max(2 * (capacity + 1), 2 * nodes * (nodes + 1), demands + 256),
        "queue": demands + 1,
        "log": 0,
    }
    sizes |= dict.fromkeys(("transmitters", "receivers", "delay", "rank", "stations", "legs"), nodes)
    sizes |= dict.fromkeys(("candidate", "wavelength", "spare", "room", "following"), lightpaths)
    sizes |= dict.fromkeys(("outgoing", "incoming", "reach"), node_sets)
    return [sizes.get(name, demands) for name in State._fields]


def layout(nodes: int, wavelengths: int, capacity: int, demands: int, lightpaths: int, router: int) -> np.ndarray:
    """The head of a memory with room for an instance of this size. Its last entry is the memory's length."""
    sizes = _sizes(nodes, wavelengths, capacity, demands, lightpaths)
    head = np.zeros(sizes[0], dtype=np.int64)
    head[[NODES, WAVELENGTH_WORDS, ROUTER]] = nodes, (wavelengths + 63) // 64, router
    head[_OFFSETS + 1 :] = np.cumsum(sizes)
    return head


def with_log(memory: np.ndarray, room: int) -> np.ndarray:
    """A copy of `memory` in which routes are written down."""
    logging = np.concatenate([memory, np.zeros(room, dtype=np.int64)])
    logging[_OFFSETS + len(State._fields)] += room
    logging[[LOG_ROOM, LOGGED]] = room, 0
    return logging


def view_state(memory: np.ndarray) -> State:
    """The state as NumPy views, for Python."""
    ends = memory[_OFFSETS : _OFFSETS + len(State._fields) + 1].tolist()
    return State(*(memory[ends[index] : ends[index + 1]] for index in range(len(State._fields))))


@inline
def _part(memory: np.ndarray, index: int) -> Section:
    start = memory[_OFFSETS + index]
    return section(memory, start, memory[_OFFSETS + index + 1] - start)


@inline
def open_state(m: np.ndarray) -> State:
    """The state as pointers, for kernels."""
    i = m[_OFFSETS]  # zero, but not a literal, for each of which numba would compile `_part` again
    # fmt: off
    return State(
        _part(m, i), _part(m, i + 1), _part(m, i + 2), _part(m, i + 3), _part(m, i + 4), _part(m, i + 5),
        _part(m, i + 6), _part(m, i + 7), _part(m, i + 8), _part(m, i + 9), _part(m, i + 10), _part(m, i + 11),
        _part(m, i + 12), _part(m, i + 13), _part(m, i + 14), _part(m, i + 15), _part(m, i + 16), _part(m, i + 17),
        _part(m, i + 18), _part(m, i + 19), _part(m, i + 20), _part(m, i + 21), _part(m, i + 22), _part(m, i + 23),
        _part(m, i + 24), _part(m, i + 25), _part(m, i + 26), _part(m, i + 27), _part(m, i + 28), _part(m, i + 29),
        _part(m, i + 30), _part(m, i + 31), _part(m, i + 32), _part(m, i + 33), _part(m, i + 34), _part(m, i + 35),
        _part(m, i + 36),
    )
    # fmt: on


@inline
def log_route(state: State, demand: int, count: int, legs: int) -> None:
    """Write down that `count` requests take the first `legs` lightpaths of `state.legs`."""
    if state.value[LOG_ROOM]:
        at = state.value[LOGGED]
        state.value[LOGGED] = at + 3 + legs
        if at + 3 + legs <= state.value[LOG_ROOM]:
            state.log[at] = state.origin[demand]
            state.log[at + 1] = count
            state.log[at + 2] = legs
            for leg in range(legs):
                state.log[at + 3 + leg] = state.legs[leg]
