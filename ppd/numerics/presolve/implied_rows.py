"""Rows whose bounds follow from the columns' bounds, or from another row: duplicates, multiples and dominated ones."""

import numpy as np

from ppd.core.arrays import Array, Flags, Floats, Integers
from ppd.core.columns import Columns
from ppd.core.compiled import kernel
from ppd.core.rows import Rows

_PAIRS_PER_ROW = 8
_LONGEST_COLUMN = 500
"""A row's rivals are the rows of its shortest column."""


def implied_rows(columns: Columns, rows: Rows) -> Flags:
    """All of them can go at once, and have a dual of 0."""
    count, lower, upper = len(rows), rows.lower.copy(), rows.upper.copy()
    least, most, is_nonnegative = np.zeros(count), np.zeros(count), np.ones(count, np.bool_)
    _activity_ranges(*columns.matrix, columns.all_lower, columns.all_upper, least, most, is_nonnegative)
    lower[least >= lower], upper[most <= upper] = -np.inf, np.inf
    by_row = columns.transposed(count)
    pairs, ratios = np.empty((_PAIRS_PER_ROW * count, 2), np.int64), np.empty((_PAIRS_PER_ROW * count, 2))
    scratch = np.empty(count, np.int64), np.empty((count, 2)), np.zeros(count)
    found = _nested_rows(*columns.matrix, *by_row.matrix, *scratch, pairs, ratios)
    lengths = by_row.lengths
    for (inner, outer), (low, high) in zip(pairs[:found].tolist(), ratios[:found].tolist(), strict=True):
        if low == high and lengths[inner] == lengths[outer]:
            ends = sorted((low * lower[inner], low * upper[inner]))
            lower[outer] = -np.inf if ends[0] >= lower[outer] else lower[outer]
            upper[outer] = np.inf if ends[1] <= upper[outer] else upper[outer]
        elif is_nonnegative[inner] and is_nonnegative[outer]:  # so the outer activity is at least `low` times the inner
            lower[outer] = -np.inf if low * lower[inner] >= lower[outer] else lower[outer]
            upper[inner] = np.inf if upper[outer] <= low * upper[inner] else upper[inner]
    implied: Flags = (lower == -np.inf) & (upper == np.inf)
    return implied


@kernel
def _activity_ranges(
    starts: Integers,
    rows: Array,
    values: Floats,
    lower: Floats,
    upper: Floats,
    least: Floats,
    most: Floats,
    is_nonnegative: Flags,
) -> None:
    """A row is nonnegative if each of its terms is."""
    for j in range(len(lower)):
        for k in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
            value = values[k] if len(values) else 1.0
            least[rows[k]] += value * (lower[j] if value > 0 else upper[j])
            most[rows[k]] += value * (upper[j] if value > 0 else lower[j])
            is_nonnegative[rows[k]] &= (value > 0) & (lower[j] >= 0)


@kernel
def _nested_rows(
    starts: Integers,
    rows: Array,
    values: Floats,
    row_starts: Integers,
    row_columns: Array,
    row_values: Floats,
    rivals: Integers,
    extremes: Floats,
    entries: Floats,
    pairs: Integers,
    ratios: Floats,
) -> int:
    """Pairs of rows where the second has an entry wherever the first has, and the range of second over first."""
    found = 0
    for i in range(len(row_starts) - 1):
        shortest, length, count = np.int64(-1), _LONGEST_COLUMN, 0
        for at in range(row_starts[i], min(row_starts[i + 1], row_starts[i] + 50)):
            if starts[row_columns[at] + 1] - starts[row_columns[at]] < length:
                shortest = np.int64(row_columns[at])
                length = starts[shortest + 1] - starts[shortest]
        for k in range(starts[shortest], starts[shortest] + length if shortest >= 0 else 0):
            if rows[k] != i:
                rivals[count], extremes[count, 0], extremes[count, 1] = rows[k], np.inf, -np.inf
                count += 1
        for at in range(row_starts[i], row_starts[i + 1]):
            if not count:
                break
            j, kept = row_columns[at], 0
            for k in range(starts[j], starts[j + 1]):
                entries[rows[k]] = values[k] / row_values[at] if len(values) else 1.0
            for r in range(count):
                ratio = entries[rivals[r]]
                if ratio != 0.0:
                    low, high = extremes[r, 0], extremes[r, 1]
                    extremes[kept, 0], extremes[kept, 1] = (
                        ratio if ratio < low else low,
                        ratio if ratio > high else high,
                    )
                    rivals[kept] = rivals[r]
                    kept += 1
            for k in range(starts[j], starts[j + 1]):
                entries[rows[k]] = 0.0
            count = kept
        for r in range(min(count, len(pairs) - found)):
            pairs[found, 0], pairs[found, 1] = i, rivals[r]
            ratios[found, 0], ratios[found, 1] = extremes[r, 0], extremes[r, 1]
            found += 1
    return found
