"""The ways in which a fractional point can be split: by a column's value, or by a Ryan-Foster pair of rows."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from ppd.core.arrays import Array, Flags, Floats, Integers
from ppd.core.columns import Columns
from ppd.core.compiled import kernel
from ppd.core.randomness import random_shares
from ppd.core.record import record
from ppd.integer.branching.decisions import ColumnBound, Decision, RowPair

_FRACTIONAL = 1e-4


@record
class Candidates:
    """Each has a down child and an up child, in which a pair is together."""

    names: list[Hashable]
    """A column's key, or two rows."""
    values: Floats
    sizes: Floats
    """A guess at how much each matters, beside the others, before anything is known of it."""

    @property
    def fractions(self) -> Floats:
        return self.values % 1

    def children(self, place: int) -> tuple[Decision, Decision]:
        name, below = self.names[place], float(np.floor(self.values[place]))
        if isinstance(name, tuple):
            return RowPair(name[0], name[1], False), RowPair(name[0], name[1], True)
        assert isinstance(name, int)
        return ColumnBound(name, -np.inf, below), ColumnBound(name, below + 1, np.inf)


def column_candidates(fractional: Columns, x: Floats) -> Candidates:
    """A long column decides more rows. Weighing by that took a quarter of the nodes off two airline models."""
    lengths = fractional.lengths + 0.5
    return Candidates(fractional.ids.tolist(), x, lengths / lengths.mean())


def pair_candidates(support: Columns, x: Floats, is_first: Flags, is_second: Flags) -> Candidates:
    """Of pairs that the support's columns cannot tell apart, only one."""
    count, by_row = len(is_first), replace(support, values=None).transposed(len(is_first))
    tags = random_shares(len(x))
    by_rows = np.array([by_row.transpose_times(x), by_row.transpose_times(tags), np.zeros(count), np.zeros(count)])
    found = np.empty((int(support.lengths @ support.lengths), 4))
    matrices = *support.matrix[:2], *by_row.matrix[:2]
    found = found[: _list_pairs(*matrices, x, tags, is_first, is_second, by_rows, found)]
    found = found[np.unique(np.round(found[:, 3], 9), return_index=True)[1]]
    names: list[Hashable] = list(zip(*found[:, :2].T.astype(np.int64).tolist(), strict=True))
    return Candidates(names, found[:, 2], np.ones(len(found)))


@kernel
def _list_pairs(
    starts: Integers,
    rows: Array,
    row_starts: Integers,
    row_columns: Array,
    x: Floats,
    tags: Floats,
    is_first: Flags,
    is_second: Flags,
    by_rows: Floats,
    found: Floats,
) -> int:
    """Each with the share that covers both rows, and a tag of the columns that its children lose."""
    activity, row_tags, shares, shared_tags, count = by_rows[0], by_rows[1], by_rows[2], by_rows[3], 0
    for i in range(len(is_first)):
        for is_listing in (False, True):
            for j in row_columns[row_starts[i] : row_starts[i + 1] * is_first[i]]:
                for row in rows[starts[j] : starts[j + 1]]:
                    share, tag = shares[row], shared_tags[row]
                    shares[row], shared_tags[row] = (0.0, 0.0) if is_listing else (share + x[j], tag + tags[j])
                    is_pair = is_listing and is_second[row] and (row > i or not (is_first[row] and is_second[i]))
                    if is_pair and share > _FRACTIONAL and activity[i] + activity[row] - 2 * share > _FRACTIONAL:
                        found[count, 0], found[count, 1], found[count, 2] = i, row, min(share, 1 - _FRACTIONAL)
                        found[count, 3] = np.pi * tag + row_tags[i] + row_tags[row]
                        count += 1
    return count
