"""Finding columns that repeat another's entries at no lower cost."""

import numpy as np

from ppd.core.arrays import Flags, Floats
from ppd.core.columns import Columns
from ppd.core.randomness import random_words


class Signatures:
    """Equal columns get equal signatures. A chance match, about one in 2^40, only hides a column for a while."""

    def __init__(self, row_count: int) -> None:
        # Whole numbers, so that a 0/1 column's sum is exact in any order of its rows.
        self._weights = (random_words(row_count) >> np.uint64(20)).astype(np.float64)

    def of(self, columns: Columns) -> Floats:
        """NaN for a boxed column, whose twin adds room and so is no duplicate."""
        signatures = columns.transpose_times(self._weights)
        if columns.upper is not None:
            signatures[columns.upper < np.inf] = np.nan
        if columns.lower is not None:
            signatures[columns.lower != 0] = np.nan
        return signatures


_NONE = np.empty(0)


def repeats(signatures: Floats, cost: Floats, known_signatures: Floats = _NONE, known_cost: Floats = _NONE) -> Flags:
    """Which columns have a twin that costs less, or the same and is known or comes earlier."""
    signatures, cost = np.concatenate([known_signatures, signatures]), np.concatenate([known_cost, cost])
    order = np.argsort(signatures)
    pairs = np.flatnonzero(signatures[order[1:]] == signatures[order[:-1]])
    has_twin = np.zeros(len(signatures), np.bool_)
    has_twin[order[pairs]] = has_twin[order[pairs + 1]] = True
    twins = np.flatnonzero(has_twin)
    twins = twins[np.lexsort((cost[twins], signatures[twins]))]
    repeated = np.zeros(len(signatures), np.bool_)
    repeated[twins[1:]] = signatures[twins[1:]] == signatures[twins[:-1]]
    return repeated[len(known_cost) :]
