"""The smallest steps of the compiled text scanners. Text arrays have at least 8 spare bytes at their end.

Loops here end on the data and not on a count. LLVM vectorises a counted loop, and for names of a few bytes the
set-up that it hoists into the scanner costs more than the loop.
"""

import numpy as np

from ppd.core.arrays import Array
from ppd.core.compiled import intrinsic, step
from ppd.core.compiled.bits import trailing_zeros

MIX = np.uint64(0x9E3779B97F4A7C15)


@intrinsic
def word_at(text: Array, at: int) -> np.uint64:
    """Eight bytes in one load. The scanners take the first to be the lowest, as on x86, ARM and POWER."""
    raise NotImplementedError


@step
def read_token(text: Array, at: int) -> tuple[int, int]:
    """Where the token ends, and its key: its bytes if it has fewer than 8, or else a hash of them."""
    key = np.uint64(0)
    while True:
        word = word_at(text, at)
        blanks = (word - np.uint64(0x2121212121212121)) & ~word & np.uint64(0x8080808080808080)
        if blanks:
            before_blank = ((blanks & (np.uint64(0) - blanks)) >> np.uint64(7)) - np.uint64(1)
            return at + (trailing_zeros(blanks) >> 3), np.int64(key ^ (word & before_blank))  # type: ignore[return-value]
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
        at += max(trailing_zeros(word_at(text, at) ^ np.uint64(0x2020202020202020)) >> 3, 1)
    return at
