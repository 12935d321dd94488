"""Subset-row cuts: of three rows that take one column each, only one column can have two or more."""

from dataclasses import replace

import numpy as np

from ppd.core.arrays import Array, Flags, Floats, Integers, starts_of
from ppd.core.columns import Columns
from ppd.core.compiled import kernel

_LEAST_VIOLATION = 0.03
_MOST_CUTS, _MOST_PER_ROW = 30, 2
"""In one round. Cuts on the same rows cut off the same points."""


def subset_row_cuts(columns: Columns, x: Floats, is_exclusive: Flags) -> Columns:
    """Those that `x` breaks most, by rows: each lists the places of columns that add up to at most 1."""
    count, pattern = len(is_exclusive), replace(columns, values=None)
    is_used = columns.all_integer & (x > 1e-6) & (x < 1 - 1e-6)
    support, rows = pattern.take(is_used).on_rows(is_exclusive), np.flatnonzero(is_exclusive)
    together, triples, sums = np.zeros((len(rows),) * 2), np.zeros((len(rows), 3), np.int64), np.zeros(len(rows))
    matrices = *support.matrix[:2], *support.transposed(len(rows)).matrix[:2]
    _best_triples(*matrices, x[is_used], together, np.zeros(len(rows)), np.empty(len(rows), np.int64), triples, sums)
    negated, firsts = np.unique(np.round(-sums, 9), return_index=True)
    uses, members = np.zeros(count), list[Integers]()
    for triple in rows[triples[firsts[-negated > 1 + _LEAST_VIOLATION]]]:
        if uses[triple].max() < _MOST_PER_ROW and len(members) < _MOST_CUTS:
            uses[triple] += 1
            hits = pattern.transpose_times(np.bincount(triple, minlength=count).astype(np.float64))
            members.append(np.flatnonzero((hits >= 2) & columns.all_integer))
    starts, places = starts_of(np.array(list(map(len, members)))), np.concatenate([np.empty(0), *members])
    return Columns(np.arange(len(members)), np.zeros(len(members)), starts, places.astype(np.uint32))


@kernel
def _best_triples(
    starts: Integers,
    rows: Array,
    row_starts: Integers,
    row_columns: Array,
    x: Floats,
    together: Floats,
    with_both: Floats,
    partners: Integers,
    triples: Integers,
    sums: Floats,
) -> None:
    """For each row, the two later ones whose cut has the greatest sum. A broken cut's rows are all partners."""
    for j in range(len(x)):
        for first in rows[starts[j] : starts[j + 1]]:
            for second in rows[starts[j] : starts[j + 1]]:
                together[first, second] += x[j]
    for i in range(len(sums)):
        count = 0
        for other in range(i + 1, len(sums)):
            partners[count] = other
            count += together[i, other] > 0.0
        for at in range(count):
            second = partners[at]
            for j in row_columns[row_starts[i] : row_starts[i + 1]]:
                own, has_second = rows[starts[j] : starts[j + 1]], False
                for row in own:
                    has_second |= row == second
                for row in own[: len(own) * has_second]:
                    with_both[row] += x[j]
            for third in partners[at + 1 : count]:
                total = together[i, second] + together[i, third] + together[second, third] - 2 * with_both[third]
                if total > sums[i]:
                    sums[i], triples[i, 0], triples[i, 1], triples[i, 2] = total, i, second, third
            for third in partners[:count]:
                with_both[third] = 0.0
