"""Presolve for partitioning rows: a row that takes one column is needless if it has all the columns of such a row."""

from dataclasses import replace

import numpy as np

from ppd.core.arrays import Array, Flags, Integers
from ppd.core.columns import Columns
from ppd.core.compiled import kernel


def dominated_rows(columns: Columns, is_partitioning: Flags, is_exclusive: Flags) -> tuple[Flags, Integers]:
    """Which columns can still be in use; and for each row, one that has the same of those and makes it needless."""
    count = len(is_exclusive)
    is_alive, twins = np.ones(len(columns), np.bool_), np.arange(count)
    matrices = *columns.matrix[:2], *replace(columns, values=None).transposed(count).matrix[:2]
    scratch = np.zeros(count, np.int64), np.full(len(columns), -1)
    while _drop_dominated(*matrices, is_partitioning, is_exclusive, is_alive, twins, *scratch):
        pass
    while (twins[twins] != twins).any():
        twins = twins[twins]
    return is_alive, twins


@kernel
def _drop_dominated(
    starts: Integers,
    rows: Array,
    row_starts: Integers,
    row_columns: Array,
    is_partitioning: Flags,
    is_exclusive: Flags,
    is_alive: Flags,
    twins: Integers,
    hits: Integers,
    owners: Integers,
) -> bool:
    """One pass, and whether it dropped a row."""
    has_dropped = False
    for i in range(len(twins)):
        own, seen, first = row_columns[row_starts[i] : row_starts[i + 1]], 0, -1
        for j in own[: len(own) * (is_partitioning[i] and twins[i] == i)]:
            if is_alive[j]:
                first, owners[j], shared = int(np.int64(j)) if first < 0 else first, i, 0
                for row in rows[starts[j] : starts[j + 1]]:
                    is_shared = hits[row] == seen and is_exclusive[row] and twins[row] == row
                    hits[row] += is_shared
                    shared += is_shared
                seen += 1
                if shared == 1:
                    seen = -1
                    break
        for row in rows[starts[max(first, 0)] : starts[first + 1]]:
            if hits[row] == seen and row != i:
                twins[row], has_dropped = i, True
                for j in row_columns[row_starts[row] : row_starts[row + 1]]:
                    is_alive[j] &= owners[j] == i
            hits[row] = 0
    return has_dropped
