"""The wavelength-continuity constraint: a lightpath needs one wavelength that is free on every link of its path.

It also needs a transmitter at its source and a receiver at its target. `common_wavelengths` states the constraint,
and `allocate` and `release` are the only kernels that change what is free.

A two-way lightpath takes all this in both directions. What is free is then always the same both ways, and a node has as
many free transmitters as receivers. So only `allocate` and `release` need know of it: asking one way is enough.
"""

from wdm_gym.engine.compiler.jit import inline, kernel
from wdm_gym.engine.compiler.layout import Section
from wdm_gym.engine.compiler.memory import bit, count_bits, lowest_bit
from wdm_gym.engine.optical.path_table import PathTable
from wdm_gym.engine.optical.state import OpticalState


@inline
def has_transceivers(table: PathTable, state: OpticalState, candidate: int) -> bool:
    """Return whether the candidate's source has a free transmitter, and its target a free receiver."""
    has_transmitter = state.free_transmitters[table.source[candidate]] > 0
    has_receiver = state.free_receivers[table.target[candidate]] > 0
    return has_transmitter & has_receiver


@inline
def count_free_on_link(state: OpticalState, link: int) -> int:
    """Return how many wavelengths are free on one link."""
    free = 0
    for word in range(state.wavelength_words):
        free += count_bits(state.free_wavelengths[link * state.wavelength_words + word])
    return free


@inline
def common_wavelengths(table: PathTable, state: OpticalState, path: int, word: int) -> int:
    """Return one word of the bit set of the wavelengths that are free on every link of a path."""
    free = -1  # every bit is set
    while path >= 0:
        free &= state.free_wavelengths[table.last_link[path] * state.wavelength_words + word]
        path = table.parent[path]
    return free


@inline
def first_fit(table: PathTable, state: OpticalState, candidate: int) -> int:
    """Return the lowest wavelength on which the candidate can be lit, or -1 if there is none."""
    if table.hops[candidate] == 0 or not has_transceivers(table, state, candidate):
        return -1
    for word in range(state.wavelength_words):
        free = common_wavelengths(table, state, candidate, word)
        if free:
            return word * 64 + lowest_bit(free)
    return -1


@inline
def _write_mask(table: PathTable, state: OpticalState, mask: Section, words: int) -> int:
    available = 0
    for index in range(table.real_paths):
        path = table.parents_first[index]
        parent = table.parent[path]
        link = table.last_link[path]
        any_free = 0
        for word in range(words):
            free = state.free_wavelengths[link * words + word]
            if parent >= 0:
                free &= state.path_wavelengths[parent * words + word]
            state.path_wavelengths[path * words + word] = free
            any_free |= free
        if path < table.candidates:
            is_available = (any_free != 0) & has_transceivers(table, state, path)
            mask[path] = is_available
            available += is_available
    return available


@kernel
def write_mask(table: PathTable, state: OpticalState, mask: Section) -> int:
    """Mark the candidates that can be lit, and return their number. Those that only hold a place are left alone.

    It leaves `common_wavelengths` of every path in `state.path_wavelengths`. Each path takes its parent's result and
    adds one link, so the work does not grow with the paths' length.
    """
    if state.wavelength_words == 1:  # compiled apart, without the loop over words
        return _write_mask(table, state, mask, 1)
    return _write_mask(table, state, mask, state.wavelength_words)


@inline
def _toggle_wavelength(table: PathTable, state: OpticalState, path: int, wavelength: int) -> None:
    words = state.wavelength_words
    while path >= 0:
        link = table.last_link[path]
        state.free_wavelengths[link * words + (wavelength >> 6)] ^= bit(wavelength)
        if table.is_duplex:
            state.free_wavelengths[table.reverse_link[link] * words + (wavelength >> 6)] ^= bit(wavelength)
        path = table.parent[path]


@inline
def _add_transceivers(table: PathTable, state: OpticalState, path: int, number: int) -> None:
    state.free_transmitters[table.source[path]] += number
    state.free_receivers[table.target[path]] += number
    if table.is_duplex:
        state.free_transmitters[table.target[path]] += number
        state.free_receivers[table.source[path]] += number


@inline
def allocate(table: PathTable, state: OpticalState, candidate: int, wavelength: int) -> None:
    """Take a lightpath's transceivers, and its wavelength on each link. The caller knows them to be free."""
    _add_transceivers(table, state, candidate, -1)
    _toggle_wavelength(table, state, candidate, wavelength)


@inline
def release(table: PathTable, state: OpticalState, candidate: int, wavelength: int) -> None:
    """Give back what `allocate` took."""
    _add_transceivers(table, state, candidate, 1)
    _toggle_wavelength(table, state, candidate, wavelength)
