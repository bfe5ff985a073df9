"""The optical layer: which lightpaths can be lit, lighting them, and putting them out."""

from wdm_gym.engine.jit import inline, kernel
from wdm_gym.engine.layout import Section
from wdm_gym.engine.memory import bit, lowest_bit
from wdm_gym.engine.state import State
from wdm_gym.engine.table import Table


@inline
def has_transceivers(table: Table, state: State, candidate: int) -> bool:
    return (state.transmitters[table.source[candidate]] > 0) & (state.receivers[table.target[candidate]] > 0)


@inline
def first_fit(table: Table, state: State, candidate: int) -> int:
    """The first wavelength free all along the candidate, or -1 if it cannot be lit."""
    if table.hops[candidate] == 0 or not has_transceivers(table, state, candidate):
        return -1
    words = state.words
    for word in range(words):
        free, part = -1, candidate
        while part >= 0:
            free &= state.free[table.link[part] * words + word]
            part = table.parent[part]
        if free:
            return word * 64 + lowest_bit(free)
    return -1


@inline
def _mask_in_words(table: Table, state: State, mask: Section, words: int) -> int:
    legal = 0
    for index in range(table.usable):
        candidate = table.order[index]
        parent, link = table.parent[candidate], table.link[candidate]
        any_free = 0
        for word in range(words):
            free = state.free[link * words + word]
            if parent >= 0:
                free &= state.open[parent * words + word]
            state.open[candidate * words + word] = free
            any_free |= free
        if candidate < table.candidates:
            allowed = (any_free != 0) & has_transceivers(table, state, candidate)
            mask[candidate] = allowed
            legal += allowed
    return legal


@kernel
def write_mask(table: Table, state: State, mask: Section) -> int:
    """Mark the candidates that can be lit, and return their number. Entries of unusable ones are left alone."""
    if state.words == 1:  # compiled apart, without the loop over words
        return _mask_in_words(table, state, mask, 1)
    return _mask_in_words(table, state, mask, state.words)


@inline
def flip(table: Table, state: State, candidate: int, wavelength: int, change: int) -> None:
    """Take (-1) or give back (+1) a lightpath's transceivers and its wavelength on each link."""
    state.transmitters[table.source[candidate]] += change
    state.receivers[table.target[candidate]] += change
    words, part = state.words, candidate
    while part >= 0:
        state.free[table.link[part] * words + (wavelength >> 6)] ^= bit(wavelength)
        part = table.parent[part]


@inline
def _relink(state: State, pair: int, old: int, new: int) -> None:
    """Make whatever points at `old` in the pair's list point at `new`."""
    slot = state.first[pair]
    if slot == old:
        state.first[pair] = new
        return
    while state.following[slot] != old:
        slot = state.following[slot]
    state.following[slot] = new


@inline
def lag_of(table: Table, state: State, candidate: int) -> int:
    """The delay in the candidate's fibre."""
    lag, part = 0, candidate if state.timed else -1
    while part >= 0:
        lag, part = lag + state.link_lag[table.link[part]], table.parent[part]
    return lag


@inline
def occupy(table: Table, state: State, candidate: int, wavelength: int) -> int:
    """Light an empty lightpath, which the caller knows to fit, and return its slot."""
    slot = state.lit
    state.lit += 1
    flip(table, state, candidate, wavelength, -1)
    state.candidate[slot], state.wavelength[slot], state.lag[slot] = (
        candidate,
        wavelength,
        lag_of(table, state, candidate),
    )
    state.spare[slot] = state.room[slot] = state.capacity
    slower = state.first[table.pair[candidate]]
    while slower >= 0 and state.lag[slower] <= state.lag[slot]:
        slower = state.following[slower]
    state.following[slot] = slower
    _relink(state, table.pair[candidate], slower, slot)
    return slot


@inline
def release(table: Table, state: State, slot: int) -> None:
    """Put out a lightpath; the last one moves into its slot. If it held traffic, its pair must be repacked."""
    flip(table, state, state.candidate[slot], state.wavelength[slot], 1)
    _relink(state, table.pair[state.candidate[slot]], slot, state.following[slot])
    state.lit -= 1
    last = state.lit
    if slot != last:
        _relink(state, table.pair[state.candidate[last]], last, slot)
        state.candidate[slot], state.wavelength[slot] = state.candidate[last], state.wavelength[last]
        state.spare[slot], state.room[slot] = state.spare[last], state.room[last]
        state.following[slot], state.lag[slot] = state.following[last], state.lag[last]


@inline
def retune(table: Table, state: State, slot: int, wavelength: int) -> None:
    """Move a lightpath to another wavelength. Two may trade places, one after the other."""
    flip(table, state, state.candidate[slot], state.wavelength[slot], 1)
    flip(table, state, state.candidate[slot], wavelength, -1)
    state.wavelength[slot] = wavelength
