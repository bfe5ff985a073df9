"""The mask of a game in which lightpaths are only added, kept up to date 64 candidates at a time.

It gives what `write_mask` works out from nothing, in a tenth of the time.
"""

from wdm_gym.engine.jit import inline
from wdm_gym.engine.layout import Section
from wdm_gym.engine.memory import fill, has_bit
from wdm_gym.engine.state import State
from wdm_gym.engine.table import Table


@inline
def _remove(sets: Section, at: int, users: Section, user: int, words: int) -> None:
    for word in range(words):
        sets[at + word] &= ~users[user * words + word]


@inline
def _note_transceivers(table: Table, state: State, source: int, target: int) -> None:
    words = table.words
    if state.transmitters[source] == 0:
        _remove(state.usable, 0, table.users, table.links + source, words)
    if state.receivers[target] == 0:
        _remove(state.usable, 0, table.users, table.links + table.nodes + target, words)


@inline
def start_mask(table: Table, state: State) -> None:
    """For a dark network."""
    words = table.words
    fill(state.usable, words * (1 + state.wavelengths), -1)
    for word in range(words):
        state.usable[word] = 0
        for node in range(table.nodes):
            state.usable[word] |= table.users[(table.links + node) * words + word]
    for node in range(table.nodes):
        _note_transceivers(table, state, node, node)


@inline
def note_lightpath(table: Table, state: State) -> None:
    """Take out the candidates that the newest lightpath stands in the way of."""
    words, slot = table.words, state.lit - 1
    part = state.candidate[slot]
    _note_transceivers(table, state, table.source[part], table.target[part])
    while part >= 0:
        _remove(state.usable, (1 + state.wavelength[slot]) * words, table.users, table.link[part], words)
        part = table.parent[part]


@inline
def next_fit(table: Table, state: State, candidate: int, lowest: int) -> int:
    """What `first_fit` gives, for a candidate that is known not to fit below the wavelength `lowest`."""
    if has_bit(state.usable, 0, candidate):
        for wavelength in range(lowest, state.wavelengths):
            if has_bit(state.usable, (1 + wavelength) * table.words, candidate):
                return wavelength
    return -1


@inline
def expand_mask(table: Table, state: State, mask: Section) -> bool:
    """Write a byte for each candidate, and return whether any can be lit."""
    words, size, any_legal = table.words, table.candidates, 0
    for word in range(words):
        legal = 0
        for wavelength in range(state.wavelengths):
            legal |= state.usable[(1 + wavelength) * words + word]
        legal &= state.usable[word]
        any_legal |= legal
        for place in range(min(64, size - 64 * word)):
            mask[64 * word + place] = (legal >> place) & 1
    return any_legal != 0
