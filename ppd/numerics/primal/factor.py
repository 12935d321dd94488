"""A sparse basis as one file of elementary matrices: those of L, those of U backwards, and one for each pivot since.

Line e of `etas` has a row and a span of `places` and `entries`; `scales[e]` is 1 over its pivot.
"""

import numpy as np

from ppd.core.arrays import Array, Floats, Integers
from ppd.core.columns import Columns
from ppd.core.compiled import kernel, rare_step, step

ROW, BEGIN, END = range(3)
ETAS, ENTRIES, WORK, FRESH_WORK, SAVINGS = range(5)
"""Places in `sizes`. The last two are a solve's work with a fresh factor, and what updates may add to that in all."""
NOISE = 1e-13
_SINGULAR, _THRESHOLD = 1e-9, 0.1
_ROW_COUNT, _COLUMN_COUNT, _STACK, _CHOSEN = range(4)
_MOST_ENTRIES = 1 << 20


class Factor:
    def __init__(self, row_count: int, most_updates: int) -> None:
        lines, self._count = 2 * row_count + most_updates, row_count
        self.sizes = np.zeros(5, np.int64)
        self.arrays: tuple[Array, Floats, Array, Floats, Integers] = (
            np.empty((lines, 3), np.uint32),
            np.empty(lines),
            np.empty(_MOST_ENTRIES, np.uint32),
            np.empty(_MOST_ENTRIES),
            self.sizes,
        )

    def load(self, basis: Columns) -> Integers | None:
        """For each row, the column that pivots on it; None if the columns are dependent, or fill in too far."""
        count = self._count
        scratch, pivot_rows = np.empty((4, count + 1), np.int64), np.empty(count, np.int64)
        firsts, done = _order_singletons(*basis.matrix[:2], *basis.transposed(count).matrix[:2], scratch, pivot_rows)
        row_counts, column_counts, turns, order = scratch[:, :count]
        rows, columns = np.flatnonzero(row_counts > 0), np.flatnonzero(column_counts > 0)
        if not len(rows) == len(columns) == count - done:
            return None
        pivot_rows[done:], order[done:] = rows, columns[np.argsort(column_counts[columns], kind="stable")]
        arguments = (*self.arrays, *basis.matrix, order, pivot_rows, firsts, done, row_counts, turns, np.zeros(count))
        if not _factorize(*arguments):
            return None
        turns[pivot_rows] = order
        return turns

    @property
    def is_stale(self) -> bool:
        return is_stale(self.arrays[0], self.arrays[2], self.sizes, self._count)

    def solve(self, right: Floats, transposed: bool = False) -> Floats:
        """In place."""
        _solve(*self.arrays, right, transposed)
        return right


@rare_step
def forward(etas: Array, scales: Floats, places: Array, entries: Floats, first: int, end: int, vector: Floats) -> None:
    for e in range(np.uint64(first), np.uint64(end)):
        value = vector[etas[e, ROW]]
        if abs(value) > NOISE:
            value = vector[etas[e, ROW]] = value * scales[e]
            for k in range(np.uint64(etas[e, BEGIN]), np.uint64(etas[e, END])):
                vector[places[k]] -= entries[k] * value


@step
def backward(etas: Array, scales: Floats, places: Array, entries: Floats, count: int, vector: Floats) -> None:
    for line in range(count):
        e = np.uint64(count - 1 - line)
        total = vector[etas[e, ROW]]
        for k in range(np.uint64(etas[e, BEGIN]), np.uint64(etas[e, END])):
            total -= entries[k] * vector[places[k]]
        vector[etas[e, ROW]] = total * scales[e]


@kernel
def _solve(
    etas: Array, scales: Floats, places: Array, entries: Floats, sizes: Integers, vector: Floats, transposed: bool
) -> None:
    if transposed:
        backward(etas, scales, places, entries, sizes[ETAS], vector)
    else:
        forward(etas, scales, places, entries, 0, sizes[ETAS], vector)


