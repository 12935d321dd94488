"""Orders of the rows under which the factor fills little."""

from dataclasses import replace

import numpy as np

from ppd.core.arrays import Array, Flags, Integers, starts_of
from ppd.core.columns import Columns
from ppd.core.compiled import kernel

_CROWDED_SHARE, _CROWDED_FACTOR = 0.05, 10
"""A row in this share of the columns, or in this many times a middling row's, would tie the others together.

Limits on a base's hours or on its crews of one day are such rows.
"""
_LEAST_DEPTH = 5
"""When every row is this near the first, the matrix fills in whatever the order."""
_SMOOTHINGS = 4


def band_order(columns: Columns, row_count: int, last: Flags | None = None) -> Integers:
    """Keeps each column's rows close together: for a monthly schedule, it is nearly the order in time.

    Breadth first from a far row, as by Cuthill and McKee; then each row moves to the middle of its neighbours.
    Crowded rows come at the end, with any others that are to be `last`.
    """
    counts = np.bincount(columns.rows, minlength=row_count)
    crowded = counts > max(100, min(_CROWDED_SHARE * len(columns), _CROWDED_FACTOR * np.sort(counts)[row_count // 2]))
    crowded = crowded if last is None else crowded | last
    pattern = replace(columns, values=None)
    if crowded.any():
        kept = ~crowded[columns.rows]
        pattern = replace(pattern, starts=starts_of(kept)[columns.starts], rows=columns.rows[kept])
    by_row = pattern.transposed(row_count)
    counts = by_row.lengths

    order = np.arange(row_count)
    for _ in range(2):  # the second search begins where the first ended
        seeds, order, depths = order[::-1].copy(), np.empty(row_count, np.int64), np.full(row_count, -1)
        _search(*pattern.matrix[:2], *by_row.matrix[:2], seeds, np.zeros(len(pattern), np.bool_), depths, order)
    places = np.empty(row_count)
    places[order] = np.arange(row_count)
    if depths.max() >= _LEAST_DEPTH:
        lengths = np.maximum(pattern.lengths, 1)
        for _ in range(_SMOOTHINGS):
            places = (places + pattern.times(pattern.transpose_times(places) / lengths, row_count)) / (1 + counts)
    return np.lexsort((places, crowded))


def separate_rows(columns: Columns, row_count: int) -> Flags:
    """Rows of which no two share a column, such as one for each crew member. They are eliminated for free."""
    separate = np.ones(row_count, np.bool_)
    _keep_one_row_per_column(columns.starts, columns.rows, np.zeros(row_count, np.int64), separate)
    return separate


@kernel
def _keep_one_row_per_column(starts: Integers, rows: Array, counts: Integers, kept: Flags) -> None:
    """Unmark rows until no column has two marked ones; the row with fewer entries stays."""
    for row in rows:
        counts[row] += 1
    for j in range(len(starts) - 1):
        best = -1
        for k in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
            row = int(np.int64(rows[k]))
            if kept[row]:
                if best < 0:
                    best = row
                elif counts[row] < counts[best]:
                    kept[best] = False
                    best = row
                else:
                    kept[row] = False


@kernel
def _search(
    starts: Integers,
    rows: Array,
    row_starts: Integers,
    row_columns: Array,
    seeds: Integers,
    visited: Array,
    depths: Integers,
    order: Integers,
) -> None:
    """One connected part after another, each from the first of its rows among the seeds."""
    found = looked = 0
    for seed in seeds:
        if depths[seed] < 0:
            depths[seed], order[found] = 0, seed
            found += 1
        while looked < found:
            row = order[looked]
            looked += 1
            for at in range(row_starts[row], row_starts[row + 1]):
                j = row_columns[at]
                if not visited[j]:
                    visited[j] = True
                    for k in range(starts[j], starts[j + 1]):
                        if depths[rows[k]] < 0:
                            depths[rows[k]], order[found] = depths[row] + 1, rows[k]
                            found += 1
