"""Products with a rank's columns where they lie, a piece at a time. Nothing here talks to other ranks."""

from collections.abc import Callable, Iterator

import numpy as np

from ppd.core.arrays import Array, Floats, Integers
from ppd.core.columns import Columns
from ppd.core.compiled import kernel
from ppd.shards.shard import Shard

_PIECE_ENTRIES = 1 << 18
"""If the columns were dense. A copy of this size stays in the cache."""
_LEAST_PIECE = 2048
_DENSE_FROM = 24
"""Entries a column, which must also fill a quarter of the rows. From here BLAS beats the loop over pairs."""


def pieces(shard: Shard, slots: Integers, cancelled: Callable[[], bool]) -> Iterator[tuple[Columns, slice]]:
    """Copies of the columns in these rising slots, and which of the slots each has. Ends early once cancelled."""
    size = max(_LEAST_PIECE, _PIECE_ENTRIES // shard.row_count)
    for first in range(0, len(slots), size):
        if cancelled():
            return
        where = slice(first, min(first + size, len(slots)))
        yield shard.fetch(slots[where]), where


def add_normal_matrix(columns: Columns, weights: Floats, out: Floats) -> None:
    """Add A diag(weights) A' to a matrix that stands for `out + out.T`."""
    if len(columns.rows) <= len(columns) * max(_DENSE_FROM, len(out) / 4):
        _add_pairs(*columns.matrix, weights, out)
        return
    columns, roots = columns.take(weights > 0), np.sqrt(weights[weights > 0] / 2)
    dense, lengths = np.zeros((len(columns), len(out))), columns.lengths
    dense.ravel()[np.repeat(np.arange(len(columns)) * len(out), lengths) + columns.rows] = columns.all_values
    dense *= roots[:, None]
    out += dense.T @ dense


@kernel
def _add_pairs(starts: Integers, rows: Array, values: Floats, weights: Floats, out: Floats) -> None:
    for j in range(len(weights)):
        if weights[j] == 0.0:
            continue
        first = np.uint64(starts[j])
        for k in range(first, np.uint64(starts[j + 1])):
            value = values[k] if len(values) else 1.0
            row, weighted = rows[k], weights[j] * value
            for other in range(first, k):
                out[row, rows[other]] += weighted * (values[other] if len(values) else 1.0)
            out[row, row] += weighted * value / 2
