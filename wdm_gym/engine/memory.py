"""Sections of a flat array, and bit sets in them."""

from typing import Any

import numpy as np
from numba import types
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic, overload

from wdm_gym.engine.jit import inline

Section = Any  # a NumPy view in Python, a bare pointer in a kernel


def section(memory: np.ndarray, start: int, size: int) -> Section:
    """`size` entries of `memory` from `start` on.

    In a kernel this is a pointer, which costs no reference count and no index wrapping, so `memory` must be held
    by the Python caller. With NUMBA_DISABLE_JIT=1 it is a view, and an index past its end raises.
    """
    return memory[start : start + size]


@intrinsic
def _pointer(_: Any, memory: Any, start: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, arguments[0])
        return builder.gep(array.data, [arguments[1]])

    return types.CPointer(memory.dtype)(memory, types.intp), build


@overload(section)
def _compiled_section(memory: Any, start: Any, size: Any) -> Any:
    def compiled(memory: Any, start: Any, size: Any) -> Any:
        return _pointer(memory, start)

    return compiled


def lowest_bit(word: int) -> int:
    """The position of the lowest set bit of a word that is not zero."""
    return (int(word) & -int(word)).bit_length() - 1


@overload(lowest_bit)
def _compiled_lowest_bit(word: Any) -> Any:
    def compiled(word: Any) -> Any:
        return trailing_zeros(word)

    return compiled


def count_bits(word: int) -> int:
    """The number of set bits."""
    return (int(word) % 2**64).bit_count()


@intrinsic
def _population(_: Any, word: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, signature, arguments: builder.ctpop(arguments[0])


@overload(count_bits)
def _compiled_count_bits(word: Any) -> Any:
    def compiled(word: Any) -> Any:
        return _population(word)

    return compiled


@inline
def bit(position: int) -> int:
    """The word in which only the bit for `position` is set; `position >> 6` says which word of a set that is."""
    return np.int64(1) << (position & 63)  # type: ignore[return-value]


@inline
def has_bit(sets: Section, start: int, position: int) -> int:
    """1 if the bit set that begins at word `start` holds `position`, else 0."""
    return (sets[start + (position >> 6)] >> (position & 63)) & 1


@inline
def fill(values: Section, size: int, value: Any) -> None:
    for index in range(size):
        values[index] = value


@inline
def copy(target: Section, source: Section, size: int) -> None:
    for index in range(size):
        target[index] = source[index]
