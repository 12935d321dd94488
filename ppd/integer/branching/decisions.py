"""What a node of the tree has decided. A list of decisions means the same on every rank, and in a later run."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ppd.core.arrays import Array, Flags, Integers
from ppd.core.columns import Columns
from ppd.core.compiled import kernel


class RowPair(NamedTuple):
    """Ryan and Foster's, for two rows that take one column each: a column has both or neither, or never both."""

    first: int
    second: int
    together: bool


class ColumnBound(NamedTuple):
    key: int
    lower: float
    upper: float


class OwnDecision(NamedTuple):
    """One of those that a pricer's `split` has made."""

    value: Any


Decision = RowPair | ColumnBound | OwnDecision


def pairs_of(decisions: Iterable[Decision]) -> Integers:
    return np.array([each for each in decisions if isinstance(each, RowPair)], np.int64).reshape(-1, 3)


def break_pairs(columns: Columns, pairs: Integers, row_count: int) -> Flags:
    """Which columns these decisions rule out. A continuous column may have both rows of a pair that is apart."""
    broken = np.zeros(len(columns), np.bool_)
    if len(pairs):
        _break_pairs(columns.starts, columns.rows, columns.all_integer, pairs, np.zeros(row_count, np.uint8), broken)
    return broken


@kernel
def _break_pairs(
    starts: Integers, rows: Array, is_integer: Flags, pairs: Integers, marks: Array, broken: Flags
) -> None:
    for j in range(len(broken)):
        for k in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
            marks[rows[k]] = 1
        for at in range(len(pairs)):
            hits = marks[pairs[at, 0]] + marks[pairs[at, 1]]
            broken[j] |= hits == 1 if pairs[at, 2] else (hits == 2) & is_integer[j]
        for k in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
            marks[rows[k]] = 0
