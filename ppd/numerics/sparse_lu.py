"""The sparse part of an LU: rounds of Markowitz pivots that do not touch each other, until dense ones are cheaper."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ppd.core.arrays import Array, Flags, Floats, Integers
from ppd.core.columns import Columns
from ppd.core.compiled import kernel
from ppd.core.record import record

SMALLEST_PIVOT = 1e-8
"""In columns whose largest entry was 1. One with nothing this large left depends on the others."""
_NOISE = 1e-13
_NO_KEY, _ONE = 1 << 62, np.uint64(1)
_THRESHOLD = 0.2
"""A pivot is at least this share of its column's largest entry."""
_ENTRIES_PER_ROUND = 1e4
"""What a round costs beside its entries."""


@record
class Entries:
    """Triplets, in the order in which the elimination met them."""

    rows: Integers
    others: Integers
    values: Floats


@record
class SparseLU:
    pivots: Entries
    """Row, column and value."""
    lower: Entries
    """Row, the pivot's row, and the multiplier."""
    upper: Entries
    """The pivot's row, column, and the entry over the pivot."""
    rest: Entries
    """Row, column and value of what is left."""


def scaled(columns: Columns, row_sizes: Floats) -> tuple[Columns, Floats]:
    """With rows divided by their sizes, and then columns whose largest entry is 1; and what each was divided by."""
    values, sizes, filled = columns.all_values / row_sizes[columns.rows], np.ones(len(columns)), columns.lengths > 0
    sizes[filled] = np.maximum.reduceat(np.abs(values), columns.starts[:-1][filled])
    return replace(columns, values=values / np.repeat(sizes, columns.lengths)), sizes


