"""Ids that follow from a column's contents, so that they mean the same on every rank and in every run."""

import numpy as np

from ppd.core.arrays import Array, Integers
from ppd.core.columns import Columns
from ppd.core.compiled import kernel
from ppd.shards.placement.scatter import mix

PRICED = 1 << 62
"""A key of a pricer's column is at least this. Any other key is under it, and artificials have negative ids."""


def keys_of(columns: Columns, tags: Array | None = None) -> Integers:
    """Under `PRICED`, from the entries in any order and a word for each column: by default its cost."""
    keys = (columns.cost + 0.0 if tags is None else tags).view(np.uint64).copy()
    _add_entries(columns.starts, columns.rows, columns.matrix[2].view(np.uint64), keys)
    return keys.view(np.int64)


@kernel
def _add_entries(starts: Integers, rows: Array, bits: Array, keys: Array) -> None:
    one = np.uint64(0x3FF0000000000000)
    for j in range(len(keys)):
        key = mix(keys[j])
        for k in range(starts[j], starts[j + 1]):
            key += mix(mix(np.uint64(rows[k]) + one) ^ (bits[k] if len(bits) else one))
        keys[j] = key >> np.uint64(2)
