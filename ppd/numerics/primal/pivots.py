"""The primal simplex's loop, between two factors of the basis."""

import numpy as np

from ppd.core.arrays import Array, Floats, Integers
from ppd.core.compiled import kernel, step
from ppd.numerics.primal.factor import (
    ENTRIES,
    ETAS,
    FRESH_WORK,
    NOISE,
    SAVINGS,
    WORK,
    backward,
    is_stale,
    load_column,
    replace_column,
)

COST, UPPER, VALUE, REDUCED, WAY, WEIGHT, SIDE, SLOPE = range(8)
"""Rows of `table`, which has a place for each variable. All go from 0 up.

The way is 1 at 0, -1 at the upper bound, and 0 for one that is basic or fixed. The side is -1 for a basic one that is
still below 0 and 1 for one above its upper bound: it pays the penalty until it leaves.
"""
PAUSED, SETTLED, UNBOUNDED = range(3)
_SMALLEST_PIVOT = 1e-7
_MOST_FLIPS = 10_000
_GOLDEN = 0.6180339887498949


@step
def _room(table: Floats, j: int, fall: float) -> float:
    """How far a basic variable can move, given the sign of its fall."""
    value, side = table[VALUE, j], table[SIDE, j]
    if fall > 0.0:
        return np.inf if side < 0.0 else value - table[UPPER, j] if side > 0.0 else value
    return np.inf if side > 0.0 else -value if side < 0.0 else table[UPPER, j] - value


@step
def _merit(reduced: float, way: float, weight: float, tolerance: float) -> float:
    return reduced * reduced / weight + 1e-30 if reduced * way < -tolerance else 0.0


@step
def _update(
    reduced: Floats,
    way: Floats,
    weight: Floats,
    slopes: Floats,
    merits: Array,
    j: int,
    price: float,
    norm: float,
    tolerance: float,
) -> None:
    slope, old = slopes[j], weight[j]
    new, grown = reduced[j] - price * slope, slope * slope * norm
    grown = grown if grown > old else old
    slopes[j], reduced[j], weight[j], merits[j] = 0.0, new, grown, _merit(new, way[j], grown, tolerance)


@kernel
def pivot(
    etas: Array,
    scales: Floats,
    places: Array,
    entries: Floats,
    sizes: Integers,
    starts: Integers,
    rows: Array,
    values: Floats,
    row_starts: Integers,
    row_columns: Array,
    row_values: Floats,
    table: Floats,
    basic: Array,
    vector: Floats,
    merits: Array,
    merit_bits: Array,
    penalty: float,
    nudge: float,
    tolerance: float,
    until: int,
) -> tuple[int, int]:
    """How it ended, and the pivots. Pricing is Devex, with the entering column's true weight.

    A variable that would enter at a bound is put a `nudge` inside it. That perturbs the rows, and keeps them feasible.
    """
    value, reduced, way, weight, slopes = table[VALUE], table[REDUCED], table[WAY], table[WEIGHT], table[SLOPE]
    count, size = np.uint64(len(value)), np.uint64(len(basic))
    for j in range(count):
        merits[j] = _merit(reduced[j], way[j], weight[j], tolerance)
    for pivots in range(_MOST_FLIPS):
        if is_stale(etas, places, sizes, len(basic)) or sizes[WORK] >= until:
            return PAUSED, pivots
        best, q = np.int32(0), np.uint64(0)
        for j in range(count):  # the greatest of whole numbers is found by vectors, and that of floats is not
            best = max(best, merit_bits[j])
        if not best:
            return SETTLED, pivots
        while merit_bits[q] != best:
            q += np.uint64(1)

        begin = sizes[ENTRIES]
        end = load_column(etas, scales, places, entries, sizes, starts, rows, values, int(np.int64(q)), vector)
        sign, longest, norm = way[q], table[UPPER, q], 1.0
        for k in range(begin, end):
            norm += entries[k] ** 2
            if abs(entries[k]) > _SMALLEST_PIVOT:
                room = max(_room(table, basic[places[k]], sign * entries[k]), 0.0)
                longest = min(longest, (room + nudge / 1000) / abs(entries[k]))
        if longest == np.inf:
            return UNBOUNDED, pivots
        chosen, length, largest = -1, table[UPPER, q], _SMALLEST_PIVOT
        for k in range(begin, end if longest < length else begin):
            if abs(entries[k]) > largest:
                room = max(_room(table, basic[places[k]], sign * entries[k]), 0.0)
                if room <= longest * abs(entries[k]):
                    chosen, length, largest = k, room / abs(entries[k]), abs(entries[k])
        for k in range(begin, end):
            value[basic[places[k]]] -= sign * length * entries[k]
        file_work = sizes[ENTRIES] + 4 * sizes[ETAS]
        sizes[WORK] += 2 * file_work + len(value) // 2 + 2 * len(basic) + 300
        sizes[SAVINGS] -= 2 * (file_work - sizes[FRESH_WORK])
        if chosen < 0:
            value[q], way[q], merits[q] = table[UPPER, q] if sign > 0.0 else 0.0, -sign, 0.0
            continue

        p, element = int(np.int64(places[chosen])), entries[chosen]
        vector[p] = 1 / element
        backward(etas, scales, places, entries, sizes[ETAS], vector)
        touched = reached = 0
        for i in range(size):
            if vector[i] != 0.0:
                multiple, vector[i] = vector[i], 0.0
                if abs(multiple) > NOISE:
                    for k in range(np.uint64(row_starts[i]), np.uint64(row_starts[i + np.uint64(1)])):
                        slopes[row_columns[k]] += multiple * row_values[k]
                    places[end + reached], reached = i, reached + 1
                    touched += row_starts[i + np.uint64(1)] - row_starts[i] + 4
        price, is_sparse = reduced[q], 3 * touched < len(value)
        sizes[WORK] += 2 * touched + min(6 * touched, 2 * len(value))
        for i in places[end : end + reached * is_sparse]:
            for k in range(np.uint64(row_starts[i]), np.uint64(row_starts[i + np.uint64(1)])):
                _update(reduced, way, weight, slopes, merits, row_columns[k], price, norm, tolerance)
        for j in range(np.uint64(0) if is_sparse else count):
            _update(reduced, way, weight, slopes, merits, j, price, norm, tolerance)

        leaving = basic[p]
        side, upper = table[SIDE, leaving], table[UPPER, leaving]
        is_full = side > 0.0 or (side == 0.0 and sign * element < 0.0)
        value[leaving], table[SIDE, leaving] = upper if is_full else 0.0, 0.0
        way[leaving] = 0.0 if upper == 0.0 else -1.0 if is_full else 1.0
        reduced[leaving], weight[leaving] = -price / element - side * penalty, norm / element**2
        least = min(nudge * (1 + (sizes[WORK] * _GOLDEN - np.floor(sizes[WORK] * _GOLDEN))), table[UPPER, q] / 2)
        value[q] += sign * max(length, least)
        basic[p], way[q], reduced[q], merits[q] = q, 0.0, 0.0, 0.0
        merits[leaving] = _merit(reduced[leaving], way[leaving], weight[leaving], tolerance)
        replace_column(etas, scales, places, entries, sizes, chosen, end)
    return PAUSED, _MOST_FLIPS
