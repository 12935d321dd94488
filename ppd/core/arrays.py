"""Array types, and the index type that a row count calls for."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
Array = NDArray[Any]

INFINITE_BOUND = 1e20
"""A bound this large is no bound."""


def index_type(row_count: int) -> type[np.unsignedinteger]:
    """The type of `Columns.rows`. Unsigned, which spares the kernels a test for negative indices."""
    return np.uint16 if row_count <= 1 << 16 else np.uint32


def starts_of(lengths: Array) -> Integers:
    """Where each run begins when runs of these lengths are laid end to end, then where the last one ends."""
    starts = np.empty(len(lengths) + 1, np.int64)
    starts[0], starts[1:] = 0, lengths
    return np.cumsum(starts, out=starts)


def positions(wanted: Integers, among: Integers) -> Integers:
    """Where each wanted value stands among distinct values that include it."""
    order = np.argsort(among)
    return order[np.searchsorted(among, wanted, sorter=order)]


def distinct(values: Array) -> Array:
    """`np.unique(values)`, which imports `numpy.ma` for 9 ms."""
    values = np.sort(values)
    return values[np.append(True, values[1:] != values[:-1])[: len(values)]]


def contains(among: Integers, values: Integers) -> Flags:
    """`np.isin(values, among)`, which takes five times as long on a few thousand scattered ids."""
    if not len(among):
        return np.zeros(len(values), np.bool_)
    among = np.sort(among)
    found: Flags = among[np.minimum(np.searchsorted(among, values), len(among) - 1)] == values
    return found
