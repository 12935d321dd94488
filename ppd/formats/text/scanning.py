"""The smallest steps of the compiled text scanners. Text arrays have at least 8 spare bytes at their end.

Loops here end on the data and not on a count. LLVM vectorises a counted loop, and for names of a few bytes the
set-up that it hoists into the scanner costs more than the loop.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numba import types
from numba.extending import intrinsic, register_jitable

from ppd.core.arrays import Array

Function = TypeVar("Function", bound=Callable[..., Any])

_intrinsic: Callable[..., Callable[..., Any]] = intrinsic  # callers do not pass the typing context

MIX = np.uint64(0x9E3779B97F4A7C15)


def step(function: Function) -> Function:
    """A part of a kernel. Unlike a kernel it counts no references to arrays, and has no wrapper to compile."""
    return cast(Function, register_jitable(_nrt=False, error_model="numpy", forceinline=True)(function))


def rare_step(function: Function) -> Function:
    """The same, but left out of line, which keeps the kernel quick to compile."""
    return cast(Function, register_jitable(_nrt=False, error_model="numpy")(function))


@_intrinsic
def word_at(typing_context: Any, text: Any, at: Any) -> Any:
    """Eight bytes in one load. The scanners take the first to be the lowest, as on x86, ARM and POWER."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = builder.gep(context.make_array(text)(context, builder, arguments[0]).data, [arguments[1]])
        return builder.load(builder.bitcast(address, context.get_value_type(types.uint64).as_pointer()), align=1)

    return types.uint64(text, types.int64), generate


@_intrinsic
def _trailing_zeros(typing_context: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(types.boolean, False))

    return types.int64(types.uint64), generate


@step
def read_token(text: Array, at: int) -> tuple[int, int]:
    """Where the token ends, and its key: its bytes if it has fewer than 8, or else a hash of them."""
    key = np.uint64(0)
    while True:
        word = word_at(text, at)
        blanks = (word - np.uint64(0x2121212121212121)) & ~word & np.uint64(0x8080808080808080)
        if blanks:
            before_blank = ((blanks & (np.uint64(0) - blanks)) >> np.uint64(7)) - np.uint64(1)
            return at + (_trailing_zeros(blanks) >> 3), np.int64(key ^ (word & before_blank))  # type: ignore[return-value]
        key = (key ^ word) * MIX
        key ^= key >> np.uint64(29)
        at += 8


@step
def same_token(text: Array, at: int, other: Array, other_at: int, size: int) -> bool:
    """Whether two tokens with one key and one size are equal."""
    while size >= 8:
        if word_at(text, at) != word_at(other, other_at):
            return False
        at, other_at, size = at + 8, other_at + 8, size - 8
    return True


@step
def skip_blanks(text: Array, at: int) -> int:
    """To the next token or the line's end."""
    if text[np.uint64(at)] == 32 and text[np.uint64(at + 1)] > 32:
        return at + 1
    while text[np.uint64(at)] <= 32 and text[np.uint64(at)] != 10:
        at += max(_trailing_zeros(word_at(text, at) ^ np.uint64(0x2020202020202020)) >> 3, 1)
    return at