def eliminate(columns: Columns, row_count: int, eligible: int, worth: float, tick: Callable[[], None]) -> SparseLU:
    """Pivots in the first `eligible` of these `scaled` columns, while a round spares `worth` dense updates an entry."""
    starts, rows, values, count = columns.starts, columns.rows.astype(np.uint32), columns.all_values, len(columns)
    parts: tuple[list[Entries], list[Entries], list[Entries]] = [], [], []
    while True:
        tick()
        counts, best, scores = np.bincount(rows, minlength=row_count), np.empty(count, np.int64), np.empty(count)
        _score_columns(starts, rows, values, counts, best, scores)
        live = np.flatnonzero(best[:eligible] >= 0)
        order = live[np.argsort(scores[live], kind="stable")]
        if len(order):
            order = order[scores[order] <= max(scores[order[len(order) // 8]], 1)]
        pivot_of, eliminated = np.full(row_count, -1), np.zeros(count, np.bool_)
        _choose_apart(starts, rows, best, order, np.zeros(row_count, np.bool_), pivot_of, eliminated)
        chosen = np.flatnonzero(eliminated)
        pivot_rows = rows[best[chosen]].astype(np.int64)
        lower, upper = _room(np.diff(starts)[chosen].sum() - len(chosen)), _room(counts[pivot_rows].sum() - len(chosen))
        for part, new in zip(parts, (Entries(pivot_rows, chosen, values[best[chosen]]), lower, upper), strict=True):
            part.append(new)
        room = len(rows) + int(scores[chosen].sum())
        after = np.zeros(count + 1, np.int64), np.empty(room, np.uint32), np.empty(room)
        outputs = lower.rows, lower.others, lower.values, upper.rows, upper.others, upper.values
        _subtract_pivots(
            starts, rows, values, best, pivot_of, eliminated, np.zeros(row_count, np.uint64), *outputs, *after
        )
        starts, rows, values = after[0], after[1][: after[0][-1]], after[2][: after[0][-1]]
        if len(chosen) * len(live) * np.count_nonzero(counts) < worth * (len(rows) + _ENTRIES_PER_ROUND):
            rest = Entries(rows.astype(np.int64), np.repeat(np.arange(count), np.diff(starts)), values)
            return SparseLU(_joined(parts[0]), _joined(parts[1]), _joined(parts[2]), rest)


def _room(count: int) -> Entries:
    return Entries(np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count))


def _joined(parts: list[Entries]) -> Entries:
    return Entries(*(np.concatenate([getattr(part, name) for part in parts]) for name in ("rows", "others", "values")))


@kernel
def _score_columns(
    starts: Integers, rows: Array, values: Floats, counts: Integers, best: Integers, scores: Floats
) -> None:
    """Each column's sound entry in the emptiest row, or -1, and the fill that a pivot there could make."""
    for j in range(len(best)):
        largest = 0.0
        for k in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
            largest = max(largest, abs(values[k]))
        least = max(_THRESHOLD * largest, 1e4 * SMALLEST_PIVOT)  # a doubtful one waits for the dense part
        first, key = np.uint64(starts[j]), np.int64(_NO_KEY)
        for k in range(first, np.uint64(starts[j + 1])):  # one key for both, so that the loop has no branch
            own = np.int64(counts[rows[k]] << 32) + np.int64(k - first)
            key = np.minimum(key, own if abs(values[k]) >= least else _NO_KEY)
        best[j], fewest = -1 if key == _NO_KEY else starts[j] + (key & 0xFFFFFFFF), key >> 32
        scores[j] = (fewest - 1) * (starts[j + 1] - starts[j] - 1)


@kernel
def _choose_apart(
    starts: Integers, rows: Array, best: Integers, order: Integers, touched: Flags, pivot_of: Integers, chosen: Flags
) -> None:
    """Greedily, pivots of which none lies in another's row or column."""
    for j in order:
        free = not touched[rows[best[j]]]
        for k in range(starts[j], starts[j + 1] if free else 0):
            free = free and pivot_of[rows[k]] < 0
        if free:
            pivot_of[rows[best[j]]], chosen[j] = j, True
            for k in range(starts[j], starts[j + 1]):
                touched[rows[k]] = True


@kernel
def _subtract_pivots(
    starts: Integers,
    rows: Array,
    values: Floats,
    best: Integers,
    pivot_of: Integers,
    chosen: Flags,
    place: Array,
    lower_rows: Integers,
    lower_pivots: Integers,
    lower_values: Floats,
    upper_rows: Integers,
    upper_columns: Integers,
    upper_values: Floats,
    new_starts: Integers,
    new_rows: Array,
    new_values: Floats,
) -> None:
    lowers = uppers = 0
    end = np.uint64(0)
    for j in range(len(best)):
        begin, first_upper = end, uppers
        for k in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
            row = rows[k]
            if chosen[j]:
                if k != np.uint64(best[j]):
                    lower_rows[lowers], lower_pivots[lowers] = row, rows[best[j]]
                    lower_values[lowers] = values[k] / values[best[j]]
                    lowers += 1
            elif pivot_of[row] >= 0:
                upper_rows[uppers], upper_columns[uppers] = row, j
                upper_values[uppers] = values[k] / values[best[pivot_of[row]]]
                uppers += 1
            else:
                new_rows[end], new_values[end], place[row] = row, values[k], end
                end += _ONE
        cancelled = False
        for u in range(first_upper, uppers):
            pivot, weight = pivot_of[upper_rows[u]], upper_values[u]
            for k in range(np.uint64(starts[pivot]), np.uint64(starts[pivot + 1])):
                if k != np.uint64(best[pivot]):
                    row, at = rows[k], place[rows[k]]
                    if at < begin or at >= end or new_rows[at] != row:  # its place in some earlier column
                        new_rows[end], new_values[end], place[row] = row, -weight * values[k], end
                        end += _ONE
                    else:
                        new_values[at] -= weight * values[k]
                        cancelled |= abs(new_values[at]) <= _NOISE
        if cancelled:
            last, end = end, begin
            for at in range(begin, last):
                new_rows[end], new_values[end] = new_rows[at], new_values[at]
                end += np.uint64(abs(new_values[at]) > _NOISE)
        new_starts[j + 1] = end


@kernel
def sweep(targets: Integers, sources: Integers, weights: Floats, block: Floats, backwards: bool) -> None:
    for step in range(len(weights)):
        at = len(weights) - 1 - step if backwards else step
        target, source, weight = np.uint64(targets[at]), np.uint64(sources[at]), weights[at]
        for k in range(np.uint64(block.shape[1])):
            block[target, k] -= weight * block[source, k]
