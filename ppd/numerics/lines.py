"""For kernels: a row of a block of vectors, held in registers. numba's own loops would go an element at a time."""

from typing import Any

import numpy as np

from ppd.core.arrays import Array
from ppd.core.compiled import intrinsic

Line = Any

_LINE_BYTES = 128
"""As in the intrinsics. From 64 to 256, the time for each vector hardly differs."""


def new_block(rows: int, dtype: np.dtype) -> Array:
    """Zeros, with one line to a row, aligned with the processor's cache lines."""
    space = np.zeros((rows + 1) * _LINE_BYTES, np.uint8)
    first = -space.ctypes.data % _LINE_BYTES
    return space[first : first + rows * _LINE_BYTES].view(dtype).reshape(rows, -1)


@intrinsic
def load(block: Array, row: Any) -> Line:
    raise NotImplementedError


@intrinsic
def store(block: Array, row: Any, line: Line) -> None:
    raise NotImplementedError


@intrinsic
def times(weight: float, line: Line) -> Line:
    raise NotImplementedError


@intrinsic
def plus(line: Line, other: Line) -> Line:
    raise NotImplementedError