@step
def close_eta(etas: Array, scales: Floats, e: int, row: int, begin: int, end: int, scale: float) -> int:
    """Returns 0 for an identity, which need not be kept, and otherwise 1."""
    etas[e, ROW], etas[e, BEGIN], etas[e, END], scales[e] = row, begin, end, scale
    return 1 if end > begin or scale != 1.0 else 0


@step
def is_stale(etas: Array, places: Array, sizes: Integers, row_count: int) -> bool:
    return bool(sizes[SAVINGS] < 0 or sizes[ETAS] == len(etas) or sizes[ENTRIES] + 2 * row_count > len(places))


@step
def load_column(
    etas: Array,
    scales: Floats,
    places: Array,
    entries: Floats,
    sizes: Integers,
    starts: Integers,
    rows: Array,
    values: Floats,
    j: int,
    vector: Floats,
) -> int:
    """Solve for a column, and lay its nonzeros after the file's. Returns their end. The vector stays 0."""
    for k in range(starts[j], starts[j + 1]):
        vector[rows[k]] = values[k]
    forward(etas, scales, places, entries, 0, sizes[ETAS], vector)
    end, file_work = sizes[ENTRIES], sizes[ENTRIES] + 4 * sizes[ETAS]
    for i in range(np.uint64(len(vector))):
        if vector[i] != 0.0:
            places[end], entries[end] = i, vector[i]
            end += abs(vector[i]) > 100 * NOISE
            vector[i] = 0.0
    sizes[WORK] += file_work + len(vector) + 20 * (end - sizes[ENTRIES]) + 200
    sizes[SAVINGS] -= file_work - sizes[FRESH_WORK]
    return int(end)


@step
def replace_column(
    etas: Array, scales: Floats, places: Array, entries: Floats, sizes: Integers, chosen: int, end: int
) -> None:
    """The column that was loaded last takes the row of its chosen entry."""
    row, element = places[chosen], entries[chosen]
    places[chosen], entries[chosen] = places[end - 1], entries[end - 1]
    sizes[ETAS] += close_eta(etas, scales, sizes[ETAS], row, sizes[ENTRIES], end - 1, 1 / element)
    sizes[ENTRIES] = end - 1


@kernel
def _order_singletons(
    starts: Integers, rows: Array, row_starts: Integers, row_columns: Array, scratch: Integers, pivot_rows: Integers
) -> tuple[int, int]:
    """Of a square matrix: the columns that are alone in their row or have one row left, each with that row.

    Returns the count of column singletons, which come first, and of both kinds. The counts of the others are left.
    """
    row_counts, column_counts, stack = scratch[_ROW_COUNT], scratch[_COLUMN_COUNT], scratch[_STACK]
    size, done, firsts = len(pivot_rows), 0, 0
    for i in range(size):
        row_counts[i], column_counts[i] = row_starts[i + 1] - row_starts[i], starts[i + 1] - starts[i]
    for by_rows in (False, True):
        own, other, top = row_counts if by_rows else column_counts, column_counts if by_rows else row_counts, 0
        for line in range(size):
            stack[top] = line
            top += own[line] == 1
        while top:
            top -= 1
            line, cross = stack[top], -1
            if own[line] != 1:
                continue
            for k in range(_span(starts, row_starts, by_rows, line), _span(starts, row_starts, by_rows, line + 1)):
                cross = _at(rows, row_columns, by_rows, k) if other[_at(rows, row_columns, by_rows, k)] > 0 else cross
            own[line] = other[cross] = -1
            scratch[_CHOSEN, done], pivot_rows[done] = (cross, line) if by_rows else (line, cross)
            done += 1
            across = not by_rows
            for k in range(_span(starts, row_starts, across, cross), _span(starts, row_starts, across, cross + 1)):
                own[_at(rows, row_columns, across, k)] -= 1
                if own[_at(rows, row_columns, across, k)] == 1:
                    stack[top] = _at(rows, row_columns, across, k)
                    top += 1
        firsts = firsts if by_rows else done
    return firsts, done


