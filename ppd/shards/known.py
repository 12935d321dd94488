"""What a rank remembers of its columns and names, so that a pricer cannot add either twice."""

import numpy as np

from ppd.core.arrays import Array, Flags, Floats
from ppd.core.columns import Columns
from ppd.core.randomness import mixed, random_words

_SAME_COST = 1e-13
"""Relative: a pricer may add a cost up in another order."""


class Known:
    """Costs by 64-bit key."""

    def __init__(self) -> None:
        self._keys, self._cost = np.empty(0, np.uint64), np.empty(0)

    def add(self, keys: Array, cost: Floats) -> None:
        order = np.lexsort((cost, keys))
        places = np.searchsorted(self._keys, keys[order])  # before any equal key, so a key's newest cost is found
        self._keys, self._cost = np.insert(self._keys, places, keys[order]), np.insert(self._cost, places, cost[order])

    def has(self, keys: Array, cost: Floats) -> Flags:
        """Which keys are here, at no higher cost."""
        if not len(self._keys):
            return np.zeros(len(keys), np.bool_)
        places = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        found: Flags = (self._keys[places] == keys) & (self._cost[places] <= cost + _SAME_COST * np.abs(cost))
        return found


def keys_of(columns: Columns, row_count: int) -> Array:
    """Of their entries, in any order. `Signatures` match too often by chance to keep a column out for good."""
    words = random_words(row_count)[columns.rows]
    if columns.values is not None:
        words = np.where(columns.values == 1, words, mixed(words ^ columns.values.view(np.uint64)))
    return np.diff(np.append(np.uint64(0), np.cumsum(words))[columns.starts])


def firsts(keys: Array, cost: Floats) -> Flags:
    """Of each key, the first of its cheapest."""
    order, is_first = np.lexsort((cost, keys)), np.ones(len(keys), np.bool_)
    is_first[order[1:]] = keys[order[1:]] != keys[order[:-1]]
    return is_first