@step
def _span(starts: Integers, row_starts: Integers, by_rows: bool, line: int) -> int:
    return row_starts[line] if by_rows else starts[line]


@step
def _at(rows: Array, row_columns: Array, by_rows: bool, k: int) -> int:
    return int(np.int64(row_columns[k]) if by_rows else np.int64(rows[k]))


@kernel
def _factorize(
    etas: Array,
    scales: Floats,
    places: Array,
    entries: Floats,
    sizes: Integers,
    starts: Integers,
    rows: Array,
    values: Floats,
    order: Integers,
    pivot_rows: Integers,
    firsts: int,
    singletons: int,
    row_counts: Integers,
    turns: Integers,
    vector: Floats,
) -> bool:
    """Left-looking, over the columns in this order. False if they are dependent, or the file is too short.

    Past the singletons, `pivot_rows` comes in as the rows that are left, and gets its order here.
    """
    size, lowers, uppers, at, bump_etas = len(order), 0, 0, 0, 0
    for t in range(size):
        turns[pivot_rows[t]] = t
    for t in range(size):
        if at + 2 * size > len(places):
            return False
        bump_etas, begin, row = lowers if t <= singletons else bump_etas, at, pivot_rows[t]
        floor, pivot = min(t, singletons), 0.0
        for k in range(starts[order[t]], starts[order[t] + 1]):
            if turns[rows[k]] < floor:
                places[at], entries[at] = rows[k], values[k]
                at += 1
            else:
                vector[rows[k]] = values[k]
        if t >= singletons:
            forward(etas, scales, places, entries, bump_etas, lowers, vector)
            largest, chosen = 0.0, -1
            for later in range(t, size):
                largest = max(largest, abs(vector[pivot_rows[later]]))
            for later in range(t, size):
                i = pivot_rows[later]
                if abs(vector[i]) >= _THRESHOLD * largest and (chosen < 0 or row_counts[i] < row_counts[row]):
                    chosen, row = later, i
            pivot_rows[max(chosen, t)], pivot_rows[t] = pivot_rows[t], row
            at = _collect(places, entries, at, pivot_rows[singletons:t], vector)
        pivot, vector[row], middle = vector[row], 0.0, at
        if not abs(pivot) > _SINGULAR:
            return False
        if t >= singletons:
            at = _collect(places, entries, at, pivot_rows[t + 1 :], vector)
            for k in range(starts[order[t]], starts[order[t] + 1]):
                row_counts[rows[k]] -= 1
        else:
            for k in range(starts[order[t]], starts[order[t] + 1]):
                places[at], entries[at] = rows[k], vector[rows[k]]
                at += vector[rows[k]] != 0.0
                vector[rows[k]] = 0.0
        uppers += close_eta(etas, scales, size + uppers, row, begin, middle, 1 / pivot if t < firsts else 1.0)
        lowers += close_eta(etas, scales, lowers, row, middle, at, 1.0 if t < firsts else 1 / pivot)
    for e in range(uppers // 2):
        first, last = size + e, size + uppers - 1 - e
        scales[first], scales[last] = scales[last], scales[first]
        for field in range(3):
            etas[first, field], etas[last, field] = etas[last, field], etas[first, field]
    for e in range(uppers):
        close_eta(
            etas, scales, lowers + e, etas[size + e, ROW], etas[size + e, BEGIN], etas[size + e, END], scales[size + e]
        )
    sizes[ETAS], sizes[ENTRIES] = lowers + uppers, at
    sizes[FRESH_WORK] = at + 4 * sizes[ETAS]
    sizes[SAVINGS] = 300_000 + 200 * size + (size - singletons) * (8 * (size - singletons) + at // 2)
    sizes[WORK] += sizes[SAVINGS]
    return True


@rare_step
def _collect(places: Array, entries: Floats, at: int, rows: Integers, vector: Floats) -> int:
    """Move these rows' nonzeros to the file."""
    for i in rows:
        places[at], entries[at] = i, vector[i]
        at += abs(vector[i]) > NOISE
        vector[i] = 0.0
    return at
